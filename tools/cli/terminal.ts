/** Control characters, line separators, and the marks that reorder the text around them. */
const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

const SHORT_FORMS: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Spells out what a terminal would act on, except the characters in `kept`. The escapes are also valid JSON. */
export function withoutControls(text: string, kept = ''): string {
  return text.replace(CONTROLS, (character) => {
    if (kept.includes(character)) return character
    return SHORT_FORMS[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  })
}

/** Writes to standard output at the reader's pace. Gives false once the reader has closed the pipe. */
export function print(text: string | Uint8Array): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error?: NodeJS.ErrnoException | null) => {
      if (error && !isClosedPipe(error)) reject(error)
      else resolve(!error)
    })
  })
}

export const isClosedPipe = ({ code }: NodeJS.ErrnoException): boolean =>
  code === 'EPIPE' || code === 'ERR_STREAM_DESTROYED'

/** Aborts on the first Ctrl-C or SIGTERM. A second one ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController()
  const stop = (): void => {
    process.off('SIGINT', stop).off('SIGTERM', stop)
    controller.abort(new Error('interrupted'))
  }
  process.on('SIGINT', stop).on('SIGTERM', stop)
  return controller.signal
}

/** Returns to the start of the line and erases it. */
const CLEAR_LINE = '\r\x1b[K'

/** Writes a line to standard error, over any progress that is shown there. */
export function tell(text: string): void {
  process.stderr.write(`${process.stderr.isTTY ? CLEAR_LINE : ''}${withoutControls(text, '\n')}\n`)
}

/** Shows a line until the next replaces it, if standard error is a terminal. The empty string erases it. */
export function showStatus(text: string): void {
  const { isTTY, columns } = process.stderr
  if (isTTY) process.stderr.write(CLEAR_LINE + text.slice(0, (columns || 80) - 1))
}

/** Such as `1 row` or `1,200 rows`. `toLocaleString` would first spend tens of milliseconds on loading locales. */
export const counted = (count: number, noun: string): string =>
  `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`
