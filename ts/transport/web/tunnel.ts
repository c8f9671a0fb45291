// One bidirectional call on one WebSocket. The client and the gateway share this end of it.
import { noop } from '../../base/async/abort.js'
import { Channel } from '../../base/async/channel.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { FrameReader, frame, oversizedMessage } from '../grpc.js'

export const TUNNEL_PROTOCOL = 'ydb-wasm.v1'
/** Some hosts limit the size of one WebSocket message to 1 MiB. */
export const CHUNK_BYTES = 2 ** 18
/** A WebSocket cannot be paused, so a sender stops once this much is unacknowledged. */
export const WINDOW_BYTES = 2 ** 22
/** The gateway sends an empty control message this often, since a script cannot see pings. */
export const HEARTBEAT_MS = 20_000

/** A text message, as JSON. Binary messages are pieces of the stream of gRPC frames. */
export interface Control {
  /** The client's first message. */
  headers?: Record<string, string>
  /** The client has no more requests. */
  end?: true
  /** The gateway's last message. */
  trailers?: Record<string, string>
  /** This many more bytes have been consumed. */
  ack?: number
}

export class Tunnel {
  readonly incoming = new Channel<Uint8Array>()
  readonly #send: (data: string | Uint8Array) => void
  readonly #maxMessageBytes: number
  readonly #frames: FrameReader
  #owed = 0
  #unacknowledged = 0
  #closed = false
  #wake = noop

  constructor(send: (data: string | Uint8Array) => void, maxMessageBytes: number) {
    this.#send = send
    this.#maxMessageBytes = maxMessageBytes
    this.#frames = new FrameReader(maxMessageBytes, (message) => this.incoming.push(message))
    this.incoming.onEmpty = () => this.#acknowledge()
  }

  control(control: Control): void {
    if (!this.#closed) this.#send(JSON.stringify(control))
  }

  /** Sends a message as fast as the peer's consumer allows. Gives false once the tunnel is closed. */
  async write(message: Uint8Array): Promise<boolean> {
    if (message.length > this.#maxMessageBytes) throw oversizedMessage(message.length, this.#maxMessageBytes, true)
    const framed = frame(message)
    for (let at = 0; at < framed.length && !this.#closed; at += CHUNK_BYTES) {
      const chunk = framed.subarray(at, at + CHUNK_BYTES)
      this.#unacknowledged += chunk.length
      this.#send(chunk)
      while (this.#unacknowledged >= WINDOW_BYTES && !this.#closed) {
        await new Promise<void>((resolve) => {
          this.#wake = resolve
        })
      }
    }
    return !this.#closed
  }

  /** Takes one WebSocket message, and gives what is left for the owner to act on. Throws on a broken protocol. */
  receive(data: string | Uint8Array): Control {
    if (typeof data !== 'string') {
      if (this.#owed >= WINDOW_BYTES) throw new TransportError(GrpcCode.INTERNAL, 'The peer ignores flow control')
      this.#owed += data.length
      this.#frames.push(data)
      if (this.incoming.length === 0) this.#acknowledge()
      return {}
    }
    const control: Control = JSON.parse(data)
    if ((control.end || control.trailers?.['grpc-status'] === '0') && this.#frames.incomplete) {
      throw new TransportError(GrpcCode.INTERNAL, 'The stream ends inside a message')
    }
    this.#unacknowledged -= Number(control.ack) || 0
    this.#wake()
    return control
  }

  close(): void {
    this.#closed = true
    this.#wake()
  }

  #acknowledge(): void {
    if (this.#owed < CHUNK_BYTES) return
    this.control({ ack: this.#owed })
    this.#owed = 0
  }
}
