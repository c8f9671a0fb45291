import { noop } from '../base/async/abort.js'
import { TransportError } from '../base/errors.js'
import type { TransportTarget } from '../transport/transport.js'
import type { Cluster } from './cluster.js'
import { Endpoint } from './endpoint.js'

/** How many listed nodes, and how many former ones, are asked when the entry endpoint does not answer. */
const FALLBACK_NODES = 2
/** Long enough for a restart. Later the address may be somebody else's, who must not be sent credentials. */
const REMEMBER_MS = 600_000

/** Whom discovery and login can ask, so that they outlive the entry endpoint and even every listed node. */
export class Contacts {
  readonly #cluster: Cluster
  /** The nodes that have left the list, by address. The one that has waited longest to be asked is first. */
  readonly #former = new Map<string, { target: TransportTarget; leftAt: number }>()

  constructor(cluster: Cluster) {
    this.#cluster = cluster
  }

  noteChange(left: readonly Endpoint[]): void {
    for (const { address, target } of left) this.#former.set(address, { target, leftAt: Date.now() })
    for (const { address } of this.#cluster.listed) this.#former.delete(address)
    this.#forgetOld()
  }

  /** Gives the first answer, or the failure of the last current node. */
  async tryInTurn<T>(work: (endpoint: Endpoint) => Promise<T>): Promise<T> {
    const { entry, listed, createTransport } = this.#cluster
    const others = listed.filter((endpoint) => endpoint !== entry).sort((a, b) => a.failedAt - b.failedAt)
    const current = [entry, ...others.slice(0, FALLBACK_NODES)].sort((a, b) => Number(a.banned) - Number(b.banned))
    let failure: unknown
    for (const endpoint of current) {
      try {
        return await work(endpoint)
      } catch (error) {
        if (!(error instanceof TransportError && error.retryable)) throw error
        failure = error
      }
    }
    // In a rolling restart, the listed nodes can all go down after the others have come back.
    for (const target of this.#nextFormer()) {
      const endpoint = new Endpoint(target, createTransport)
      try {
        return await work(endpoint)
      } catch (error) {
        if (!(error instanceof TransportError && error.retryable)) throw error
      } finally {
        await endpoint.close().catch(noop)
      }
    }
    throw failure
  }

  #nextFormer(): TransportTarget[] {
    this.#forgetOld()
    return [...this.#former].slice(0, FALLBACK_NODES).map(([address, node]) => {
      this.#former.delete(address)
      this.#former.set(address, node)
      return node.target
    })
  }

  #forgetOld(): void {
    for (const [address, { leftAt }] of this.#former)
      if (Date.now() - leftAt > REMEMBER_MS) this.#former.delete(address)
  }
}
