import type { Transport, TransportTarget } from '../transport/transport.js'
import type { EndpointStats } from './balancers.js'
import { Endpoint } from './endpoint.js'

/** The endpoints of a database. Until discovery has listed any, there is only the entry. */
export class Cluster {
  /** The endpoint in the connection string. */
  readonly entry: Endpoint
  localLocation = ''
  readonly createTransport: (target: TransportTarget) => Transport
  /** Those that have left the list but still have work. */
  readonly draining = new Set<Endpoint>()
  #listed: readonly Endpoint[] = []
  #byNode = new Map<number, Endpoint>()

  constructor(entry: TransportTarget, createTransport: (target: TransportTarget) => Transport) {
    this.entry = new Endpoint(entry, createTransport)
    this.createTransport = createTransport
  }

  get listed(): readonly Endpoint[] {
    return this.#listed
  }

  set listed(endpoints: readonly Endpoint[]) {
    this.#listed = endpoints
    this.#byNode = new Map(endpoints.map((endpoint) => [endpoint.nodeId, endpoint]))
  }

  /** The listed endpoint of a node. */
  find(nodeId: number | undefined): Endpoint | undefined {
    return nodeId ? this.#byNode.get(nodeId) : undefined
  }

  stats(): EndpointStats[] {
    return (this.#listed.length > 0 ? [...this.#listed, ...this.draining] : [this.entry]).map((endpoint) =>
      endpoint.snapshot(),
    )
  }

  async close(): Promise<void> {
    const all = new Set([this.entry, ...this.#listed, ...this.draining])
    await Promise.allSettled([...all].map((endpoint) => endpoint.close()))
  }
}
