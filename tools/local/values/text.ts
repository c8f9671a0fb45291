import { isText, parseUuid, printUuid } from './bytes.js'
import { parseDecimal, printDecimal } from './decimal.js'
import { isYson, parseJson } from './documents.js'
import { normalizeDyNumber } from './dynumber.js'
import { parseDate, parseInterval, printDate, printInterval, printZoned, readZoned, unitOf } from './time.js'
import { type Datum, fit, isFloat, isInteger, isInterval, type YqlType } from './types.js'

export const roundFloat = (type: YqlType, value: number): number => (type.kind === 'Float' ? Math.fround(value) : value)

function parseNumber(text: string): number | null {
  if (/^[+-]?nan$/i.test(text)) return Number.NaN
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY
  return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : null
}

/** Reads a scalar from its text form; NULL if the text is not one. */
export function parseScalar(type: YqlType, bytes: string): Datum {
  if (isInteger(type)) return /^[+-]?\d+$/.test(bytes) ? fit(type, BigInt(bytes)) : null
  if (isInterval(type)) return parseInterval(type, bytes)
  if (unitOf(type)) return parseDate(type, bytes)
  switch (type.kind) {
    case 'Bool':
      return /^(true|false)$/i.test(bytes) ? bytes.length === 4 : null
    case 'Float':
    case 'Double': {
      const value = parseNumber(bytes)
      return value === null ? null : roundFloat(type, value)
    }
    case 'Decimal':
      return parseDecimal(bytes, type)
    case 'Utf8':
      return isText(bytes) ? bytes : null
    case 'Json':
    case 'JsonDocument':
      return parseJson(bytes, type.kind === 'JsonDocument')
    case 'Yson':
      return isYson(bytes) ? bytes : null
    case 'Uuid':
      return parseUuid(bytes)
    case 'DyNumber':
      return normalizeDyNumber(bytes)
    case 'TzDate':
    case 'TzDatetime':
    case 'TzTimestamp': {
      const zoned = readZoned(type, bytes)
      return zoned ? printZoned(type, ...zoned) : null
    }
    default:
      return bytes
  }
}

function printFloat(type: YqlType, value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value < 0 ? '-inf' : 'inf'
  for (let digits = 1; type.kind === 'Float' && digits <= 9; digits++) {
    const shorter = Number(value.toPrecision(digits))
    if (Math.fround(shorter) === value) return String(shorter)
  }
  return String(value)
}

/** The text form of a scalar, as CAST to String gives it. */
export function printScalar(type: YqlType, value: Datum): string {
  if (isFloat(type)) return printFloat(type, value as number)
  if (isInterval(type)) return printInterval(value as bigint)
  if (unitOf(type)) return printDate(type, value as bigint)
  if (type.kind === 'Decimal') return printDecimal(value as bigint, type.scale)
  return type.kind === 'Uuid' ? printUuid(value as string) : String(value)
}
