// Reads the cells of any writer's arrays as values that bind to YDB columns with nothing lost.
import { decodeUtf8 } from '../../base/bytes.js'
import { DecodeError } from '../../base/errors.js'
import { type Read, rowFactory } from '../../value/decode/rows.js'
import { Decimal, MAX_PRECISION } from '../../value/numeric/decimal.js'
import { floorDivide } from '../../value/text/time.js'
import { ZonedDate } from '../../value/text/zone.js'
import { Interval64 } from '../../value/wrappers/scalars.js'
import { damaged, dataView, readLong } from './ipc/flatbuffer.js'
import { type ArrowArray, bytesOf, validityOf } from './ipc/message.js'
import { EXTENSION, type Field, typeName, YQL_TYPE } from './ipc/schema.js'
import { textSlicer } from './text.js'

/** The values of each dictionary, by its id. */
export type Dictionaries = ReadonlyMap<number, readonly unknown[]>

/** Microseconds in a second, a millisecond and a microsecond. The fourth unit is the nanosecond. */
const MICROS_PER_UNIT = [1_000_000n, 1000n, 1n]
const DAY_MS = 86_400_000
const MAX_INLINE_BYTES = 12

const unsupported = (field: Field): DecodeError =>
  new DecodeError(`The Arrow type ${typeName(field)} has no counterpart in YDB. Cast it or leave it out`)

/** The second buffer, which holds the values of a fixed size or the offsets. */
const cellsOf = (array: ArrowArray, size = array.length * array.field.width): DataView =>
  dataView(bytesOf(array.buffers[1], size))

export function integerReader(array: ArrowArray, isSigned: boolean): Read<number | bigint> {
  const view = cellsOf(array)
  switch (array.field.width) {
    case 1:
      return isSigned ? (i) => view.getInt8(i) : (i) => view.getUint8(i)
    case 2:
      return isSigned ? (i) => view.getInt16(2 * i, true) : (i) => view.getUint16(2 * i, true)
    case 4:
      return isSigned ? (i) => view.getInt32(4 * i, true) : (i) => view.getUint32(4 * i, true)
    case 8:
      return isSigned ? (i) => view.getBigInt64(8 * i, true) : (i) => view.getBigUint64(8 * i, true)
    default:
      throw unsupported(array.field)
  }
}

function halfFloat(bits: number): number {
  const exponent = (bits >> 10) & 31
  const fraction = bits & 1023
  const finite = exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24
  return (bits >> 15 ? -1 : 1) * (exponent < 31 ? finite : fraction ? Number.NaN : Number.POSITIVE_INFINITY)
}

function floatReader(array: ArrowArray): Read<number> {
  const view = cellsOf(array)
  if (array.field.width === 8) return (i) => view.getFloat64(8 * i, true)
  if (array.field.width === 4) return (i) => view.getFloat32(4 * i, true)
  if (array.field.width === 2) return (i) => halfFloat(view.getUint16(2 * i, true))
  throw unsupported(array.field)
}

/** A Decimal, or text where YDB has no such type: the column that it goes to may still hold the value. */
function decimalReader(array: ArrowArray): Read {
  const { width, details } = array.field
  const [precision, scale] = [details.int(0), details.int(1)]
  if (![4, 8, 16, 32].includes(width)) throw unsupported(array.field)
  const view = cellsOf(array)
  const fits = precision > 0 && precision <= MAX_PRECISION && scale >= 0 && scale <= precision
  return (i) => {
    let at = (i + 1) * width - 4
    let units = BigInt(view.getInt32(at, true))
    for (at -= 4; at >= i * width; at -= 4) units = (units << 32n) | BigInt(view.getUint32(at, true))
    return fits ? Decimal.fromUnits(units, precision, scale) : `${units}e${-scale}`
  }
}

function microsReader(array: ArrowArray, unit: number): Read<bigint> {
  const count = integerReader(array, true) as Read<bigint>
  if (unit < 0 || unit > 3) throw unsupported(array.field)
  if (unit < 3) return (i) => count(i) * MICROS_PER_UNIT[unit]
  return (i) => {
    if (count(i) % 1000n) throw new RangeError('YDB keeps microseconds, and this value has nanoseconds. Round it first')
    return count(i) / 1000n
  }
}

function toDate(ms: number, micros = 0): Date {
  const date = micros ? new ZonedDate(ms, 'UTC', micros) : new Date(ms)
  if (Number.isNaN(date.getTime())) throw new RangeError('The time is out of range')
  return date
}

function timestampReader(array: ArrowArray): Read<Date> {
  const unit = array.field.details.short(0)
  const read = microsReader(array, unit)
  const view = cellsOf(array)
  const scale = Number(MICROS_PER_UNIT[unit])
  return (i) => {
    // Most times are a safe integer of microseconds, and need no bigint.
    const safe = readLong(view, 8 * i) * scale
    if (safe >= 0 && safe <= Number.MAX_SAFE_INTEGER) {
      const ms = Math.floor(safe / 1000)
      return toDate(ms, safe - ms * 1000)
    }
    const micros = read(i)
    const ms = floorDivide(micros, 1000n)
    return toDate(Number(ms), Number(micros - ms * 1000n))
  }
}

/** Reads the run of bytes or items that belongs to each cell, out of `total`. */
function runReader<Run>(array: ArrowArray, total: number, read: (start: number, end: number) => Run): Read<Run> {
  const { length, field } = array
  if (field.kind.startsWith('fixed')) {
    if (length * field.width > total) throw damaged('a buffer is too short for its array')
    return (i) => read(i * field.width, (i + 1) * field.width)
  }
  const isLarge = field.kind.startsWith('large')
  const view = cellsOf(array, length && (length + 1) * (isLarge ? 8 : 4))
  const offset: Read<number> = isLarge ? (i) => readLong(view, 8 * i) : (i) => view.getInt32(4 * i, true)
  for (let i = 0; i < length; i++) {
    if (offset(i) < 0 || offset(i) > offset(i + 1) || offset(i + 1) > total) throw damaged('an offset is out of order')
  }
  return (i) => read(offset(i), offset(i + 1))
}

/** Gives views of the input. */
export function bytesReader(array: ArrowArray): Read<Uint8Array> {
  if (!array.field.kind.endsWith('view')) {
    const bytes = bytesOf(array.buffers.at(-1)!)
    return runReader(array, bytes.length, (start, end) => bytes.subarray(start, end))
  }
  const cells = bytesOf(array.buffers[1], 16 * array.length)
  const view = dataView(cells)
  const stores = array.buffers.slice(2).map((buffer) => bytesOf(buffer))
  return (i) => {
    const size = view.getUint32(16 * i, true)
    if (size <= MAX_INLINE_BYTES) return cells.subarray(16 * i + 4, 16 * i + 4 + size)
    const start = view.getUint32(16 * i + 12, true)
    const bytes = stores[view.getUint32(16 * i + 8, true)]?.subarray(start, start + size)
    if (bytes?.length !== size) throw damaged('a string lies outside its buffer')
    return bytes
  }
}

function uuidText(bytes: Uint8Array): string {
  let text = ''
  for (let i = 0; i < 16; i++)
    text += (i > 3 && i < 11 && i % 2 === 0 ? '-' : '') + (256 + bytes[i]).toString(16).slice(1)
  return text
}

function listReader<Item>(array: ArrowArray, item: Read<Item>): Read<Item[]> {
  return runReader(array, array.children[0].length, (start, end) => {
    const items: Item[] = []
    for (let i = start; i < end; i++) items.push(item(i))
    return items
  })
}

function toMap(pairs: [unknown, unknown][]): Map<unknown, unknown> {
  const map = new Map(pairs)
  if (map.size < pairs.length) throw new RangeError('A map has one key twice, and a value would be lost')
  return map
}

/** Builds objects with the names of these fields from `readers`, or without them arrays. */
export function membersReader(readers: Read[], length: number, fields?: readonly Field[]): Read {
  const names = fields?.map(({ name }) => name)
  const twice = names && new Set(names).size < names.length && names.find((name, i) => names.indexOf(name) < i)
  if (typeof twice === 'string') throw new DecodeError(`Two Arrow fields have the name ${JSON.stringify(twice)}`)
  const validity = readers.map(() => 0)
  return rowFactory(readers.length, names)(readers, validity, new Uint8Array(0), length, false)
}

function structReader(array: ArrowArray, dictionaries: Dictionaries, asArray: boolean): Read {
  const { children, length, field } = array
  if (children.some((child) => child.length < length)) throw damaged('a member is shorter than its struct')
  const readers = children.map((child) => cellReader(child, dictionaries))
  return membersReader(readers, length, asArray ? undefined : field.children)
}

/** Whether `toArrowIPC` wrote the field for a type of this name. */
const standsFor = (field: Field, name: string): boolean =>
  field.metadata
    .get(YQL_TYPE)
    ?.replace(/^(Optional<|Tagged<)+/, '')
    .startsWith(`${name}<`) === true

/** For each type id of a union, the position of its child. */
export function positionsOf({ details, children }: Field): Map<number, number> {
  const ids = details.vector(1, 4, (view, at) => view.getInt32(at, true))
  return new Map(children.map((_, position) => [ids[position] ?? position, position]))
}

function unionReader(array: ArrowArray, dictionaries: Dictionaries): Read {
  const { field, children, length } = array
  const ids = bytesOf(array.buffers[0], length)
  const offsets = field.kind === 'dense_union' && cellsOf(array, 4 * length)
  const positions = positionsOf(field)
  const readers = children.map((child) => cellReader(child, dictionaries))
  const isVariant = standsFor(field, 'Variant')
  return (i) => {
    const index = positions.get(ids[i])
    const cell = offsets ? offsets.getUint32(4 * i, true) : i
    if (index === undefined || cell >= children[index].length) throw damaged('a cell of a union leads nowhere')
    const value = readers[index](cell)
    // The child that stands for the NULL of an Optional has no type of its own.
    return isVariant && children[index].field.metadata.has(YQL_TYPE) ? { index, value } : value
  }
}

function presentReader(array: ArrowArray, dictionaries: Dictionaries): Read {
  const { field, children } = array
  switch (field.kind) {
    case 'bool': {
      const bits = bytesOf(array.buffers[1], Math.ceil(array.length / 8))
      return (i) => ((bits[i >> 3] >> (i & 7)) & 1) === 1
    }
    case 'int':
    case 'uint':
      return integerReader(array, field.kind === 'int')
    case 'float':
      return floatReader(array)
    case 'decimal':
      return decimalReader(array)
    case 'date': {
      const count = integerReader(array, true)
      return (i) => toDate(Number(count(i)) * (field.width === 4 ? DAY_MS : 1))
    }
    case 'timestamp':
      return timestampReader(array)
    case 'duration': {
      // A bare count of microseconds would also pass for an integer.
      const micros = microsReader(array, field.details.short(0, 1))
      return (i) => new Interval64(micros(i))
    }
    case 'utf8':
    case 'large_utf8': {
      const bytes = bytesOf(array.buffers[2])
      return runReader(array, bytes.length, textSlicer(bytes))
    }
    case 'utf8_view': {
      const bytes = bytesReader(array)
      return (i) => decodeUtf8(bytes(i))
    }
    case 'binary':
    case 'large_binary':
    case 'binary_view':
    case 'fixed_size_binary': {
      const bytes = bytesReader(array)
      const isUuid = typeName(field) === 'fixed_size_binary(16)' && field.metadata.get(EXTENSION) === 'arrow.uuid'
      return isUuid ? (i) => uuidText(bytes(i)) : (i) => new Uint8Array(bytes(i))
    }
    case 'list':
    case 'large_list':
    case 'fixed_size_list':
      return listReader(array, cellReader(children[0], dictionaries))
    case 'map': {
      if (children[0].children.length !== 2) throw damaged('a map type is malformed')
      const pairs = listReader(array, structReader(children[0], dictionaries, true) as Read<[unknown, unknown]>)
      // An object also suits a Json column, but would not keep the order of a Dict.
      const isObject = children[0].children[0].field.kind.includes('utf8') && !standsFor(field, 'Dict')
      return isObject ? (i) => Object.fromEntries(toMap(pairs(i))) : (i) => toMap(pairs(i))
    }
    case 'struct':
      return structReader(array, dictionaries, standsFor(field, 'Tuple'))
    case 'dictionary': {
      const index = integerReader(array, field.dictionary!.isSigned)
      const values = dictionaries.get(field.dictionary!.id)
      return (i) => {
        const value = values?.[Number(index(i))]
        if (value === undefined) throw damaged('an index is not in its dictionary')
        return value
      }
    }
    default:
      throw unsupported(field)
  }
}

/** A function from an index below the array's length to its cell. */
export function cellReader(array: ArrowArray, dictionaries: Dictionaries): Read {
  const { kind } = array.field
  if (kind === 'null') return () => null
  if (kind === 'union' || kind === 'dense_union') return unionReader(array, dictionaries)
  const read = presentReader(array, dictionaries)
  const validity = validityOf(array)
  return validity ? (i) => ((validity[i >> 3] >> (i & 7)) & 1 ? read(i) : null) : read
}
