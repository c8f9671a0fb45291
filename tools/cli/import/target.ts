// What the readers of all formats share: which columns are written, and how a bad cell is reported.
import { messageOf } from '../../../ts/base/errors.js'
import type { Tape } from '../../../ts/kernel/values-tape.js'
import type { ColumnDescription, TableDescription } from '../../../ts/table/index.js'
import { structOf } from '../../../ts/table/keys.js'
import { contentOf, typeToString } from '../../../ts/value/type.js'
import { columnFinder, columnsNamed, listed } from '../columns.js'
import type { ConnectionFlags } from '../connection.js'
import { familyOf, type Style } from './cells.js'
import { type DateOrder, type DateStyle, orderShownBy } from './dates.js'
import { type DecimalMark, markShownBy } from './numbers.js'
import { NoValue } from './writers.js'

export interface ImportFlags extends ConnectionFlags {
  format?: 'csv' | 'tsv' | 'jsonl' | 'json' | 'arrow'
  dryRun?: boolean
  columns?: string[]
  skipRows?: number
  concurrency?: number
  encoding?: string
  delimiter?: string
  header?: boolean
  quotes?: boolean
  null?: string[]
  trim?: boolean
  decimal?: DecimalMark
  dateOrder?: DateOrder
  timeZone?: string
  epoch?: DateStyle['epoch']
}

/** Declared as a method, so that a reading of any records passes for one of unknown records. */
type WriteRecord<Record> = { write(record: Record): void }['write']

/** An input whose start has been understood. */
export interface Reading<Record = unknown> {
  /** The columns that every row has, as `inRowOrder` gives them. */
  readonly columns: readonly ColumnDescription[]
  readonly records: AsyncIterable<readonly Record[]>
  /** Its function puts the cells of a record on the tape, or throws an error that names the place, column and value. */
  writerTo(tape: Tape): WriteRecord<Record>
}

/** How many records are looked at to learn how a file is written. */
export const SAMPLE_RECORDS = 1000
const SHOWN_CHARACTERS = 60

export function quoted(text: string): string {
  return JSON.stringify(text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text)
}

export function cellError(place: string, { name, type }: ColumnDescription, text: string, cause: unknown): Error {
  const where = `${place}, column ${name}`
  if (cause instanceof NoValue) return new Error(`${where}: there is no value, and the column is NOT NULL`)
  const reason = messageOf(cause).replace(/^Cannot bind .*?: /, '')
  return new Error(`${where}: cannot read ${quoted(text)} as ${typeToString(contentOf(type))}: ${reason}`, { cause })
}

/** Each different thing that the texts show. */
function shownBy<Shown>(texts: readonly string[], show: (text: string) => Shown | undefined): Shown[] {
  return [...new Set(texts.flatMap((text) => show(text.trim()) ?? []))]
}

/** In the order of the cells of an encoded row. */
export function inRowOrder(found: readonly (ColumnDescription | undefined)[]): ColumnDescription[] {
  const columns = found.filter((column) => column !== undefined)
  return structOf(columns).names.map((name) => columns.find((column) => column.name === name)!)
}

/** The table, as the flags narrow it. */
export class Target {
  readonly flags: ImportFlags
  /** The columns that may be written. */
  readonly columns: readonly ColumnDescription[]
  readonly keys: readonly ColumnDescription[]
  /** Finds a column of the whole table. */
  readonly find: (name: string) => ColumnDescription | undefined
  /** Tells the user of something that was decided for them. */
  readonly note: (text: string) => void
  readonly #required: readonly ColumnDescription[]

  constructor(
    { columns, primaryKey }: Pick<TableDescription, 'columns' | 'primaryKey'>,
    flags: ImportFlags,
    note: (text: string) => void,
  ) {
    this.flags = flags
    this.note = note
    this.find = columnFinder(columns)
    this.columns = flags.columns ? columnsNamed(flags.columns, columns) : columns
    this.keys = columns.filter(({ name }) => primaryKey.includes(name))
    this.#required = columns.filter((column) => column.notNull || this.keys.includes(column))
    this.#checkRequired(this.columns, '--columns')
  }

  #checkRequired(present: readonly (ColumnDescription | undefined)[], subject: string, rest = ''): void {
    const missing = this.#required.filter((column) => !present.includes(column))
    if (missing.length === 0) return
    throw new Error(`${subject} lacks ${listed(missing)}; every key and NOT NULL column must be written${rest}`)
  }

  /** The column for each of the input's names, or undefined for one that is left out. */
  match(names: readonly string[]): (ColumnDescription | undefined)[] {
    const found = names.map(this.find).map((column) => (this.columns.includes(column!) ? column : undefined))
    const twice = found.find((column, index) => column && found.indexOf(column) < index)
    if (twice) throw new Error(`The input has the column ${twice.name} twice`)
    const unknown = names
      .filter((name) => name.trim() !== '' && !this.find(name))
      .map(quoted)
      .join(', ')
    this.#checkRequired(found, 'The input', unknown && `. The table has no ${unknown}`)
    const absent = this.columns.filter((column) => !found.includes(column))
    if (this.flags.columns || !unknown) return found
    // With a column unaccounted for on each side, one may be a misspelling of the other.
    if (absent.length > 0) {
      const written = found.flatMap((column) => column?.name ?? [])
      throw new Error(
        `The table has no column ${unknown}, and the input lacks ${listed(absent)}. Rename it, or leave it out with --columns ${written}`,
      )
    }
    this.note(`the table has no column ${unknown}, so that is left out`)
    return found
  }

  /** The flags, or else the sample cells that can be read in only one way, if they agree, settle how values are spelled. */
  styleOf(
    sample: readonly (readonly [ColumnDescription, string])[],
    usual: Pick<Style, 'isCsv' | 'trustsPoint'>,
  ): Style {
    const textsOf = (families: RegExp) =>
      sample.filter(([column]) => families.test(familyOf(column))).map(([, text]) => text)
    const { decimal, dateOrder, timeZone, epoch } = this.flags
    const marks = shownBy(textsOf(/integer|float|decimal|dynumber/), markShownBy)
    const orders = shownBy(textsOf(/instant/), orderShownBy)
    let hasTold = false
    return {
      isCsv: usual.isCsv,
      trustsPoint: usual.trustsPoint && !marks.includes('comma'),
      decimal: decimal ?? (marks.length === 1 ? marks[0] : undefined),
      dateOrder: dateOrder ?? (orders.length === 1 ? orders[0] : undefined),
      timeZone,
      epoch,
      onNoZone: (text) => {
        if (!hasTold)
          this.note(`times with no zone, such as ${quoted(text)}, are read as UTC; --time-zone names another`)
        hasTold = true
      },
    }
  }
}
