import { MAX_DEPTH } from '../../../wasm/values/layout.js'
import { compareText, isWellFormed, utf8Encoder } from '../../base/bytes.js'
import { Decimal, isDecimal, MAX_PRECISION } from '../numeric/decimal.js'
import { DyNumber } from '../numeric/dynumber.js'
import { childrenOf, type Type, TypeKind } from '../type.js'
import { Value } from '../value.js'
import type { List, Optional, Tagged } from '../wrappers/containers.js'
import type { Uuid } from '../wrappers/primitive.js'
import { operandBeside } from './operand.js'
import { familyOf, heldBy, microsOf, type ScalarFamily } from './scalar.js'

/** Negative, zero or positive. */
type Order = (a: Value, b: Value) => number

/** JavaScript compares a bigint with a number exactly. NaN comes last, as in `ORDER BY`. */
function compareNumbers(a: number | bigint, b: number | bigint): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b))
}

function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const shared = Math.min(a.length, b.length)
  for (let i = 0; i < shared; i++) if (a[i] !== b[i]) return a[i] - b[i]
  return a.length - b.length
}

function toBytes(content: string | Uint8Array): Uint8Array {
  return typeof content === 'string' ? utf8Encoder().encode(content) : content
}

function toDecimal(value: Value): Decimal {
  return value.type.kind === TypeKind.DECIMAL ? heldBy(value) : Decimal.from(heldBy<bigint>(value), MAX_PRECISION, 0)
}

/** Orders two 64-bit halves of a Uuid by their little-endian bytes. */
function compareHalves(a: bigint, b: bigint): number {
  if (a === b) return 0
  let shift = 0n
  while (!(((a ^ b) >> shift) & 255n)) shift += 8n
  return Number(((a >> shift) & 255n) - ((b >> shift) & 255n))
}

const byNumber: Order = (a, b) => compareNumbers(heldBy(a), heldBy(b))
const byDecimal: Order = (a, b) => Decimal.compare(toDecimal(a), toDecimal(b))
const byDyNumber: Order = (a, b) => DyNumber.from(heldBy<string>(a)).cmp(heldBy<string>(b))
const byTime: Order = (a, b) => compareNumbers(microsOf(a), microsOf(b))
const byText: Order = (a, b) => compareText(heldBy(a), heldBy(b))
const byBytes: Order = (a, b) => compareBytes(toBytes(heldBy(a)), toBytes(heldBy(b)))
const byUuid: Order = (a, b) =>
  compareHalves((a as Uuid).low128, (b as Uuid).low128) || compareHalves((a as Uuid).high128, (b as Uuid).high128)

/** The first entry that has the families of both sides orders them. */
const SCALAR_ORDERS: readonly [readonly (ScalarFamily | undefined)[], Order][] = [
  [['integer', 'float'], byNumber],
  [['text'], byText],
  [['text', 'bytes'], byBytes],
  [['instant', 'zoned'], byTime],
  [['interval'], byNumber],
  [['integer', 'decimal'], byDecimal],
  [['dynumber'], byDyNumber],
  [['uuid'], byUuid],
  [['bool'], byNumber],
]

function isNullable({ kind }: Type): boolean {
  return kind === TypeKind.OPTIONAL || kind === TypeKind.NULL
}

function itemType(type: Type): Type {
  return type.kind === TypeKind.OPTIONAL ? type.itemType : type
}

function itemOf(value: Value): Value | null {
  return value.type.kind === TypeKind.OPTIONAL ? (value as Optional).item : isNullable(value.type) ? null : value
}

/** A bare NULL or `[]` brings no content type, and meets any that has an order of its own. */
function contentOrder(types: readonly Type[]): Order {
  return types.length ? orderFor(types[0], types.at(-1)!) : () => 0
}

function nullableOrder(left: Type, right: Type): Order {
  const content = contentOrder([left, right].map(itemType).filter(({ kind }) => kind !== TypeKind.NULL))
  return (a, b) => {
    const first = itemOf(a)
    const second = itemOf(b)
    return first && second ? content(first, second) : Number(first !== null) - Number(second !== null)
  }
}

function sequenceOrder(orderAt: (index: number) => Order): Order {
  return (a, b) => {
    const first = (a as List).items ?? []
    const second = (b as List).items ?? []
    const shared = Math.min(first.length, second.length)
    for (let i = 0; i < shared; i++) {
      const order = orderAt(i)(first[i], second[i])
      if (order) return order
    }
    return first.length - second.length
  }
}

function isList({ kind }: Type): boolean {
  return kind === TypeKind.LIST || kind === TypeKind.EMPTY_LIST
}

/** Throws unless the types have an order, whatever the values will be. */
function orderFor(left: Type, right: Type): Order {
  const leftFamily = familyOf(left)
  const rightFamily = familyOf(right)
  for (const [families, order] of SCALAR_ORDERS) {
    if (families.includes(leftFamily) && families.includes(rightFamily)) return order
  }
  if (isNullable(left) || isNullable(right)) return nullableOrder(left, right)
  if (isList(left) && isList(right)) {
    const item = contentOrder([...childrenOf(left), ...childrenOf(right)])
    return sequenceOrder(() => item)
  }
  if (left.kind === TypeKind.TUPLE && right.kind === TypeKind.TUPLE) {
    const orders = left.elements.slice(0, right.elements.length).map((type, i) => orderFor(type, right.elements[i]))
    return sequenceOrder((index) => orders[index])
  }
  if (left.kind === TypeKind.TAGGED && right.kind === TypeKind.TAGGED && left.tag === right.tag) {
    const content = orderFor(left.item, right.item)
    return (a, b) => content((a as Tagged).item, (b as Tagged).item)
  }
  const reason = `${left}` === `${right}` ? 'the type has no order' : 'they have no common order'
  throw new TypeError(`Cannot compare ${left} with ${right}: ${reason}`)
}

function isNumber(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint'
}

function isPlainDate(value: unknown): value is Date {
  return (value as Date | undefined)?.constructor === Date && !Number.isNaN((value as Date).getTime())
}

function typeOf(value: unknown): Type | undefined {
  return value instanceof Value ? value.type : undefined
}

/** The arrays may stand for Lists or for Tuples. Every pair is compared, so that unlike types never go unnoticed. */
function compareArrays(a: unknown[], b: unknown[], depth: number): number {
  let order = 0
  for (let i = Math.min(a.length, b.length) - 1; i >= 0; i--) order = difference(a[i], b[i], depth + 1) || order
  return order || a.length - b.length
}

function difference(a: unknown, b: unknown, depth = 0): number {
  // Sorting spends its time here, so the values that rows hold are compared without wrappers.
  if (isNumber(a) && isNumber(b)) return compareNumbers(a, b)
  if (typeof a === 'string' && typeof b === 'string' && isWellFormed(a) && isWellFormed(b)) return compareText(a, b)
  if (isPlainDate(a) && isPlainDate(b)) return a.getTime() - b.getTime()
  if (isDecimal(a) && isDecimal(b)) return Decimal.compare(a, b)
  if (Array.isArray(a) && Array.isArray(b) && depth < MAX_DEPTH) return compareArrays(a, b, depth)
  const left = operandBeside(typeOf(b), a)
  const right = operandBeside(typeOf(a), b)
  return orderFor(left.type, right.type)(left, right)
}

/**
 * Orders two wrappers or plain values as `ORDER BY` does: NULL first, NaN last, strings by their UTF-8 bytes, Tuples
 * and Lists element by element. Throws a `TypeError` if the types are unlike or have no order.
 */
export function compare(a: unknown, b: unknown): -1 | 0 | 1 {
  const order = difference(a, b)
  return order < 0 ? -1 : order > 0 ? 1 : 0
}
