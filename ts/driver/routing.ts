// The choice among discovered nodes. Only `Discovery` imports it, so that it stays out of edge bundles.
import { TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { type PileState, PileState_State as State } from '../generated/ydb/bridge_pb.js'
import type { Balancer } from './balancers.js'
import type { Cluster } from './cluster.js'
import { Endpoint } from './endpoint.js'

const [PREFERRED, USABLE, LAST_RESORT] = [0, 1, 2]
const TIERS = [PREFERRED, USABLE, LAST_RESORT]

/** The tier of a node in `pile`. A cluster that is not in bridge mode lists no piles. */
export function tierOf(pile: string, piles: readonly PileState[], prefersPrimary = false): number {
  const state = piles.find(({ pileName }) => pileName === pile)?.state
  if (piles.length === 0 || state === State.PRIMARY || state === State.PROMOTED) return PREFERRED
  if (state !== State.SYNCHRONIZED) return LAST_RESORT
  return prefersPrimary ? USABLE : PREFERRED
}

function offer({ localLocation }: Cluster, balancer: Balancer, endpoints: readonly Endpoint[]): Endpoint | undefined {
  const picked = balancer.pick(endpoints, localLocation)
  if (picked === undefined || picked instanceof Endpoint) return picked
  throw new TypeError('A balancer must return one of the endpoints that it was given, or undefined')
}

export function pickListed(cluster: Cluster, balancer: Balancer): Endpoint {
  const { listed } = cluster
  const healthy = listed.filter((endpoint) => !endpoint.banned)
  for (const tier of TIERS) {
    const candidates = healthy.filter((endpoint) => endpoint.tier === tier)
    const picked = candidates.length > 0 ? offer(cluster, balancer, candidates) : undefined
    if (picked) return picked
  }
  // The oldest failure first, so that successive attempts try every node rather than the same dead one.
  for (const endpoint of listed.filter(({ banned }) => banned).sort((a, b) => a.failedAt - b.failedAt)) {
    if (offer(cluster, balancer, [endpoint])) return endpoint
  }
  const locations = [...new Set(listed.map(({ location }) => location))].join(', ')
  const message = `The balancer accepts none of the ${listed.length} endpoints; their locations are ${locations}`
  throw new TransportError(GrpcCode.UNAVAILABLE, message, { sent: false })
}

export function shouldLeave(cluster: Cluster, balancer: Balancer, endpoint: Endpoint): boolean {
  const { listed } = cluster
  if (listed.length === 0) return false
  if (cluster.find(endpoint.nodeId) !== endpoint && !listed.includes(endpoint)) return true
  if (endpoint.banned) return listed.some((other) => !other.banned)
  // A balancer may refuse the better nodes, and then leaving would only bring the work back here.
  return endpoint.tier > PREFERRED && pickListed(cluster, balancer).tier < endpoint.tier
}
