import type { Credentials } from '../auth/provider.js'
import type { RetryPolicy } from '../retry/retrier.js'
import type { PoolOptions } from '../session/pool.js'
import type { Hooks } from '../telemetry/hooks.js'
import type { Transport, TransportTarget } from '../transport/transport.js'
import type { Balancer, BalancerName } from './balancers.js'
import type { DiscoveryOptions } from './discovery.js'

/** Settings that the driver has a default for, and that one call can override. */
export interface RequestOptions {
  /** The client's limit for the work with all its attempts. Default none. */
  timeoutMs?: number
  /** The server's limit, after which it answers TIMEOUT. The work may still be applied. Not for the Query service. */
  operationTimeoutMs?: number
  /** After this time the server tries to cancel, and answers CANCELLED if it did. Not for the Query service. */
  cancelAfterMs?: number
  /** Appears in the server's logs. A function is called for each call. */
  traceId?: string | (() => string)
  /** The application's name, for the server's statistics and workload pools. */
  application?: string
  retry?: RetryPolicy
}

/** The options that every call takes. */
export interface CallOptions extends RequestOptions {
  signal?: AbortSignal
  /** Whether the work can safely run again after a failure that leaves its outcome unknown. */
  idempotent?: boolean
}

type Pem = string | Uint8Array

/** TLS settings. PEM may be text or the bytes of a file. Other options of `tls.connect` are passed on. */
export interface SecureOptions {
  /** The certificate authorities to trust, in place of the system's. */
  ca?: Pem | Pem[] | undefined
  /** A client certificate. */
  cert?: Pem | Pem[] | undefined
  /** Its private key. */
  key?: Pem | (Pem | object)[] | undefined
  passphrase?: string | undefined
  /** The name to verify the server's certificate against, if not the host. */
  servername?: string | undefined
  rejectUnauthorized?: boolean | undefined
}

/** The timing of native gRPC connections. */
export interface ConnectionOptions {
  /** The limit for connecting to one address. Default 5 s. */
  connectTimeoutMs?: number
  /** How long a connection may be silent before it is pinged. Default 10 s. */
  pingIntervalMs?: number
  /** How long a ping may go unanswered before the connection counts as lost. Default 10 s. */
  pingTimeoutMs?: number
}

/** The part of `fetch` that this package uses. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>

/** The options of a `Driver`. */
export interface DriverOptions extends RequestOptions, ConnectionOptions {
  /** Where tokens come from. Default: the user or token in the connection string, else anonymous. */
  credentialsProvider?: Credentials
  secureOptions?: SecureOptions | undefined
  /** Whether to list the cluster's nodes and spread work over them. Default true for native gRPC. */
  discovery?: boolean | DiscoveryOptions
  balancer?: Balancer | BalancerName
  /**
   * `'pooled'` runs queries on sessions that the client opens; `'implicit'` leaves that to the server and opens one
   * only for a transaction. Default `'pooled'` for native gRPC and `'implicit'` for gRPC-web.
   */
  sessions?: 'pooled' | 'implicit'
  /** The limits of the session pool that this driver's query clients share. */
  poolOptions?: PoolOptions
  /** Observers of the driver's work, such as `loggerHooks(console)`. */
  hooks?: Hooks | readonly Hooks[]
  /** A transport of your own: one for all calls, which turns discovery off, or a function that makes one per endpoint. */
  transport?: Transport | ((target: TransportTarget) => Transport)
  /** Replaces `fetch` for gRPC-web and token requests. */
  fetch?: Fetch
  /** An HTTP proxy's URL for gRPC-web and token requests on Node, or `'env'` for HTTP_PROXY, HTTPS_PROXY and NO_PROXY. */
  proxy?: string
  /** The largest message in either direction. Default 64,000,000, as on the server. */
  maxMessageBytes?: number

  /** The official SDK's older name for `secureOptions`. */
  ssl?: SecureOptions | undefined
  /** The official SDK's grpc-js settings. Those for keep-alive, message size and the TLS name are honoured. */
  channelOptions?: Readonly<Record<string, unknown>>
  /** The official SDK's name for `application`. */
  'ydb.sdk.application'?: string
  /** How long `ready()` keeps trying. Without it, `ready()` makes the usual attempts, for 30 s at most. */
  'ydb.sdk.ready_timeout_ms'?: number
  /** The limit for getting a token. Default 10 s. */
  'ydb.sdk.token_timeout_ms'?: number
  /** The official SDK's name for `discovery`. */
  'ydb.sdk.enable_discovery'?: boolean
  /** The official SDK's name for `discovery.timeoutMs`. */
  'ydb.sdk.discovery_timeout_ms'?: number
  /** The official SDK's name for `discovery.intervalMs`. */
  'ydb.sdk.discovery_interval_ms'?: number
}

/** Refuses a count or a time that is not a number, or is below `least`, by the name of its option. */
export function checkNumbers(options: object, least: number, names: string, prefix = ''): void {
  for (const name of names.split(' ')) {
    const value = (options as Record<string, unknown>)[name]
    if (value !== undefined && !(typeof value === 'number' && value >= least)) {
      throw new RangeError(`The ${prefix}${name} option must be a number of at least ${least}, not ${String(value)}`)
    }
  }
}

/** Folds the official SDK's option names into ours, and checks the result. */
export function normalizeOptions(given: DriverOptions): DriverOptions {
  const channel = (given.channelOptions ?? {}) as Record<string, never>
  const maxMessageBytes: number | undefined = channel['grpc.max_receive_message_length']
  const servername: string | undefined = channel['grpc.ssl_target_name_override']
  const secureOptions = given.secureOptions ?? given.ssl
  const intervalMs = given['ydb.sdk.discovery_interval_ms']
  const timeoutMs = given['ydb.sdk.discovery_timeout_ms']
  const discovery = given.discovery ?? given['ydb.sdk.enable_discovery']
  const options: DriverOptions = {
    application: given['ydb.sdk.application'],
    pingIntervalMs: channel['grpc.keepalive_time_ms'],
    pingTimeoutMs: channel['grpc.keepalive_timeout_ms'],
    maxMessageBytes: maxMessageBytes === -1 ? Number.POSITIVE_INFINITY : maxMessageBytes,
    ...given,
    secureOptions: servername ? { servername, ...secureOptions } : secureOptions,
    discovery: discovery !== false && { intervalMs, timeoutMs, ...(discovery === true ? undefined : discovery) },
  }
  checkNumbers(options, 0, 'timeoutMs operationTimeoutMs cancelAfterMs')
  checkNumbers(options, 1, 'connectTimeoutMs pingIntervalMs pingTimeoutMs maxMessageBytes')
  checkNumbers(Object(options.discovery), 1, 'intervalMs timeoutMs', 'discovery.')
  if (![undefined, 'pooled', 'implicit'].includes(options.sessions)) {
    throw new TypeError(`The sessions option must be 'pooled' or 'implicit', not ${options.sessions}`)
  }
  return options
}
