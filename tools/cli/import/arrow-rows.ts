// Checks the rows of Arrow data against the table.
import { fromArrowIPC } from '../../../ts/integrations/arrow/index.js'
import type { ColumnDescription } from '../../../ts/table/index.js'
import { toDecimal, toWire } from '../../../ts/value/bind/scalar.js'
import { primitiveInfo } from '../../../ts/value/catalog.js'
import { isDecimal } from '../../../ts/value/numeric/decimal.js'
import { contentOf, TypeKind } from '../../../ts/value/type.js'
import { cellReader, familyOf, type Style } from './cells.js'
import { type Bytes, peek } from './source.js'
import { cellError, type Reading, type Row, rowBuilder, type Target } from './target.js'

/** Text for a number or a date is read as in CSV, and so is a count for a date, whose unit would be a guess. */
function valueReader(column: ColumnDescription, style: Style): (value: unknown) => unknown {
  const type = contentOf(column.type)
  const family = familyOf(column)
  const readText = cellReader(column, style)
  const parses = /bool|integer|float|decimal|dynumber|instant/.test(family)
  const isText = (value: unknown): boolean =>
    typeof value === 'string' ||
    (family === 'instant' ? typeof value !== 'object' : family !== 'decimal' && isDecimal(value))
  return (value) => {
    if (parses && isText(value)) return readText(String(value))
    if (type.kind === TypeKind.DECIMAL) return toDecimal(value, type)
    if (type.kind === TypeKind.PRIMITIVE) toWire(value, primitiveInfo(type.id))
    return value
  }
}

export async function readArrow(bytes: Bytes, target: Target): Promise<Reading<Row>> {
  const [first, records] = await peek(fromArrowIPC(bytes), 1)
  const names = Object.keys(first.flat()[0] ?? {})
  const found = first.length > 0 ? target.match(names) : []
  const style = target.styleOf([], { isCsv: false, trustsPoint: true })
  const columns = found.filter((column) => column !== undefined)
  let record: Row
  let number = target.flags.skipRows ?? 0
  const cells = columns.map((column) => {
    const name = names[found.indexOf(column)]
    const read = valueReader(column, style)
    return (): unknown => {
      const given = record[name]
      let value: unknown
      try {
        value = given === null ? null : read(given)
      } catch (cause) {
        throw cellError(`row ${number}`, column, given instanceof Date ? given.toJSON() : String(given), cause)
      }
      if (value === null && column.notNull) throw cellError(`row ${number}`, column, null)
      return value
    }
  })
  const build = rowBuilder(columns, cells)
  function rowOf(next: Row): Row {
    record = next
    number++
    return build()
  }
  return { columns, records, rowOf }
}
