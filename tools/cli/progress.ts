import { counted, showStatus } from './terminal.js'

const REDRAW_MS = 200

/** Counts rows against the clock. */
export class Progress implements Disposable {
  rows = 0
  readonly #startedAt = performance.now()
  #timer: NodeJS.Timeout | undefined

  /** Keeps the count and the rate on the terminal until disposal. `fraction` is how much is done, if that is known. */
  show(fraction?: () => number | undefined): void {
    if (!process.stderr.isTTY) return
    this.#timer = setInterval(() => {
      const done = fraction?.()
      const rate = counted(Math.round((this.rows * 1000) / this.#elapsedMs), 'row')
      showStatus(`${done === undefined ? '' : `${Math.floor(done * 100)}%  `}${counted(this.rows, 'row')}  ${rate}/s`)
    }, REDRAW_MS).unref()
  }

  get #elapsedMs(): number {
    return performance.now() - this.#startedAt
  }

  /** Such as `3 rows in 12 ms`. */
  get summary(): string {
    const ms = this.#elapsedMs
    return `${counted(this.rows, 'row')} in ${ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`}`
  }

  stop(): void {
    if (this.#timer) showStatus('')
    clearInterval(this.#timer)
    this.#timer = undefined
  }

  [Symbol.dispose](): void {
    this.stop()
  }
}
