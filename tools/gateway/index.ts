import { once } from 'node:events'
import { createServer, STATUS_CODES } from 'node:http'
import { createServer as createSecureServer, type ServerOptions } from 'node:https'
import type { AddressInfo, Socket } from 'node:net'
import { WebSocketServer } from 'ws'
import { STREAM_WINDOW_BYTES } from '../../runtimes/node/http2/dial.js'
import { Http2Transport } from '../../runtimes/node/http2/transport.js'
import { tlsOptions } from '../../runtimes/node/tls.js'
import { noop } from '../../ts/base/async/abort.js'
import { asyncDispose } from '../../ts/base/async/scope.js'
import { DEFAULT_MAX_MESSAGE_BYTES } from '../../ts/transport/grpc.js'
import { authorityOf } from '../../ts/transport/transport.js'
import { CHUNK_BYTES, TUNNEL_PROTOCOL } from '../../ts/transport/web/tunnel.js'
import { serveGrpcWeb } from './grpc-web.js'
import { checkOptions, type GatewayOptions } from './options.js'
import { refusalLog } from './refusals.js'
import { Relay } from './relay.js'
import { routeRequest, routeUpgrade } from './routes.js'
import { serveWebSocket } from './websocket.js'

export type { GatewayOptions }

/** A running gateway. */
export interface Gateway extends AsyncDisposable {
  /** Such as `http://127.0.0.1:8080`. With the database's path after it, this is a connection string. */
  readonly url: string
  /** Refuses new calls, waits up to `drainTimeoutMs` for running ones, ends the rest, and stops listening. */
  close(): Promise<void>
}

/** Longer than the idle limit of common balancers, so that they never reuse a connection just as it closes. */
const KEEP_ALIVE_MS = 75_000
/** After the drain, how long clients get to read the last of their responses. */
const FLUSH_MS = 1000
/** HTTP/2's default, which a server may use before it has seen our settings. */
const MIN_WINDOW_BYTES = 65_535

/** Starts a server that passes gRPC-web and WebSocket calls on to one YDB endpoint. */
export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const { target, origins: allowed } = checkOptions(options)
  const origins = { allowed, onRefused: refusalLog() }
  const { host = '127.0.0.1', port = 0, maxStreams = 1000, drainTimeoutMs = 10_000 } = options
  const { maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES } = options
  // Whatever the server may send on a stream waits here if the client stops reading.
  const windowBytes = Math.min(Math.max(Math.floor(maxMessageBytes), MIN_WINDOW_BYTES), STREAM_WINDOW_BYTES)
  const upstream = new Http2Transport(target, { tls: tlsOptions(options.secureOptions), maxMessageBytes, windowBytes })
  const relay = new Relay(upstream, maxStreams)
  const server = options.tls ? createSecureServer(tlsOptions(options.tls, 'tls') as ServerOptions) : createServer()
  const webSockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: CHUNK_BYTES,
    handleProtocols: () => TUNNEL_PROTOCOL,
  })
  const sockets = new Set<Socket>()
  /** Responses and WebSockets whose last bytes have not left yet. */
  const unfinished = new Set<Promise<void>>()
  const track = (stream: NodeJS.EventEmitter): void => {
    const closed = new Promise<void>((resolve) => stream.once('close', () => resolve()))
    unfinished.add(closed)
    closed.then(() => unfinished.delete(closed))
  }

  server.keepAliveTimeout = KEEP_ALIVE_MS
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.setKeepAlive(true, KEEP_ALIVE_MS))
    socket.on('close', () => sockets.delete(socket))
  })
  server.on('request', (request, response) => {
    track(response)
    if (relay.draining) response.setHeader('connection', 'close')
    const reply = routeRequest(request, response, origins, relay.draining)
    if (reply) response.writeHead(reply[0], { 'content-type': 'text/plain' }).end(`${reply[1]}\n`)
    else serveGrpcWeb(relay, request, response, maxMessageBytes).catch(() => response.destroy())
  })
  server.on('upgrade', (request, socket, head) => {
    track(socket.on('error', noop))
    const reply = routeUpgrade(request, origins)
    if (reply) {
      const [status, text] = reply
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\n\r\n${text}\n`, () =>
        socket.destroy(),
      )
      return
    }
    webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      serveWebSocket(relay, webSocket, request.url!, maxMessageBytes).catch(() => webSocket.terminate())
    })
  })
  await once(server.listen(port, host), 'listening')

  async function shutDown(): Promise<void> {
    // It listens on while it drains, so that a balancer sees the health route fail and clients hear why.
    await relay.drain(drainTimeoutMs)
    const destroyAll = (): void => {
      for (const socket of sockets) socket.destroy()
    }
    const timer = setTimeout(destroyAll, FLUSH_MS)
    await Promise.all(unfinished)
    clearTimeout(timer)
    const closed = once(server.close(), 'close')
    destroyAll()
    await closed
  }

  let closing: Promise<void> | undefined
  const close = (): Promise<void> => {
    closing ??= shutDown()
    return closing
  }
  const address = authorityOf({ host, port: (server.address() as AddressInfo).port })
  return { url: `${options.tls ? 'https' : 'http'}://${address}`, close, [asyncDispose]: close }
}
