import { Buffer } from 'node:buffer'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { onAbort } from '../../ts/base/async/abort.js'
import { Scope } from '../../ts/base/async/scope.js'
import { GrpcCode } from '../../ts/base/status.js'
import { recycle } from '../../ts/transport/buffers.js'
import { FrameReader, frame, frameHeader } from '../../ts/transport/grpc.js'
import { TRAILER_FLAG } from '../../ts/transport/web/response.js'
import { clientGone, type Relay, refusal } from './relay.js'

/** A request holds one of `maxStreams` while it arrives, so each period must bring this much of it, or its end. */
const BODY_PACE = { periodMs: 5000, bytes: 16 * 1024 }
/** How long the client of a failed call gets to read why, before its socket and what waits there are dropped. */
const LINGER_MS = 5000
/** Up to this size a message is copied behind its header and needs no callback. */
const COPIED_BYTES = 4096

const RESPONSE_HEADERS = {
  'content-type': 'application/grpc-web+proto',
  // These keep caches and nginx from holding a stream back.
  'cache-control': 'no-store, no-transform',
  'x-accel-buffering': 'no',
}

/** The one message of a request. After a failure the rest is read and dropped, so that the client gets the answer. */
function readMessage(request: IncomingMessage, maxMessageBytes: number, scope: Scope): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const malformed = () => refusal(GrpcCode.INVALID_ARGUMENT, 'A request must be exactly one uncompressed message')
    let message: Uint8Array | undefined
    let recentBytes = 0
    const onFrame = (bytes: Uint8Array, flags: number): void => {
      if (message || flags !== 0) throw malformed()
      message = bytes
    }
    const frames = new FrameReader(maxMessageBytes, onFrame, Buffer.allocUnsafe)
    const pace = setInterval(() => {
      if (recentBytes < BODY_PACE.bytes)
        scope.abort(refusal(GrpcCode.DEADLINE_EXCEEDED, 'The request arrives too slowly'))
      recentBytes = 0
    }, BODY_PACE.periodMs)
    const fail = (error: unknown): void => {
      clearInterval(pace)
      request.off('data', onData).off('end', onEnd)
      reject(error)
    }
    const onData = (chunk: Uint8Array): void => {
      recentBytes += chunk.length
      try {
        frames.push(chunk)
      } catch (error) {
        fail(error)
      }
    }
    const onEnd = (): void => {
      clearInterval(pace)
      if (message && !frames.incomplete) resolve(message)
      else reject(malformed())
    }
    request.on('data', onData).on('end', onEnd)
    onAbort(scope, fail)
  })
}

function writeMessage(response: ServerResponse, message: Uint8Array, scope: Scope): Promise<void> | undefined {
  if (!response.headersSent) response.writeHead(200, RESPONSE_HEADERS)
  let hasRoom: boolean
  if (message.length <= COPIED_BYTES) {
    // What follows in this turn, often the trailers, then leaves in the same packet.
    response.cork()
    setImmediate(() => response.writableEnded || response.uncork())
    hasRoom = response.write(frame(message, 0, Buffer.allocUnsafe))
  } else {
    response.write(frameHeader(message.length))
    hasRoom = response.write(message, (error) => error ?? recycle(message))
  }
  if (hasRoom) return undefined
  return new Promise((resolve) => {
    const unsubscribe = onAbort(scope, () => resolve())
    response.once('drain', () => resolve(unsubscribe()))
  })
}

export async function serveGrpcWeb(
  relay: Relay,
  request: IncomingMessage,
  response: ServerResponse,
  maxMessageBytes: number,
): Promise<void> {
  const method = request.url!
  const scope = new Scope()
  response.on('close', () => response.writableEnded || scope.abort(clientGone()))
  const trailers = await relay.carry({
    method,
    endless: method.endsWith('/AttachSession'),
    scope,
    headers: request.headers,
    read: () => readMessage(request, maxMessageBytes, scope),
    write: (message) => writeMessage(response, message, scope),
  })
  let lines = ''
  for (const name in trailers) lines += `${name}: ${trailers[name]}\r\n`
  if (!response.headersSent) response.writeHead(200, RESPONSE_HEADERS)
  response.end(frame(Buffer.from(lines), TRAILER_FLAG, Buffer.allocUnsafe))
  if (!scope.aborted) return
  // Its place among `maxStreams` is free again, so nothing else bounds a client that neither reads nor writes.
  setTimeout(() => (request.complete && response.writableFinished) || request.socket.destroy(), LINGER_MS).unref()
}
