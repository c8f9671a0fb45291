import { quoteString } from '../../../ts/yql/quote.js'
import { fromText } from './bytes.js'

const LAST_DAY = 49_672n
const LAST_MICROSECOND = 4_291_747_199_999_999n

/** Each primitive's wire id, its field in `Ydb.Value` and, where it is a whole number, its range. */
export const PRIMITIVES = {
  Bool: [0x06, 'boolValue'],
  Uint8: [0x05, 'uint32Value', 0n, 255n],
  Int8: [0x07, 'int32Value', -128n, 127n],
  Uint16: [0x09, 'uint32Value', 0n, 65_535n],
  Int16: [0x08, 'int32Value', -32_768n, 32_767n],
  Uint32: [0x02, 'uint32Value', 0n, 2n ** 32n - 1n],
  Int32: [0x01, 'int32Value', -(2n ** 31n), 2n ** 31n - 1n],
  Uint64: [0x04, 'uint64Value', 0n, 2n ** 64n - 1n],
  Int64: [0x03, 'int64Value', -(2n ** 63n), 2n ** 63n - 1n],
  Float: [0x21, 'floatValue'],
  Double: [0x20, 'doubleValue'],
  Date: [0x30, 'uint32Value', 0n, LAST_DAY],
  Datetime: [0x31, 'uint32Value', 0n, 4_291_747_199n],
  Timestamp: [0x32, 'uint64Value', 0n, LAST_MICROSECOND],
  Interval: [0x33, 'int64Value', -LAST_MICROSECOND, LAST_MICROSECOND],
  Date32: [0x40, 'int32Value', -53_375_809n, 53_375_807n],
  Datetime64: [0x41, 'int64Value', -4_611_669_897_600n, 4_611_669_811_199n],
  Timestamp64: [0x42, 'int64Value', -4_611_669_897_600_000_000n, 4_611_669_811_199_999_999n],
  Interval64: [0x43, 'int64Value', -9_223_339_708_799_999_999n, 9_223_339_708_799_999_999n],
  TzDate: [0x34, 'textValue'],
  TzDatetime: [0x35, 'textValue'],
  TzTimestamp: [0x36, 'textValue'],
  String: [0x1001, 'bytesValue'],
  Utf8: [0x1200, 'textValue'],
  Yson: [0x1201, 'bytesValue'],
  Json: [0x1202, 'textValue'],
  Uuid: [0x1203, 'low128'],
  JsonDocument: [0x1204, 'textValue'],
  DyNumber: [0x1302, 'textValue'],
} as const

export type Primitive = keyof typeof PRIMITIVES
export type Member = { name: string; type: YqlType }
export type DecimalType = { kind: 'Decimal'; precision: number; scale: number }
export type StructType = { kind: 'Struct'; members: Member[] }
export type TupleType = { kind: 'Tuple'; items: YqlType[] }
export type YqlType =
  | { kind: Primitive | 'Void' | 'Null' | 'EmptyList' | 'EmptyDict' }
  | DecimalType
  | StructType
  | TupleType
  | { kind: 'Optional'; item: YqlType }
  | { kind: 'List'; item: YqlType }
  | { kind: 'Dict'; key: YqlType; payload: YqlType }
  | { kind: 'Variant'; over: TupleType | StructType }
  | { kind: 'Tagged'; tag: string; item: YqlType }
  | { kind: 'Pg'; name: string; oid: number }

/**
 * A value, whose type is kept beside it.
 * - `bigint`: integers, dates and intervals in their own unit, Decimal units; `number`: Float, Double
 * - `string`: one character per **byte** (see bytes.ts) for all text and binary types; a Uuid's 16 stored bytes
 * - array: List, Tuple, Struct (members sorted by name), Dict (`[key, payload]` pairs), Variant (`[index, payload]`);
 *   empty for Void, EmptyList and EmptyDict
 * - Optional: `null` or the content, which is boxed in an array if it can be `null` itself
 */
export type Datum = null | boolean | bigint | number | string | Datum[]
export type Row = Datum[]
export interface TypedDatum {
  type: YqlType
  value: Datum
}

export const BOOL: YqlType = { kind: 'Bool' }
export const DOUBLE: YqlType = { kind: 'Double' }
export const NULL: YqlType = { kind: 'Null' }
export const STRING: YqlType = { kind: 'String' }
export const UINT32: YqlType = { kind: 'Uint32' }
export const UINT64: YqlType = { kind: 'Uint64' }
export const UTF8: YqlType = { kind: 'Utf8' }

/** A number converts implicitly to any type after its own. */
const NUMBERS = ['Uint8', 'Int8', 'Uint16', 'Int16', 'Uint32', 'Int32', 'Uint64', 'Int64', 'Float', 'Double']
export const numberRank = (type: YqlType): number => NUMBERS.indexOf(type.kind)
export const isNumber = (type: YqlType): boolean => numberRank(type) >= 0
export const isFloat = (type: YqlType): boolean => type.kind === 'Float' || type.kind === 'Double'
export const isInteger = (type: YqlType): boolean => isNumber(type) && !isFloat(type)
export const isString = (type: YqlType): boolean => type.kind === 'String' || type.kind === 'Utf8'
export const isInterval = (type: YqlType): boolean => type.kind === 'Interval' || type.kind === 'Interval64'
export const isZoned = (type: YqlType): boolean => type.kind.startsWith('Tz')
export const isPrimitive = (kind: string): kind is Primitive => Object.hasOwn(PRIMITIVES, kind)
export const isNullable = (type: YqlType): boolean => ['Optional', 'Null', 'Pg'].includes(type.kind)

/** A value that lives only inside an expression. No query can write its tag. */
export const resource = (name: string): YqlType => ({ kind: 'Tagged', tag: `\ud800${name}`, item: { kind: 'Void' } })
export const isResource = (type: YqlType): boolean => type.kind === 'Tagged' && type.tag[0] === '\ud800'
export const optional = (item: YqlType): YqlType => ({ kind: 'Optional', item })
export const nullable = (type: YqlType, when = true): YqlType => (!when || isNullable(type) ? type : optional(type))
export const required = (type: YqlType): YqlType => (type.kind === 'Optional' ? type.item : type)
export const box = (item: YqlType, value: Datum): Datum => (isNullable(item) ? [value] : value)
export const unbox = (item: YqlType, value: Datum): Datum => (isNullable(item) ? (value as Row)[0] : value)

export function rangeOf(type: YqlType): [bigint, bigint] | undefined {
  const entry = isPrimitive(type.kind) ? PRIMITIVES[type.kind] : undefined
  return entry?.length === 4 ? [entry[2], entry[3]] : undefined
}

/** The value, or NULL if it is outside the range of a whole-number type. */
export function fit(type: YqlType, value: bigint): bigint | null {
  const [min, max] = rangeOf(type)!
  return value >= min && value <= max ? value : null
}

/** Cuts a number to an integer type's width. */
export function wrap(type: YqlType, value: bigint): bigint {
  const [min, max] = rangeOf(type)!
  return ((value - min) & (max - min)) + min
}

export function sortByName<T extends { name: string }>(items: T[]): T[] {
  return items.toSorted((a, b) => (fromText(a.name) < fromText(b.name) ? -1 : 1))
}

export const struct = (members: Member[]): StructType => ({ kind: 'Struct', members: sortByName(members) })

export function itemTypes(type: TupleType | StructType): YqlType[] {
  return type.kind === 'Tuple' ? type.items : type.members.map((member) => member.type)
}

export const typeName = (type: YqlType): string => printType(type, false)
/** As the server writes a type in its errors: an Optional inside another type is `T?`. */
export const shortTypeName = (type: YqlType): string => printType(type, true)

function printType(type: YqlType, isShort: boolean): string {
  const inner = (item: YqlType): string =>
    isShort && item.kind === 'Optional' ? `${inner(item.item)}?` : printType(item, isShort)
  switch (type.kind) {
    case 'Decimal':
      return `Decimal(${type.precision},${type.scale})`
    case 'Optional':
    case 'List':
      return `${type.kind}<${inner(type.item)}>`
    case 'Tuple':
      return `Tuple<${type.items.map(inner)}>`
    case 'Struct':
      return `Struct<${type.members.map((member) => `${quoteString(member.name)}:${inner(member.type)}`)}>`
    case 'Dict':
      return `Dict<${inner(type.key)},${inner(type.payload)}>`
    case 'Variant':
      return inner(type.over).replace(type.over.kind, 'Variant')
    case 'Tagged':
      if (isResource(type)) return `Resource<'${type.tag.slice(1)}'>`
      return `Tagged<${inner(type.item)},${quoteString(type.tag)}>`
    case 'Pg':
      return type.name.startsWith('_') ? `_pg${type.name.slice(1)}` : `pg${type.name || type.oid}`
    default:
      return type.kind
  }
}

/** Whether the type, or one inside it, passes a test. */
export function mentions(type: YqlType, test: (type: YqlType) => boolean): boolean {
  const inside = (...types: YqlType[]): boolean => types.some((each) => mentions(each, test))
  if (test(type)) return true
  if (type.kind === 'Tuple' || type.kind === 'Struct') return inside(...itemTypes(type))
  if (type.kind === 'Dict') return inside(type.key, type.payload)
  return type.kind === 'Variant' ? inside(type.over) : 'item' in type && inside(type.item)
}

export const sameType = (a: YqlType, b: YqlType): boolean => a.kind === b.kind && typeName(a) === typeName(b)

const PG_OIDS = new Map(
  Object.entries({
    ...{ bool: 16, bytea: 17, int8: 20, int2: 21, int4: 23, text: 25, json: 114, float4: 700, float8: 701 },
    ...{ varchar: 1043, date: 1082, time: 1083, timestamp: 1114, interval: 1186, numeric: 1700, uuid: 2950 },
    jsonb: 3802,
  }),
)

export function pgType(name: string, oid = 0): YqlType {
  const known = name || ([...PG_OIDS].find((entry) => entry[1] === oid)?.[0] ?? '')
  return { kind: 'Pg', name: known, oid: PG_OIDS.get(known) ?? oid }
}
