import load from '#wasm/gzip'
import { CodecKernel } from '../../kernel/codec.js'
import { type BatchCodec, Codec, type CodecOptions } from './codec.js'
import { wasmCodec } from './wasm-codec.js'

const kernel = /* @__PURE__ */ new CodecKernel(load)

/** gzip with a level or an output limit of your choice. */
export function gzipCodec(options: CodecOptions = {}): BatchCodec {
  return wasmCodec({ name: 'gzip', codec: Codec.GZIP, kernel, levels: { least: 0, usual: 6, most: 9 } }, options)
}

/** gzip at level 6. It also reads several members in a row, and the zlib wrapper. */
export const GZIP_CODEC: BatchCodec = /* @__PURE__ */ gzipCodec()
