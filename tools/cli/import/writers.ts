// Puts cells on a tape. What most programs write goes there directly, and the rest through a reader and the binder.
import type { Tape } from '../../../ts/kernel/values-tape.js'
import type { ColumnDescription } from '../../../ts/table/index.js'
import { compileGather } from '../../../ts/value/bind/gather.js'
import { DAY, primitiveInfo } from '../../../ts/value/catalog.js'
import { contentOf, TypeKind } from '../../../ts/value/type.js'
import { TAG_ITEM } from '../../../wasm/values/layout.js'
import { cellReader, type Style } from './cells.js'
import { usualInstant } from './dates.js'
import { readsPoint, shortNumber, usualDouble } from './numbers.js'

/** Throws an error that says what is wrong with the cell. */
export type Write<Cell> = (tape: Tape, cell: Cell) => void

/** A NULL for a column that is NOT NULL. */
export class NoValue extends Error {}

export function valueWriter({ type, notNull }: ColumnDescription): Write<unknown> {
  const gather = compileGather(type, false)
  return (tape, value) => {
    if (value === null && notNull) throw new NoValue()
    gather(tape, TAG_ITEM, value)
  }
}

export function textWriter(column: ColumnDescription, style: Style): Write<string> {
  const read = cellReader(column, style)
  const write = valueWriter(column)
  const general: Write<string> = (tape, text) => write(tape, read(text))
  const type = contentOf(column.type)
  if (type.kind !== TypeKind.PRIMITIVE) return general
  const info = primitiveInfo(type.id)
  const { tag, family, width } = info
  const [min, max] = [Number(info.min), Number(info.max)]
  const hasPoint = readsPoint(style)
  if (family === 'integer') {
    return (tape, text) => {
      const value = shortNumber(text, false)
      if (value >= min && value <= max) tape.long(TAG_ITEM, tag, value)
      else general(tape, text)
    }
  }
  if (family === 'float') {
    const safe = width === 4 ? 2 ** 24 : 2 ** 53
    return (tape, text) => {
      const value = usualDouble(text, hasPoint)
      if (!(Math.abs(value) < safe)) general(tape, text)
      else if (width === 4) tape.float(TAG_ITEM, value)
      else tape.double(TAG_ITEM, value)
    }
  }
  if (family === 'instant') {
    const unit = Number(info.unit)
    const isDay = info.unit === DAY
    return (tape, text) => {
      // Midnight depends on --time-zone.
      const micros = isDay || text.length > 10 || !style.timeZone ? usualInstant(text) * 1000 : Number.NaN
      const count = micros / unit
      const fits = Number.isSafeInteger(micros) && Math.floor(count) * unit === micros && count >= min && count <= max
      if (fits) tape.long(TAG_ITEM, tag, count)
      else general(tape, text)
    }
  }
  if (family !== 'bool') return general
  return (tape, text) => {
    if (text === 'true') tape.word(TAG_ITEM, tag, 1)
    else if (text === 'false') tape.word(TAG_ITEM, tag, 0)
    else general(tape, text)
  }
}
