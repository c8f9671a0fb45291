// Kysely's type names and inline values, as YQL writes them.
import { isDate } from '../../base/bytes.js'
import { findPrimitive } from '../../value/catalog.js'
import { describe } from '../../value/error.js'
import { Decimal, DyNumber } from '../../value/index.js'
import { quoteString } from '../../yql/quote.js'
import { UnsupportedError } from './unsupported.js'

/** Kysely's names are PostgreSQL's: `int8` has eight bytes, and `varchar` is text, where YQL's is bytes. */
const DATA_TYPES: Readonly<Record<string, readonly string[]>> = {
  Utf8: ['varchar', 'char', 'text'],
  String: ['binary', 'varbinary', 'bytea', 'blob'],
  Bool: ['boolean'],
  Int16: ['int2', 'smallint'],
  Int32: ['int4', 'integer'],
  Int64: ['int8', 'bigint'],
  Serial: ['serial'],
  BigSerial: ['bigserial'],
  Float: ['real', 'float4'],
  Double: ['double precision', 'float8'],
  Decimal: ['decimal', 'numeric'],
  Date: ['date'],
  Datetime: ['datetime'],
  Timestamp: ['timestamp', 'timestamptz'],
  Uuid: ['uuid'],
  Json: ['json'],
  JsonDocument: ['jsonb'],
}

export function dataTypeOf(dataType: string): string {
  const [name, size] = dataType.split(/[()]/)
  const type = Object.keys(DATA_TYPES).find((key) => DATA_TYPES[key].includes(name))
  if (!type) throw new UnsupportedError(`the type ${dataType}`, 'name a YDB type, as in sql`Interval`')
  if (type === 'Decimal') return `Decimal(${size ?? '22, 9'})`
  return type === 'Datetime' && Number(size) > 0 ? 'Timestamp' : type
}

export function literalOf(value: unknown): string {
  if (typeof value === 'string') return `${quoteString(value)}u`
  if (isDate(value)) return `Timestamp('${value.toISOString()}')`
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    return `Double('${String(value).replace('Infinity', 'inf').toLowerCase()}')`
  }
  if (value === null || ['number', 'bigint', 'boolean'].includes(typeof value)) return String(value)
  throw new TypeError(`Cannot write ${describe(value)} as a literal; pass it as a parameter`)
}

/** A literal of exactly a column's type, as a DEFAULT needs it. The server checks that the text fits. */
export function typedLiteralOf(value: unknown, type: string): string {
  const decimal = /^decimal\s*\((.*)\)$/i.exec(type)
  const primitive = findPrimitive(type.toLowerCase())
  const hasText =
    ['string', 'number', 'bigint'].includes(typeof value) ||
    isDate(value) ||
    [Decimal, DyNumber].some((kind) => value instanceof kind)
  if (!hasText || !(decimal || primitive)) return literalOf(value)
  const text = isDate(value) ? value.toISOString().replace('.000Z', 'Z') : String(value)
  if (decimal) return `Decimal(${quoteString(text)}, ${decimal[1]})`
  const { name } = primitive!
  return `${name}(${quoteString(/^Date(32)?$/.test(name) ? text.replace('T00:00:00Z', '') : text)})`
}
