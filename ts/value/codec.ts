import { isBytes } from '../base/bytes.js'
import { Writer } from '../base/wire/writer.js'
import type { DecodeOptions } from './decode/options.js'
import type { Decimal, DyNumber } from './numeric/index.js'
import { bindValue } from './parameter.js'
import { decodeResultSet } from './result-set.js'
import { nested } from './type-wire.js'
import type { Value } from './value.js'

/** What a YDB value is read as by default. */
export type JSValue =
  | null
  | boolean
  | number
  | bigint
  | string
  | Date
  | Uint8Array
  | Decimal
  | DyNumber
  | JSValue[]
  | Set<JSValue>
  | Map<JSValue, JSValue>
  | { [key: string]: JSValue }

/** The `Ydb.TypedValue` bytes of a wrapper or a plain value. */
export function encodeValue(value: unknown): Uint8Array<ArrayBuffer> {
  return bindValue('value', value).bytes
}

/** The JavaScript value in `Ydb.TypedValue` bytes. Throws `DecodeError` if they are damaged. */
export function decodeValue<T = JSValue>(bytes: Uint8Array, options?: DecodeOptions): T {
  if (!isBytes(bytes)) throw new TypeError('The bytes of a value must be a Uint8Array')
  // The kernel reads result sets, so the value goes in as one with a single cell.
  const column = new Writer().string(1, 'value').bytes(2, nested(bytes, 1))
  const row = new Writer().bytes(12, nested(bytes, 2))
  return decodeResultSet(new Writer().message(1, column).message(2, row).finish(), options).rowReader<[T]>(true)(0)[0]
}

/** The JavaScript value that a query would give for this wrapper. */
export function toJs<T = JSValue>(value: Value, options?: DecodeOptions): T {
  return decodeValue(encodeValue(value), options)
}
