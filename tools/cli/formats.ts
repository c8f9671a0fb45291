// Rows as text.
import { cellText, isNumeric, objectJson } from './cells.js'
import { alignedTable } from './table.js'
import { counted, withoutControls } from './terminal.js'

type Rows = readonly (readonly unknown[])[]

export interface FormatOptions {
  /** How many columns of a terminal a table may fill. */
  width?: number
  /** Default: formulas are escaped, and nobody is told. */
  formulas?: Formulas
  /** Whether CSV keeps control characters, and every row, for `import` to read back. */
  exact?: boolean
}

/** Writes each next run of a result set's rows. `end` gives what follows the last. */
export type RowWriter = ((rows: Rows) => string) & { end?: () => string }

/** Starts on a result set with these columns. */
type Format = (names: readonly string[], options?: FormatOptions) => RowWriter

/** Finds the text that a spreadsheet would run. It shows what follows an apostrophe as text. */
export class Formulas {
  readonly #escapes: boolean
  #count = 0
  #first = ''

  constructor(escapes: boolean) {
    this.#escapes = escapes
  }

  guard(text: string): string {
    if (!/^([\t\r]|\s*[=+\-@＝＋－＠])/.test(text)) return text
    if (this.#count++ === 0) this.#first = text.slice(0, 30)
    return this.#escapes ? `'${text}` : text
  }

  /** What was found, if anything. */
  get found(): string | undefined {
    if (this.#count === 0) return undefined
    return `${counted(this.#count, 'cell')} that a spreadsheet would run as a formula, such as ${JSON.stringify(this.#first)}`
  }
}

const lines = (texts: readonly string[]): string => texts.map((text) => `${text}\n`).join('')

// Semicolons and tabs separate fields in some locales.
const NEEDS_QUOTES = /[",;\t\n]|^$/
const NEEDS_QUOTES_TO_RESTORE = /[",;\t\r\n]|^$|^\s|\s$|^\\N$/

/** NULL is an empty field and the empty string is `""`. */
const csv: Format = (names, { formulas = new Formulas(true), exact = false } = {}) => {
  const needsQuotes = exact ? NEEDS_QUOTES_TO_RESTORE : NEEDS_QUOTES
  const field = (cell: unknown): string => {
    if (cell === null) return ''
    let text = exact ? cellText(cell) : withoutControls(cellText(cell), '\n\t')
    if (!(isNumeric(cell) && /\d/.test(text))) text = formulas.guard(text)
    return needsQuotes.test(text) ? `"${text.replaceAll('"', '""')}"` : text
  }
  const line = (row: readonly unknown[]): string => {
    const text = row.map(field).join(',')
    // A row of NULLs alone would pass for an empty one, which `import` skips.
    return exact && text.length < row.length ? `\\N${text}` : text
  }
  let header: Rows = [names]
  return (rows) => {
    const text = lines([...header, ...rows].map(line))
    header = []
    return text
  }
}

const jsonl: Format = (names) => (rows) => lines(rows.map((row) => withoutControls(objectJson(names, row))))

const json: Format = (names) => {
  let count = 0
  const item = (row: readonly unknown[]): string => `${count++ ? ',' : '['}\n${withoutControls(objectJson(names, row))}`
  return Object.assign((rows: Rows) => rows.map(item).join(''), { end: () => (count ? '\n]\n' : '[]\n') })
}

const table: Format = (names, { width } = {}) => {
  const write = alignedTable(names, width)
  return (rows) => lines(write(rows))
}

export const FORMATS = { table, jsonl, csv, json }

export type TextFormat = keyof typeof FORMATS
