import { unzipSync } from 'node:zlib'
import { Channel } from '../../../ts/base/async/channel.js'
import { recycle } from '../../../ts/transport/buffers.js'
import { notInflated } from '../../../ts/transport/grpc.js'

type Result = IteratorResult<Uint8Array, undefined>

/** The responses of one call. A compressed one waits as it came, since a window of them can inflate to gigabytes. */
export class Inbox extends Channel<Uint8Array> {
  readonly #maxMessageBytes: number
  #compressed: WeakSet<Uint8Array> | undefined

  constructor(maxMessageBytes: number) {
    super()
    this.#maxMessageBytes = maxMessageBytes
  }

  pushCompressed(message: Uint8Array): void {
    // The first may go to a `next()` that is waiting already, and that expects no compression.
    if (this.#compressed) this.#compressed.add(message)
    this.push(this.#compressed ? message : this.#inflate(message))
    this.#compressed ??= new WeakSet()
  }

  override next(): Promise<Result> {
    return this.#compressed ? super.next().then((result) => this.#unpack(result)) : super.next()
  }

  #unpack(result: Result): Result {
    if (result.done || !this.#compressed!.has(result.value)) return result
    try {
      return { done: false, value: this.#inflate(result.value) }
    } catch (error) {
      void this.return()
      throw error
    }
  }

  /** Takes both of gRPC's encodings, gzip and deflate. */
  #inflate(message: Uint8Array): Uint8Array {
    const limit = this.#maxMessageBytes
    try {
      const { buffer, byteOffset, length } = unzipSync(message, { maxOutputLength: Math.min(limit, 2 ** 32) })
      return new Uint8Array(buffer, byteOffset, length)
    } catch (cause) {
      throw notInflated(cause, (cause as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE', limit)
    } finally {
      recycle(message)
    }
  }
}
