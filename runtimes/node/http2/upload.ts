import { Buffer } from 'node:buffer'
import type { ClientHttp2Stream } from 'node:http2'
import { noop } from '../../../ts/base/async/abort.js'
import { frame, frameHeader, oversizedMessage } from '../../../ts/transport/grpc.js'
import type { Connection } from './connection.js'

/** Node reads nothing while a write is under way, and a ping waits behind it, so a large message leaves in pieces. */
export const PIECE_BYTES = 256 * 1024
/** From this size on, a second write for the header costs less than copying the message behind it. */
const UNCOPIED_BYTES = 64 * 1024
/** A write that took this long was waiting for the peer, so its end shows that the peer is there. */
const HELD_BACK_MS = 20

/** Writes the requests of one call as fast as the peer takes them. */
export class Upload {
  readonly #stream: ClientHttp2Stream
  readonly #connection: Connection
  #messages: AsyncIterator<Uint8Array> | undefined
  #stopped = false
  #wake = noop

  constructor(stream: ClientHttp2Stream, connection: Connection) {
    this.#stream = stream
    this.#connection = connection
  }

  async sendOne(message: Uint8Array): Promise<void> {
    // A copy, since the caller has its bytes back once the call fails, which a piece on its way may outlast.
    await this.#writePieces(frame(message, 0, Buffer.allocUnsafe))
    if (this.#writable) this.#stream.end()
  }

  async sendAll(request: AsyncIterable<Uint8Array>, maxMessageBytes: number): Promise<void> {
    const stream = this.#stream.on('drain', () => this.#wake())
    const messages = request[Symbol.asyncIterator]()
    this.#messages = messages
    while (this.#writable) {
      const { done, value: message } = await messages.next()
      if (!this.#writable) return
      if (done) return void stream.end()
      if (message.length > maxMessageBytes) throw oversizedMessage(message.length, maxMessageBytes, true)
      if (message.length >= UNCOPIED_BYTES) {
        stream.write(frameHeader(message.length))
        // Asking for the next message frees this one's buffer for reuse, so that waits until it has left.
        await this.#writePieces(message)
      } else if (!stream.write(frame(message, 0, Buffer.allocUnsafe))) {
        await new Promise<void>((resolve) => {
          this.#wake = resolve
        })
      }
    }
  }

  stop(): void {
    this.#stopped = true
    this.#wake()
    Promise.resolve(this.#messages?.return?.()).catch(noop)
  }

  get #writable(): boolean {
    return !this.#stopped && !this.#stream.writableEnded && !this.#stream.destroyed
  }

  async #writePieces(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length && this.#writable; at += PIECE_BYTES) {
      const startedAt = Date.now()
      await new Promise<void>((resolve) => this.#stream.write(bytes.subarray(at, at + PIECE_BYTES), () => resolve()))
      if (this.#writable && Date.now() - startedAt >= HELD_BACK_MS) this.#connection.heardAt = Date.now()
    }
  }
}
