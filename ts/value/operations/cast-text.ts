// Casts between scalars and their text.

import { decodeUtf8 } from '../../base/bytes.js'
import { validateJson } from '../../formats/json/validate.js'
import { validateYson } from '../../formats/yson/validate.js'
import type { PrimitiveInfo } from '../catalog.js'
import { castDecimal } from '../numeric/decimal.js'
import { DyNumber } from '../numeric/dynumber.js'
import { isInRange, parseInstant, parseInterval } from '../text/time.js'
import { isUuid } from '../text/uuid.js'
import { formatZoned, parseZoned } from '../text/zone.js'
import { type Type, TypeKind } from '../type.js'
import type { Value } from '../value.js'
import { formatFloat, parseFloatText } from './float.js'
import { normalizeJson } from './json-document.js'
import { familyOf, heldBy, infoOf } from './scalar.js'

const INTEGER = /^([+-]?)0*(\d{1,20})$/

/** Undefined if a parser refuses the input, for its syntax or for its size. */
function unlessRefused<Result>(parse: () => Result): Result | undefined {
  try {
    return parse()
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof RangeError) return undefined
    throw error
  }
}

function parseInteger(text: string, { min, max }: PrimitiveInfo): bigint | undefined {
  const match = INTEGER.exec(text)
  if (!match || (match[1] === '-' && min === 0n)) return undefined
  const integer = BigInt(match[1] + match[2])
  return integer >= min && integer <= max ? integer : undefined
}

function ifValid<Content>(content: Content, validate: (content: Content) => void): Content | undefined {
  return unlessRefused(() => {
    validate(content)
    return content
  })
}

function parseText(text: string, type: Type): unknown {
  if (type.kind === TypeKind.DECIMAL) return castDecimal(text, type.precision, type.scale) ?? undefined
  const info = infoOf(type)
  switch (info.family) {
    case 'bool':
      return /^(?:true|false)$/i.test(text) ? text.length === 'true'.length : undefined
    case 'integer':
      return parseInteger(text, info)
    case 'float':
      return parseFloatText(text, info)
    case 'instant':
      return parseInstant(text, info)
    case 'interval':
      return parseInterval(text, info)
    case 'zoned': {
      const zoned = parseZoned(text, info)
      return zoned && isInRange(zoned.micros, info) ? formatZoned(zoned, info) : undefined
    }
    case 'uuid':
      return isUuid(text) ? text.toLowerCase() : undefined
    case 'dynumber':
      return unlessRefused(() => DyNumber.from(text))
    case 'json':
      return ifValid(text, validateJson)
    default:
      return text
  }
}

function asText(content: string | Uint8Array): string | undefined {
  try {
    return typeof content === 'string' ? content : decodeUtf8(content)
  } catch {
    return undefined
  }
}

/** The plain value of a scalar type that a String or Utf8 spells, or undefined if it spells none. */
export function parseScalar(value: Value, type: Type): unknown {
  const content = heldBy<string | Uint8Array>(value)
  if (familyOf(type) === 'yson') return ifValid(content, validateYson)
  const text = asText(content)
  return text === undefined ? undefined : parseText(text, type)
}

/** What the server prints for a scalar. */
export function printScalar(value: Value): string | Uint8Array {
  switch (familyOf(value.type)) {
    case 'float':
      return formatFloat(heldBy(value), infoOf(value.type))
    case 'json':
      return infoOf(value.type).name === 'JsonDocument' ? normalizeJson(heldBy(value)) : heldBy(value)
    case 'yson':
    case 'dynumber':
      return heldBy(value)
    default:
      return String(value)
  }
}
