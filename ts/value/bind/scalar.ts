// Converts plain values to what a primitive's field holds on the wire, exactly or not at all.

import { TAG_FLOAT } from '../../../wasm/values/layout.js'
import { isArrayBuffer, isBytes, isDate, isWellFormed, utf8Encoder } from '../../base/bytes.js'
import { DAY, type Family, type PrimitiveInfo, primitiveInfo } from '../catalog.js'
import { describe, mismatch, ValueError } from '../error.js'
import { type Decimal, exactDecimal, isDecimal } from '../numeric/decimal.js'
import { DyNumber } from '../numeric/dynumber.js'
import { floorDivide, isInRange, parseInstant, parseInterval } from '../text/time.js'
import { isUuid } from '../text/uuid.js'
import { formatZoned, parseZoned, ZonedDate } from '../text/zone.js'
import { type DecimalType, type Type, TypeKind, typeEquals, typeToString } from '../type.js'
import { Value } from '../value.js'
import { applyHook } from './adopt.js'
import { toJsonText, toYsonBytes } from './document.js'

/** A number for up to 32 bits, a bigint for 64, and for a Uuid its text. */
export type WireScalar = boolean | number | bigint | string | Uint8Array

const EXTRA_DIGITS = /\.\d{6}0*[1-9]/
/** `toISOString` writes one even for whole seconds. */
const ZERO_FRACTION = /(?<=:\d\d)\.0+(?=[Z+-])/

/** Runs the binding hook, and takes the content out of wrappers that stand around a scalar. */
export function unwrap(input: unknown): unknown {
  const value = applyHook(input)
  return value instanceof Value ? unwrap(value.plain) : value
}

export function toText(value: unknown, type: Type): string {
  if (typeof value !== 'string') throw mismatch('a string', value, type)
  if (!isWellFormed(value)) throw new ValueError('the string has a lone surrogate, which UTF-8 cannot carry', type)
  return value
}

function toCount(count: bigint, { min, max, width, type }: PrimitiveInfo): number | bigint {
  if (count < min || count > max) throw new ValueError(`${count} is outside the range ${min} to ${max}`, type)
  return width === 8 ? count : Number(count)
}

function toInteger(value: unknown, type: Type): bigint {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return BigInt(value as number | bigint)
  throw mismatch(Number.isInteger(value) ? 'a bigint, as this number may be rounded' : 'an integer', value, type)
}

/** A fraction takes the nearest Float, as a literal does. An integer must stay what it is. */
function toFloat(value: unknown, { tag, type }: PrimitiveInfo): number {
  if (typeof value !== 'number' && typeof value !== 'bigint') throw mismatch('a number', value, type)
  const result = tag === TAG_FLOAT ? Math.fround(Number(value)) : Number(value)
  const isLost =
    typeof value === 'bigint'
      ? !Number.isFinite(result) || BigInt(result) !== value
      : !Object.is(result, value) && (Number.isSafeInteger(value) || result === 0 || !Number.isFinite(result))
  if (isLost) throw new ValueError(`it cannot hold ${describe(value)}`, type)
  return result
}

function microsOf(date: Date, type: Type): bigint {
  if (Number.isNaN(date.getTime())) throw new ValueError('the Date is invalid', type)
  return BigInt(date.getTime()) * 1000n + BigInt(date instanceof ZonedDate ? date.microseconds : 0)
}

function tooFine({ name, type, unit }: PrimitiveInfo): ValueError {
  const held = unit === DAY ? 'days' : 'seconds'
  return new ValueError(`it holds whole ${held}; wrap the Date in new ${name}() to drop the rest`, type)
}

function outOfRange({ type, min }: PrimitiveInfo): ValueError {
  return new ValueError(`the time is outside the years ${min ? '-144169 to 148107' : '1970 to 2105'}`, type)
}

function malformed(example: string, type: Type): ValueError {
  return new ValueError(`the text is out of range, or is not of the form ${example}`, type)
}

function textForm({ unit }: PrimitiveInfo, suffix: string): string {
  return unit === DAY ? '2020-01-31' : `2020-01-31T23:59:59${unit === 1n ? '.999999' : ''}${suffix}`
}

function toInstant(value: unknown, info: PrimitiveInfo, floors: boolean): number | bigint {
  let micros = isDate(value) ? microsOf(value, info.type) : value
  if (typeof value === 'string') {
    micros = EXTRA_DIGITS.test(value) ? undefined : parseInstant(value.replace(ZERO_FRACTION, ''), info)
    if (micros === undefined) throw malformed(textForm(info, 'Z'), info.type)
  }
  // A number is refused because its unit would be a guess.
  if (typeof micros !== 'bigint') throw mismatch('a Date, its text, or microseconds as a bigint', value, info.type)
  if (!isInRange(micros, info)) throw outOfRange(info)
  if (micros % info.unit && !(floors && isDate(value))) throw tooFine(info)
  return toCount(floorDivide(micros, info.unit), info)
}

function toZoned(value: unknown, info: PrimitiveInfo, floors: boolean): string {
  const { type, unit } = info
  if (typeof value === 'string') {
    const zoned = EXTRA_DIGITS.test(value) ? undefined : parseZoned(value, info)
    if (!zoned || !isInRange(zoned.micros, info)) throw malformed(`${textForm(info, '')},Europe/Berlin`, type)
    return formatZoned(zoned, info)!
  }
  if (!isDate(value)) throw mismatch('a Date with a timeZone, or its text', value, type)
  const micros = microsOf(value, type)
  const zone = (value as Partial<ZonedDate>).timeZone ?? 'GMT'
  const text = formatZoned({ micros, zone }, info)
  if (!text) throw new ValueError('the timeZone is not an IANA name such as Europe/Berlin', type)
  const sent = parseZoned(text, info)?.micros
  if (sent === undefined || !isInRange(sent, info)) throw outOfRange(info)
  if (unit !== DAY && micros - sent >= unit) {
    throw new ValueError('this wall time occurs twice in its zone, and the server would take the earlier one', type)
  }
  if (sent !== micros && !floors) throw tooFine(info)
  return text
}

/** Gives errors of the exact number classes a path. Theirs quote the text, which ours must not. */
function toExact<Exact>(value: unknown, type: Type, convert: (value: never) => Exact): Exact {
  if (typeof value === 'number' && Number.isInteger(value)) toInteger(value, type)
  try {
    return convert((typeof value === 'number' || value instanceof DyNumber ? String(value) : value) as never)
  } catch (error) {
    if (error instanceof RangeError) throw new ValueError('the number has more digits than the type holds', type)
    throw mismatch('a number or its digits', value, type)
  }
}

export function toDecimal(input: unknown, type: DecimalType): Decimal {
  const { precision, scale } = type
  if (isDecimal(input) && input.precision === precision && input.scale === scale) return input
  const value = applyHook(input)
  if (value instanceof Value) return toDecimal(contentFor(value, type), type)
  return toExact(value, type, (number) => exactDecimal(number, precision, scale))
}

/** A date or an interval in a wrapper must not pass for the number or text that stands for it. */
function contentFor(wrapper: Value, type: Type, family?: Family): unknown {
  const source = wrapper.type.kind === TypeKind.PRIMITIVE && primitiveInfo(wrapper.type.id).family
  if (source !== family && (source === 'instant' || source === 'interval')) {
    throw new ValueError(`got a value of type ${typeToString(wrapper.type)}`, type)
  }
  return wrapper.plain
}

/** With `floors`, a `Date` loses what is finer than the type's unit, where otherwise it would be refused. */
export function toWire(input: unknown, info: PrimitiveInfo, floors = false): WireScalar {
  const { type, family } = info
  const value = applyHook(input)
  if (value instanceof Value) {
    const wire = typeEquals(value.type, type) ? (value.wire as WireScalar | undefined) : undefined
    return wire ?? toWire(contentFor(value, type, family), info, floors)
  }
  switch (family) {
    case 'bool':
      if (typeof value !== 'boolean') throw mismatch('a boolean', value, type)
      return value
    case 'integer':
      return toCount(toInteger(value, type), info)
    case 'float':
      return toFloat(value, info)
    case 'instant':
      return toInstant(value, info, floors)
    case 'interval': {
      const micros = typeof value === 'string' ? parseInterval(value, info) : toInteger(value, type)
      if (micros === undefined) throw malformed('P1DT2H3M4.5S', type)
      return toCount(micros, info)
    }
    case 'zoned':
      return toZoned(value, info, floors)
    case 'text':
      return toText(value, type)
    case 'bytes':
      if (isBytes(value)) return value
      if (isArrayBuffer(value)) return new Uint8Array(value)
      if (typeof value !== 'string') throw mismatch('a Uint8Array or a string', value, type)
      return utf8Encoder().encode(toText(value, type))
    case 'json':
      return toText(toJsonText(value, type), type)
    case 'yson':
      return toYsonBytes(typeof value === 'string' ? utf8Encoder().encode(toText(value, type)) : value, type)
    case 'uuid':
      if (!isUuid(toText(value, type))) throw new ValueError('expected hexadecimal digits as 8-4-4-4-12', type)
      return value as string
    case 'dynumber':
      return toExact(isDecimal(value) ? String(value) : value, type, (number) => DyNumber.from(number)).canonical
  }
}
