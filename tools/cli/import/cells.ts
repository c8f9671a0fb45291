// Turns the text of a cell into the value of its column. What a reader gives is sure to bind.
import type { ColumnDescription } from '../../../ts/table/index.js'
import { toDecimal, toText, toWire } from '../../../ts/value/bind/scalar.js'
import { DAY, type PrimitiveInfo, primitiveInfo } from '../../../ts/value/catalog.js'

import { contentOf, type Type, TypeKind } from '../../../ts/value/type.js'
import { BASE64_FORM, shortestFloat } from '../cells.js'
import { type DateStyle, isoInterval, readInstant, usualInstant } from './dates.js'
import { type NumberStyle, plainNumber, readsPoint, shortNumber, wholeNumber } from './numbers.js'

/** How a file spells its values. */
export interface Style extends NumberStyle, DateStyle {
  /** Whether it may have been through a spreadsheet. */
  readonly isCsv: boolean
}

/** Throws an error that says what is wrong with the text. */
export type ReadCell = (text: string) => unknown

export function familyOf({ type }: ColumnDescription): PrimitiveInfo['family'] | 'decimal' {
  const content = contentOf(type)
  if (content.kind === TypeKind.PRIMITIVE) return primitiveInfo(content.id).family
  return content.kind === TypeKind.DECIMAL ? 'decimal' : 'text'
}

const BOOLEANS = new Map([
  ...'true t yes y on 1 да истина wahr vrai verdadero'.split(' ').map((word) => [word, true] as const),
  ...'false f no n off 0 нет ложь falsch faux falso'.split(' ').map((word) => [word, false] as const),
])

function readBoolean(text: string): boolean {
  const value = BOOLEANS.get(text) ?? BOOLEANS.get(text.toLowerCase())
  if (value === undefined) throw new Error('it is not true or false, yes or no, or 1 or 0')
  return value
}

function integerReader(info: PrimitiveInfo, style: Style): ReadCell {
  const [min, max] = [Number(info.min), Number(info.max)]
  return (text) => {
    const value = shortNumber(text, false)
    if (value >= min && value <= max) return value + 0
    return toWire(/^-?\d+$/.test(text) ? BigInt(text) : wholeNumber(plainNumber(text, style), style.isCsv), info)
  }
}

const NOT_FINITE = /^(?:nan|([+-]?)inf(?:inity)?)$/i

function floatReader({ width }: PrimitiveInfo, style: Style): ReadCell {
  const isFloat = width === 4
  const hasPoint = readsPoint(style)
  const safe = isFloat ? 2 ** 24 : 2 ** 53
  return (text) => {
    const short = shortNumber(text, hasPoint)
    if (Math.abs(short) < safe) return isFloat ? Math.fround(short) : short
    const special = NOT_FINITE.exec(text)
    if (special) return special[1] === undefined ? Number.NaN : Number(`${special[1]}Infinity`)
    const plain = plainNumber(text, style)
    const value = isFloat ? Math.fround(Number(plain)) : Number(plain)
    if (value === 0 && /^[^e]*[1-9]/i.test(plain)) throw new Error('it is too small for the type')
    if (Math.abs(value) < safe) return value
    if (!Number.isFinite(value)) throw new Error('it is too large for the type')
    // A fraction takes the nearest float. An integer must be that float, or be how that float is written.
    const isKept =
      !/^-?\d+$/.test(plain) ||
      BigInt(plain) === BigInt(value) ||
      plain === String(isFloat ? shortestFloat(value) : value)
    if (!isKept) throw new Error(`the type would round it to ${BigInt(value)}`)
    return value
  }
}

function instantReader(info: PrimitiveInfo, style: Style): ReadCell {
  const isDay = info.unit === DAY
  const [unitMs, firstMs, lastMs] = [1n, info.min, info.max].map((count) => Number(count * info.unit) / 1000)
  return (text) => {
    const ms = isDay || text.length > 10 ? usualInstant(text) : Number.NaN
    if (ms >= firstMs && ms <= lastMs && (unitMs < 1 || ms % unitMs === 0)) return new Date(ms)
    const micros = readInstant(text, isDay, style)
    toWire(micros, info)
    return micros
  }
}

function bytesOf(text: string): string | Uint8Array {
  const base64 = BASE64_FORM.exec(text)?.[1]
  if (base64 === undefined) return text
  const bytes = Buffer.from(base64, 'base64')
  if (bytes.toString('base64') !== base64) throw new Error('its base64 is malformed')
  return bytes
}

/** The binder has the last word on these. */
function checked(info: PrimitiveInfo, prepare: ReadCell): ReadCell {
  return (text) => {
    const value = prepare(text)
    toWire(value, info)
    return value
  }
}

/** Only a `\u` escape in JSON can make a lone surrogate. */
const textReader = (type: Type, { isCsv }: Style): ReadCell => (isCsv ? (text) => text : (text) => toText(text, type))

function contentReader(type: Type, style: Style): ReadCell {
  if (type.kind === TypeKind.DECIMAL) {
    return (text) => toDecimal(NOT_FINITE.test(text) ? text : plainNumber(text, style), type)
  }
  if (type.kind !== TypeKind.PRIMITIVE) return textReader(type, style)
  const info = primitiveInfo(type.id)
  switch (info.family) {
    case 'text':
      return textReader(type, style)
    case 'bool':
      return readBoolean
    case 'integer':
      return integerReader(info, style)
    case 'float':
      return floatReader(info, style)
    case 'instant':
      return instantReader(info, style)
    case 'interval':
      return checked(info, isoInterval)
    case 'dynumber':
      return checked(info, (text) => plainNumber(text, style))
    case 'uuid':
      return checked(info, (text) =>
        text.replace(/^\{?(\w{8})-?(\w{4})-?(\w{4})-?(\w{4})-?(\w{12})\}?$/, '$1-$2-$3-$4-$5'),
      )
    case 'bytes':
    case 'yson':
      return checked(info, bytesOf)
    case 'json':
    case 'zoned':
      return checked(info, (text) => text)
  }
}

/** Text is kept to the character. Any other value may have spaces around it, and is NULL if it is blank or says so. */
export function cellReader(column: ColumnDescription, style: Style): ReadCell {
  const read = contentReader(contentOf(column.type), style)
  const family = familyOf(column)
  if (family === 'text' || family === 'bytes') return read
  if (family === 'json' || family === 'yson') return (text) => (text === '' ? null : read(text))
  return (given) => {
    const first = given === '' ? 0 : given.charCodeAt(0)
    const last = given === '' ? 0 : given.charCodeAt(given.length - 1)
    // Most values start with a digit or a sign, and end in plain ASCII.
    if (first > 0x20 && first <= 0x39 && last > 0x20 && last < 0x7f) return read(given)
    const text = given.trim()
    return text === '' || /^null$/i.test(text) ? null : read(text)
  }
}
