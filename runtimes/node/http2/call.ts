import { Buffer } from 'node:buffer'
import { type ClientHttp2Stream, constants, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2'
import { noop, onAbort } from '../../../ts/base/async/abort.js'
import { messageOf, TransportError } from '../../../ts/base/errors.js'
import { GrpcCode } from '../../../ts/base/status.js'
import { borrow } from '../../../ts/transport/buffers.js'
import {
  COMPRESSED_FLAG,
  errorFromTrailers,
  FrameReader,
  foreignStatus,
  frame,
  oversizedMessage,
  timeoutHeader,
} from '../../../ts/transport/grpc.js'
import type { TransportCall } from '../../../ts/transport/transport.js'
import type { Connection } from './connection.js'
import { isOverdue } from './healing.js'
import { Inbox } from './inbox.js'
import { PIECE_BYTES, Upload } from './upload.js'

/** Reading pauses while this much waits for the consumer; flow control then holds the server back. */
const HIGH_WATER_BYTES = 256 * 1024

type OwnedStream = ClientHttp2Stream & { call?: Http2Call | undefined }

/** One gRPC call on an HTTP/2 stream. */
export class Http2Call {
  readonly responses: Inbox
  finished = false
  readonly #call: TransportCall
  readonly #authority: string
  readonly #maxMessageBytes: number
  readonly #deadline: number | undefined
  readonly #frames: FrameReader
  #streamError: Error | undefined
  #connection: Connection | undefined
  #stream: ClientHttp2Stream | undefined
  #upload: Upload | undefined
  #trailers: Record<string, string> | undefined
  #answered = false
  #waitingBytes = 0
  #unsubscribe = noop

  constructor(call: TransportCall, authority: string, maxMessageBytes: number) {
    this.#call = call
    this.#authority = authority
    this.#maxMessageBytes = maxMessageBytes
    this.#deadline = call.timeoutMs === undefined ? undefined : Date.now() + call.timeoutMs
    this.responses = new Inbox(maxMessageBytes)
    this.#frames = new FrameReader(maxMessageBytes, this.#deliver, borrow)
    this.responses.onReturn = () => this.finish()
    if (call.request instanceof Uint8Array && call.request.length > maxMessageBytes) {
      this.finish(oversizedMessage(call.request.length, maxMessageBytes, false))
      return
    }
    this.#unsubscribe = onAbort(call.signal, (reason) => {
      this.responses.clear()
      this.finish(reason, isOverdue(this.#deadline))
    })
  }

  start(connection: Connection): void {
    if (this.finished) return
    const { request } = this.#call
    let stream: OwnedStream
    try {
      stream = connection.request(this.#requestHeaders())
    } catch (cause) {
      const message = `Cannot start a call to ${this.#authority}: ${messageOf(cause)}`
      const code = connection.open ? GrpcCode.INVALID_ARGUMENT : GrpcCode.UNAVAILABLE
      this.finish(new TransportError(code, message, { cause, sent: false }))
      return
    }
    this.#connection = connection
    this.#stream = stream
    connection.hold(1)
    stream.call = this
    for (const [event, listener] of Http2Call.#listeners) stream.on(event, listener)
    this.responses.onEmpty = () => {
      this.#waitingBytes = 0
      if (stream.isPaused()) stream.resume()
    }
    const isOne = request instanceof Uint8Array
    if (isOne && request.length <= PIECE_BYTES) {
      stream.end(frame(request, 0, Buffer.allocUnsafe))
      return
    }
    this.#upload = new Upload(stream, connection)
    const sending = isOne ? this.#upload.sendOne(request) : this.#upload.sendAll(request, this.#maxMessageBytes)
    sending.catch((error: unknown) => this.finish(error, false))
  }

  /** Ends the call, with an error unless it is undefined, and cancels the stream if that is still open. */
  finish(error?: unknown, blamesPeer = error !== undefined): void {
    if (this.finished) return
    this.finished = true
    this.#unsubscribe()
    this.#upload?.stop()
    const stream = this.#stream
    if (stream && !stream.destroyed && !(this.#trailers && stream.readableEnded && stream.writableFinished)) {
      if (!stream.closed) stream.close(constants.NGHTTP2_CANCEL)
      // Unread data would keep the stream, and its memory, alive.
      stream.resume()
    }
    if (!(this.#answered && this.#call.background)) this.#connection?.hold(-1)
    this.#connection?.callEnded(blamesPeer && !this.#answered)
    if (error === undefined) this.responses.end()
    else this.responses.fail(error)
  }

  #requestHeaders(): OutgoingHttpHeaders {
    const { method, headers } = this.#call
    const all: OutgoingHttpHeaders = {
      ':method': 'POST',
      ':path': method,
      ':authority': this.#authority,
      'content-type': 'application/grpc',
      te: 'trailers',
    }
    Object.assign(all, headers)
    if (this.#deadline !== undefined) all['grpc-timeout'] = timeoutHeader(this.#deadline - Date.now())
    return all
  }

  /**
   * The listeners are shared, and find their call through the stream. Node 20 ties each stream to old-generation
   * objects, so whatever it still refers to once it has closed would outlive minor collections.
   */
  static readonly #listeners = Object.entries({
    response(this: OwnedStream, headers: IncomingHttpHeaders): void {
      const { call } = this
      if (!call) return
      call.#connection!.heardAt = Date.now()
      call.#checkResponse(headers)
    },
    data(this: OwnedStream, chunk: Uint8Array): void {
      const { call } = this
      if (!call) return
      call.#connection!.heardAt = Date.now()
      try {
        if (!call.finished) call.#frames.push(chunk)
      } catch (error) {
        call.finish(error)
      }
    },
    trailers(this: OwnedStream, trailers: Record<string, string>): void {
      const { call } = this
      if (!call) return
      call.#trailers = trailers
      // What is left is bounded by the window. Taking it now keeps it safe if the connection breaks later.
      if (this.readableEnded) call.#complete()
      else this.resume()
    },
    end(this: OwnedStream): void {
      const { call } = this
      if (!call) return
      if (call.#trailers) call.#complete()
      // Without trailers the cause shows on close, which an open request would put off for ever.
      else if (!this.writableEnded) this.end()
    },
    error(this: OwnedStream, error: Error): void {
      if (this.call) this.call.#streamError = error
    },
    close(this: OwnedStream): void {
      const { call } = this
      this.call = undefined
      if (!call || call.finished) return
      if (call.#trailers && this.readableLength === 0) call.#complete()
      else call.finish(call.#interruption(this, call.#connection!, call.#streamError))
    },
  })

  #checkResponse(headers: IncomingHttpHeaders): void {
    const status = Number(headers[':status'])
    const type = headers['content-type']
    if (headers['grpc-status'] !== undefined) {
      this.#trailers = headers as Record<string, string>
    } else if (status !== 200 || !/^application\/grpc($|[+;])/.test(type ?? '')) {
      const message = `${this.#authority} answered HTTP ${status} with ${type ?? 'no content type'} instead of gRPC`
      this.finish(foreignStatus(status, message))
    } else if (!this.finished) {
      this.#call.onHeaders?.(headers as Record<string, string>)
    }
  }

  readonly #deliver = (message: Uint8Array, flags: number): void => {
    if (this.finished) return
    if (flags === 0) this.responses.push(message)
    else if (flags === COMPRESSED_FLAG) this.responses.pushCompressed(message)
    else throw new TransportError(GrpcCode.INTERNAL, `The server sent a message with unknown flags (${flags})`)
    if (!this.#answered) {
      this.#answered = true
      this.#connection!.errorsInARow = 0
      if (this.#call.background) this.#connection!.hold(-1)
    }
    if (this.responses.length === 0 || this.#trailers) return
    this.#waitingBytes += message.length + 64
    if (this.#waitingBytes >= Math.min(HIGH_WATER_BYTES, this.#maxMessageBytes / 2)) this.#stream!.pause()
  }

  #complete(): void {
    if (this.finished) return
    const trailers = this.#trailers!
    this.#call.onTrailers?.(trailers)
    const cut = this.#frames.incomplete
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
}
