// Turns the rows of Arrow data into rows of the table.
import { readArrowRows } from '../../../ts/integrations/arrow/from-ipc.js'
import type { Field } from '../../../ts/integrations/arrow/ipc/schema.js'
import type { Tape } from '../../../ts/kernel/values-tape.js'
import type { ColumnDescription } from '../../../ts/table/index.js'
import { primitiveInfo } from '../../../ts/value/catalog.js'
import { isDecimal } from '../../../ts/value/numeric/decimal.js'
import { formatWallTime } from '../../../ts/value/text/time.js'
import type { ZonedDate } from '../../../ts/value/text/zone.js'
import { familyOf, type Style } from './cells.js'
import { type Bytes, peek } from './source.js'
import { cellError, inRowOrder, type Reading, type Target } from './target.js'
import { textWriter, valueWriter, type Write } from './writers.js'

type Row = Record<string, unknown>

/** A timestamp with no zone is what a clock showed, so it is read as the same text in CSV would be. */
function wallTimeWriter(column: ColumnDescription, style: Style): Write<unknown> {
  const write = arrowWriter(column, style)
  const widest = primitiveInfo('Timestamp64')
  let hasTold = false
  return (tape, value) => {
    // Without --time-zone it is UTC, and only the first is needed for the note that says so.
    if (!(value instanceof Date) || (hasTold && !style.timeZone)) return write(tape, value)
    hasTold = true
    const micros = BigInt(value.getTime()) * 1000n + BigInt((value as ZonedDate).microseconds ?? 0)
    write(tape, formatWallTime(micros, widest))
  }
}

/** Text for a number or a date is read as in CSV, and so is a count for a date, whose unit would be a guess. */
function arrowWriter(column: ColumnDescription, style: Style): Write<unknown> {
  const family = familyOf(column)
  const writeText = textWriter(column, style)
  const writeValue = valueWriter(column)
  if (!/bool|integer|float|decimal|dynumber|instant/.test(family)) return writeValue
  const isText = (value: unknown): boolean =>
    typeof value === 'string' ||
    (family === 'instant' ? typeof value !== 'object' : family !== 'decimal' && isDecimal(value))
  return (tape, value) => (isText(value) ? writeText(tape, String(value)) : writeValue(tape, value))
}

const isWallTime = ({ kind, details }: Field): boolean => kind === 'timestamp' && details.string(1) === ''

const outline = (fields: readonly Field[]): string =>
  fields
    .map((field) => field.name + (isWallTime(field) ? ' (no zone)' : ''))
    .sort()
    .join(', ')

export async function readArrow(bytes: Bytes, target: Target): Promise<Reading<Row>> {
  let fields: readonly Field[] = []
  const [first, records] = await peek(
    readArrowRows(bytes, (next) => {
      // Several streams may follow one another, and a column that only a later one has must not be lost silently.
      if (fields.length > 0 && next !== fields && outline(next) !== outline(fields)) {
        throw new Error(`The Arrow data changes its columns from ${outline(fields)} to ${outline(next)}`)
      }
      fields = next
    }),
    1,
  )
  const names = fields.map(({ name }) => name)
  const found = first.length > 0 ? target.match(names) : []
  const style = target.styleOf([], { isCsv: false, trustsPoint: true })
  const columns = inRowOrder(found)
  const cells = columns.map((column) => {
    const field = fields[found.indexOf(column)]
    const writer = isWallTime(field) && familyOf(column) === 'instant' ? wallTimeWriter : arrowWriter
    return { column, name: field.name, write: writer(column, style) }
  })
  let number = target.flags.skipRows ?? 0
  const writerTo = (tape: Tape) => (record: Row) => {
    number++
    for (const { column, name, write } of cells) {
      const given = record[name]
      try {
        write(tape, given)
      } catch (cause) {
        throw cellError(`row ${number}`, column, given instanceof Date ? given.toJSON() : String(given), cause)
      }
    }
  }
  return { columns, records, writerTo }
}
