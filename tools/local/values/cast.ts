import { unique } from './compare.js'
import { type Convert, covers, identity, implicitConversion, pairsOf, rescaler } from './convert.js'
import { decimalToNumber, divideRounded, isSpecial, pow10, toDecimal } from './decimal.js'
import { parseScalar, printScalar, roundFloat } from './text.js'
import { fromMicros, isWide, unitOf } from './time.js'
import {
  box,
  fit,
  isFloat,
  isInteger,
  isInterval,
  isNullable,
  isNumber,
  isPrimitive,
  isString,
  itemTypes,
  NULL,
  type Row,
  rangeOf,
  type StructType,
  sameType,
  type TupleType,
  unbox,
  type YqlType,
} from './types.js'

/** `mayFail` says whether `convert` can give NULL where the type cast to has none. */
export interface Cast {
  convert: Convert
  mayFail: boolean
}

const total = (convert: Convert): Cast => ({ convert, mayFail: false })
const partial = (convert: Convert): Cast => ({ convert, mayFail: true })
const isScalar = (type: YqlType): boolean => isPrimitive(type.kind) || type.kind === 'Decimal'

function numericCast(from: YqlType, to: YqlType): Cast | undefined {
  if (from.kind === 'Decimal') {
    if (isFloat(to)) return total((value) => roundFloat(to, decimalToNumber(value as bigint, from.scale)))
    if (to.kind === 'Decimal') return total(rescaler(from, to))
    if (!isInteger(to)) return undefined
    const one = pow10(from.scale)
    return partial((value) => (isSpecial(value as bigint) ? null : fit(to, divideRounded(value as bigint, one))))
  }
  if (to.kind === 'Decimal') return isInteger(from) ? total((value) => toDecimal(value as bigint, 0, to)) : undefined
  const isPlain = isNumber(from) || from.kind === 'Bool'
  if (to.kind === 'Bool') return isPlain ? total((value) => Number(value) !== 0) : undefined
  if (isFloat(to)) return isPlain || rangeOf(from) ? total((value) => roundFloat(to, Number(value))) : undefined
  if (isInteger(to) && from.kind === 'Bool') return total((value) => BigInt(value as boolean))
  if (isInteger(to) && isFloat(from)) {
    return partial((value) => (Number.isFinite(value) ? fit(to, BigInt(Math.trunc(value as number))) : null))
  }
  if (!rangeOf(from) || !rangeOf(to)) return undefined
  if (unitOf(from) && unitOf(to)) {
    return {
      convert: (value) => fromMicros(to, (value as bigint) * unitOf(from)!),
      mayFail: isWide(from) && !isWide(to),
    }
  }
  if (!isInteger(from) && !isInteger(to) && !(isInterval(from) && isInterval(to))) return undefined
  return covers(to, from) ? total(identity) : partial((value) => fit(to, value as bigint))
}

const depthOf = (type: YqlType): number => (type.kind === 'Optional' ? 1 + depthOf(type.item) : 0)

/** The innermost levels of Optional are matched, and the outer ones of the deeper type are added or taken off. */
function optionalCast(from: YqlType, to: YqlType): Cast | undefined {
  const source = from.kind === 'Optional' && depthOf(from) >= depthOf(to) ? from.item : from
  const target = to.kind === 'Optional' && depthOf(to) >= depthOf(from) ? to.item : to
  const inner = cast(source, target)
  if (!inner) return undefined
  const convert: Convert = (value) => {
    if (source !== from && value === null) return null
    const result = inner.convert(source === from ? value : unbox(source, value))
    return target === to ? result : box(target, result)
  }
  return { convert, mayFail: to.kind !== 'Optional' }
}

/** Items go by name or position. One that the source lacks is NULL, and one that fails makes the whole fail. */
function itemsCast(from: StructType | TupleType, to: StructType | TupleType): Cast | undefined {
  const names = (type: typeof from) =>
    type.kind === 'Struct' ? type.members.map(({ name }) => name) : type.items.map((_, i) => `${i}`)
  const positions = names(to).map((name) => names(from).indexOf(name))
  const casts = itemTypes(to).map((type, i) =>
    positions[i] >= 0 || isNullable(type) ? cast(itemTypes(from)[positions[i]] ?? NULL, type) : undefined,
  )
  if (!casts.every((each) => each !== undefined)) return undefined
  const convert: Convert = (value) => {
    const items = casts.map((each, i) => each.convert((value as Row)[positions[i]] ?? null))
    return items.some((item, i) => item === null && casts[i].mayFail) ? null : items
  }
  return { convert, mayFail: casts.some(({ mayFail }) => mayFail) }
}

/** Undefined if there is no CAST between the types. */
export function cast(from: YqlType, to: YqlType): Cast | undefined {
  if (sameType(from, to)) return total(identity)
  if (from.kind === 'Null') return { convert: identity, mayFail: !isNullable(to) }
  if (from.kind === 'Optional' || to.kind === 'Optional') return optionalCast(from, to)
  if (from.kind === 'List' && to.kind === 'List') {
    const item = cast(from.item, to.item)
    return item && total((value) => (value as Row).map(item.convert).filter((each) => each !== null || !item.mayFail))
  }
  if (from.kind === 'Dict' && to.kind === 'Dict') {
    const pairs = cast(pairsOf(from), pairsOf(to))
    return pairs && total((value) => unique(pairs.convert(value) as Row, (pair) => (pair as Row)[0]))
  }
  if ((from.kind === 'Struct' || from.kind === 'Tuple') && to.kind === from.kind) return itemsCast(from, to)
  if (!isScalar(from) || !isScalar(to)) {
    const convert = implicitConversion(from, to)
    return convert && total(convert)
  }
  // A String gets the bytes. For any other type the server reads the Yson through its Yson module.
  if (from.kind === 'Yson' && to.kind !== 'String') return undefined
  if (to.kind === 'String' || (to.kind === 'Utf8' && from.kind !== 'String'))
    return total((value) => printScalar(from, value))
  if (isString(from) || (from.kind.startsWith('Json') && to.kind.startsWith('Json'))) {
    return partial((value) => parseScalar(to, value as string))
  }
  return numericCast(from, to)
}
