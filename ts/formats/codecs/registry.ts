import type { BatchCodec, CodecMap } from './codec.js'
import { CodecError } from './error.js'
import { GZIP_CODEC } from './gzip.js'
import { RAW_CODEC } from './raw.js'
import { ZSTD_CODEC } from './zstd.js'

const builtIn = (): BatchCodec[] => [RAW_CODEC, GZIP_CODEC, ZSTD_CODEC]
const byId = (): CodecMap => new Map(builtIn().map((codec) => [codec.codec, codec]))

/** The built-in codecs by id. To add your own, copy it: `new Map(defaultCodecMap).set(id, codec)`. */
export const defaultCodecMap: CodecMap = /* @__PURE__ */ byId()

/** The built-in codec with this id. Throws a `CodecError` if there is none. */
export function getCodec(codec: number): BatchCodec {
  const found = builtIn().find((candidate) => candidate.codec === codec)
  if (found) return found
  const message = `Unsupported codec ${codec}: the built-in ones are RAW (1), GZIP (2) and ZSTD (4)`
  throw new CodecError(message, { code: 'UNSUPPORTED_CODEC', codec })
}
