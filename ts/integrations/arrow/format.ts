import { YDBError } from '../../base/errors.js'
import { StatusCode } from '../../base/status.js'
import { Writer } from '../../base/wire/writer.js'
import type { ResultFormat } from '../../query/format.js'
import { ArrowDecoder, FORMAT_ARROW } from './decoder.js'

/** The options of `arrowFormat`. */
export interface ArrowFormatOptions {
  /** Has the server compress each column. It saves bytes on a slow link, and costs time on both sides. Default: none. */
  readonly compression?: 'zstd' | undefined
}

// Fields of Ydb.Query.ExecuteQueryRequest.
const RESULT_SET_FORMAT = 13
const ARROW_FORMAT_SETTINGS = 14
const CODEC_ZSTD = 2

/** A server whose feature flag is off gives no issue code, so its words are all that tells the refusal. */
const REFUSAL = /^\s*Arrow result set format is not enabled/m

/**
 * Asks the server for results as Arrow columns, which cost less to decode: `query(driver, { format })` or
 * `query.format(format)`. Rows and batches are the same as without it, and so is a server that has no Arrow.
 */
export function arrowFormat(options: ArrowFormatOptions = {}): ResultFormat {
  const { compression, ...rest } = options
  if (typeof options !== 'object' || Object.keys(rest).length > 0 || (compression ?? 'zstd') !== 'zstd') {
    throw new TypeError("arrowFormat takes { compression: 'zstd' } or nothing")
  }
  return {
    name: 'arrow',
    writeRequest(request) {
      request.varint(RESULT_SET_FORMAT, FORMAT_ARROW)
      if (compression)
        request.message(ARROW_FORMAT_SETTINGS, new Writer().message(1, new Writer().varint(1, CODEC_ZSTD)))
    },
    createDecoder: (decodeOptions, raw, reuse) => new ArrowDecoder(decodeOptions, raw, reuse),
    isRefusal: (error) =>
      error instanceof YDBError && error.code === StatusCode.BAD_REQUEST && REFUSAL.test(error.message),
  }
}
