import { DescribeNodeResultSchema } from '../../../ts/generated/ydb/coordination_pb.js'
import { CoordinationService } from '../../../ts/generated/ydb/coordination_service_pb.js'
import { DescribeResourceResultSchema, ListResourcesResultSchema } from '../../../ts/generated/ydb/rate_limiter_pb.js'
import { RateLimiterService } from '../../../ts/generated/ydb/rate_limiter_service_pb.js'
import { badRequest, schemeError } from '../failure.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import { absolutePath, describeEntry } from '../services/scheme.js'
import { CoordinationNode } from './node.js'
import type { Resources } from './resources.js'
import { SessionStream } from './stream.js'

/** Coordination nodes and their sessions. */
export const coordinationService: ServiceProvider = ({ store: { scheme } }) => {
  const nodeAt = (path: string): CoordinationNode => scheme.get(absolutePath(path), 'coordinationNode')
  return service(CoordinationService, {
    session: (requests, { signal }) => new SessionStream(scheme, requests, signal).responses,
    createNode({ path, config }) {
      const node = new CoordinationNode(absolutePath(path))
      node.configure(config)
      if (!(scheme.find(node.path) instanceof CoordinationNode)) scheme.add(node)
      return completed()
    },
    alterNode({ path, config }) {
      nodeAt(path).configure(config)
      return completed()
    },
    dropNode({ path }) {
      scheme.remove(nodeAt(path))
      return completed()
    },
    describeNode({ path }) {
      const node = nodeAt(path)
      const config = { ...node.config, path: node.path }
      return completed(DescribeNodeResultSchema, { self: describeEntry(scheme, node), config })
    },
  })
}

/** The rate-limited resources inside coordination nodes. */
export const rateLimiterService: ServiceProvider = ({ store: { scheme } }) => {
  function resourcesOf(
    { coordinationNodePath: path }: { coordinationNodePath: string },
    missing = schemeError,
  ): Resources {
    const node = scheme.find(absolutePath(path))
    if (node instanceof CoordinationNode) return node.resources
    throw node ? badRequest(`${path} is not a coordination node`) : missing(`Path not found: ${path}`)
  }
  return service(RateLimiterService, {
    createResource(request) {
      resourcesOf(request).create(request.resource)
      return completed()
    },
    alterResource(request) {
      resourcesOf(request).alter(request.resource)
      return completed()
    },
    dropResource(request) {
      resourcesOf(request).drop(request.resourcePath)
      return completed()
    },
    listResources(request) {
      const resourcePaths = resourcesOf(request).list(request.resourcePath, request.recursive)
      return completed(ListResourcesResultSchema, { resourcePaths })
    },
    describeResource(request) {
      const { resourcePath } = request
      const type = { case: 'hierarchicalDrr', value: resourcesOf(request).describe(resourcePath) } as const
      return completed(DescribeResourceResultSchema, { resource: { resourcePath, type } })
    },
    async acquireResource(request, { signal }) {
      await resourcesOf(request, badRequest).acquire(request, signal)
      return completed()
    },
  })
}
