import load from '#wasm/zstd'
import { CodecKernel } from '../../kernel/codec.js'
import { type BatchCodec, Codec, type CodecOptions } from './codec.js'
import { wasmCodec } from './wasm-codec.js'

const kernel = /* @__PURE__ */ new CodecKernel(load)

/** zstd with a level or an output limit of your choice. */
export function zstdCodec(options: CodecOptions = {}): BatchCodec {
  return wasmCodec({ name: 'zstd', codec: Codec.ZSTD, kernel, levels: { least: 1, usual: 3, most: 22 } }, options)
}

/** zstd at level 3, with a checksum. It reads any frames that need no dictionary. */
export const ZSTD_CODEC: BatchCodec = /* @__PURE__ */ zstdCodec()
