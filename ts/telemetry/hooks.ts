import { noop } from '../base/async/abort.js'
import type { Issue } from '../base/errors.js'
import type { DriverHooks } from './official.js'

/** What the start of all work reports. No field is a parameter value or a token, but errors can quote values. */
export interface HookEvent {
  readonly database: string
  /** The start event of the work that this is part of: the very object that its hook received. */
  readonly parent?: HookEvent | undefined
}

/** What the end of all work reports. */
export interface HookOutcome {
  readonly durationMs: number
  /** Why the work failed, or undefined if it did not. */
  readonly error: unknown
}

/** For each kind of work, what its start and its end report besides the common fields. */
export interface HookEvents {
  /** Opening a connection. */
  dial: { start: { address: string }; end: object }
  /** One round of listing the cluster's endpoints. */
  discovery: { start: { address: string }; end: { endpoints?: number } }
  /** The time for which a failing node is avoided. */
  ban: { start: { address: string; nodeId: number; cause: unknown }; end: object }
  /** Fetching a token. */
  credentials: { start: { provider: string }; end: object }
  /** One gRPC call. What a hook adds to `headers` is sent with it. */
  call: { start: { method: string; address: string; nodeId: number; headers: Record<string, string> }; end: object }
  /** Taking a session from a pool, with the wait for it. */
  pool: { start: { service: 'query' | 'table' }; end: object }
  /** The life of a session. */
  session: { start: { service: 'query' | 'table'; nodeId: number }; end: object }
  /** The pause after failed attempt number `attempt`. */
  retry: { start: { attempt: number; cause: unknown; delayMs: number }; end: object }
  /** A query with all its attempts. `address` is the one that the driver was given. */
  query: { start: { text: string; mode: string; address: string }; end: { rows?: number } }
  /** The server has warned of something in a query that succeeds, such as a conversion that changes a value. */
  warning: { start: { text: string; issues: readonly Issue[] }; end: object }
  /** A transaction with all its attempts. */
  transaction: { start: { isolation: string; address: string }; end: object }
}

/**
 * Observers of the driver's work. Each is called when the work starts, and may return a function
 * to be called when it ends. What they throw is ignored.
 */
export type Hooks = DriverHooks & {
  readonly [Name in keyof HookEvents]?: (
    event: HookEvent & HookEvents[Name]['start'],
    // biome-ignore lint/suspicious/noConfusingVoidType: a hook that returns nothing must be assignable
  ) => void | ((outcome: HookOutcome & HookEvents[Name]['end']) => void)
}

type Ending = (outcome: object) => void

export interface Trace<Name extends keyof HookEvents = keyof HookEvents> {
  readonly event: HookEvent
  end(error?: unknown, details?: HookEvents[Name]['end']): void
}

/** Calls an observer, whose failure, at once or as a rejection, must not become the failure of the work. */
export function callObserver<Argument>(observer: (argument: Argument) => unknown, argument: Argument): unknown {
  try {
    const result = observer(argument)
    ;(result as Promise<unknown> | undefined)?.catch?.(noop)
    return result
  } catch {
    return undefined
  }
}

/** A driver without hooks has none of these, so `telemetry?.start(...)` does not even build its event. */
export class Telemetry {
  readonly #hooks: readonly Hooks[]
  readonly #database: string
  readonly #detached: <T>(work: () => T) => T

  /** Hooks run through `detached`, so that a query of theirs never joins the transaction that they observe. */
  constructor(hooks: readonly Hooks[], database: string, detached: <T>(work: () => T) => T) {
    if (hooks.some((each) => typeof each !== 'object' || each === null)) {
      throw new TypeError('The hooks option must be an object such as loggerHooks(console), or an array of them')
    }
    this.#hooks = hooks
    this.#database = database
    this.#detached = detached
  }

  /** Calls a hook of the official SDK. Gives the function that calls those which the hooks have returned, once. */
  notify<Name extends keyof DriverHooks>(name: Name, event: () => Parameters<Required<DriverHooks>[Name]>[0]): Ending {
    return this.#begin((hooks) => hooks[name]?.(event() as never))
  }

  start<Name extends keyof HookEvents>(name: Name, details: HookEvents[Name]['start'], parent?: Trace): Trace<Name> {
    const event = { ...details, database: this.#database, parent: parent?.event }
    const startedAt = performance.now()
    const end = this.#begin((hooks) => hooks[name]?.(event as never))
    return { event, end: (error, results) => end({ ...results, durationMs: performance.now() - startedAt, error }) }
  }

  #begin(call: (hooks: Hooks) => unknown): Ending {
    const endings = this.#detached(() => this.#hooks.map((hooks) => callObserver(call, hooks)))
    return (outcome) => {
      for (const ending of endings.splice(0).reverse()) {
        if (typeof ending === 'function') this.#detached(() => callObserver(ending as Ending, outcome))
      }
    }
  }
}
