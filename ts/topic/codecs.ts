import { isBytes } from '../base/bytes.js'
import { show } from '../driver/units.js'
import type { BatchCodec } from '../formats/codecs/codec.js'
import { defaultCodecMap } from '../formats/codecs/registry.js'

/** A codec for a reader or a writer. The built-in ones are in `ydb-wasm/codecs`; your own may be asynchronous. */
export interface TopicCodec extends Partial<Pick<BatchCodec, 'compressMany' | 'decompressMany'>> {
  /** The id that messages are marked with. Your own take 10000 to 19999. */
  readonly codec: number
  /** A writer needs it. */
  compress?(payload: Uint8Array): Uint8Array | PromiseLike<Uint8Array>
  /** A reader needs it. */
  decompress?(payload: Uint8Array): Uint8Array | PromiseLike<Uint8Array>
}

/** A reader's one function for the codecs that it lacks, as the first `@ydbjs/topic` took it. */
export interface AnyDecompressor {
  readonly codec?: undefined
  decompress?(codec: number, payload: Uint8Array): Uint8Array | PromiseLike<Uint8Array>
}

/** The codecs of a reader or a writer. */
export interface CodecChoices {
  /** Codecs by id, in addition to RAW, GZIP and ZSTD, which they may also replace. */
  codecMap?: ReadonlyMap<number, TopicCodec>
  /** One codec, as the first `@ydbjs/topic` took it. A built-in one needs only its id. */
  compression?: TopicCodec & { minRawSize?: number | bigint }
}

/** The codecs that can do `job`, by id. */
export function codecsFor(job: 'compress' | 'decompress', choices: CodecChoices): Map<number, TopicCodec> {
  const { codecMap = [], compression } = choices
  const codecs = new Map<number, TopicCodec>(defaultCodecMap)
  for (const [id, codec] of codecMap) if (codec[job]) codecs.set(id, codec)
  if (compression?.[job]) codecs.set(compression.codec, compression)
  return codecs
}

export function isPending(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

/** Runs a codec of the user's on one payload. The result is copied at once, as the codec may use its buffer again. */
export async function runCodec(
  codec: TopicCodec,
  job: 'compress' | 'decompress',
  input: Uint8Array,
): Promise<Uint8Array> {
  const returned: unknown = codec[job]!(input)
  const output = isPending(returned) ? await returned : returned
  if (isBytes(output)) return new Uint8Array(output)
  throw new TypeError(`${job} of codec ${codec.codec} must return a Uint8Array, not ${show(output)}`)
}
