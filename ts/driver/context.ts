// What a call is told about the work that it is part of, and the least that code needs in order to make one.
import type { Scope } from '../base/async/scope.js'
import type { RetryPolicy } from '../retry/retrier.js'
import type { Trace } from '../telemetry/hooks.js'
import type { TransportCall } from '../transport/transport.js'
import type { Endpoint } from './endpoint.js'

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

/** What one call needs to know about the work that it is part of. */
export interface CallContext extends Pick<TransportCall, 'background' | 'onHeaders' | 'onTrailers'> {
  readonly scope: Scope
  readonly options?: CallOptions | undefined
  readonly trace?: Trace | undefined
  /** Where to send it. By default the balancer chooses. */
  readonly endpoint?: Endpoint | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Sends no token. */
  readonly anonymous?: boolean
}

/**
 * The context of a query's call. It is a class since V8 soon allocates a literal that waits out a call in the old
 * generation, where it keeps all that it refers to alive long after the query.
 */
export class QueryContext implements CallContext {
  readonly scope: Scope
  readonly options: CallOptions | undefined
  readonly trace: Trace | undefined
  readonly onTrailers: CallContext['onTrailers']
  endpoint: Endpoint | undefined
  background: boolean | undefined

  constructor(
    scope: Scope,
    options: CallOptions | undefined,
    trace: Trace | undefined,
    onTrailers: CallContext['onTrailers'],
  ) {
    this.scope = scope
    this.options = options
    this.trace = trace
    this.onTrailers = onTrailers
  }
}

/** Makes single calls, without retries. */
export interface Caller {
  /** The driver's defaults. */
  readonly options: RequestOptions
  unary(method: string, request: Uint8Array, context: CallContext): Promise<Uint8Array>
}

/** Also runs the driver's own work, in the background. */
export interface Housekeeper extends Caller {
  readonly closed: boolean
  housekeep<T>(what: string, timeoutMs: number, work: (context: CallContext) => Promise<T>): Promise<T>
  backgroundTimer(callback: () => void, delayMs: number): () => void
}
