import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf'
import { YDBError } from '../base/errors.js'
import { callAdmin, refuseUnknown } from '../driver/admin.js'
import type { CallOptions } from '../driver/context.js'
import { type BaseDriver, coreOf } from '../driver/driver.js'
import { resultOf } from '../driver/operation.js'
import { int64, nonEmpty, show } from '../driver/units.js'
import * as pb from '../generated/ydb/rate_limiter_pb.js'
import { checkOptions, DAY_MS } from './checks.js'
import { statusError } from './errors.js'

/** The settings of a rate-limited resource. One that is left out is inherited from the parent, or has its default. */
export interface ResourceSettings {
  /** Required for a resource that has no parent. */
  maxUnitsPerSecond?: number
  /** How many seconds' worth of units can be saved up. Default 1. */
  maxBurstSizeCoefficient?: number
  /** How many seconds' worth a database node fetches ahead. Default 0.2; a negative one turns that off. */
  prefetchCoefficient?: number
  /** The share of those left at which it fetches more, up to 1. Default 0.75. */
  prefetchWatermark?: number
}

/** A rate-limited resource, with the settings that it was given. */
export interface ResourceDescription extends ResourceSettings {
  path: string
}

/** The options of `acquire` and `report`, which are never retried. */
export type QuotaOptions = Pick<CallOptions, 'signal' | 'timeoutMs' | 'traceId' | 'application'>

/** The rate limits of one database. `node` is the path of a coordination node, and `resource` one such as `api/search`. */
export interface RateLimiter {
  /** Its parent must exist. */
  createResource(node: string, resource: string, settings?: ResourceSettings, options?: CallOptions): Promise<void>
  /** Replaces all its settings. */
  alterResource(node: string, resource: string, settings: ResourceSettings, options?: CallOptions): Promise<void>
  /** It must have no children. */
  dropResource(node: string, resource: string, options?: CallOptions): Promise<void>
  describeResource(node: string, resource: string, options?: CallOptions): Promise<ResourceDescription>
  /** The sorted paths of the roots, or of one resource; with `recursive`, also of all below. */
  listResources(node: string, resource?: string, options?: CallOptions & { recursive?: boolean }): Promise<string[]>
  /**
   * Waits until the units (default 1) are granted. If they cannot be within `timeoutMs`, it fails with the status
   * CANCELLED and nothing is spent. After an abort, a timeout or a broken call, they may have been.
   */
  acquire(node: string, resource: string, units?: number | bigint, options?: QuotaOptions): Promise<void>
  /** Counts units that have already been spent, without waiting for them. */
  report(node: string, resource: string, units: number | bigint, options?: QuotaOptions): Promise<void>
}

const SERVICE = '/Ydb.RateLimiter.V1.RateLimiterService'
/** The least and the most of each setting. */
const RANGES: Record<keyof ResourceSettings, [number, number]> = {
  maxUnitsPerSecond: [Number.MIN_VALUE, Infinity],
  maxBurstSizeCoefficient: [0, Infinity],
  prefetchCoefficient: [-Infinity, Infinity],
  prefetchWatermark: [0, 1],
}
const SETTINGS = Object.keys(RANGES) as (keyof ResourceSettings)[]

function resourcePath(path: string): string {
  if (/^[^/]+(\/[^/]+)*$/.test(nonEmpty('The resource', path))) return path
  throw new TypeError(`A resource is names joined by single slashes, such as "api/search", not ${show(path)}`)
}

function resourceToWire(path: string, settings: ResourceSettings): MessageInitShape<typeof pb.ResourceSchema> {
  const rest: Partial<ResourceDescription> = { ...checkOptions(settings) }
  const value: ResourceSettings = {}
  for (const name of SETTINGS) {
    const given = rest[name]
    const [least, most] = RANGES[name]
    // On the wire a rate of zero means "inherit", which is the opposite of what it says.
    if (given !== undefined && !(Number.isFinite(given) && given >= least && given <= most)) {
      throw new RangeError(`${name} cannot be ${show(given)}`)
    }
    value[name] = given
    delete rest[name]
  }
  delete rest.path
  refuseUnknown('A resource', rest)
  return { resourcePath: resourcePath(path), type: { case: 'hierarchicalDrr', value } }
}

/** Limits on the rate of anything, shared by all clients of a database. */
export function rateLimiter(driver: BaseDriver): RateLimiter {
  const core = coreOf(driver)

  function call<Schema extends DescMessage>(
    schema: Schema,
    node: string,
    fields: MessageInitShape<Schema>,
    options?: CallOptions,
  ) {
    const request = { ...fields, coordinationNodePath: core.resolvePath(nonEmpty('The node', node)) }
    return core.run(options, (context) => callAdmin(core, SERVICE, schema, request, context))
  }

  async function spend(
    node: string,
    resource: string,
    kind: 'required' | 'used',
    amount: number | bigint,
    options: QuotaOptions = {},
  ): Promise<void> {
    const units = { case: kind, value: int64('units', amount, kind === 'used' ? 0n : 1n) }
    const limitMs = Math.min((checkOptions(options).timeoutMs ?? core.options.timeoutMs) || DAY_MS, DAY_MS)
    // Only a server that gives up first, and by `cancel_after`, can say that nothing was spent.
    const marginMs = Math.min(1000, limitMs / 5)
    const limits = { cancelAfterMs: limitMs - marginMs, operationTimeoutMs: limitMs - marginMs / 2 }
    const fields = { resourcePath: resourcePath(resource), units }
    try {
      await call(pb.AcquireResourceRequestSchema, node, fields, { ...options, ...limits, retry: { maxAttempts: 1 } })
    } catch (error) {
      if (!(error instanceof YDBError) || error === options.signal?.reason) throw error
      throw statusError(`Cannot spend ${amount} of the resource ${show(resource)} in ${node}`, error.code, error.issues)
    }
  }

  return {
    async createResource(node, resource, settings = {}, options) {
      await call(pb.CreateResourceRequestSchema, node, { resource: resourceToWire(resource, settings) }, options)
    },
    async alterResource(node, resource, settings, options) {
      const fields = { resource: resourceToWire(resource, settings) }
      await call(pb.AlterResourceRequestSchema, node, fields, { idempotent: true, ...options })
    },
    async dropResource(node, resource, options) {
      await call(pb.DropResourceRequestSchema, node, { resourcePath: resourcePath(resource) }, options)
    },
    async describeResource(node, resource, options) {
      const path = resourcePath(resource)
      const operation = await call(
        pb.DescribeResourceRequestSchema,
        node,
        { resourcePath: path },
        { idempotent: true, ...options },
      )
      const settings = resultOf(operation, pb.DescribeResourceResultSchema).resource?.type.value
      const description: ResourceDescription = { path }
      for (const name of SETTINGS) if (settings?.[name]) description[name] = settings[name]
      return description
    },
    async listResources(node, resource = '', { recursive, ...options } = {}) {
      const fields = { resourcePath: resource && resourcePath(resource), recursive }
      const operation = await call(pb.ListResourcesRequestSchema, node, fields, { idempotent: true, ...options })
      return resultOf(operation, pb.ListResourcesResultSchema).resourcePaths.sort()
    },
    acquire: (node, resource, units = 1, options) => spend(node, resource, 'required', units, options),
    report: (node, resource, units, options) => spend(node, resource, 'used', units, options),
  }
}
