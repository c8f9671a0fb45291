import { type Abortable, after, noop } from '../base/async/abort.js'
import { deferred } from '../base/async/deferred.js'
import { abortError, Scope } from '../base/async/scope.js'
import { TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { RetryBudget } from '../retry/budget.js'
import { checkRetryPolicy, Retrier, type RetryPolicy } from '../retry/retrier.js'
import { Telemetry } from '../telemetry/hooks.js'
import { type Transport, type TransportCall, type TransportTarget, withSeparateErrors } from '../transport/transport.js'
import { Authenticator } from './authenticator.js'
import { call, type OnMessage } from './call.js'
import { Cluster } from './cluster.js'
import { parseConnectionString, type QueryMode } from './connection-string.js'
import type { CallContext, CallOptions } from './context.js'
import type { Discovery } from './discovery.js'
import type { Endpoint } from './endpoint.js'
import { commonHeaders } from './headers.js'
import { login } from './login.js'
import { type CoreOptions, normalizeOptions } from './options.js'
import type { Network, Platform } from './platform.js'

/** A snapshot of a session pool. */
export interface PoolStats {
  /** Open sessions: the idle and the busy. */
  readonly size: number
  readonly idle: number
  readonly busy: number
  readonly creating: number
  /** Callers that wait for a session. */
  readonly waiting: number
  readonly maxSize: number
}

/** Something that lives as long as the driver, unless it is closed first: a pool, a topic reader. */
export interface Resource {
  close(reason: Error): void | Promise<void>
  /** The driver will close soon: finish what is under way, and take nothing new. */
  drain?(): Promise<void>
  poolStats?(): PoolStats
}

const OVERDUE_CHECK_MS = 1000

/** The inside of a `Driver`: what the service clients make their calls through. It is not public. */
export class DriverCore {
  readonly platform: Platform
  readonly options: CoreOptions
  readonly database: string
  readonly sessions: 'pooled' | 'implicit'
  readonly queryMode: QueryMode
  readonly headers: Record<string, string>
  readonly telemetry: Telemetry | undefined
  readonly cluster: Cluster
  readonly discovery: Discovery | undefined
  readonly authenticator: Authenticator
  readonly retryPolicy: RetryPolicy
  readonly resources = new Set<Resource>()
  /** Run before each call, whose scope they may abort: in a frozen process, timers have not had their turn. */
  readonly clockChecks = new Set<() => void>()
  readonly #network: Network
  readonly #scopes = new Set<Scope>()
  /** How many scopes are callers' work, which a graceful close waits for. */
  #running = 0
  #onIdle: () => void = noop
  #draining: Promise<void> | undefined
  #checkedAt = 0
  #closing: Promise<void> | undefined
  #closedBecause: Error | undefined

  constructor(connectionString: string, given: CoreOptions, platform: Platform) {
    const connection = parseConnectionString(connectionString)
    const options = normalizeOptions(given)
    const { credentialsProvider, transport } = options
    if (typeof credentialsProvider === 'object') options.secureOptions ??= credentialsProvider?.secureOptions
    options.application ??= connection.application
    checkRetryPolicy(options.retry)
    const hooks = [options.hooks ?? []].flat()
    const native = connection.protocol === 'grpc' && !platform.isolatesRequests

    this.platform = platform
    this.options = options
    this.database = connection.database
    this.sessions = options.sessions ?? (native ? 'pooled' : 'implicit')
    this.queryMode = connection.queryMode ?? 'query'
    this.headers = commonHeaders(this.database, options.application, platform.processId)
    this.telemetry = hooks.length > 0 ? new Telemetry(hooks, this.database, (work) => this.detached(work)) : undefined
    const { onRetry, budget = new RetryBudget() } = options.retry ?? {}
    this.retryPolicy = {
      ...options.retry,
      budget,
      onRetry: onRetry && ((failed) => this.detached(() => onRetry(failed))),
    }
    this.#network = platform.network(options, this.telemetry)

    const createTransport = (target: TransportTarget): Transport =>
      transport
        ? withSeparateErrors(typeof transport === 'function' ? transport(target) : transport)
        : this.#network.createTransport(connection.protocol, target)
    this.cluster = new Cluster(connection.target, createTransport)
    // Made now, so that a protocol that this runtime cannot carry fails here and not on the first query.
    void this.cluster.entry.transport
    this.discovery = platform.discover?.(this, connection)
    const tokenTimeoutMs = options['ydb.sdk.token_timeout_ms'] ?? 10_000
    const contacts = this.discovery?.contacts ?? { tryInTurn: (work) => work(this.cluster.entry) }
    this.authenticator = new Authenticator(credentialsProvider, connection, {
      fetch: this.#network.fetch,
      login: (user, password, signal) => login(this, contacts, user, password, signal),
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

  /** Sets a timer that keeps neither the process nor the caller's transaction alive, and gives its canceller. */
  backgroundTimer(callback: () => void, delayMs: number): () => void {
    return this.detached(() => this.platform.backgroundTimer(callback, delayMs))
  }

  /** A scope that closing the driver aborts. End it with `closeScope`. */
  openScope(signal?: Abortable, timeoutMs?: number): Scope {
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
    if (scope.isWork && --this.#running === 0) this.#onIdle()
    scope.isWork = false
  }

  /** The scope of a caller's work. A draining driver refuses it, unless it is part of work that is running. */
  openWork(signal: AbortSignal | undefined, timeoutMs = this.options.timeoutMs, continues = false): Scope {
    if (this.#draining && !this.closed && !continues && !this.#isRunning(signal)) {
      throw abortError('The driver is closing')
    }
    const scope = this.openScope(signal, timeoutMs)
    scope.isWork = true
    this.#running++
    return scope
  }

  /** Starts a caller's work, under its signal and time limit. End it with `closeScope(context.scope)`. */
  openContext(options: CallOptions = {}): CallContext {
    return { scope: this.openWork(options.signal, options.timeoutMs), options }
  }

  retrier({ scope, options, trace }: CallContext): Retrier {
    const policy = options?.retry ? { ...this.retryPolicy, ...options.retry } : this.retryPolicy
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
      return await this.detached(() => work({ scope }))
    } catch (cause) {
      if (!scope.aborted || this.closed) throw cause
      throw new TransportError(GrpcCode.DEADLINE_EXCEEDED, `${what} took over ${timeoutMs} ms`, { cause })
    } finally {
      this.closeScope(scope)
    }
  }

  /** The endpoint for new work. */
  pick(scope: Scope): Endpoint | Promise<Endpoint> {
    const { discovery } = this
    return discovery ? (discovery.ensure(scope)?.then(() => discovery.pick()) ?? discovery.pick()) : this.cluster.entry
  }

  ban(endpoint: Endpoint, cause: unknown): void {
    if (!this.closed) this.discovery?.ban(endpoint, cause)
  }

  checkClocks(): void {
    for (const check of this.clockChecks) check()
  }

  /** One call, without retries. Aborting the context's scope ends it at once, also while `onMessage` holds it back. */
  call(method: string, request: TransportCall['request'], context: CallContext, onMessage: OnMessage): Promise<void> {
    this.checkClocks()
    // A connection that the call opens, or a token refresh that it starts, outlives it.
    return this.detached(() => call(this, method, request, context, onMessage))
  }

  async unary(method: string, request: TransportCall['request'], context: CallContext): Promise<Uint8Array> {
    let response: Uint8Array | undefined
    await this.call(method, request, context, (message) => {
      response ??= message
    })
    if (response === undefined) throw new TransportError(GrpcCode.INTERNAL, `${method} ended without a response`)
    return response
  }

  close(graceMs = 0): Promise<void> {
    if (graceMs > 0 && !this.closed) {
      this.#draining ??= this.#drain(graceMs)
      return this.#draining
    }
    this.#closing ??= this.#shutDown()
    return this.#closing
  }

  /** Whether the caller is inside an open transaction, or passes on the signal of other work of this driver. */
  #isRunning(signal: AbortSignal | undefined): boolean {
    const around = this.platform.asyncContext?.getStore()
    return (
      around?.some(({ core, state }) => core === this && state === 'open') ||
      [...this.#scopes].some((scope) => scope.gave(signal))
    )
  }

  async #drain(graceMs: number): Promise<void> {
    const idle = deferred()
    const over = deferred()
    this.#onIdle = idle.resolve
    if (this.#running === 0) idle.resolve()
    const cancel = after(graceMs, over.resolve)
    // A plain `close` meanwhile ends the wait too.
    this.resources.add({ close: () => over.resolve() })
    const drained = [...this.resources].map(async (resource) => resource.drain?.())
    await Promise.race([Promise.allSettled([idle.promise, ...drained]), over.promise])
    cancel()
    return this.close()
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
