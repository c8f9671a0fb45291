// YQL's + and - on dates and intervals.
import { type PrimitiveInfo, primitiveInfo } from '../catalog.js'
import { OptionalType, type Type, TypeKind } from '../type.js'
import type { Value } from '../value.js'
import type { Optional } from '../wrappers/containers.js'
import { convert, fromJs } from '../wrappers/containers.js'
import { familyOf, fromMicros, infoOf, isDate, microsOf } from './scalar.js'

interface Operand {
  /** The type under the Optional, if there is one. */
  readonly type: Type
  readonly content: Value | null
  readonly isOptional: boolean
  readonly isDate: boolean
  readonly isInterval: boolean
}

function toOperand(input: unknown): Operand {
  const value = fromJs(input)
  const isOptional = value.type.kind === TypeKind.OPTIONAL
  const type = isOptional ? value.type.itemType : value.type
  const family = familyOf(type)
  const content = isOptional ? (value as Optional).item : value
  return { type, content, isOptional, isDate: isDate(family), isInterval: family === 'interval' }
}

/** Interval64 if either side reaches beyond what an Interval spans. */
function intervalFor(left: Operand, right: Operand): PrimitiveInfo {
  const narrow = primitiveInfo('Interval')
  const isWide = [left, right].some(({ type }) => infoOf(type).max * infoOf(type).unit > narrow.max)
  return isWide ? primitiveInfo('Interval64') : narrow
}

function calculate(left: Operand, sign: bigint, right: Operand, info: PrimitiveInfo): Value {
  const first = left.content
  const second = right.content
  const result = first && second && fromMicros(microsOf(first) + sign * microsOf(second), info, first)
  // The distance between two dates always fits.
  const mayBeNull = left.isOptional || right.isOptional || !right.isDate
  return convert(mayBeNull ? new OptionalType(info.type) : info.type, result ?? null)
}

function shift(left: Operand, sign: bigint, right: Operand): Value | undefined {
  if (!right.isInterval || !(left.isDate || left.isInterval)) return undefined
  return calculate(left, sign, right, left.isDate ? infoOf(left.type) : intervalFor(left, right))
}

/**
 * A date plus an interval, in either order, in the date's type; or the sum of two intervals. The result is an
 * Optional, which is NULL if it is out of range or an operand is NULL. Other types throw a `TypeError`.
 */
export function add(a: unknown, b: unknown): Optional {
  const left = toOperand(a)
  const right = toOperand(b)
  const sum = shift(left, 1n, right) ?? shift(right, 1n, left)
  if (sum) return sum as Optional
  throw new TypeError(`Cannot add ${left.type} and ${right.type}: add takes an Interval, and a date or an Interval`)
}

/**
 * A date or an interval minus an interval, with a result as that of `add`; or a date minus a date, which is an
 * Interval, or an Interval64 for the wide types. Other types throw a `TypeError`.
 */
export function subtract(a: unknown, b: unknown): Value {
  const left = toOperand(a)
  const right = toOperand(b)
  const difference =
    left.isDate && right.isDate ? calculate(left, -1n, right, intervalFor(left, right)) : shift(left, -1n, right)
  if (difference) return difference
  const expected = 'subtract takes two dates, a date and an Interval, or two Intervals'
  throw new TypeError(`Cannot subtract ${right.type} from ${left.type}: ${expected}`)
}
