import { isSpecial, toDecimal } from './decimal.js'
import { roundFloat } from './text.js'
import { isWide, unitOf } from './time.js'
import {
  box,
  type Datum,
  type DecimalType,
  fit,
  isFloat,
  isInteger,
  isNullable,
  isNumber,
  isString,
  nullable,
  numberRank,
  type Row,
  rangeOf,
  required,
  sameType,
  struct,
  unbox,
  wrap,
  type YqlType,
} from './types.js'

export type Convert = (value: Datum) => Datum
export const identity: Convert = (value) => value

/** Whether every value of one whole-number type is a value of another. */
export function covers(outer: YqlType, inner: YqlType): boolean {
  return rangeOf(inner)!.every((bound) => fit(outer, bound) !== null)
}

export const rescaler =
  (from: DecimalType, to: DecimalType): Convert =>
  (value) =>
    isSpecial(value as bigint) ? value : toDecimal(value as bigint, from.scale, to)

function scalarConversion(from: YqlType, to: YqlType): Convert | undefined {
  if (isNumber(from) && numberRank(from) < numberRank(to)) {
    if (isFloat(to)) return (value) => roundFloat(to, Number(value))
    return covers(to, from) ? identity : (value) => wrap(to, value as bigint)
  }
  if (isInteger(from) && to.kind === 'Timestamp') return (value) => BigInt.asUintN(64, value as bigint)
  if (isString(to) && (from.kind === 'Utf8' || from.kind === 'Json')) return identity
  if (from.kind === 'Yson' && to.kind === 'String') return identity
  if (from.kind === 'Interval' && to.kind === 'Interval64') return identity
  const [fromUnit, toUnit] = [unitOf(from), unitOf(to)]
  if (fromUnit && toUnit && toUnit <= fromUnit && (isWide(to) || !isWide(from))) {
    return fromUnit === toUnit ? identity : (value) => (value as bigint) * (fromUnit / toUnit)
  }
  if (from.kind === 'Decimal' && to.kind === 'Decimal') {
    if (to.scale >= from.scale && to.precision - to.scale >= from.precision - from.scale) return rescaler(from, to)
  }
}

function itemwise(converts: (Convert | undefined)[]): Convert | undefined {
  return converts.includes(undefined) ? undefined : (value) => converts.map((convert) => convert!(value))
}

function itemConversion(from: YqlType, to: YqlType, index: number): Convert | undefined {
  const convert = implicitConversion(from, to)
  return convert && ((value) => convert((value as Row)[index]))
}

/** A Dict as the list that holds it. */
export const pairsOf = ({ key, payload }: YqlType & { kind: 'Dict' }): YqlType => ({
  kind: 'List',
  item: { kind: 'Tuple', items: [key, payload] },
})

/** How a value becomes another type without a CAST; undefined where the server refuses. */
export function implicitConversion(from: YqlType, to: YqlType): Convert | undefined {
  if (sameType(from, to) || (from.kind === 'Null' && isNullable(to))) return identity
  if (to.kind === 'Optional') {
    const inner = from.kind === 'Optional' && implicitConversion(from.item, to.item)
    const convert = inner || implicitConversion(from, to.item)
    if (!convert || (convert === identity && !isNullable(to.item))) return convert
    if (!inner) return (value) => box(to.item, convert(value))
    return (value) => (value === null ? null : box(to.item, convert(unbox(required(from), value))))
  }
  if ((from.kind === 'EmptyList' && to.kind === 'List') || (from.kind === 'EmptyDict' && to.kind === 'Dict')) {
    return identity
  }
  if (from.kind === 'List' && to.kind === 'List') {
    const convert = implicitConversion(from.item, to.item)
    return convert && ((value) => (value as Row).map(convert))
  }
  if (from.kind === 'Dict' && to.kind === 'Dict') return implicitConversion(pairsOf(from), pairsOf(to))
  if (from.kind === 'Tuple' && to.kind === 'Tuple' && from.items.length === to.items.length) {
    return itemwise(to.items.map((item, i) => itemConversion(from.items[i], item, i)))
  }
  if (from.kind === 'Struct' && to.kind === 'Struct') {
    if (from.members.some(({ name }) => !to.members.some((member) => member.name === name))) return undefined
    return itemwise(
      to.members.map(({ name, type }) => {
        const index = from.members.findIndex((member) => member.name === name)
        if (index >= 0) return itemConversion(from.members[index].type, type, index)
        return isNullable(type) ? () => null : undefined
      }),
    )
  }
  return scalarConversion(from, to)
}

/** The type that values of both types convert to. */
export function commonType(a: YqlType, b: YqlType): YqlType | undefined {
  if (sameType(a, b)) return a
  if (a.kind === 'Null' || b.kind === 'Null') return nullable(a.kind === 'Null' ? b : a)
  if (a.kind === 'Optional' || b.kind === 'Optional') {
    const item = commonType(required(a), required(b))
    return item && { kind: 'Optional', item }
  }
  if (a.kind === 'List' && b.kind === 'List') {
    const item = commonType(a.item, b.item)
    return item && { kind: 'List', item }
  }
  if (a.kind === 'Tuple' && b.kind === 'Tuple' && a.items.length === b.items.length) {
    const items = a.items.map((item, i) => commonType(item, b.items[i]))
    return items.every((item) => item !== undefined) ? { kind: 'Tuple', items } : undefined
  }
  if (a.kind === 'Struct' && b.kind === 'Struct') {
    const names = new Set([...a.members, ...b.members].map(({ name }) => name))
    const members = [...names].map((name) => {
      const [x, y] = [a, b].map((side) => side.members.find((member) => member.name === name)?.type)
      return { name, type: (x && y ? commonType(x, y) : nullable((x ?? y)!))! }
    })
    return members.every(({ type }) => type) ? struct(members) : undefined
  }
  if (isInteger(a) !== isInteger(b) && (unitOf(a) || unitOf(b))) return undefined
  const candidates: YqlType[] = unitOf(a) ? [a, b, { kind: 'Timestamp64' }] : [a, b]
  return candidates.find((type) => implicitConversion(a, type) && implicitConversion(b, type))
}
