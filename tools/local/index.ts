import { PileState_State } from '../../ts/generated/ydb/bridge_pb.js'
import type { LocalCounts, LocalOptions, LocalServer } from './api.js'
import { coordinationControl } from './coordination/control.js'
import { Cluster, oneOf } from './server/cluster.js'
import { createHandler } from './server/dispatch.js'
import { Node } from './server/node.js'
import { SERVICES } from './services/index.js'
import { topicControl } from './topics/control.js'

export type {
  Fault,
  InjectedFault,
  LocalCounts,
  LocalEndpoint,
  LocalNode,
  LocalOptions,
  LocalServer,
  ObservedCall,
  PileState,
  Quirk,
} from './api.js'
export type * from './coordination/api.js'
export type * from './topics/api.js'

/** Starts an in-memory stand-in for YDB that speaks the real protocol. It is for demos and tests, not for data. */
export async function startLocal(options: LocalOptions = {}): Promise<LocalServer> {
  const cluster = new Cluster(options)
  const { nodes, sessions, accounts, faults, observers } = cluster
  try {
    const services = SERVICES.flatMap((provide) => provide(cluster))
    cluster.schemaQuota?.guard(cluster.engine)
    for (const [index, location] of cluster.locations.entries()) {
      const port = options.port ? options.port + index : 0
      nodes.push(new Node(cluster, index + 1, location, port, (node) => createHandler(cluster, node, services)))
      await nodes[index].start()
    }
  } catch (error) {
    await cluster.close()
    throw error
  }
  const total = (name: keyof LocalCounts): number => nodes.reduce((sum, node) => sum + node.counts()[name], 0)
  return {
    connectionString: nodes[0].connectionString,
    database: cluster.database,
    nodes,
    topics: topicControl(cluster),
    coordination: coordinationControl(cluster.store.scheme),
    close: () => cluster.close(),
    [Symbol.asyncDispose]: () => cluster.close(),
    counts: () => ({
      sessions: total('sessions'),
      transactions: total('transactions'),
      streams: total('streams'),
      connections: total('connections'),
    }),
    onCall(listener) {
      observers.add(listener)
      return () => void observers.delete(listener)
    },
    inject: (fault) => faults.add(fault),
    clearFaults: () => faults.clear(),
    expireSessions({ node, silent } = {}) {
      for (const session of sessions.list(node)) session.close({ silent })
    },
    retireSessions({ node, hint, graceMs = 15_000 } = {}) {
      for (const session of sessions.list(node)) session.retire(graceMs, hint)
    },
    evictPreparedQueries: () => cluster.preparedQueries.clear(),
    holdOperations: () => cluster.operations.hold(),
    addToken: (token, { user, ttlMs } = {}) => accounts.addToken(token, user, ttlMs),
    revokeTokens: (...tokens) => accounts.revoke(tokens),
    setPileState(pile, state) {
      oneOf('The pile', pile, [...cluster.pileStates.keys()])
      cluster.pileStates.set(
        pile,
        oneOf(
          "A pile's state",
          state,
          Object.keys(PileState_State).filter((name) => /^[A-Z]/.test(name)),
        ),
      )
    },
    rewriteEndpoints(rewrite) {
      cluster.rewriteEndpoints = rewrite
    },
  }
}
