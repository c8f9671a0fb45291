import type { Issue } from '../base/errors.js'
import type { RetryContext } from '../retry/retrier.js'
import { callObserver } from '../telemetry/hooks.js'
import type { QueryStats } from './stats.js'

/** The events of a query, with what their listeners receive. */
export interface QueryEvents<Result> {
  /** It succeeded. A query that was iterated has no result sets to give. */
  done: Result
  error: unknown
  retry: RetryContext
  stats: QueryStats
  /** The server has warned of something, as `warnings()` lists. */
  warning: Issue
  cancel: undefined
  /** The gRPC trailers of an attempt, such as `x-ydb-consumed-units`. */
  metadata: ReadonlyMap<string, string>
}

type Listener<Value> = (value: Value) => void

/** The listening half of Node's `EventEmitter`. A listener that throws does not affect the query. */
export class Emitter<Events> {
  #entries: { event: keyof Events; listener: Listener<never>; once: boolean }[] | undefined

  on<Name extends keyof Events>(event: Name, listener: Listener<Events[Name]>): this {
    this.#entries = [...(this.#entries ?? []), { event, listener, once: false }]
    return this
  }

  once<Name extends keyof Events>(event: Name, listener: Listener<Events[Name]>): this {
    this.#entries = [...(this.#entries ?? []), { event, listener, once: true }]
    return this
  }

  off<Name extends keyof Events>(event: Name, listener: Listener<Events[Name]>): this {
    this.#entries = this.#entries?.filter((entry) => entry.event !== event || entry.listener !== listener)
    return this
  }

  /** @internal */
  protected listens(event: keyof Events): boolean {
    return this.#entries?.some((entry) => entry.event === event) ?? false
  }

  /** @internal */
  protected emit<Name extends keyof Events>(event: Name, value: Events[Name]): void {
    if (this.#entries === undefined) return
    const due = this.#entries.filter((entry) => entry.event === event)
    this.#entries = this.#entries.filter((entry) => entry.event !== event || !entry.once)
    for (const { listener } of due) callObserver(listener as Listener<Events[Name]>, value)
  }
}
