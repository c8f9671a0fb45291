import type { Buffer } from 'node:buffer'
import type { WebSocket } from 'ws'
import { noop, onAbort, untilAborted } from '../../ts/base/async/abort.js'
import { deferred } from '../../ts/base/async/deferred.js'
import { TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'
import { HEARTBEAT_MS, Tunnel, WINDOW_BYTES } from '../../ts/transport/web/tunnel.js'
import { clientGone, type Relay, refusal } from './relay.js'

const HEADERS_TIMEOUT_MS = 10_000

/** Keeps balancers from dropping a quiet stream, and lets each end find that the other has vanished. */
function watchLiveness(socket: WebSocket): void {
  let heard = true
  const hear = (): void => {
    heard = true
  }
  const timer = setInterval(() => {
    if (!heard) return socket.terminate()
    heard = false
    socket.ping()
    socket.send('{}')
  }, HEARTBEAT_MS)
  socket.on('pong', hear)
  socket.on('message', hear)
  socket.on('close', () => clearInterval(timer))
}

export async function serveWebSocket(
  relay: Relay,
  socket: WebSocket,
  method: string,
  maxMessageBytes: number,
): Promise<void> {
  const controller = new AbortController()
  const { signal } = controller
  const headers = deferred<Record<string, string>>()
  const tunnel = new Tunnel((data) => {
    socket.send(data)
    // Only a client that acknowledges what it has not read gets this far ahead.
    if (socket.bufferedAmount > 4 * WINDOW_BYTES) socket.terminate()
  }, maxMessageBytes)
  // The parser's own error would quote the text, which may hold a token.
  const malformed = () => new TransportError(GrpcCode.INVALID_ARGUMENT, 'A control message is malformed')
  const late = () => controller.abort(refusal(GrpcCode.INVALID_ARGUMENT, 'The first message must hold the headers'))
  const headersTimer = setTimeout(late, HEADERS_TIMEOUT_MS)
  let started = false

  function receive(data: Buffer, isBinary: boolean): void {
    try {
      const control = tunnel.receive(isBinary ? data : data.toString())
      if (control.headers) headers.resolve(control.headers)
      else if (!started) late()
      started = true
      clearTimeout(headersTimer)
      if (control.end) tunnel.incoming.end()
    } catch (error) {
      controller.abort(error instanceof TransportError ? error : malformed())
    }
  }

  watchLiveness(socket)
  socket.on('error', noop)
  socket.on('close', () => controller.abort(clientGone()))
  socket.on('message', receive)
  onAbort(signal, () => tunnel.close())

  const trailers = await relay.carry({
    method,
    endless: true,
    controller,
    read: async () => ({ headers: await untilAborted(headers.promise, signal), request: tunnel.incoming }),
    write: (message) => tunnel.write(message),
  })
  clearTimeout(headersTimer)
  socket.off('message', receive)
  socket.send(JSON.stringify({ trailers }))
  socket.close(1000)
}
