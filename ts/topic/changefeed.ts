// The records of a changefeed with FORMAT = 'JSON'.

import { show } from '../driver/units.js'
import { type JsonValue, parseJson } from '../formats/json/parse.js'

const DAY_MS = 86_400_000
/** JSON has no numbers for these. */
const NOT_FINITE = /* @__PURE__ */ new Map<JsonValue, number>([
  ['nan', Number.NaN],
  ['inf', Infinity],
  ['-inf', -Infinity],
])

type Read<T> = (value: JsonValue) => T | undefined

const integer: Read<bigint> = (value) =>
  typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as number) : undefined
const small: Read<number> = (value) => (Number.isSafeInteger(value) ? (value as number) : undefined)
const double: Read<number> = (value) =>
  typeof value === 'number' || typeof value === 'bigint' ? Number(value) : NOT_FINITE.get(value)
/** A record has just the digits that tell one Float from the next. */
const float: Read<number> = (value) => {
  const near = double(value)
  return near && Math.fround(near)
}
const text: Read<string> = (value) => (typeof value === 'string' ? value : undefined)
const json: Read<JsonValue> = (value) => value
const bytes: Read<Uint8Array> = (value) =>
  typeof value === 'string' ? Uint8Array.from(atob(value), (char) => char.charCodeAt(0)) : undefined

/** The narrow types come as text, and the wide ones as a count of their unit. */
function date(toMs: (count: bigint) => bigint): Read<Date> {
  return (value) => {
    const count = integer(value)
    const result = new Date(typeof value === 'string' ? value : count === undefined ? Number.NaN : Number(toMs(count)))
    return Number.isNaN(result.getTime()) ? undefined : result
  }
}

function readers() {
  const days = date((count) => count * BigInt(DAY_MS))
  const seconds = date((count) => count * 1000n)
  const micros = date((count) => (count < 0n ? count - 999n : count) / 1000n)
  const bool: Read<boolean> = (value) => (typeof value === 'boolean' ? value : undefined)
  return {
    ...{ Bool: bool, Float: float, Double: double },
    ...{ Int8: small, Int16: small, Int32: small, Uint8: small, Uint16: small, Uint32: small },
    ...{ Int64: integer, Uint64: integer, Interval: integer, Interval64: integer },
    ...{ String: bytes, Utf8: text, Uuid: text, Decimal: text, DyNumber: text },
    ...{ Json: json, JsonDocument: json, Yson: json },
    ...{ Date: days, Date32: days, Datetime: seconds, Datetime64: seconds, Timestamp: micros, Timestamp64: micros },
  }
}

/** The JavaScript type that each column type is read as. */
interface ChangefeedTypes
  extends Record<'Int8' | 'Int16' | 'Int32' | 'Uint8' | 'Uint16' | 'Uint32' | 'Float' | 'Double', number>,
    Record<'Int64' | 'Uint64' | 'Interval' | 'Interval64', bigint>,
    Record<'Utf8' | 'Uuid' | 'Decimal' | 'DyNumber', string>,
    Record<'Json' | 'JsonDocument' | 'Yson', JsonValue>,
    Record<'Date' | 'Date32' | 'Datetime' | 'Datetime64' | 'Timestamp' | 'Timestamp64', Date> {
  Bool: boolean
  String: Uint8Array
}

/** A column's type, with `?` if it can be NULL. */
export type ChangefeedColumnType = `${keyof ChangefeedTypes | `Decimal(${string})`}${'' | '?'}`

type ValueOf<Type> = Type extends `${infer Content}?`
  ? ValueOf<Content> | null
  : Type extends keyof ChangefeedTypes
    ? ChangefeedTypes[Type]
    : ChangefeedTypes['Decimal']

type Typed<Types> = { -readonly [Name in keyof Types]: ValueOf<Types[Name]> }

/** The step and the transaction id. Records have it with `VIRTUAL_TIMESTAMPS`. */
type VirtualTimestamp = [step: bigint, txId: bigint]

/** What every change of a row has. The mode of the changefeed decides on the images. They leave out the key. */
interface RowChange<Key, Row> {
  /** In the order of the primary key. */
  key: Key
  newImage?: Row
  oldImage?: Row
  ts?: VirtualTimestamp
}

/** One record of a changefeed. An insert is an `'update'`; a `'reset'` replaces the whole row. */
export type Change<Key = JsonValue[], Row = Record<string, JsonValue>> =
  | (RowChange<Key, Row> & { kind: 'update' | 'reset'; columns: Partial<Row> })
  | (RowChange<Key, Row> & { kind: 'erase' })
  | { kind: 'resolved'; ts: VirtualTimestamp }
  | { kind: 'unknown'; record: JsonValue }

type JsonObject = Record<string, JsonValue>

const isObject = (value: JsonValue | undefined): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

function columnReader(subject: string, type: string): (value: JsonValue) => unknown {
  const all: Record<keyof ChangefeedTypes, Read<unknown>> = readers()
  const name = String(type)
    .replace(/\?$/, '')
    .replace(/^Decimal\(\d+, ?\d+\)$/, 'Decimal')
  if (!Object.hasOwn(all, name)) throw new TypeError(`${subject} has the unknown type ${show(type)}`)
  const read = all[name as keyof ChangefeedTypes]
  return (value) => {
    const result = value === null && type.endsWith('?') ? null : read(value)
    if (result !== undefined) return result
    throw new TypeError(`${subject} is declared as ${type}, but holds ${value === null ? 'NULL' : `a ${typeof value}`}`)
  }
}

function timestampOf(value: JsonValue): VirtualTimestamp {
  const [step, txId] = Array.isArray(value) ? value.map(integer) : []
  if (step === undefined || txId === undefined) throw new TypeError('A virtual timestamp must be two integers')
  return [step, txId]
}

/**
 * A `decode` for the reader of a changefeed. Integers stay exact. Without types, one is a `bigint` only where a
 * `number` cannot hold it.
 */
export function changefeed(): (payload: Uint8Array) => Change
/** With the types of the key and of the columns, each value is checked and always has the same JavaScript type. */
export function changefeed<
  const Key extends readonly ChangefeedColumnType[],
  const Columns extends Readonly<Record<string, ChangefeedColumnType>> = Record<string, 'Json'>,
>(table: { key: Key; columns?: Columns }): (payload: Uint8Array) => Change<Typed<Key>, Typed<Columns>>
export function changefeed(table?: {
  key: readonly string[]
  columns?: Readonly<Record<string, string>>
}): (payload: Uint8Array) => Change<unknown[], Record<string, unknown>> {
  const keyReaders = table?.key.map((type, index) => columnReader(`Key column ${index}`, type))
  const columns = Object.entries(table?.columns ?? {})
  const columnReaders = new Map(columns.map(([name, type]) => [name, columnReader(`Column ${show(name)}`, type)]))

  function keyOf(key: JsonValue[]): unknown[] {
    if (!keyReaders) return key
    if (key.length === keyReaders.length) return keyReaders.map((read, index) => read(key[index]))
    throw new TypeError(`The key is declared with ${keyReaders.length} columns, but has ${key.length}`)
  }

  function rowOf(row: JsonObject): Record<string, unknown> {
    if (columnReaders.size === 0) return row
    const entries = Object.entries(row).map(([name, value]) => [name, (columnReaders.get(name) ?? json)(value)])
    return Object.fromEntries(entries)
  }

  return (payload) => {
    const record = parseJson(payload)
    if (!isObject(record)) return { kind: 'unknown', record }
    const { key, newImage, oldImage, ts, resolved } = record
    if (resolved !== undefined) return { kind: 'resolved', ts: timestampOf(resolved) }
    const kind = (['update', 'reset', 'erase'] as const).find((name) => isObject(record[name]))
    if (!kind || !Array.isArray(key)) return { kind: 'unknown', record }
    const change: RowChange<unknown[], Record<string, unknown>> = { key: keyOf(key) }
    if (isObject(newImage)) change.newImage = rowOf(newImage)
    if (isObject(oldImage)) change.oldImage = rowOf(oldImage)
    if (ts !== undefined) change.ts = timestampOf(ts)
    return kind === 'erase' ? { kind, ...change } : { kind, ...change, columns: rowOf(record[kind] as JsonObject) }
  }
}
