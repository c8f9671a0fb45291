import { checkNumbers } from '../../ts/base/errors.js'
import { parseConnectionString } from '../../ts/driver/connection-string.js'
import type { SecureOptions } from '../../ts/transport/options.js'
import type { TransportTarget } from '../../ts/transport/transport.js'

/** The options of `startGateway`. */
export interface GatewayOptions {
  /** The YDB endpoint, such as `grpcs://ydb.example:2135`. A database in it is ignored: each client names its own. */
  target: string
  /** The TLS settings for reaching the target. */
  secureOptions?: SecureOptions | undefined
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string | undefined
  /** Default: any free port. */
  port?: number | undefined
  /** A certificate and its key, as PEM, to serve HTTPS with. */
  tls?: Pick<SecureOptions, 'cert' | 'key' | 'passphrase'> | undefined
  /** The web pages that may call it, such as `https://app.example`, or `*` for all. Default none. */
  allowedOrigins?: readonly string[] | undefined
  /** The largest message in either direction. Default 64,000,000, as on the server. */
  maxMessageBytes?: number | undefined
  /** How many calls may be open at once. Default 1,000. */
  maxStreams?: number | undefined
  /** How long `close()` waits for running calls. Default 10 s. */
  drainTimeoutMs?: number | undefined
}

function parseTarget(target: string): TransportTarget {
  const text = target.trim()
  // A connection string must name a database, and a target need not.
  const complete = /[?&]database=/i.test(text) ? text : text.replace(/^((?:\w+:\/\/)?[^/?]+)\/?(?=\?|$)/, '$1/any')
  const { protocol, login, token, ...rest } = parseConnectionString(complete)
  if (protocol !== 'grpc') throw new TypeError("The gateway's target must be a grpc:// or grpcs:// address")
  if (login || token !== undefined) {
    throw new TypeError('The gateway holds no credentials: take them out of its target, and give them to its clients')
  }
  return rest.target
}

function parseOrigin(origin: string): string {
  if (origin === '*') return origin
  const url = URL.canParse(origin) ? new URL(origin) : undefined
  if (url?.host && /^\/?$/.test(url.pathname) && !url.host.includes('*')) return `${url.protocol}//${url.host}`
  throw new TypeError(`An allowed origin looks like https://app.example, without a path; ${origin} does not`)
}

export function checkOptions(options: GatewayOptions): { target: TransportTarget; origins: ReadonlySet<string> } {
  if (typeof options?.target !== 'string' || options.target.trim() === '') {
    throw new TypeError('The gateway needs a target option, such as grpc://localhost:2136')
  }
  checkNumbers(options, 1, 'maxMessageBytes maxStreams')
  checkNumbers(options, 0, 'port drainTimeoutMs')
  if (options.host === '') throw new TypeError('The host option is empty; to listen on every address, say 0.0.0.0')
  if (options.tls && !(options.tls.cert && options.tls.key)) throw new TypeError('The tls option needs cert and key')
  const origins = new Set([options.allowedOrigins ?? []].flat().map(parseOrigin))
  return { target: parseTarget(options.target), origins }
}
