import { decimalToNumber, INF, isSpecial, NAN, pow10 } from './decimal.js'
import { packDyNumber } from './dynumber.js'
import { unitOf } from './time.js'
import {
  type Datum,
  isFloat,
  isInteger,
  isInterval,
  isNumber,
  isString,
  itemTypes,
  type Row,
  required,
  unbox,
  type YqlType,
} from './types.js'

/** Negative, zero or positive; NaN for unordered values; `null` where a NULL makes the answer unknown. */
export type Comparator = (a: Datum, b: Datum) => number | null

const natural: Comparator = (a, b) => (a! < b! ? -1 : a! > b! ? 1 : Number.isNaN(a) || Number.isNaN(b) ? Number.NaN : 0)
const scaleOf = (type: YqlType): number => (type.kind === 'Decimal' ? type.scale : 0)

/** Whether equal values of the two types are stored alike and sort alike, so that SQLite can compare them. */
export function comparesAsStored(a: YqlType, b: YqlType): boolean {
  if ([isInteger, isString, isInterval].some((isKind) => isKind(a) && isKind(b))) return true
  if (unitOf(a)) return unitOf(a) === unitOf(b)
  return a.kind === b.kind && ['Bool', 'Uuid', 'DyNumber'].includes(a.kind)
}

function decimalComparator(left: YqlType, right: YqlType): Comparator {
  const widen = (value: bigint, own: YqlType, other: YqlType): bigint =>
    isSpecial(value) ? value * INF * INF : value * pow10(Math.max(0, scaleOf(other) - scaleOf(own)))
  return (a, b) =>
    a === NAN || b === NAN ? Number.NaN : natural(widen(a as bigint, left, right), widen(b as bigint, right, left))
}

function itemsComparator(comparatorAt: (index: number) => Comparator, isEquality: boolean): Comparator {
  return (a, b) => {
    const [left, right] = [a as Row, b as Row]
    let isUnknown = false
    for (let i = 0; i < Math.min(left.length, right.length); i++) {
      const order = comparatorAt(i)(left[i], right[i])
      if (order === null && isEquality) isUnknown = true
      else if (order !== 0) return order
    }
    return left.length - right.length || (isUnknown ? null : 0)
  }
}

/**
 * Undefined if the server cannot compare the two types. With `isTotal`, as in sorting and grouping, NULL comes first
 * and NaN last, and each equals itself.
 */
export function comparator(
  left: YqlType,
  right: YqlType,
  isEquality: boolean,
  isTotal = false,
): Comparator | undefined {
  const within = (a: YqlType, b: YqlType) => comparator(a, b, isEquality, isTotal)
  const ofNulls: Comparator = (a, b) => (isTotal ? Number(a !== null) - Number(b !== null) : null)
  if (left.kind === 'Null' || right.kind === 'Null') return ofNulls
  if (left.kind === 'Optional' || right.kind === 'Optional') {
    const inner = within(required(left), required(right))
    const open = (type: YqlType, value: Datum): Datum => (type.kind === 'Optional' ? unbox(type.item, value) : value)
    return inner && ((a, b) => (a === null || b === null ? ofNulls(a, b) : inner(open(left, a), open(right, b))))
  }
  const scalar = scalarComparator(left, right)
  if (scalar && isTotal) {
    const isNan = (type: YqlType, value: Datum) =>
      Number(Number.isNaN(value) || (type.kind === 'Decimal' && value === NAN))
    return (a, b) => scalar(a, b) || isNan(left, a) - isNan(right, b)
  }
  if (left.kind === 'Tagged' && right.kind === 'Tagged' && left.tag === right.tag) return within(left.item, right.item)
  if (left.kind.endsWith('List') && right.kind.endsWith('List')) {
    const item = left.kind === 'List' && right.kind === 'List' ? within(left.item, right.item) : natural
    return item && itemsComparator(() => item, isEquality)
  }
  if (
    (left.kind === 'Tuple' && right.kind === 'Tuple') ||
    (isEquality && left.kind === 'Struct' && right.kind === 'Struct')
  ) {
    const shape = (type: typeof left) => (type.kind === 'Tuple' ? type.items.length : type.members.map((m) => m.name))
    if (JSON.stringify(shape(left)) !== JSON.stringify(shape(right))) return undefined
    const items = itemTypes(left).map((item, i) => within(item, itemTypes(right)[i]))
    return items.includes(undefined) ? undefined : itemsComparator((i) => items[i]!, isEquality)
  }
  return scalar
}

/** The first of the values with each key. */
export function unique(values: Row, keyOf = (value: Datum): Datum => value): Row {
  const seen = new Set<string>()
  return values.filter((value) => {
    const key = JSON.stringify(keyOf(value), (_, item) =>
      typeof item === 'bigint' || typeof item === 'number' ? `${item}` : item,
    )
    return !seen.has(key) && seen.add(key)
  })
}

function scalarComparator(left: YqlType, right: YqlType): Comparator | undefined {
  if (left.kind === 'DyNumber' && right.kind === 'DyNumber') {
    return (a, b) => natural(packDyNumber(a as string), packDyNumber(b as string))
  }
  if (comparesAsStored(left, right)) return natural
  if (isNumber(left) && isNumber(right)) return (a, b) => natural(Number(a), Number(b))
  if (unitOf(left) && unitOf(right))
    return (a, b) => natural((a as bigint) * unitOf(left)!, (b as bigint) * unitOf(right)!)
  if ((unitOf(left) && isInteger(right)) || (isInteger(left) && unitOf(right))) return natural
  if ([left, right].every((type) => type.kind === 'Decimal' || isNumber(type))) {
    if (!isFloat(left) && !isFloat(right)) return decimalComparator(left, right)
    const toNumber = (value: Datum, type: YqlType) =>
      isFloat(type) ? value : decimalToNumber(value as bigint, scaleOf(type))
    return (a, b) => natural(toNumber(a, left), toNumber(b, right))
  }
}
