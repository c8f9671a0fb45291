// Cells as text, with nothing rounded.
import { isUtf8 } from 'node:buffer'
import { primitiveInfo } from '../../ts/value/catalog.js'
import {
  Decimal,
  type DecodeOptions,
  DyNumber,
  type PrimitiveType,
  type TypeDecoder,
  typed,
} from '../../ts/value/index.js'
import { formatInstant, formatInterval } from '../../ts/value/text/time.js'
import { withoutControls } from './terminal.js'

/** JSON text that is written as it is, so that its numbers stay exact. */
export class RawJson {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

const compactJson = (text: string): string => text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, '$1')

const instant: TypeDecoder = (value, type) =>
  formatInstant(
    value instanceof Date ? BigInt(value.getTime()) * 1000n : (value as bigint),
    primitiveInfo((type as PrimitiveType).id),
  )

/** The fewest digits that read back as the same 32-bit float. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9 && value !== 0; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return short
  }
  return value
}

/** How bytes that are not UTF-8 are written. */
export const BASE64_FORM = /^\{\s*"base64"\s*:\s*"([^"]*)"\s*\}$/

/** How JSON holds a document that would not survive being nested as it is. */
export const JSON_TEXT_FORM = /^\{\s*"jsonText"\s*:\s*(".*")\s*\}$/s

const base64Of = (bytes: Uint8Array) => ({ base64: Buffer.from(bytes).toString('base64') })

const textOfBytes = (bytes: Uint8Array): string | { base64: string } =>
  isUtf8(bytes) ? Buffer.from(bytes).toString() : base64Of(bytes)

const each = (names: string, decoder: TypeDecoder) => names.split(' ').map((name) => [name, decoder])

/** Reads every type in a form that `cellJson` and `cellText` can write without knowing the type. */
export const PRINTABLE: DecodeOptions = {
  timestamp: 'micros',
  json: 'text',
  types: Object.fromEntries([
    ...each('Date Datetime Timestamp Date32 Datetime64 Timestamp64', instant),
    ...each('Interval Interval64', (micros) => formatInterval(micros as bigint)),
    ...each('TzDate TzDatetime TzTimestamp', (date, type) => typed(type, date).toJSON()),
    ...each('Json JsonDocument', (text) => new RawJson(compactJson(text as string))),
    ...each('String Yson', (bytes) => textOfBytes(bytes as Uint8Array)),
    ...each('Float', (value) => shortestFloat(value as number)),
  ]),
}

function exactBytes(bytes: Uint8Array): string | { base64: string } {
  const text = textOfBytes(bytes)
  return typeof text === 'string' && BASE64_FORM.test(text) ? base64Of(bytes) : text
}

/** Nested, `null` would read as NULL, a line break would end the row, and spaces at either end would be lost. */
function exactJson(text: string): RawJson | { jsonText: string } {
  const nests = text !== 'null' && text === withoutControls(text).trim() && !JSON_TEXT_FORM.test(text)
  return nests ? new RawJson(text) : { jsonText: text }
}

/** A short year could be taken for a day, or for one of this century. */
const withFullYear: TypeDecoder = (value, type) =>
  (instant(value, type) as string).replace(/\d+/, (year) => year.padStart(4, '0'))

/** Like `PRINTABLE`, but no two values are written alike, so that `import` can restore each. */
export const restorable = (format: string): DecodeOptions => ({
  ...PRINTABLE,
  types: {
    ...PRINTABLE.types,
    ...Object.fromEntries([
      ...each('String Yson', (bytes) => exactBytes(bytes as Uint8Array)),
      ...each('Date32 Datetime64 Timestamp64', withFullYear),
      ...each('Json JsonDocument', (text) =>
        format === 'csv' ? new RawJson(text as string) : exactJson(text as string),
      ),
    ]),
  },
})

export const isNumeric = (cell: unknown): boolean =>
  typeof cell === 'number' || typeof cell === 'bigint' || cell instanceof Decimal || cell instanceof DyNumber

function numberText(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? '-0' : String(value)
  return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf'
}

export function objectJson(names: readonly string[], cells: readonly unknown[]): string {
  return `{${names.map((name, index) => `${JSON.stringify(name)}:${cellJson(cells[index])}`)}}`
}

/** Integers are bare digits. Decimals are strings, since most JSON readers would round them. A Dict is its pairs. */
export function cellJson(cell: unknown): string {
  if (typeof cell === 'bigint') return String(cell)
  if (typeof cell === 'number') return Number.isFinite(cell) ? numberText(cell) : `"${numberText(cell)}"`
  if (typeof cell !== 'object' || cell === null) return JSON.stringify(cell)
  if (cell instanceof RawJson) return cell.text
  if (isNumeric(cell)) return `"${cell}"`
  if (Array.isArray(cell) || cell instanceof Set || cell instanceof Map) return `[${[...cell].map(cellJson)}]`
  return objectJson(Object.keys(cell), Object.values(cell))
}

/** A scalar as itself and a container as JSON. */
export function cellText(cell: unknown): string {
  if (typeof cell === 'number') return numberText(cell)
  return typeof cell === 'string' || isNumeric(cell) ? String(cell) : cellJson(cell)
}
