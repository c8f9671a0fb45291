// How values are held in SQLite: as integers and text only, chosen so that SQLite's order is the server's.
import { packDyNumber, unpackDyNumber } from '../values/dynumber.js'
import {
  type Datum,
  isFloat,
  isNullable,
  isPrimitive,
  isZoned,
  type Row,
  rangeOf,
  required,
  type YqlType,
} from '../values/types.js'

export type Cell = null | number | bigint | string

export interface CellCodec {
  encode(value: Datum): Cell
  /** Also takes an integer cell as text. */
  decode(cell: Cell): Datum
}

const INT64_MAX = 2n ** 63n - 1n
const DECIMAL_BIAS = 2n ** 127n
const bits = new DataView(new ArrayBuffer(8))
const flipIfNegative = (value: bigint): bigint => (value < 0n ? value ^ INT64_MAX : value)

function codec<T extends Datum>(encode: (value: T) => Cell, decode: (cell: string) => T): CellCodec {
  return {
    encode: (value) => (value === null ? null : encode(value as T)),
    decode: (cell) => (cell === null ? null : decode(cell as string)),
  }
}

const BOOLEANS = codec<boolean>(Number, (cell) => Number(cell) !== 0)
// Text sorts after every number, which is where the upper half of Uint64 belongs.
const INTEGERS = codec<bigint>((value) => (value > INT64_MAX ? String(value).padStart(20, '0') : value), BigInt)
const DECIMALS = codec<bigint>(
  (units) => String(units + DECIMAL_BIAS).padStart(39, '0'),
  (cell) => BigInt(cell) - DECIMAL_BIAS,
)
// Floats go by their bits, since SQLite would turn NaN into NULL and lose the sign of zero.
const FLOATS = codec<number>(
  (value) => {
    bits.setFloat64(0, value)
    return Number.isNaN(value) ? INT64_MAX : flipIfNegative(bits.getBigInt64(0))
  },
  (cell) => {
    bits.setBigInt64(0, flipIfNegative(BigInt(cell)))
    return bits.getFloat64(0)
  },
)
// NUL would end the text.
const STRINGS = codec<string>(
  (bytes) => bytes.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01'),
  (cell) => (cell.includes('\x01') ? cell.replaceAll('\x01\x01', '\0').replaceAll('\x01\x02', '\x01') : cell),
)
const DYNUMBERS = codec<string>(packDyNumber, unpackDyNumber)
const CONTAINERS = codec<Datum>(keyOf, (cell) =>
  JSON.parse(cell, (_, item) => {
    if (typeof item !== 'string') return item
    return item[0] === 's' ? item.slice(1) : item[0] === 'i' ? BigInt(item.slice(1)) : FLOATS.decode(item.slice(1))
  }),
)

/** Text that is equal for equal values. */
export function keyOf(value: Datum): string {
  if (Array.isArray(value)) return `[${value.map(keyOf)}]`
  if (typeof value === 'bigint') return `"i${value}"`
  if (typeof value === 'number') return `"f${FLOATS.encode(value)}"`
  return JSON.stringify(typeof value === 'string' ? `s${value}` : value)
}

export function cellCodec(type: YqlType): CellCodec {
  if (type.kind === 'Optional' && !isNullable(type.item)) return cellCodec(type.item)
  if (type.kind === 'Bool') return BOOLEANS
  if (type.kind === 'Decimal') return DECIMALS
  if (type.kind === 'DyNumber') return DYNUMBERS
  if (isFloat(type)) return FLOATS
  if (rangeOf(type)) return INTEGERS
  return isPrimitive(type.kind) ? STRINGS : CONTAINERS
}

/** Whether SQLite's order of the cells is the order of the values. */
export const sortsAsStored = (type: YqlType): boolean =>
  type.kind === 'Null' || (cellCodec(type) !== CONTAINERS && !isZoned(required(type)))

/** Rows as the JSON that `json_each` reads. */
export function rowsToJson(types: YqlType[], rows: Row[]): string {
  const codecs = types.map(cellCodec)
  const print = (cell: Cell): string => (typeof cell === 'string' ? JSON.stringify(cell) : String(cell))
  return `[${rows.map((row) => `[${codecs.map((each, i) => print(each.encode(row[i])))}]`)}]`
}
