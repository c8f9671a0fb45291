import { Buffer } from 'node:buffer'
import { once } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { untilAborted } from '../../ts/base/async/abort.js'
import { GrpcCode } from '../../ts/base/status.js'
import { FRAME_HEADER_BYTES, FrameReader, frame } from '../../ts/transport/grpc.js'
import { TRAILER_FLAG } from '../../ts/transport/web/response.js'
import { clientGone, type Relay, refusal } from './relay.js'

/** The one message of a request. After a failure the rest is read and dropped, so that the client gets the answer. */
function readMessage(request: IncomingMessage, maxMessageBytes: number): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const malformed = () => refusal(GrpcCode.INVALID_ARGUMENT, 'A request must be exactly one uncompressed message')
    let message: Uint8Array | undefined
    const onFrame = (bytes: Uint8Array, flags: number): void => {
      if (message || flags !== 0) throw malformed()
      message = bytes
    }
    const frames = new FrameReader(maxMessageBytes, onFrame, Buffer.allocUnsafe)
    const onData = (chunk: Uint8Array): void => {
      try {
        frames.push(chunk)
      } catch (error) {
        request.off('data', onData)
        reject(error)
      }
    }
    request.on('data', onData)
    request.on('end', () => (message && !frames.incomplete ? resolve(message) : reject(malformed())))
  })
}

export async function serveGrpcWeb(
  relay: Relay,
  request: IncomingMessage,
  response: ServerResponse,
  maxMessageBytes: number,
): Promise<void> {
  const method = request.url!
  const controller = new AbortController()
  const { signal } = controller
  response.on('close', () => response.writableEnded || controller.abort(clientGone()))
  response.setHeader('content-type', 'application/grpc-web+proto')
  // These keep caches and nginx from holding a stream back.
  response.setHeader('cache-control', 'no-store, no-transform')
  response.setHeader('x-accel-buffering', 'no')

  const trailers = await relay.carry({
    method,
    endless: method.endsWith('/AttachSession'),
    controller,
    read: async () => ({
      headers: request.headers,
      request: await untilAborted(readMessage(request, maxMessageBytes), signal),
    }),
    async write(message) {
      // Written apart, so that the message is not copied.
      const header = Buffer.alloc(FRAME_HEADER_BYTES)
      header.writeUInt32BE(message.length, 1)
      response.write(header)
      if (!response.write(message)) await once(response, 'drain', { signal })
    },
  })
  const lines = Object.entries(trailers).map(([name, value]) => `${name}: ${value}\r\n`)
  response.end(frame(Buffer.from(lines.join('')), TRAILER_FLAG))
}
