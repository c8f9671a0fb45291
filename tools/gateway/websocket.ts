import type { Buffer } from 'node:buffer'
import type { WebSocket } from 'ws'
import { noop, onAbort } from '../../ts/base/async/abort.js'
import { deferred } from '../../ts/base/async/deferred.js'
import { Scope } from '../../ts/base/async/scope.js'
import { TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'
import { HEARTBEAT_MS, Tunnel, WINDOW_BYTES } from '../../ts/transport/web/tunnel.js'
import { clientGone, type Relay, refusal } from './relay.js'

const HEADERS_TIMEOUT_MS = 10_000
const BUFFERED_BYTES = 64 * 1024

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
  const scope = new Scope()
  const headers = deferred<Record<string, string>>()
  let onFlushed = noop
  const tunnel = new Tunnel((data) => {
    socket.send(data, () => socket.bufferedAmount < BUFFERED_BYTES && onFlushed())
    // Only a client that acknowledges what it has not read gets this far ahead.
    if (socket.bufferedAmount > 4 * WINDOW_BYTES) socket.terminate()
  }, maxMessageBytes)
  // The parser's own error would quote the text, which may hold a token.
  const malformed = () => new TransportError(GrpcCode.INVALID_ARGUMENT, 'A control message is malformed')
  const late = () => scope.abort(refusal(GrpcCode.INVALID_ARGUMENT, 'The first message must hold the headers'))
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
      scope.abort(error instanceof TransportError ? error : malformed())
    }
  }

  watchLiveness(socket)
  socket.on('error', noop)
  socket.on('close', () => scope.abort(clientGone()))
  socket.on('message', receive)
  onAbort(scope, () => {
    tunnel.close()
    onFlushed()
  })

  const trailers = await relay.carry({
    method,
    endless: true,
    scope,
    headers: headers.promise,
    read: () => tunnel.incoming,
    async write(message) {
      // The tunnel's window alone would let megabytes wait here for a client that has stopped reading its socket.
      if (!(await tunnel.write(message)) || socket.bufferedAmount < BUFFERED_BYTES) return
      await new Promise<void>((resolve) => {
        onFlushed = resolve
      })
    },
  })
  clearTimeout(headersTimer)
  socket.off('message', receive)
  socket.send(JSON.stringify({ trailers }))
  socket.close(1000)
}
