import { Buffer } from 'node:buffer'
import { type ClientHttp2Stream, constants, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2'
import { noop, onAbort } from '../../../ts/base/async/abort.js'
import { Channel } from '../../../ts/base/async/channel.js'
import { messageOf, TransportError } from '../../../ts/base/errors.js'
import { GrpcCode } from '../../../ts/base/status.js'
import {
  codeOfHttpStatus,
  errorFromTrailers,
  FRAME_HEADER_BYTES,
  FrameReader,
  frame,
  oversizedMessage,
  timeoutHeader,
} from '../../../ts/transport/grpc.js'
import type { TransportCall } from '../../../ts/transport/transport.js'
import type { Connection } from './connection.js'

/** Reading pauses while this much waits for the consumer; flow control then holds the server back. */
const HIGH_WATER_BYTES = 256 * 1024
/** From this size on, a second write for the header costs less than copying the message behind it. */
const UNCOPIED_BYTES = 64 * 1024

/** One gRPC call on an HTTP/2 stream. */
export class Http2Call {
  readonly responses = new Channel<Uint8Array>()
  finished = false
  readonly #call: TransportCall
  readonly #authority: string
  readonly #maxMessageBytes: number
  readonly #createdAt = Date.now()
  #stream: ClientHttp2Stream | undefined
  #trailers: Record<string, string> | undefined
  #waitingBytes = 0
  #unsubscribe = noop
  #release = noop
  #stopUpload = noop

  constructor(call: TransportCall, authority: string, maxMessageBytes: number) {
    this.#call = call
    this.#authority = authority
    this.#maxMessageBytes = maxMessageBytes
    this.responses.onReturn = () => this.finish()
    if (call.request instanceof Uint8Array && call.request.length > maxMessageBytes) {
      this.finish(oversizedMessage(call.request.length, maxMessageBytes, false))
      return
    }
    this.#unsubscribe = onAbort(call.signal, (reason) => {
      this.responses.clear()
      this.finish(reason)
    })
  }

  start(connection: Connection): void {
    if (this.finished) return
    const { request } = this.#call
    let stream: ClientHttp2Stream
    try {
      stream = connection.request(this.#requestHeaders())
    } catch (cause) {
      const message = `Cannot start a call to ${this.#authority}: ${messageOf(cause)}`
      const code = connection.open ? GrpcCode.INVALID_ARGUMENT : GrpcCode.UNAVAILABLE
      this.finish(new TransportError(code, message, { cause, sent: false }))
      return
    }
    this.#stream = stream
    this.#release = connection.hold()
    this.#listen(stream, connection)
    if (request instanceof Uint8Array) stream.end(frame(request, 0, Buffer.allocUnsafe))
    else this.#upload(stream, request[Symbol.asyncIterator]()).catch((error: unknown) => this.finish(error))
  }

  /** Ends the call, with an error unless it is undefined, and cancels the stream if that is still open. */
  finish(error?: unknown): void {
    if (this.finished) return
    this.finished = true
    this.#unsubscribe()
    this.#release()
    this.#stopUpload()
    const stream = this.#stream
    if (stream && !stream.destroyed && !(this.#trailers && stream.readableEnded && stream.writableFinished)) {
      if (!stream.closed) stream.close(constants.NGHTTP2_CANCEL)
      // Unread data would keep the stream, and its memory, alive.
      stream.resume()
    }
    if (error === undefined) this.responses.end()
    else this.responses.fail(error)
  }

  #requestHeaders(): OutgoingHttpHeaders {
    const { method, headers, timeoutMs } = this.#call
    const all: OutgoingHttpHeaders = {
      ':method': 'POST',
      ':path': method,
      ':authority': this.#authority,
      'content-type': 'application/grpc',
      te: 'trailers',
    }
    Object.assign(all, headers)
    if (timeoutMs !== undefined) all['grpc-timeout'] = timeoutHeader(timeoutMs - (Date.now() - this.#createdAt))
    return all
  }

  #listen(stream: ClientHttp2Stream, connection: Connection): void {
    const frames = new FrameReader(this.#maxMessageBytes, this.#deliver, Buffer.allocUnsafe)
    let streamError: Error | undefined
    this.responses.onEmpty = () => {
      this.#waitingBytes = 0
      if (stream.isPaused()) stream.resume()
    }
    stream.on('response', (headers) => {
      connection.heardAt = Date.now()
      this.#checkResponse(headers)
    })
    stream.on('data', (chunk: Uint8Array) => {
      connection.heardAt = Date.now()
      try {
        if (!this.finished) frames.push(chunk)
      } catch (error) {
        this.finish(error)
      }
    })
    stream.on('trailers', (trailers: IncomingHttpHeaders) => {
      this.#trailers = trailers as Record<string, string>
      // What is left is bounded by the window. Taking it now keeps it safe if the connection breaks later.
      if (stream.readableEnded) this.#complete(frames)
      else stream.resume()
    })
    stream.on('end', () => {
      if (this.#trailers) this.#complete(frames)
      // Without trailers the cause shows on close, which an open request would put off for ever.
      else if (!stream.writableEnded) stream.end()
    })
    stream.on('error', (error) => {
      streamError = error
    })
    stream.on('close', () => {
      // Node 20 ties each stream to old-generation objects, so whatever it refers to would outlive minor collections.
      stream.removeAllListeners()
      if (this.finished) return
      if (this.#trailers && stream.readableLength === 0) this.#complete(frames)
      else this.finish(this.#interruption(stream, connection, streamError))
    })
  }

  #checkResponse(headers: IncomingHttpHeaders): void {
    const status = Number(headers[':status'])
    const type = headers['content-type']
    if (headers['grpc-status'] !== undefined) {
      this.#trailers = headers as Record<string, string>
    } else if (status !== 200 || !/^application\/grpc($|[+;])/.test(type ?? '')) {
      const message = `${this.#authority} answered HTTP ${status} with ${type ?? 'no content type'} instead of gRPC`
      this.finish(new TransportError(codeOfHttpStatus(status), message))
    }
  }

  readonly #deliver = (message: Uint8Array, flags: number): void => {
    if (flags !== 0) throw new TransportError(GrpcCode.INTERNAL, 'The server sent a compressed message unasked')
    if (this.#call.background) this.#release()
    this.responses.push(message)
    if (this.responses.length === 0 || this.#trailers) return
    this.#waitingBytes += message.length + 64
    if (this.#waitingBytes >= HIGH_WATER_BYTES) this.#stream!.pause()
  }

  #complete(frames: FrameReader): void {
    if (this.finished) return
    const trailers = this.#trailers!
    this.#call.onTrailers?.(trailers)
    const cut = frames.incomplete
      ? new TransportError(GrpcCode.INTERNAL, 'The response ends inside a message')
      : undefined
    this.finish(errorFromTrailers(trailers) ?? cut)
  }

  /** The error for a stream that closed without a status. */
  #interruption(stream: ClientHttp2Stream, connection: Connection, streamError: Error | undefined): TransportError {
    const { rstCode } = stream
    const cause = connection.failure ?? streamError
    if (rstCode === constants.NGHTTP2_REFUSED_STREAM && !stream.readableDidRead && !connection.failure) {
      return new TransportError(GrpcCode.UNAVAILABLE, `${this.#authority} refused the call`, { cause, sent: false })
    }
    if (connection.broken) {
      const message = `The connection to ${this.#authority} was lost${cause ? `: ${cause.message}` : ''}`
      return new TransportError(GrpcCode.UNAVAILABLE, message, { cause })
    }
    if (!rstCode) return errorFromTrailers({})!
    const code = rstCode === constants.NGHTTP2_CANCEL ? GrpcCode.CANCELLED : GrpcCode.INTERNAL
    return new TransportError(code, `The call to ${this.#authority} was reset with HTTP/2 code ${rstCode}`, { cause })
  }

  async #upload(stream: ClientHttp2Stream, messages: AsyncIterator<Uint8Array>): Promise<void> {
    let wake = noop
    stream.on('drain', () => wake())
    this.#stopUpload = () => {
      wake()
      Promise.resolve(messages.return?.()).catch(noop)
    }
    for (let next = await messages.next(); !this.finished && !stream.writableEnded; next = await messages.next()) {
      if (next.done) return void stream.end()
      const message = next.value
      if (message.length > this.#maxMessageBytes) throw oversizedMessage(message.length, this.#maxMessageBytes, true)
      const isLarge = message.length >= UNCOPIED_BYTES
      if (!isLarge && stream.write(frame(message, 0, Buffer.allocUnsafe))) continue
      await new Promise<void>((resolve) => {
        wake = resolve
        // Asking for the next message frees this one's buffer for reuse, so that waits until it has left.
        if (isLarge) writeUncopied(stream, message, resolve)
      })
      if (this.finished) return
    }
  }
}

function writeUncopied(stream: ClientHttp2Stream, message: Uint8Array, onWritten: () => void): void {
  const header = Buffer.alloc(FRAME_HEADER_BYTES)
  header.writeUInt32BE(message.length, 1)
  stream.cork()
  stream.write(header)
  stream.write(message, () => onWritten())
  stream.uncork()
}
