import { sharedByCopies } from '../base/brand.js'

/** What is known about one endpoint. */
export interface EndpointStats {
  /** `host:port`. */
  readonly address: string
  /** 0 for an endpoint that did not come from discovery. */
  readonly nodeId: number
  /** The data centre. */
  readonly location: string
  /** `idle` until its first call; `draining` after it left the cluster, until its last call ends. */
  readonly state: 'idle' | 'online' | 'banned' | 'draining'
  /** The server's own advisory measure of its load. */
  readonly loadFactor: number
  /** Calls in flight, without the streams that only hold sessions open. */
  readonly inFlight: number
  /** Calls started, in all. */
  readonly calls: number
  /** Calls that ended in a `TransportError`, in all. */
  readonly errors: number
  /** Calls a second, over about the last ten seconds. */
  readonly callRate: number
  /** Errors a second, over about the last ten seconds. */
  readonly errorRate: number
  /** The mean time to the first response, weighted towards recent calls. */
  readonly meanTimeMs: number
}

/** Chooses the endpoint for a new session, or for a call that needs none. */
export interface Balancer {
  /**
   * Picks one of `endpoints`, which is never empty. If it returns `undefined` for the healthy ones, it is offered
   * the banned ones. `localLocation` is where the endpoint in the connection string says it is.
   */
  pick(endpoints: readonly EndpointStats[], localLocation: string): EndpointStats | undefined
}

/** The balancers that take no arguments, by name. */
export type BalancerName = 'random' | 'roundRobin' | 'powerOfTwoChoices' | 'single'

/** The options of the balancers that prefer some locations. */
export interface PreferOptions {
  /** Whether to use other locations while no preferred node is healthy. Default true. */
  fallback?: boolean
  /** Chooses among the nodes that qualify. Default random. */
  balancer?: Balancer
}

const randomIndex = (length: number): number => Math.floor(Math.random() * length)

/** The expected wait on an endpoint. One that fails fast must not look quick, so errors weigh heavily. */
function cost({ inFlight, meanTimeMs, errorRate, callRate }: EndpointStats): number {
  const failingShare = callRate > 0 ? Math.min(1, errorRate / callRate) : 0
  return (inFlight + 1) * (meanTimeMs + 1 + 1000 * failingShare)
}

const RANDOM: Balancer = { pick: (endpoints) => endpoints[randomIndex(endpoints.length)] }

/** The driver knows this one by identity, and does no discovery with it. */
export const SINGLE = /* @__PURE__ */ sharedByCopies<Balancer>('single', { pick: (endpoints) => endpoints[0] })

function prefer(isPreferred: (location: string, local: string) => boolean, options: PreferOptions = {}): Balancer {
  const { fallback = true, balancer = RANDOM } = options
  return {
    pick(endpoints, local) {
      const preferred = endpoints.filter(({ location }) => isPreferred(location.toLowerCase(), local.toLowerCase()))
      if (preferred.length > 0) return balancer.pick(preferred, local)
      return fallback ? balancer.pick(endpoints, local) : undefined
    },
  }
}

/** The built-in balancers, for the driver's `balancer` option. */
export const balancers = {
  /** Any healthy node. This is the default. */
  random: (): Balancer => RANDOM,

  /** Each healthy node in turn. */
  roundRobin(): Balancer {
    let turn = 0
    return { pick: (endpoints) => endpoints[turn++ % endpoints.length] }
  },

  /** The better of two random nodes, by calls in flight, errors and latency. */
  powerOfTwoChoices: (): Balancer => ({
    pick(endpoints) {
      const index = randomIndex(endpoints.length)
      const first = endpoints[index]
      const second = endpoints[(index + 1 + randomIndex(endpoints.length - 1)) % endpoints.length]
      return cost(second) < cost(first) ? second : first
    },
  }),

  /** Only the endpoint in the connection string, with no discovery. */
  single: (): Balancer => SINGLE,

  /** Nodes in the location of the endpoint in the connection string. */
  preferLocal: (options?: PreferOptions): Balancer => prefer((location, local) => location === local, options),

  /** Nodes in the named locations, in any letter case. */
  preferLocations(locations: readonly string[], options?: PreferOptions): Balancer {
    const names = new Set(locations.map((name) => name.toLowerCase()))
    return prefer((location) => names.has(location), options)
  },
}

export function toBalancer(balancer: Balancer | BalancerName = 'random'): Balancer {
  if (typeof balancer === 'object' && typeof balancer.pick === 'function') return balancer
  if (typeof balancer === 'string' && /^(random|roundRobin|powerOfTwoChoices|single)$/.test(balancer)) {
    return balancers[balancer]()
  }
  throw new TypeError('The balancer option must be random, roundRobin, powerOfTwoChoices, single or { pick() }')
}
