/** The ids that YDB gives to codecs. Your own take ids from `CUSTOM` to 19999. */
export const Codec = { UNSPECIFIED: 0, RAW: 1, GZIP: 2, LZOP: 3, ZSTD: 4, CUSTOM: 10_000 } as const
export type Codec = (typeof Codec)[keyof typeof Codec]

/** What a topic reader or writer needs of a codec. */
export interface CompressionCodec {
  /** The id that messages are marked with. */
  readonly codec: number
  compress(payload: Uint8Array): Uint8Array
  decompress(payload: Uint8Array): Uint8Array
}

/**
 * A codec that also takes many messages at once, as all built-in ones do. Its methods need no `this`.
 * Small results of one such call are views that may share an `ArrayBuffer` of up to 16 KiB.
 */
export interface BatchCodec extends CompressionCodec {
  /** Compresses each message on its own. */
  compressMany(messages: readonly Uint8Array[]): Uint8Array[]
  /**
   * Decompresses each message. With `budgetBytes` it stops before the message that would take the total output over
   * the budget, and returns those before it. The first message is always returned, whatever its size.
   */
  decompressMany(messages: readonly Uint8Array[], budgetBytes?: number): Uint8Array[]
}

/** Codecs by id. */
export type CodecMap = Map<number, CompressionCodec>

/** The settings of `gzipCodec` and `zstdCodec`. */
export interface CodecOptions {
  /** Higher is smaller and slower. gzip: 0 to 9, by default 6. zstd: 1 to 22, by default 3. */
  level?: number
  /** The most that one message may decompress to. By default 128 MiB. */
  maxOutputBytes?: number
}
