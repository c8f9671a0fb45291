import { noop } from '../base/async/abort.js'
import type { Cluster } from './cluster.js'
import type { Housekeeper } from './context.js'
import type { Endpoint } from './endpoint.js'

/** Closes the connections that have carried no call for a while. It looks from outside, so calls pay nothing for it. */
export class IdleConnections {
  readonly #host: Housekeeper
  readonly #cluster: Cluster
  readonly #timeoutMs: number
  readonly #intervalMs: number
  /** Each endpoint's count of calls, and since when it has been idle with that count. */
  readonly #seen = new WeakMap<Endpoint, { calls: number; since: number }>()
  #cancel: (() => void) | undefined

  constructor(host: Housekeeper, cluster: Cluster, timeoutMs = 300_000, intervalMs = Math.min(timeoutMs, 60_000)) {
    this.#host = host
    this.#cluster = cluster
    this.#timeoutMs = timeoutMs
    this.#intervalMs = intervalMs
  }

  start(): void {
    if (!this.#host.closed) this.#cancel ??= this.#host.backgroundTimer(() => this.#sweep(), this.#intervalMs)
  }

  stop(): void {
    this.#cancel?.()
  }

  #sweep(): void {
    const now = Date.now()
    for (const endpoint of new Set([this.#cluster.entry, ...this.#cluster.listed])) {
      const { calls, idle } = endpoint
      const seen = this.#seen.get(endpoint)
      if (!idle) this.#seen.delete(endpoint)
      else if (seen?.calls !== calls) this.#seen.set(endpoint, { calls, since: now })
      else if (now - seen.since >= this.#timeoutMs) endpoint.disconnect().catch(noop)
    }
    this.#cancel = undefined
    this.start()
  }
}
