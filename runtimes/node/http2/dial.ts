import { type ClientHttp2Session, connect, type Settings } from 'node:http2'
import { connect as connectTcp, isIP, type Socket } from 'node:net'
import { type ConnectionOptions, connect as connectTls } from 'node:tls'
import { MAX_TIMER_MS, onAbort } from '../../../ts/base/async/abort.js'
import { messageOf, TransportError } from '../../../ts/base/errors.js'
import { GrpcCode } from '../../../ts/base/status.js'
import { authorityOf, type TransportTarget } from '../../../ts/transport/transport.js'

// With the default 64 kB windows, 10 ms of round trip caps a stream at about 3 MB/s. Both must grow.
export const STREAM_WINDOW_BYTES = 8 * 2 ** 20
const CONNECTION_WINDOW_BYTES = 16 * 2 ** 20
/** Node refuses new streams once this much is buffered, and its default is less than one large request. */
const SESSION_MEMORY_MB = 4096

const HINTS: readonly [RegExp, string][] = [
  [/ECONNREFUSED/, 'Check the host and port, and that the server is running'],
  [/ENOTFOUND|EAI_AGAIN/, 'Check the host name'],
  [/ALTNAME|does not match/i, 'The certificate is for another name; see secureOptions.servername'],
  [/certificate.required|bad.certificate|unknown.ca/i, 'The server wants a client certificate; see secureOptions.cert'],
  [/SELF.SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|UnknownIssuer/i, 'To trust a private authority, set secureOptions.ca'],
  [/WRONG_VERSION|packet length too long/i, 'The server does not seem to use TLS; try grpc://'],
  [/timed out|TIMEDOUT|UNREACH/, 'Check the host and port, and any firewall on the way'],
]

function dialError(target: TransportTarget, cause: unknown): TransportError {
  const code = (cause as { code?: string }).code ?? ''
  const reason = messageOf(cause).trim() || code
  const otherwise = target.secure
    ? 'Check that this is a gRPC port with TLS, and whether it wants a client certificate'
    : 'If the server uses TLS, use grpcs://; if it is a gRPC-web gateway, http://'
  const hint = HINTS.find(([pattern]) => pattern.test(`${code} ${reason}`))?.[1] ?? otherwise
  const message = `Cannot connect to ${authorityOf(target)}: ${reason}. ${hint}`
  return new TransportError(GrpcCode.UNAVAILABLE, message, { cause, sent: false })
}

/** An HTTP/2 session with its socket, which Node would otherwise keep open until a dead peer closed its side. */
export interface Link {
  readonly session: ClientHttp2Session
  readonly socket: Socket
  /** The first that the server sent. */
  readonly settings: Settings
}

export interface DialOptions {
  readonly tls?: ConnectionOptions
  readonly connectTimeoutMs?: number | undefined
  /** How much the server may send on a stream that nobody reads. */
  readonly windowBytes?: number
}

/** Resolves on the server's SETTINGS. Only they show that it speaks HTTP/2 and has accepted our certificate. */
function open(target: TransportTarget, options: DialOptions, signal: AbortSignal): Promise<Link> {
  const { tls, connectTimeoutMs: timeoutMs = 5000, windowBytes = STREAM_WINDOW_BYTES } = options
  return new Promise((resolve, reject) => {
    const { host, port, secure } = target
    const socket = secure ? connectTls({ ...tls, host, port, ALPNProtocols: ['h2'] }) : connectTcp({ host, port })
    const session = connect(`${secure ? 'https' : 'http'}://${authorityOf(target)}`, {
      createConnection: () => socket,
      settings: { initialWindowSize: windowBytes, enablePush: false },
      maxSessionMemory: SESSION_MEMORY_MB,
    })
    let settled = false
    const settle = (error: unknown, settings?: Settings): void => {
      if (settled) return
      settled = true
      clearTimeout(timer)
      unsubscribe()
      if (settings) {
        socket.setNoDelay(true)
        session.setLocalWindowSize(CONNECTION_WINDOW_BYTES)
        resolve({ session, socket, settings })
      } else {
        reject(error)
        session.destroy()
        socket.destroy()
      }
    }
    const timer = setTimeout(
      () => settle(new Error(`timed out after ${timeoutMs} ms`)),
      Math.min(timeoutMs, MAX_TIMER_MS),
    )
    const unsubscribe = onAbort(signal, settle)
    socket.on('error', settle)
    session.on('error', settle)
    session.once('remoteSettings', (settings: Settings) => settle(undefined, settings))
    session.once('close', () => settle(new Error('the server closed the connection')))
  })
}

/** Connects to the first of the target's addresses that answers. */
export async function dial(target: TransportTarget, options: DialOptions, signal: AbortSignal): Promise<Link> {
  const servername = target.serverName ?? options.tls?.servername ?? (isIP(target.host) ? undefined : target.host)
  const tls = { ...options.tls, ...(servername && { servername }) }
  let failure: unknown
  for (const host of target.addresses ?? [target.host]) {
    signal.throwIfAborted()
    try {
      return await open({ ...target, host }, { ...options, tls }, signal)
    } catch (error) {
      failure ??= error
    }
  }
  signal.throwIfAborted()
  throw dialError(target, failure)
}
