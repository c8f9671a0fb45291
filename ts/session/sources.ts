import { noop, untilAborted } from '../base/async/abort.js'
import { sharedByCopies } from '../base/brand.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { CoreOptions } from '../driver/options.js'
import type { Platform } from '../driver/platform.js'
import type { PoolOptions, SessionPool, SessionSource } from './pool.js'
import { ImplicitSession, QuerySession } from './query-session.js'
import type { Session, SessionService } from './session.js'
import { TableSession } from './table-session.js'

/** The options of a `Driver`. */
export interface DriverOptions extends CoreOptions {
  /** The limits of the session pool that this driver's query clients share. */
  poolOptions?: PoolOptions
}

/** What sessions need of a runtime. One that isolates requests has no pool, which keeps it out of its bundles. */
export interface SessionPlatform extends Platform {
  readonly SessionPool?: typeof SessionPool
}

/** A session for each piece of work and no queue, so that no request waits on what belongs to another. */
function unshared<S extends Session>(open: () => Promise<S>): SessionSource<S> {
  return {
    acquire({ scope }) {
      const opening = open()
      return untilAborted(opening, scope).catch((error: unknown) => {
        opening.then((session) => session.close(), noop)
        throw error
      })
    },
    release: (session) => session.close(),
    close: noop,
  }
}

/** The sessions behind a driver's clients, or behind one client that has `poolOptions`. Each kind starts on first use. */
export class Sessions {
  readonly #core: DriverCore
  readonly #options: PoolOptions
  readonly #Pool: typeof SessionPool | undefined
  #query: SessionSource | undefined
  #implicit: SessionSource | undefined
  #table: SessionSource<TableSession> | undefined

  constructor(core: DriverCore, options: PoolOptions | undefined) {
    this.#core = core
    const { poolOptions }: DriverOptions = core.options
    this.#options = { ...poolOptions, ...options }
    const { SessionPool }: SessionPlatform = core.platform
    this.#Pool = SessionPool
    SessionPool?.checkOptions(this.#options)
  }

  /** Real Query sessions, which transactions need. */
  get query(): SessionSource {
    const core = this.#core
    this.#query ??= this.#source('query', () => QuerySession.open(core), core.sessions === 'pooled')
    return this.#query
  }

  /** What a query outside a transaction runs on. */
  get oneShot(): SessionSource {
    const core = this.#core
    if (core.sessions === 'pooled') return this.query
    // Implicit sessions count towards the server's limit too, so they go through a pool's queue.
    this.#implicit ??= this.#source('query', async () => new ImplicitSession(core), true)
    return this.#implicit
  }

  get table(): SessionSource<TableSession> {
    this.#table ??= this.#source('table', () => TableSession.open(this.#core), true)
    return this.#table
  }

  async close(reason: Error): Promise<void> {
    const sources = [this.#query, this.#implicit, this.#table]
    this.#query = this.#implicit = this.#table = undefined
    await Promise.all(sources.map((source) => source?.close(reason)))
  }

  #source<S extends Session>(service: SessionService, open: () => Promise<S>, reuse: boolean): SessionSource<S> {
    return this.#Pool ? new this.#Pool(this.#core, service, open, this.#options, reuse) : unshared(open)
  }
}

const shared = /* @__PURE__ */ sharedByCopies(
  'sessions',
  /* @__PURE__ */ new WeakMap<DriverCore, { sessions: Sessions; clients: number }>(),
)

/** A client's claim on sessions. `release` closes them if no other client has a claim. */
export interface SessionLease {
  readonly sessions: Sessions
  release(reason: Error): Promise<void>
}

/** Clients without `poolOptions` share the driver's sessions, so making one per request costs nothing. */
export function leaseSessions(core: DriverCore, options: PoolOptions | undefined): SessionLease {
  const entry = (options ? undefined : shared.get(core)) ?? { sessions: new Sessions(core, options), clients: 0 }
  if (!options) shared.set(core, entry)
  entry.clients++
  let released = false
  return {
    sessions: entry.sessions,
    async release(reason) {
      const last = !released && --entry.clients === 0
      released = true
      if (last) await entry.sessions.close(reason)
    },
  }
}

/** Runs work on a session, which any failure may cost. This is where every session is taken and given back. */
export async function withSession<S extends Session, T>(
  source: SessionSource<S>,
  context: CallContext,
  work: (session: S) => Promise<T>,
): Promise<T> {
  const acquired = source.acquire(context)
  const session = acquired instanceof Promise ? await acquired : acquired
  try {
    return await work(session)
  } catch (error) {
    session.noteFailure(error, context.scope)
    throw error
  } finally {
    const released = source.release(session)
    if (released) await released
  }
}
