// CSV and TSV as records. Papa Parse finds the fields; whether each was quoted is read back from the text.
import Papa from 'papaparse'
import { countOf, type Splitter } from './text.js'

export interface Dialect {
  readonly delimiter: string
  readonly newline: '\n' | '\r'
  readonly quotes: boolean
  /** Whether unquoted fields lose the spaces around them. */
  readonly trims: boolean
  /** The unquoted fields that mean NULL, besides the empty one. */
  readonly nulls: readonly string[]
}

export interface CsvRecord {
  /** Where it starts. */
  readonly line: number
  readonly fields: (string | null)[]
  /** It was read from `start` to `end` of this. */
  readonly text: string
  readonly start: number
  readonly end: number
  /** From `firstPlace` on: where in the text each field stands, or -1 if it is spelled otherwise there. */
  readonly places: readonly number[]
  readonly firstPlace: number
}

/** For the one or two that there are, this is quicker than `includes`. */
function isOneOf(text: string, texts: readonly string[]): boolean {
  for (const other of texts) if (text.charCodeAt(0) === other.charCodeAt(0) && text === other) return true
  return false
}

/** Most fields show by their first character that they are not. */
function isSpace(field: string): boolean {
  const first = field.length > 0 ? field.charCodeAt(0) : 0
  return (first <= 0x20 || first >= 0x7f) && field.trim() === ''
}

/** Skips rows that hold nothing but delimiters and spaces. */
export class CsvSplitter implements Splitter<CsvRecord> {
  line = 1
  readonly newline: string
  readonly #dialect: Dialect
  readonly #parser: Papa.Parser
  readonly #longestNull: number

  constructor(dialect: Dialect) {
    const { delimiter, newline, quotes, nulls } = dialect
    this.newline = newline
    this.#dialect = dialect
    // Its fast mode is the one that knows no quotes. The other is the faster.
    this.#parser = new Papa.Parser({ delimiter, newline, fastMode: !quotes })
    this.#longestNull = Math.max(0, ...nulls.map(({ length }) => length))
  }

  split(text: string, isLast: boolean, records: CsvRecord[]): number {
    const { delimiter, newline, quotes, trims, nulls } = this.#dialect
    const whole = isLast ? text + newline : text.slice(0, text.lastIndexOf(newline) + 1)
    const { data, errors } = this.#parser.parse(whole, 0, !isLast) as Papa.ParseResult<(string | null)[]>
    const [fault] = errors
    const count = fault?.row ?? data.length

    let nextQuote = quotes ? whole.indexOf('"') : -1
    const places: number[] = []
    let at = 0
    for (let row = 0; row < count; row++) {
      const fields = data[row]
      const last = fields.length - 1
      const { line } = this
      const start = at
      const firstPlace = places.length
      let isBlank = true
      for (let index = 0; index <= last; index++) {
        let field = fields[index]!
        const end = index < last ? delimiter : newline
        if (at === nextQuote) {
          const doubled = countOf('"', field)
          places.push(doubled ? -1 : at + 1)
          // Spaces may follow the closing quote.
          at = whole.indexOf(end, at + field.length + doubled + 2) + end.length
          nextQuote = whole.indexOf('"', at)
          this.line += countOf(newline, field)
          isBlank = false
          continue
        }
        places.push(trims ? -1 : at)
        at += field.length + end.length
        if (nextQuote >= 0 && nextQuote < at) nextQuote = whole.indexOf('"', at)
        if (index === last && field.length > 0 && field.charCodeAt(field.length - 1) === 0x0d)
          fields[index] = field = field.slice(0, -1)
        if (trims) fields[index] = field = field.trim()
        if (isBlank) isBlank = isSpace(field)
        if (field.length === 0 || (field.length <= this.#longestNull && isOneOf(field, nulls))) fields[index] = null
      }
      this.line++
      if (!isBlank) records.push({ line, fields, text: whole, start, end: at, places, firstPlace })
    }
    if (!fault) return at
    const problem =
      fault.code === 'MissingQuotes'
        ? 'a quoted field is never closed'
        : 'a quoted field goes on after its closing quote; a quote inside one is written twice'
    throw new SyntaxError(`line ${this.line}: ${problem}. If quotes mean nothing in this file, add --no-quotes`)
  }
}
