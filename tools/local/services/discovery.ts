import { PileState_State } from '../../../ts/generated/ydb/bridge_pb.js'
import { ListEndpointsResultSchema, WhoAmIResultSchema } from '../../../ts/generated/ydb/discovery_pb.js'
import { DiscoveryService } from '../../../ts/generated/ydb/discovery_service_pb.js'
import { Failure, Status } from '../failure.js'
import { canonicalDatabase } from '../server/cluster.js'
import { completed, type ServiceProvider, service } from '../server/service.js'

export const discoveryService: ServiceProvider = (cluster) =>
  service(DiscoveryService, {
    listEndpoints({ database }, call) {
      if (!database) throw new Failure(Status.BAD_REQUEST, 'Invalid database name')
      if (canonicalDatabase(database) !== cluster.database) {
        throw new Failure(Status.NOT_FOUND, `Requested database ${database} does not exist`)
      }
      const ssl = cluster.options.tls !== undefined
      const listed = cluster.nodes
        .filter((node) => node.running && !node.hidden)
        .map(({ address, port, id, location }) => ({ address, port, nodeId: id, location, ssl }))
      const endpoints = (cluster.rewriteEndpoints?.(listed) ?? listed).map((endpoint) => ({
        bridgePileName: cluster.piles[endpoint.nodeId - 1],
        ...endpoint,
      }))
      const pileStates = Array.from(cluster.pileStates, ([pileName, state]) => ({
        pileName,
        state: PileState_State[state],
      }))
      return completed(ListEndpointsResultSchema, { endpoints, pileStates, selfLocation: call.node.location })
    },
    whoAmI: ({ includeGroups }, { user }) =>
      completed(WhoAmIResultSchema, { user, groups: includeGroups && user ? ['all-users@well-known'] : [] }),
  })
