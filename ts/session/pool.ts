import { type Abortable, MAX_TIMER_MS, noop, onAbort } from '../base/async/abort.js'
import { checkNumbers } from '../base/errors.js'
import { warnOfUnknown } from '../base/options.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore, PoolStats, Resource } from '../driver/core.js'
import type { Session, SessionService } from './session.js'

/** What a pool needs of the driver. */
type PoolHost = Pick<DriverCore, 'closed' | 'resources' | 'telemetry' | 'backgroundTimer'>

/** The limits of a session pool. */
export interface PoolOptions {
  /** The most sessions, and so the most queries and transactions at a time. Default 50. */
  maxSize?: number
  /** Sessions to open on first use and to keep while idle. Default 0. */
  minSize?: number
  /** At most `maxSize` times this many callers wait for a session; further ones fail at once. By default 10,000 may. */
  waitQueueFactor?: number
  /**
   * Callers stop waiting once every session has been held for this long by a callback or a loop that does not use it,
   * as when each of those waits for a second session. Default 30 s; `Infinity` lets them wait.
   */
  stallTimeoutMs?: number
  /** A session that has been idle for this long is closed. Default 5 minutes. */
  idleTimeoutMs?: number
  /** How often idle Table sessions are pinged. Default 1 minute. */
  keepAliveMs?: number
}

/** Where work gets its session. */
export interface SessionSource<S extends Session = Session> {
  acquire(context: CallContext): S | Promise<S>
  /** Takes the session back. What it returns need be awaited only by work that must leave nothing running. */
  release(session: S): void | Promise<void>
  close(reason: Error): void | Promise<void>
}

interface Waiter<S> {
  resolve(session: S): void
  reject(error: unknown): void
}

/**
 * Sessions are created for the pool, not for a caller: one who gives up leaves the queue, and the session goes
 * to the next. Those being created or deleted count towards the limit, so the server never sees more.
 */
export class SessionPool<S extends Session> implements SessionSource<S>, Resource {
  readonly #host: PoolHost
  readonly #service: SessionService
  readonly #open: () => Promise<S>
  readonly #reuse: boolean
  readonly #maxSize: number
  readonly #minSize: number
  readonly #maxWaiters: number
  readonly #stallTimeoutMs: number
  readonly #idleTimeoutMs: number
  readonly #sweepMs: number
  /** The most recently used is last, so that spare sessions stay idle and expire. */
  readonly #idle: S[] = []
  readonly #busy = new Set<S>()
  readonly #waiters = new Set<Waiter<S>>()
  readonly #creating = new Set<Promise<void>>()
  readonly #deleting = new Set<Promise<void>>()
  #forgottenInARow = 0
  #cancelSweep: (() => void) | undefined
  #stallTimer: ReturnType<typeof setTimeout> | undefined
  #closedBecause: Error | undefined

  static checkOptions(options: PoolOptions): void {
    warnOfUnknown('poolOptions', options, 'maxSize minSize waitQueueFactor stallTimeoutMs idleTimeoutMs keepAliveMs')
    checkNumbers(options, 1, 'maxSize stallTimeoutMs idleTimeoutMs keepAliveMs', 'poolOptions.')
    checkNumbers(options, 0, 'minSize waitQueueFactor', 'poolOptions.')
    if ((options.minSize ?? 0) > (options.maxSize ?? 50)) throw new RangeError('poolOptions.minSize is above maxSize')
  }

  /** Without `reuse` the pool only limits concurrency: each session is deleted when it comes back. */
  constructor(host: PoolHost, service: SessionService, open: () => Promise<S>, options: PoolOptions, reuse = true) {
    const { maxSize = 50, minSize = 0, waitQueueFactor, idleTimeoutMs = 300_000, keepAliveMs = 60_000 } = options
    this.#host = host
    this.#service = service
    this.#open = open
    this.#reuse = reuse
    this.#maxSize = Math.floor(maxSize)
    this.#minSize = reuse ? minSize : 0
    this.#maxWaiters = waitQueueFactor === undefined ? 10_000 : maxSize * waitQueueFactor
    this.#stallTimeoutMs = options.stallTimeoutMs ?? 30_000
    this.#idleTimeoutMs = idleTimeoutMs
    this.#sweepMs = Math.min(keepAliveMs, idleTimeoutMs / 2)
    host.resources.add(this)
  }

  acquire(context: CallContext): S | Promise<S> {
    if (this.#closedBecause) throw this.#closedBecause
    const trace = this.#host.telemetry?.start('pool', { service: this.#service }, context.trace)
    const idle = this.#takeIdle()
    if (idle) {
      this.#lend(idle)
      trace?.end()
      return idle
    }
    const session = this.#wait(context.scope)
    if (trace) session.then(() => trace.end(), trace.end)
    return session
  }

  release(session: S): void {
    if (!this.#busy.delete(session)) return
    this.#forgottenInARow = session.forgotten ? this.#forgottenInARow + 1 : 0
    // Two in a row suggest that the server lost them all. Trying each would use up a caller's attempts.
    if (this.#forgottenInARow > 1) for (const idle of this.#idle.splice(0)) this.#delete(idle)
    if (this.#reuse && session.usable) this.#offer(session)
    else this.#delete(session)
  }

  poolStats(): PoolStats {
    const [idle, busy] = [this.#idle.length, this.#busy.size]
    const [creating, waiting] = [this.#creating.size, this.#waiters.size]
    return { size: idle + busy, idle, busy, creating, waiting, maxSize: this.#maxSize }
  }

  /** Sessions in use are deleted as they come back, or now if the driver is closing and has aborted their work. */
  async close(reason: Error): Promise<void> {
    this.#closedBecause ??= reason
    this.#cancelSweep?.()
    for (const waiter of this.#waiters) waiter.reject(reason)
    for (const session of this.#idle.splice(0)) this.#delete(session)
    if (this.#host.closed) for (const session of this.#busy) this.release(session)
    await Promise.all(this.#creating)
    await Promise.all(this.#deleting)
    this.#leaveIfDone()
  }

  get #total(): number {
    return this.#idle.length + this.#busy.size + this.#creating.size + this.#deleting.size
  }

  /** While it has sessions the driver must know of it, or they would be deleted after the connections have closed. */
  #leaveIfDone(): void {
    if (this.#closedBecause && this.#total === 0) this.#host.resources.delete(this)
  }

  #lend(session: S): void {
    session.pause()
    this.#busy.add(session)
  }

  /** Age is checked here too, and not only by the sweep, since timers do not run in a frozen process. */
  #takeIdle(): S | undefined {
    for (let session = this.#idle.pop(); session; session = this.#idle.pop()) {
      if (session.usable && !this.#expired(session, this.#idle.length + 1)) return session
      this.#delete(session)
    }
    return undefined
  }

  #expired(session: S, idleCount: number): boolean {
    return idleCount + this.#busy.size > this.#minSize && Date.now() - session.idleSince >= this.#idleTimeoutMs
  }

  #wait(signal: Abortable): Promise<S> {
    return new Promise((resolve, reject) => {
      // Those for whom there is room to create a session are not queueing.
      if (this.#waiters.size - (this.#maxSize - this.#busy.size) >= this.#maxWaiters) {
        const state = `all ${this.#maxSize} sessions are busy and ${this.#maxWaiters} callers wait`
        throw new RangeError(`The session pool is full: ${state}. Run fewer at once, or raise its poolOptions`)
      }
      let unsubscribe = noop
      const leaveAnd =
        <T>(settle: (outcome: T) => void) =>
        (outcome: T): void => {
          this.#waiters.delete(waiter)
          if (this.#waiters.size === 0) clearTimeout(this.#stallTimer)
          unsubscribe()
          settle(outcome)
        }
      const waiter: Waiter<S> = { resolve: leaveAnd(resolve), reject: leaveAnd(reject) }
      if (this.#waiters.size === 0) this.#watchForStall(this.#stallTimeoutMs)
      this.#waiters.add(waiter)
      unsubscribe = onAbort(signal, waiter.reject)
      this.#grow(this.#minSize)
    })
  }

  /** Not a background timer: a script that is stuck in this way must get the error, and not exit without a word. */
  #watchForStall(delayMs: number): void {
    this.#stallTimer = setTimeout(() => this.#checkForStall(), Math.min(delayMs, MAX_TIMER_MS))
  }

  #checkForStall(): void {
    const now = Date.now()
    let stalledMs = this.#busy.size < this.#maxSize ? 0 : Number.POSITIVE_INFINITY
    for (const { pausedAt } of this.#busy) stalledMs = Math.min(stalledMs, Math.max(0, now - pausedAt))
    if (stalledMs < this.#stallTimeoutMs) {
      this.#watchForStall(this.#stallTimeoutMs - stalledMs)
      return
    }
    const message =
      `The session pool is stalled: all ${this.#maxSize} sessions have been held unused for ${this.#stallTimeoutMs} ms ` +
      'by transactions or loops over rows. If those wait for sessions themselves, give their inner work a client ' +
      'with its own poolOptions; if they are only slow, raise poolOptions.stallTimeoutMs'
    for (const waiter of this.#waiters) waiter.reject(new RangeError(message))
  }

  /** Opens sessions for those who wait, and until there are `least`. */
  #grow(least = 0): void {
    while (!this.#closedBecause && this.#total < this.#maxSize) {
      if (this.#creating.size >= this.#waiters.size && this.#total >= least) return
      const creation: Promise<void> = this.#open().then(
        (session) => {
          this.#creating.delete(creation)
          session.onRetired = () => this.#dropIdle(session)
          this.#offer(session)
        },
        (error: unknown) => {
          this.#creating.delete(creation)
          if (this.#waiters.size > this.#creating.size) this.#firstWaiter?.reject(error)
          this.#grow()
        },
      )
      this.#creating.add(creation)
    }
  }

  get #firstWaiter(): Waiter<S> | undefined {
    return this.#waiters.values().next().value
  }

  #offer(session: S): void {
    const waiter = this.#firstWaiter
    if (waiter) {
      this.#lend(session)
      waiter.resolve(session)
    } else if (this.#closedBecause || !this.#reuse) {
      this.#delete(session)
    } else {
      session.idleSince = Date.now()
      this.#idle.push(session)
      this.#scheduleSweep()
    }
  }

  #dropIdle(session: S): void {
    const index = this.#idle.indexOf(session)
    if (index >= 0) this.#delete(this.#idle.splice(index, 1)[0])
  }

  #delete(session: S): void {
    const deletion: Promise<void> = session.close().then(() => {
      this.#deleting.delete(deletion)
      this.#leaveIfDone()
      this.#grow()
    })
    this.#deleting.add(deletion)
  }

  #scheduleSweep(): void {
    this.#cancelSweep ??= this.#host.backgroundTimer(() => {
      this.#cancelSweep = undefined
      for (const session of [...this.#idle]) {
        if (!session.usable || this.#expired(session, this.#idle.length)) this.#dropIdle(session)
        else session.keepAlive()
      }
      if (this.#idle.length > 0) this.#scheduleSweep()
    }, this.#sweepMs)
  }
}
