// Turns the text of a cell into the value of its column, in whichever way it is spelled.
import type { ColumnDescription } from '../../../ts/table/index.js'
import { DAY, type PrimitiveInfo, primitiveInfo } from '../../../ts/value/catalog.js'
import { contentOf, type Type, TypeKind } from '../../../ts/value/type.js'
import { BASE64_FORM, shortestFloat } from '../cells.js'
import { type DateStyle, isoInterval, readInstant } from './dates.js'
import { type NumberStyle, plainNumber, wholeNumber } from './numbers.js'

/** How a file spells its values. */
export interface Style extends NumberStyle, DateStyle {
  /** Whether it may have been through a spreadsheet. */
  readonly isCsv: boolean
}

/** Throws an error that says what is wrong with the text. */
type ReadCell = (text: string) => unknown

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

const NOT_FINITE = /^(?:nan|([+-]?)inf(?:inity)?)$/i

function floatReader({ width }: PrimitiveInfo, style: Style): ReadCell {
  const isFloat = width === 4
  const safe = isFloat ? 2 ** 24 : 2 ** 53
  return (text) => {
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

function bytesOf(text: string): string | Uint8Array {
  const base64 = BASE64_FORM.exec(text)?.[1]
  if (base64 === undefined) return text
  const bytes = Buffer.from(base64, 'base64')
  if (bytes.toString('base64') !== base64) throw new Error('its base64 is malformed')
  return bytes
}

const asItIs: ReadCell = (text) => text

function contentReader(type: Type, style: Style): ReadCell {
  if (type.kind === TypeKind.DECIMAL) return (text) => (NOT_FINITE.test(text) ? text : plainNumber(text, style))
  if (type.kind !== TypeKind.PRIMITIVE) return asItIs
  const info = primitiveInfo(type.id)
  switch (info.family) {
    case 'bool':
      return readBoolean
    case 'integer': {
      // Nobody writes two as 2.000 unless other numbers have a point, but many write two thousand so.
      const wary = { ...style, trustsPoint: false }
      return (text) => (/^-?\d+$/.test(text) ? BigInt(text) : wholeNumber(plainNumber(text, wary), style.isCsv))
    }
    case 'float':
      return floatReader(info, style)
    case 'instant':
      return (text) => readInstant(text, info.unit === DAY, style)
    case 'interval':
      return isoInterval
    case 'dynumber':
      return (text) => plainNumber(text, style)
    case 'uuid':
      return (text) => text.replace(/^\{?(\w{8})-?(\w{4})-?(\w{4})-?(\w{4})-?(\w{12})\}?$/, '$1-$2-$3-$4-$5')
    case 'bytes':
    case 'yson':
      return bytesOf
    default:
      return asItIs
  }
}

/** Text is kept to the character. Any other value may have spaces around it, and is NULL if it is blank or says so. */
export function cellReader(column: ColumnDescription, style: Style): ReadCell {
  const read = contentReader(contentOf(column.type), style)
  const family = familyOf(column)
  if (family === 'text' || family === 'bytes') return read
  if (family === 'json' || family === 'yson') return (text) => (text === '' ? null : read(text))
  return (given) => {
    const text = given.trim()
    return text === '' || /^null$/i.test(text) ? null : read(text)
  }
}
