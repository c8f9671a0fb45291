import type { Credentials } from '../auth/provider.js'
import { checkNumbers } from '../base/errors.js'
import { warnOfUnknown } from '../base/options.js'
import type { Hooks } from '../telemetry/hooks.js'
import type { ConnectionOptions, Fetch, SecureOptions } from '../transport/options.js'
import type { Transport, TransportTarget } from '../transport/transport.js'
import type { RequestOptions } from './context.js'
import type { RoutingOptions } from './discovery.js'

/** The options of a `Driver`, apart from those that the session layer reads. */
export interface CoreOptions extends RequestOptions, ConnectionOptions, RoutingOptions {
  /** Where tokens come from. Default: the user or token in the connection string, else anonymous. */
  credentialsProvider?: Credentials
  secureOptions?: SecureOptions | undefined
  /**
   * `'pooled'` runs queries on sessions that the client opens; `'implicit'` leaves that to the server and opens one
   * only for a transaction. Default `'pooled'` for native gRPC and `'implicit'` for gRPC-web.
   */
  sessions?: 'pooled' | 'implicit'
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

const OFFICIAL_NAMES =
  'application ready_timeout_ms token_timeout_ms enable_discovery discovery_timeout_ms discovery_interval_ms ' +
  'locality_enabled prefer_primary_pile discovery_degraded_threshold connection_idle_timeout_ms ' +
  'connection_idle_interval_ms connection_pessimization_timeout_ms'
const NAMES =
  'timeoutMs operationTimeoutMs cancelAfterMs traceId application retry connectTimeoutMs pingIntervalMs ' +
  'pingTimeoutMs credentialsProvider secureOptions discovery balancer sessions poolOptions hooks transport fetch ' +
  'proxy maxMessageBytes ssl channelOptions'
const CHANNEL_NAMES = 'max_receive_message_length ssl_target_name_override keepalive_time_ms keepalive_timeout_ms'

function warnOfIgnored(given: CoreOptions): void {
  warnOfUnknown('Driver', given, `${NAMES} ${OFFICIAL_NAMES.replace(/\w+/g, 'ydb.sdk.$&')}`, {
    credentialsProvider: /^(access)?token$|^auth|^user|^password/i,
    secureOptions: /^(ssl|tls|ca$|cert)/,
    'to put it in the connection string': /^(endpoint|database|host|port)$/,
    'hooks: loggerHooks(logger)': /^log/,
    poolOptions: /^(pool|max(Size|Sessions))/,
  })
  warnOfUnknown('channelOptions', given.channelOptions, CHANNEL_NAMES.replace(/\w+/g, 'grpc.$&'))
  warnOfUnknown('retry', given.retry, 'maxAttempts fastBackoff slowBackoff classify budget onRetry')
  warnOfUnknown('discovery', typeof given.discovery === 'object' && given.discovery, 'intervalMs timeoutMs')
}

/** Folds the official SDK's option names into ours, and checks the result. */
export function normalizeOptions(given: CoreOptions): CoreOptions {
  warnOfIgnored(given)
  const channel = (given.channelOptions ?? {}) as Record<string, never>
  const maxMessageBytes: number | undefined = channel['grpc.max_receive_message_length']
  const servername: string | undefined = channel['grpc.ssl_target_name_override']
  const secureOptions = given.secureOptions ?? given.ssl
  const intervalMs = given['ydb.sdk.discovery_interval_ms']
  const timeoutMs = given['ydb.sdk.discovery_timeout_ms']
  const discovery = given.discovery ?? given['ydb.sdk.enable_discovery']
  const options: CoreOptions = {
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
