import { sleep } from '../../../ts/base/async/abort.js'
import { toMs } from '../../../ts/driver/units.js'
import type {
  AcquireResourceRequest,
  HierarchicalDrrSettings,
  Resource,
} from '../../../ts/generated/ydb/rate_limiter_pb.js'
import { badRequest, Failure, Status } from '../failure.js'

/** A token bucket. Its balance is below zero while units are promised or overspent. */
interface Bucket {
  settings: HierarchicalDrrSettings
  readonly parent: Bucket | undefined
  balance: number
  filledAt: number
}

const SETTINGS = ['maxUnitsPerSecond', 'maxBurstSizeCoefficient', 'prefetchCoefficient', 'prefetchWatermark'] as const

function checkPath(path: string): string {
  if (!/^[^/]+(\/[^/]+)*$/.test(path)) throw badRequest(`Bad resource path: '${path}'`)
  return path
}

function settingsOf(resource: Resource | undefined): [path: string, settings: HierarchicalDrrSettings] {
  const path = checkPath(resource?.resourcePath ?? '')
  const settings = resource?.type.value
  if (!settings) throw badRequest('The resource has no settings')
  const { maxUnitsPerSecond, prefetchCoefficient, prefetchWatermark } = settings
  if (!(maxUnitsPerSecond >= 0 && maxUnitsPerSecond < Infinity))
    throw badRequest('The rate must be finite and not negative')
  if (!Number.isFinite(prefetchCoefficient)) throw badRequest('The prefetch coefficient must be finite')
  if (!(prefetchWatermark >= 0 && prefetchWatermark <= 1))
    throw badRequest('The prefetch watermark must be from 0 to 1')
  if (!maxUnitsPerSecond && !path.includes('/')) throw badRequest('A root resource needs a rate')
  return [path, settings]
}

/** Brings a bucket up to date, and gives how long it takes to have these units. */
function msUntil(bucket: Bucket, units: number): number {
  const { maxUnitsPerSecond: rate, maxBurstSizeCoefficient: burst } = bucket.settings
  const now = performance.now()
  bucket.balance = Math.min(rate * (burst || 1), bucket.balance + ((now - bucket.filledAt) * rate) / 1000)
  bucket.filledAt = now
  return ((units - bucket.balance) / rate) * 1000
}

/** The rate-limited resources of one coordination node. Units count against a resource and all above it. */
export class Resources {
  readonly #buckets = new Map<string, Bucket>()

  create(resource: Resource | undefined): void {
    const [path, settings] = settingsOf(resource)
    const existing = this.#buckets.get(path)?.settings
    if (existing && SETTINGS.every((name) => existing[name] === settings[name])) {
      throw new Failure(Status.ALREADY_EXISTS, 'The resource already exists, with the same settings')
    }
    if (existing) throw badRequest('The resource already exists, with other settings')
    const parent = this.#buckets.get(path.replace(/\/?[^/]+$/, ''))
    if (!parent && path.includes('/')) throw badRequest(`The parent of the resource '${path}' does not exist`)
    this.#buckets.set(path, { settings, parent, balance: Infinity, filledAt: 0 })
  }

  alter(resource: Resource | undefined): void {
    const [path, settings] = settingsOf(resource)
    this.#get(path).settings = settings
  }

  drop(path: string): void {
    if (this.list(checkPath(path), true).length > 1) throw badRequest(`The resource '${path}' has children`)
    this.#buckets.delete(path)
  }

  describe(path: string): HierarchicalDrrSettings {
    return this.#get(path).settings
  }

  /** The resource itself, or the roots for an empty path; with `recursive`, also all below. */
  list(path: string, recursive: boolean): string[] {
    if (path !== '') this.#get(path)
    const tops = path === '' ? [...this.#buckets.keys()].filter((each) => !each.includes('/')) : [path]
    if (!recursive) return tops
    return [...this.#buckets.keys()].filter((each) => tops.some((top) => `${each}/`.startsWith(`${top}/`)))
  }

  async acquire({ resourcePath, units, operationParams }: AcquireResourceRequest, signal: AbortSignal): Promise<void> {
    const resource = this.#buckets.get(checkPath(resourcePath))
    if (!resource) throw badRequest(`The resource '${resourcePath}' does not exist`)
    if (!units.case) throw badRequest('The request has neither required nor used units')
    const limiting: Bucket[] = []
    for (let each: Bucket | undefined = resource; each; each = each.parent) {
      if (each.settings.maxUnitsPerSecond) limiting.push(each)
    }
    const amount = Number(units.value)
    const waitMs = Math.max(...limiting.map((bucket) => msUntil(bucket, amount)))
    const { operationTimeout, cancelAfter } = operationParams ?? {}
    const [timeoutMs, cancelMs] = [operationTimeout, cancelAfter].map((limit) => (limit && toMs(limit)) || Infinity)
    if (units.case === 'required' && waitMs > cancelMs && cancelMs < timeoutMs) {
      await sleep(cancelMs, signal)
      throw new Failure(Status.CANCELLED, 'There was no quota in time')
    }
    for (const bucket of limiting) bucket.balance -= amount
    if (units.case === 'used' || waitMs <= 0) return
    await sleep(Math.min(waitMs, timeoutMs), signal)
    if (waitMs > timeoutMs) throw new Failure(Status.TIMEOUT, 'There was no quota in time')
  }

  #get(path: string): Bucket {
    const bucket = this.#buckets.get(checkPath(path))
    if (!bucket) throw new Failure(Status.NOT_FOUND, `The resource '${path}' does not exist`)
    return bucket
  }
}
