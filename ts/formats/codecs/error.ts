import { brand } from '../../base/brand.js'

/**
 * Why a codec failed:
 * - `BAD_HEADER`: the message is not in this format, or sets a reserved flag
 * - `TRUNCATED`: it ends too soon
 * - `CORRUPT`: its data is invalid, its size is not the declared one, or other bytes follow it, even zeros
 * - `BAD_CHECKSUM`: a checksum does not match
 * - `NEEDS_DICTIONARY`: it was compressed with a dictionary
 * - `TOO_LARGE`: its output, or the size that a zstd frame declares, is over `maxOutputBytes`
 * - `OUT_OF_MEMORY`: the runtime refused more memory, or the message and its output pass 2 GiB
 * - `UNSUPPORTED_CODEC`: `getCodec` has no codec with this id
 */
export type CodecErrorCode =
  | 'BAD_HEADER'
  | 'TRUNCATED'
  | 'CORRUPT'
  | 'BAD_CHECKSUM'
  | 'NEEDS_DICTIONARY'
  | 'TOO_LARGE'
  | 'OUT_OF_MEMORY'
  | 'UNSUPPORTED_CODEC'

/** A message could not be compressed or decompressed. The codec stays usable. */
export class CodecError extends Error {
  static {
    brand(CodecError, 'CodecError')
  }

  override readonly name = 'CodecError'
  readonly code: CodecErrorCode
  /** The id of the codec. */
  readonly codec: number
  /** The position of the message in the array given to `compressMany` or `decompressMany`. */
  readonly index: number | undefined

  constructor(message: string, details: { code: CodecErrorCode; codec: number; index?: number }) {
    super(message)
    this.code = details.code
    this.codec = details.codec
    this.index = details.index
  }
}

/** The code and the wording of a status of wasm/common/codec/status.ts. */
export function explain(status: number, format: string, maxOutputBytes: number): [CodecErrorCode, string] {
  const causes: [CodecErrorCode, string][] = [
    ['TOO_LARGE', `its output is over the limit of ${maxOutputBytes} bytes (maxOutputBytes)`],
    ['OUT_OF_MEMORY', 'there is not enough memory; input and output together can take at most 2 GiB'],
    ['BAD_HEADER', `it does not start with a valid ${format} header`],
    ['NEEDS_DICTIONARY', 'it needs a dictionary, and dictionaries are not supported'],
    ['TRUNCATED', 'it is truncated'],
    ['CORRUPT', 'other bytes follow the end of the compressed data'],
    ['BAD_CHECKSUM', 'its checksum does not match'],
    ['CORRUPT', 'its size is not the one that it declares'],
    ['CORRUPT', 'a block has an invalid type or size'],
    ['CORRUPT', 'a block has an invalid code table'],
    ['CORRUPT', 'a block has invalid compressed data'],
    ['CORRUPT', 'a match refers to data before its start'],
  ]
  return causes[-status - 1]
}
