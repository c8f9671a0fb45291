import type { Writer } from '../base/wire/writer.js'
import type { Batch, DecodeOptions } from '../value/index.js'

/** Decodes the `Ydb.ResultSet` messages of one query. */
export interface PartDecoder {
  decode(resultSet: Uint8Array, resultSetIndex: number): Batch
  /** Nobody will read the last batch again, if batches are reused. */
  release(): void
}

/** A form in which the server sends results, such as `arrowFormat()` of `ydb-wasm/arrow`. */
export interface ResultFormat {
  /** Such as `'arrow'`. */
  readonly name?: string
  /** @internal Adds its fields to an `ExecuteQueryRequest`. */
  writeRequest(request: Writer): void
  /** @internal The decoder must take ordinary parts too. */
  createDecoder(options: DecodeOptions | undefined, raw: boolean, reuse: boolean): PartDecoder
  /** @internal Whether the server has refused the query because of the format, and so has run none of it. */
  isRefusal(error: unknown): boolean
}

export function checkFormat(format: ResultFormat | undefined): ResultFormat | undefined {
  if (format === undefined || typeof format?.createDecoder === 'function') return format
  throw new TypeError("The format must be arrowFormat() from 'ydb-wasm/arrow'")
}
