// The parts of the gRPC protocol that are the same on every transport.
import { messageOf, TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'

/** The largest message that a YDB server takes or sends by default. */
export const DEFAULT_MAX_MESSAGE_BYTES = 64_000_000
export const FRAME_HEADER_BYTES = 5
export const COMPRESSED_FLAG = 1

type Allocate = (length: number) => Uint8Array

const allocateZeroed: Allocate = (length) => new Uint8Array(length)

export function oversizedMessage(length: number | string, limit: number, sent: boolean): TransportError {
  const message = `A message of ${length} bytes is larger than max (${limit}); see the maxMessageBytes option`
  return new TransportError(GrpcCode.RESOURCE_EXHAUSTED, message, { sent })
}

/** The error for a compressed message that is damaged, of an unknown kind, or too large once inflated. */
export function notInflated(cause: unknown, tooLarge: boolean, limit: number): TransportError {
  if (tooLarge) return oversizedMessage(`over ${limit}`, limit, true)
  return new TransportError(
    GrpcCode.INTERNAL,
    `Cannot read a compressed message as gzip or deflate: ${messageOf(cause)}`,
  )
}

/** What goes before a message that is written apart, and so is not copied. */
export function frameHeader(length: number): Uint8Array {
  return Uint8Array.of(0, length >>> 24, length >>> 16, length >>> 8, length)
}

/** A message behind its flags and length. */
export function frame(message: Uint8Array, flags = 0, allocate = allocateZeroed): Uint8Array {
  const { length } = message
  const framed = allocate(FRAME_HEADER_BYTES + length)
  framed[0] = flags
  framed[1] = length >>> 24
  framed[2] = length >>> 16
  framed[3] = length >>> 8
  framed[4] = length
  framed.set(message, FRAME_HEADER_BYTES)
  return framed
}

/** Cuts a byte stream into frames. A message is copied only if it spans chunks, and then once. */
export class FrameReader {
  readonly #maxMessageBytes: number
  readonly #onFrame: (message: Uint8Array, flags: number) => void
  readonly #allocate: Allocate
  #headerBytes = 0
  #flags = 0
  #length = 0
  #partial: Uint8Array | undefined
  #filled = 0

  constructor(
    maxMessageBytes: number,
    onFrame: (message: Uint8Array, flags: number) => void,
    allocate = allocateZeroed,
  ) {
    this.#maxMessageBytes = maxMessageBytes
    this.#onFrame = onFrame
    this.#allocate = allocate
  }

  /** Whether the bytes so far end inside a frame. */
  get incomplete(): boolean {
    return this.#headerBytes > 0
  }

  push(chunk: Uint8Array): void {
    let at = 0
    while (at < chunk.length) {
      while (this.#headerBytes < FRAME_HEADER_BYTES && at < chunk.length) {
        if (this.#headerBytes++ === 0) this.#flags = chunk[at++]
        else this.#length = this.#length * 256 + chunk[at++]
      }
      if (this.#headerBytes < FRAME_HEADER_BYTES) return
      if (this.#length > this.#maxMessageBytes) throw oversizedMessage(this.#length, this.#maxMessageBytes, true)

      const taken = Math.min(this.#length - this.#filled, chunk.length - at)
      // A plain view, since `slice` on a Node buffer would not copy.
      let message: Uint8Array = new Uint8Array(chunk.buffer, chunk.byteOffset + at, taken)
      at += taken
      if (taken < this.#length) {
        this.#partial ??= this.#allocate(this.#length)
        this.#partial.set(message, this.#filled)
        this.#filled += taken
        if (this.#filled < this.#length) return
        message = this.#partial
      }
      this.#partial = undefined
      this.#headerBytes = this.#length = this.#filled = 0
      this.#onFrame(message, this.#flags)
    }
  }
}

/** The value of `grpc-timeout`, which allows eight digits. */
export function timeoutHeader(timeoutMs: number): string {
  const ms = Math.max(1, Math.ceil(timeoutMs))
  return ms < 1e8 ? `${ms}m` : `${Math.ceil(ms / 1000)}S`
}

/** The failure that trailers report, if any. Trailers without a status are one too. */
export function errorFromTrailers(trailers: Readonly<Record<string, string | undefined>>): TransportError | undefined {
  const status = trailers['grpc-status']
  if (status === '0') return undefined
  if (status === undefined) return new TransportError(GrpcCode.INTERNAL, 'The response ended without a gRPC status')
  let message = trailers['grpc-message'] ?? 'The server gave no reason'
  try {
    message = decodeURIComponent(message)
  } catch {
    // The specification asks to keep a badly escaped message as it is.
  }
  return new TransportError(/^[1-9]\d?$/.test(status) ? Number(status) : GrpcCode.UNKNOWN, message)
}

/** The code that the gRPC specification gives to an HTTP response that is not gRPC. */
function codeOfHttpStatus(status: number): GrpcCode {
  if (status === 400) return GrpcCode.INTERNAL
  if (status === 401) return GrpcCode.UNAUTHENTICATED
  if (status === 403) return GrpcCode.PERMISSION_DENIED
  if (status === 404) return GrpcCode.UNIMPLEMENTED
  return status === 429 || (status >= 502 && status <= 504) ? GrpcCode.UNAVAILABLE : GrpcCode.UNKNOWN
}

/** The error for an HTTP response that is not gRPC, which `message` describes. */
export function foreignStatus(status: number, message: string): TransportError {
  const advice =
    ". Raise the proxy's body limit (client_max_body_size in nginx), or lower maxRequestBytes of bulkUpsert"
  return new TransportError(codeOfHttpStatus(status), status === 413 ? message + advice : message)
}
