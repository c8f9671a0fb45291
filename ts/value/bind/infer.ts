// Chooses a YDB type for a plain value, from all of its elements.

import { MAX_DEPTH } from '../../../wasm/values/layout.js'
import { builtInName, isArrayBuffer, isBytes, isDate, isMap, isSet } from '../../base/bytes.js'
import { JsonView } from '../../formats/json/view.js'
import { type PrimitiveName, primitiveInfo } from '../catalog.js'
import { describe, memberStep, ValueError } from '../error.js'
import { isDecimal, MAX_PRECISION } from '../numeric/decimal.js'
import { DyNumber } from '../numeric/dynumber.js'
import { ZonedDate } from '../text/zone.js'
import {
  DecimalType,
  DictType,
  EmptyDictType,
  EmptyListType,
  ListType,
  NullType,
  OptionalType,
  SetType,
  StructType,
  TOO_DEEP,
  type Type,
  TypeKind,
  typeEquals,
  typeToString,
} from '../type.js'
import { Value } from '../value.js'
import { applyHook } from './adopt.js'
import { isRecord } from './parts.js'

/** The type that a plain `Date` takes. `Datetime`, the official SDK's rule, drops the milliseconds. */
export type PlainDateType = 'Timestamp' | 'Datetime'

// What has been seen at one place in a value. Bits within NUMBER, or within DATE, go together; others do not.
const INT32 = 1
const INT64 = 2
const UINT64 = 4
const DOUBLE = 8
const NUMBER = 15
const TIMESTAMP = 16
const TIMESTAMP64 = 32
const DATE = 48
const BOOL = 64
const TEXT = 128
const BYTES = 256
const ZONED = 512
const DYNUMBER = 1024
const DECIMAL = 2048
const LIST = 4096
const SET = 8192
const MAP = 16_384
const STRUCT = 32_768

const LAST_TIMESTAMP_MS = 4_291_747_199_999

/** All that is known about the values at one place, such as one member of every row. */
class Shape {
  seen = 0
  nullable = false
  /** The type of a wrapper, which the plain values beside it must convert to. */
  declared: Type | undefined = undefined
  wholeDigits = 0
  scale = 0
  /** How many objects stood here; for a member, how many of them had it. */
  objects = 0
  present = 0
  /** An item, a key and a value, or the members under `names`. */
  readonly children: Shape[] = []
  readonly names: string[] = []
  positions: Map<string, number> | undefined = undefined

  child(index: number): Shape {
    this.children[index] ??= new Shape()
    return this.children[index]
  }

  member(name: string): Shape {
    this.positions ??= new Map()
    if (!this.positions.has(name)) this.positions.set(name, this.names.push(name) - 1)
    return this.child(this.positions.get(name)!)
  }
}

/** The bit of a value that needs no closer look, or 0. */
function simpleBit(value: unknown): number {
  if (typeof value === 'string') return TEXT
  if (typeof value === 'number') return (value | 0) === value ? INT32 : Number.isSafeInteger(value) ? INT64 : DOUBLE
  if (typeof value === 'boolean') return BOOL
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value || value < 0n ? INT64 : UINT64
  return (value as Date)?.constructor === Date ? dateBit(value as Date) : 0
}

function dateBit(date: Date): number {
  const ms = date.getTime()
  return ms < 0 || ms > LAST_TIMESTAMP_MS ? TIMESTAMP64 : TIMESTAMP
}

function mark(shape: Shape, bit: number, value: unknown): void {
  const seen = shape.seen | bit
  if (seen === shape.seen) return
  if (seen !== bit && seen & ~NUMBER && seen & ~DATE) {
    throw new ValueError(`${describe(value)} has no common type with the values before it`)
  }
  shape.seen = seen
}

function declare(shape: Shape, type: Type): void {
  const content = type.kind === TypeKind.OPTIONAL ? type.itemType : type
  if (type.kind === TypeKind.OPTIONAL || type.kind === TypeKind.NULL) shape.nullable = true
  if (type.kind === TypeKind.NULL) return
  if (shape.declared && !typeEquals(shape.declared, content)) {
    throw new ValueError(`it is ${typeToString(content)}, unlike a value before it`, shape.declared)
  }
  shape.declared = content
}

function observeItems(shape: Shape, items: Iterable<unknown>, depth: number, side = ''): void {
  let index = 0
  try {
    for (const item of items) {
      if (item === undefined) throw new ValueError('it is undefined; NULL is written as null')
      observe(shape, item, depth + 1)
      index++
    }
  } catch (error) {
    throw ValueError.within(`[${index}]${side}`, error)
  }
}

function observeMembers(shape: Shape, row: Record<string, unknown>, depth: number): void {
  mark(shape, STRUCT, row)
  shape.objects++
  let position = 0
  for (const name in row) {
    const member = shape.names[position] === name ? shape.children[position] : shape.member(name)
    const value = row[name]
    position++
    member.present++
    if (value === null ? member.nullable : member.seen & simpleBit(value)) continue
    try {
      observe(member, value, depth + 1)
    } catch (error) {
      throw ValueError.within(memberStep(name), error)
    }
  }
}

function observeTypedArray(shape: Shape, array: ArrayBufferView): void {
  const name = builtInName(array).replace(/^Big|Clamped|Array$/g, '')
  const itemName = name === 'Float64' ? 'Double' : name.startsWith('Float') ? 'Float' : name
  mark(shape, LIST, array)
  declare(shape.child(0), primitiveInfo(itemName as PrimitiveName).type)
}

/** An instance without properties keeps its content to itself, but a plain object of any realm may be empty. */
const hasNoClass = (value: object): boolean => !Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value)

function observeObject(shape: Shape, value: object, depth: number): void {
  if (value instanceof Value) declare(shape, value.type)
  else if (isDate(value)) mark(shape, value instanceof ZonedDate ? ZONED : dateBit(value), value)
  else if (isBytes(value) || isArrayBuffer(value)) mark(shape, BYTES, value)
  else if (value instanceof DyNumber) mark(shape, DYNUMBER, value)
  else if (value instanceof JsonView) declare(shape, primitiveInfo('Json').type)
  else if (isDecimal(value)) {
    mark(shape, DECIMAL, value)
    shape.wholeDigits = Math.max(shape.wholeDigits, value.precision - value.scale)
    shape.scale = Math.max(shape.scale, value.scale)
  } else if (Array.isArray(value) || isSet(value)) {
    mark(shape, isSet(value) ? SET : LIST, value)
    observeItems(shape.child(0), value, depth)
  } else if (isMap(value)) {
    mark(shape, MAP, value)
    observeItems(shape.child(0), value.keys(), depth, '.key')
    observeItems(shape.child(1), value.values(), depth, '.value')
  } else if (ArrayBuffer.isView(value) && 'length' in value) observeTypedArray(shape, value)
  else if (typeof (value as { encode?: unknown }).encode === 'function') {
    throw new ValueError('it looks like a wrapper of another package; import wrappers from ydb-wasm/value')
  } else if (isRecord(value) && (hasNoClass(value) || Object.keys(value).length)) observeMembers(shape, value, depth)
  else throw new ValueError(`${describe(value)} has no YDB type; give its class a toYdb() method`)
}

function observe(shape: Shape, input: unknown, depth: number): void {
  if (depth > MAX_DEPTH) throw new ValueError(`it ${TOO_DEEP}, or contains itself`)
  const value = applyHook(input)
  const bit = simpleBit(value)
  if (bit) mark(shape, bit, value)
  else if (value == null) shape.nullable = true
  else if (typeof value !== 'object') throw new ValueError(`${describe(value)} has no YDB type`)
  else if (value.constructor === Object) observeMembers(shape, value as Record<string, unknown>, depth)
  else observeObject(shape, value, depth)
}

function scalarName(seen: number, dateType: PlainDateType): PrimitiveName {
  if (seen & NUMBER) return seen & DOUBLE ? 'Double' : seen & UINT64 ? 'Uint64' : seen & INT64 ? 'Int64' : 'Int32'
  if (seen & DATE) return seen & TIMESTAMP64 ? `${dateType}64` : dateType
  if (seen === TEXT) return 'Utf8'
  return seen === BOOL ? 'Bool' : seen === BYTES ? 'String' : seen === ZONED ? 'TzTimestamp' : 'DyNumber'
}

/** Undefined if nothing but NULL stood here. */
function contentType(shape: Shape, dateType: PlainDateType): Type | undefined {
  if (shape.declared || !shape.seen) return shape.declared
  const types = shape.children.map((child) => {
    child.nullable ||= child.present < shape.objects
    return typeOf(child, dateType)
  })
  const [first, second] = types
  switch (shape.seen) {
    case DECIMAL:
      return new DecimalType(Math.min(shape.wholeDigits + shape.scale, MAX_PRECISION), shape.scale)
    case LIST:
      return first ? new ListType(first) : new EmptyListType()
    case SET:
      return first ? new SetType(first) : new EmptyDictType()
    case MAP:
      return first ? new DictType(first, second!) : new EmptyDictType()
    case STRUCT:
      if (shape.positions?.has('')) throw new ValueError('a Struct cannot have a member with an empty name')
      return new StructType(shape.names, types as Type[])
    default:
      return primitiveInfo(scalarName(shape.seen, dateType)).type
  }
}

/** Undefined if nothing stood here. */
function typeOf(shape: Shape, dateType: PlainDateType): Type | undefined {
  const type = contentType(shape, dateType)
  if (!shape.nullable) return type
  return type ? new OptionalType(type) : new NullType()
}

export function inferType(input: unknown, dateType: PlainDateType = 'Timestamp'): Type {
  const bit = simpleBit(input)
  if (bit) return primitiveInfo(scalarName(bit, dateType)).type
  const value = applyHook(input)
  if (value instanceof Value) return value.type
  const shape = new Shape()
  observe(shape, value, 1)
  return typeOf(shape, dateType)!
}
