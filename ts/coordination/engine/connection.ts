// Gives the protocol its stream and its timers.
import { type Abortable, after, noop, onAbort, untilAborted } from '../../base/async/abort.js'
import { type Deferred, deferred } from '../../base/async/deferred.js'
import { Scope } from '../../base/async/scope.js'
import { YDBError } from '../../base/errors.js'
import { GrpcCode, StatusCode } from '../../base/status.js'
import type { DriverCore } from '../../driver/core.js'
import { Link } from '../../driver/link/link.js'
import { hasGrpcCode } from '../../retry/classify.js'
import { SessionClosedError, SessionExpiredError } from '../errors.js'
import { Claims } from './claims.js'
import { Protocol, type ProtocolSettings } from './protocol.js'
import { Watches } from './watches.js'

/** What the paths of its methods start with. */
export const COORDINATION_SERVICE = '/Ydb.Coordination.V1.CoordinationService'

/** The checked options of a session. */
export interface ConnectionSettings extends ProtocolSettings {
  readonly startTimeoutMs: number
  readonly backoffMs: number
}

const driverClosed = (): Error => new SessionClosedError('The driver is closed')
const isExpiry = (error: unknown): boolean => error instanceof YDBError && error.code === StatusCode.SESSION_EXPIRED

/** The inside of one session, which its semaphores share. */
export class Connection {
  readonly protocol: Protocol
  readonly watches: Watches
  readonly claims: Claims
  readonly #core: DriverCore
  readonly #link: Link
  readonly #finished = deferred()
  #attached: Deferred<void> | undefined
  #cancelTimer = noop

  constructor(core: DriverCore, settings: ConnectionSettings) {
    const { timeoutMs, startTimeoutMs, backoffMs } = settings
    const protocol = new Protocol(settings, {
      send: (message) => link.send(message),
      cut: (error) => link.cut(error),
      stopped: () => this.#failed(new SessionExpiredError('The server has stopped the coordination session')),
      attached: () => {
        link.worked()
        this.#attached?.resolve()
        this.#attached = undefined
      },
    })
    const fastBackoff = { initialMs: backoffMs, maxMs: Math.max(backoffMs, Math.min(1000, timeoutMs / 10)) }
    const link: Link = new Link(
      core,
      {
        method: `${COORDINATION_SERVICE}/Session`,
        name: 'coordination stream',
        classify: (error) => this.#isWorthRetrying(error),
      },
      { retry: { fastBackoff }, handshakeTimeoutMs: startTimeoutMs },
      {
        opened: () => protocol.opened(),
        receive: (message) => protocol.receive(message),
        lost: (error) => protocol.lost(error),
        needsStream: () => true,
        failed: (error) => this.#failed(error),
        drain: () => this.claims.drain(new SessionClosedError('The driver is closing')),
        close: () => this.close(driverClosed()),
      },
    )
    this.#core = core
    this.#link = link
    this.protocol = protocol
    this.watches = new Watches(protocol)
    this.claims = new Claims(protocol, this.watches)
    // Work that merely listens to a lease, such as a transaction, must not commit right after a freeze.
    const checkClock = (): void => protocol.checkClock()
    if (!core.platform.isolatesRequests) core.clockChecks.add(checkClock)
    protocol.lifetime.subscribe(() => {
      core.clockChecks.delete(checkClock)
      this.#cancelTimer()
      // A session that never started holds nothing. Any other gets a moment to tell the server.
      if (protocol.sessionId === null) this.#finish()
      else this.#cancelTimer = core.detached(() => after(startTimeoutMs, () => this.#finish()))
    })
    this.#scheduleTick()
    link.wake()
  }

  /** Resolves when the session has ended and its stream is gone. */
  get finished(): Promise<void> {
    return this.#finished.promise
  }

  async waitReady(signal?: Abortable): Promise<void> {
    const scope = new Scope(signal)
    scope.follow(this.protocol.lifetime)
    try {
      while (this.protocol.status !== 'ready') {
        this.#attached ??= deferred()
        await untilAborted(this.#attached.promise, scope)
      }
      scope.throwIfAborted()
    } finally {
      scope.close()
    }
  }

  /** Resolves when the server has freed all that the session held, or cannot be told. */
  close(reason: unknown): Promise<void> {
    this.protocol.end('closing', reason)
    return this.#finished.promise
  }

  /** Drops the stream without a word to the server. */
  destroy(reason: unknown): void {
    this.protocol.finished()
    this.protocol.end('closing', reason)
    this.#finish()
  }

  /**
   * A signal that follows `scope`, which must end with the session. It looks at the clock whenever it is read, so it
   * is right even before the first timer has run after a freeze.
   */
  signalOf(scope: Scope): AbortSignal {
    const controller = new AbortController()
    const { signal } = controller
    const { lifetime } = this.protocol
    let isAborted = false
    const update = (): void => {
      this.protocol.checkClock()
      // One listener may read another signal of the session before that has been told.
      const ended = scope.aborted ? scope : lifetime
      if (isAborted || !ended.aborted) return
      isAborted = true
      this.#core.detached(() => controller.abort(ended.reason))
    }
    const read = (name: 'aborted' | 'reason'): unknown => {
      update()
      return Reflect.get(Object.getPrototypeOf(signal), name, signal)
    }
    onAbort(scope, update)
    return Object.defineProperties(signal, {
      aborted: { get: () => read('aborted') },
      reason: { get: () => read('reason') },
      throwIfAborted: {
        value(): void {
          if (signal.aborted) throw signal.reason
        },
      },
    })
  }

  #scheduleTick(): void {
    if (this.protocol.lifetime.aborted) return
    this.#cancelTimer = this.#core.backgroundTimer(() => {
      // Where requests are isolated, the driver does not tell its sessions that it has closed.
      if (this.#core.closed) void this.close(driverClosed())
      this.protocol.tick()
      this.#scheduleTick()
    }, this.protocol.nextTickMs)
  }

  #isWorthRetrying(error: unknown): boolean | undefined {
    if (isExpiry(error)) return false
    if (error instanceof YDBError) return error.code === StatusCode.INTERNAL_ERROR || undefined
    // Locks are at stake, and the clock sets the limit. Only the server's own refusal is final.
    return (this.protocol.sessionId !== null && !hasGrpcCode(error, GrpcCode.UNAUTHENTICATED)) || undefined
  }

  #failed(cause: unknown): void {
    this.protocol.finished()
    if (this.#core.closed) this.protocol.end('closing', driverClosed())
    else this.protocol.end('expired', isExpiry(cause) ? new SessionExpiredError(undefined, { cause }) : cause)
    this.#finish()
  }

  #finish(): void {
    this.#cancelTimer()
    this.protocol.finished()
    this.#link.abort(this.protocol.lifetime.reason)
    this.#finished.resolve()
  }
}
