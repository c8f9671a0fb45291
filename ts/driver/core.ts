import { abortError, Scope } from '../base/async/scope.js'
import { TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { RetryBudget } from '../retry/budget.js'
import { checkRetryPolicy, Retrier, type RetryPolicy } from '../retry/retrier.js'
import type { PoolStats } from '../session/pool.js'
import { Telemetry, type Trace } from '../telemetry/hooks.js'
import { type Transport, type TransportCall, type TransportTarget, withSeparateErrors } from '../transport/transport.js'
import { Authenticator } from './authenticator.js'
import { type Balancer, balancers, SINGLE } from './balancers.js'
import { streamCall } from './call.js'
import { Cluster } from './cluster.js'
import { parseConnectionString, type QueryMode } from './connection-string.js'
import type { Discovery } from './discovery.js'
import type { Endpoint } from './endpoint.js'
import { commonHeaders } from './headers.js'
import { login } from './login.js'
import { type CallOptions, type DriverOptions, normalizeOptions } from './options.js'
import type { Network, Platform } from './platform.js'

/** What one call needs to know about the work that it is part of. */
export interface CallContext extends Pick<TransportCall, 'background' | 'onTrailers'> {
  readonly scope: Scope
  readonly options?: CallOptions | undefined
  readonly trace?: Trace | undefined
  /** Where to send it. By default the balancer chooses. */
  readonly endpoint?: Endpoint | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Sends no token. */
  readonly anonymous?: boolean
}

/** Something that lives as long as the driver, unless it is closed first: a pool, a topic reader. */
export interface Resource {
  close(reason: Error): void | Promise<void>
  poolStats?(): PoolStats
}

const OVERDUE_CHECK_MS = 1000

function toBalancer(balancer: DriverOptions['balancer'] = 'random'): Balancer {
  if (typeof balancer === 'object' && typeof balancer.pick === 'function') return balancer
  if (typeof balancer === 'string' && /^(random|roundRobin|powerOfTwoChoices|single)$/.test(balancer)) {
    return balancers[balancer]()
  }
  throw new TypeError('The balancer option must be random, roundRobin, powerOfTwoChoices, single or { pick() }')
}

/** The inside of a `Driver`: what the service clients make their calls through. It is not public. */
export class DriverCore {
  readonly platform: Platform
  readonly options: DriverOptions
  readonly database: string
  readonly sessions: 'pooled' | 'implicit'
  readonly queryMode: QueryMode
  readonly headers: Readonly<Record<string, string>>
  readonly telemetry: Telemetry | undefined
  readonly cluster: Cluster
  readonly discovery: Discovery | undefined
  readonly authenticator: Authenticator
  readonly resources = new Set<Resource>()
  readonly #network: Network
  readonly #retry: RetryPolicy
  readonly #scopes = new Set<Scope>()
  #checkedAt = 0
  #closing: Promise<void> | undefined
  #closedBecause: Error | undefined

  constructor(connectionString: string, given: DriverOptions, platform: Platform) {
    const connection = parseConnectionString(connectionString)
    const options = normalizeOptions(given)
    const { credentialsProvider, transport } = options
    if (typeof credentialsProvider === 'object') options.secureOptions ??= credentialsProvider?.secureOptions
    checkRetryPolicy(options.retry)
    const hooks = [options.hooks ?? []].flat()
    const native = connection.protocol === 'grpc' && !platform.isolatesRequests

    this.platform = platform
    this.options = options
    this.database = connection.database
    this.sessions = options.sessions ?? (native ? 'pooled' : 'implicit')
    this.queryMode = connection.queryMode ?? 'query'
    this.headers = commonHeaders(this.database, options.application ?? connection.application, platform.processId)
    this.telemetry = hooks.length > 0 ? new Telemetry(hooks, this.database) : undefined
    this.#retry = { ...options.retry, budget: options.retry?.budget ?? new RetryBudget() }
    this.#network = platform.network(options, this.telemetry)

    const createTransport = (target: TransportTarget): Transport =>
      transport
        ? withSeparateErrors(typeof transport === 'function' ? transport(target) : transport)
        : this.#network.createTransport(connection.protocol, target)
    const balancer = toBalancer(options.balancer ?? connection.balancer)
    this.cluster = new Cluster(connection.target, balancer, createTransport)
    // Made now, so that a protocol that this runtime cannot carry fails here and not on the first query.
    void this.cluster.entry.transport
    if (options.discovery && native && balancer !== SINGLE && typeof transport !== 'object') {
      this.discovery =
        platform.shared && new platform.shared.Discovery(this, options.discovery === true ? {} : options.discovery)
    }
    const tokenTimeoutMs = options['ydb.sdk.token_timeout_ms'] ?? 10_000
    this.authenticator = new Authenticator(credentialsProvider, connection, {
      fetch: this.#network.fetch,
      login: (user, password, signal) => login(this, user, password, signal),
      isolatesRequests: platform.isolatesRequests,
      telemetry: this.telemetry,
      limit: (work) => this.housekeep('Getting a token', tokenTimeoutMs, ({ scope }) => work(scope.signal)),
    })
  }

  get closed(): boolean {
    return this.#closedBecause !== undefined
  }

  /** An absolute path: a relative one is taken from the database. */
  resolvePath(path: string): string {
    if (typeof path !== 'string') throw new TypeError(`A path must be a string, not ${typeof path}`)
    const segments: string[] = []
    for (const segment of (path.startsWith('/') ? path : `${this.database}/${path}`).split('/')) {
      if (segment === '..') throw new TypeError(`The path ${JSON.stringify(path)} must not contain ".."`)
      if (segment !== '' && segment !== '.') segments.push(segment)
    }
    return `/${segments.join('/')}`
  }

  /** Runs `work` apart from any transaction around the caller. Every loop, timer and hook that outlives a call starts so. */
  detached<T>(work: () => T): T {
    const context = this.platform.asyncContext
    return context?.getStore() === undefined ? work() : context.run(undefined, work)
  }

  /** A scope that closing the driver aborts. End it with `closeScope`. */
  openScope(signal?: AbortSignal, timeoutMs?: number): Scope {
    if (this.#closedBecause) throw this.#closedBecause
    this.#expireOverdue()
    const scope = new Scope(signal, timeoutMs)
    // Where requests are isolated, one must not hold or abort the scopes of another.
    if (!this.platform.isolatesRequests) this.#scopes.add(scope)
    return scope
  }

  closeScope(scope: Scope): void {
    scope.close()
    this.#scopes.delete(scope)
  }

  /** Starts a caller's work, under its signal and time limit. End it with `closeScope(context.scope)`. */
  openContext(options: CallOptions = {}, trace?: Trace): CallContext {
    return { scope: this.openScope(options.signal, options.timeoutMs ?? this.options.timeoutMs), options, trace }
  }

  retrier({ scope, options, trace }: CallContext): Retrier {
    const policy = options?.retry ? { ...this.#retry, ...options.retry } : this.#retry
    return new Retrier(policy, options?.idempotent ?? false, scope, this.telemetry, trace)
  }

  /** Runs a caller's work with retries. */
  async run<T>(options: CallOptions | undefined, attempt: (context: CallContext) => Promise<T>): Promise<T> {
    const context = this.openContext(options)
    try {
      return await this.retrier(context).run(() => attempt(context))
    } finally {
      this.closeScope(context.scope)
    }
  }

  /** Runs the driver's own work once. Running out of time is then a fault of the cluster, not a caller's choice. */
  async housekeep<T>(what: string, timeoutMs: number, work: (context: CallContext) => Promise<T>): Promise<T> {
    const scope = this.openScope(undefined, timeoutMs)
    try {
      return await work({ scope })
    } catch (cause) {
      if (!scope.aborted || this.closed) throw cause
      throw new TransportError(GrpcCode.DEADLINE_EXCEEDED, `${what} took over ${timeoutMs} ms`, { cause })
    } finally {
      this.closeScope(scope)
    }
  }

  /** The endpoint for new work. */
  async pick(scope: Scope): Promise<Endpoint> {
    await this.discovery?.ensure(scope)
    return this.discovery?.pick() ?? this.cluster.entry
  }

  ban(endpoint: Endpoint, cause: unknown): void {
    if (this.discovery && !this.closed && endpoint.ban(cause, this.telemetry)) this.discovery.hasten()
  }

  /** One call, without retries. It starts when the iteration does. */
  stream(method: string, request: TransportCall['request'], context: CallContext): AsyncGenerator<Uint8Array, void> {
    return streamCall(this, method, request, context)
  }

  async unary(method: string, request: Uint8Array, context: CallContext): Promise<Uint8Array> {
    let response: Uint8Array | undefined
    for await (const message of this.stream(method, request, context)) response ??= message
    if (response === undefined) throw new TransportError(GrpcCode.INTERNAL, `${method} ended without a response`)
    return response
  }

  close(): Promise<void> {
    this.#closing ??= this.#shutDown()
    return this.#closing
  }

  /** Timers stand still in a frozen process, and new work must not wait on what was in flight before the freeze. */
  #expireOverdue(): void {
    const now = Date.now()
    if (Math.abs(now - this.#checkedAt) < OVERDUE_CHECK_MS) return
    this.#checkedAt = now
    for (const scope of this.#scopes) if (!scope.aborted && now > (scope.deadline ?? now)) scope.expire()
  }

  async #shutDown(): Promise<void> {
    const reason = abortError('The driver is closed')
    this.#closedBecause = reason
    this.discovery?.stop()
    for (const scope of this.#scopes) scope.abort(reason)
    this.authenticator.close(reason)
    this.#scopes.clear()
    await Promise.allSettled([...this.resources].map(async (resource) => resource.close(reason)))
    await this.cluster.close()
    await this.#network.close()
  }
}
