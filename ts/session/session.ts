import { noop } from '../base/async/abort.js'
import { Scope } from '../base/async/scope.js'
import { type CallContext, QueryContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { Endpoint } from '../driver/endpoint.js'
import { isSessionGone, keepsSession } from '../retry/classify.js'
import type { Trace } from '../telemetry/hooks.js'

export type SessionService = 'query' | 'table'

/** Deleting is a courtesy: the server drops a session by itself in the end. */
const DELETE_TIMEOUT_MS = 1500

/** A session of the Query or the Table service, tied to the node that holds it. */
export abstract class Session {
  readonly id: string
  readonly nodeId: number
  /** When it was last given back, by `Date.now()`. */
  idleSince = Date.now()
  /** The server has said that it does not know this session. */
  forgotten = false
  /** Called when the session turns unusable with no call of its own running. */
  onRetired = noop
  /** Since when it has waited for its holder's own code, by `Date.now()`. Infinity while it waits for the server. */
  pausedAt = Number.POSITIVE_INFINITY
  protected readonly core: DriverCore
  readonly #endpoint: Endpoint | undefined
  readonly #trace: Trace | undefined
  #retired = false

  /** Without `createdOn`, this stands for no session at all: the server makes one for each request. */
  constructor(core: DriverCore, service: SessionService, id: string, nodeId: number, createdOn?: Endpoint) {
    this.core = core
    this.id = id
    this.nodeId = nodeId
    this.#endpoint = createdOn && (core.cluster.find(nodeId) ?? createdOn)
    this.#trace = createdOn && core.telemetry?.start('session', { service, nodeId })
  }

  /** Whether it may be given new work. */
  get usable(): boolean {
    return !this.#retired && !(this.#endpoint && this.core.discovery?.shouldLeave(this.#endpoint))
  }

  /** The context for a call on this session: it goes to the session's node, and heeds the server's hints. */
  bind(context: CallContext): CallContext {
    this.resume()
    const onTrailers: CallContext['onTrailers'] = (trailers) => {
      this.pause()
      if (trailers['x-ydb-server-hints']?.includes('session-close')) this.retire()
      context.onTrailers?.(trailers)
    }
    const bound = new QueryContext(context.scope, context.options, context.trace, onTrailers)
    bound.background = context.background
    // Any node forwards to the session's, so one that has left the list need not be dialled again.
    if (this.#endpoint?.state !== 'draining') bound.endpoint = this.#endpoint
    return bound
  }

  pause(): void {
    this.pausedAt = Date.now()
  }

  resume(): void {
    this.pausedAt = Number.POSITIVE_INFINITY
  }

  /** An open transaction holds its node's connection, since the session ends with its attach stream. */
  hold(change: 1 | -1): void {
    this.#endpoint?.hold(change)
  }

  /** Current work goes on; then the session is closed instead of pooled. */
  retire(): void {
    this.#retired = true
  }

  /** A call that `scope` has cut short may still be running on the server, whatever the reason says. */
  noteFailure(error: unknown, scope?: Scope): void {
    if (scope?.aborted || !keepsSession(error)) this.retire()
    if (!scope?.aborted && isSessionGone(error)) this.forgotten = true
  }

  /** Called now and then while the session is idle. */
  keepAlive(): void {}

  /** Never rejects. */
  async close(): Promise<void> {
    this.retire()
    // Not one of the driver's scopes, since this also runs while the driver closes.
    const scope = new Scope(undefined, DELETE_TIMEOUT_MS)
    await this.delete(this.bind({ scope })).catch(noop)
    scope.close()
    this.#trace?.end()
  }

  protected abstract delete(context: CallContext): Promise<unknown>

  protected banNode(cause: unknown): void {
    if (this.#endpoint) this.core.ban(this.#endpoint, cause)
  }

  protected get nodeIsDown(): boolean {
    return this.#endpoint?.banned ?? false
  }
}
