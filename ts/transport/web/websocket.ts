// Bidirectional calls, which gRPC-web lacks, through the gateway's WebSocket.
import { noop, onAbort } from '../../base/async/abort.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import type { Transport, TransportCall } from '../transport.js'
import { endOfCall, networkError, type Route } from './http.js'
import { HEARTBEAT_MS, TUNNEL_PROTOCOL, Tunnel } from './tunnel.js'

const OPEN = 1
const HARMLESS_METHOD = '/Ydb.Discovery.V1.DiscoveryService/WhoAmI'

/** Whether a plain call gets an answer, good or bad, that trying again would not change. */
async function answersGrpcWeb(
  plain: Transport,
  headers: TransportCall['headers'],
  signal: AbortSignal,
): Promise<boolean> {
  const request = new Uint8Array()
  try {
    for await (const _ of plain.call({ method: HARMLESS_METHOD, headers, request, signal }));
    return true
  } catch (error) {
    return error instanceof TransportError && !error.retryable
  }
}

/** Requests that bring their own means of travel, which keeps it out of the bundles of programs that only query. */
export interface Tunnelled extends AsyncIterable<Uint8Array> {
  readonly tunnel: typeof callWebSocket
}

/** The requests of every bidirectional call go through this. */
export function tunnelled<Requests extends AsyncIterable<Uint8Array>>(requests: Requests): Requests & Tunnelled {
  return Object.assign(requests, { tunnel: callWebSocket })
}

/** `plain` makes one-way calls to the same address. */
function callWebSocket(
  route: Route,
  plain: Transport,
  call: TransportCall,
  request: AsyncIterable<Uint8Array>,
): AsyncIterable<Uint8Array> {
  const { http, origin, maxMessageBytes } = route
  const tunnel = new Tunnel((data) => socket?.send(data as string | Uint8Array<ArrayBuffer>), maxMessageBytes)
  const responses = tunnel.incoming
  const needsGateway = `A bidirectional call needs the ydb-wasm gateway's WebSocket at ${origin}`
  let socket: WebSocket | undefined
  let requests: AsyncIterator<Uint8Array> | undefined
  let unsubscribe = noop
  let finished = false
  let probe: AbortController | undefined
  let silentBeats = 0
  const watchdog = setInterval(() => ++silentBeats > 2 && interrupt('it fell silent'), HEARTBEAT_MS)

  function finish(error?: unknown): void {
    if (finished) return
    finished = true
    unsubscribe()
    clearInterval(watchdog)
    probe?.abort()
    tunnel.close()
    if (error === undefined) responses.end()
    else responses.fail(error)
    Promise.resolve(requests?.return?.()).catch(noop)
    socket?.close(1000)
  }

  function interrupt(cause: unknown): void {
    if (requests) finish(networkError(`The WebSocket to ${origin} broke`, cause))
    else finish(networkError(needsGateway, cause, false))
  }

  /** A WebSocket does not tell a host that is down from one that refuses it, so a plain call finds that out. */
  async function notOpened(cause: unknown): Promise<void> {
    if (finished || cause instanceof TransportError) return interrupt(cause)
    if (probe) {
      const message = `${needsGateway}, which answers gRPC-web but refuses the WebSocket. Is a proxy in its place or way?`
      return finish(new TransportError(GrpcCode.UNIMPLEMENTED, message, { cause, sent: false }))
    }
    probe = new AbortController()
    // The host may have come up only just now, so the socket gets a second chance.
    if ((await answersGrpcWeb(plain, call.headers, probe.signal)) && !finished) connect().catch(notOpened)
    else interrupt(cause)
  }

  async function upload(): Promise<void> {
    requests = request[Symbol.asyncIterator]()
    // Browsers cannot set headers on a WebSocket, and a URL ends up in logs.
    tunnel.control({ headers: call.headers })
    for (let next = await requests.next(); !next.done; next = await requests.next()) {
      if (!(await tunnel.write(next.value))) return
    }
    tunnel.control({ end: true })
  }

  async function connect(): Promise<void> {
    socket = await http.openSocket(origin + call.method, TUNNEL_PROTOCOL)
    socket.binaryType = 'arraybuffer'
    let failed = false
    const fail = (cause: string): void => {
      // An error is followed by a close.
      if (failed) return
      failed = true
      if (requests) interrupt(cause)
      else void notOpened(cause)
    }
    socket.addEventListener('error', (event) => fail((event as ErrorEvent).message || 'the connection failed'))
    socket.addEventListener('close', ({ code }) => fail(`it closed with code ${code}`))
    socket.addEventListener('message', ({ data }) => {
      silentBeats = 0
      try {
        const { trailers } = tunnel.receive(typeof data === 'string' ? data : new Uint8Array(data))
        if (trailers && !finished) finish(endOfCall(call, trailers))
      } catch (error) {
        interrupt(error)
      }
    })
    if (finished) socket.close(1000)
    else if (socket.readyState === OPEN) upload().catch(finish)
    else socket.addEventListener('open', () => upload().catch(finish))
  }

  responses.onReturn = finish
  unsubscribe = onAbort(call.signal, (reason) => {
    responses.clear()
    finish(reason)
  })
  if (!finished) connect().catch(notOpened)
  return responses
}
