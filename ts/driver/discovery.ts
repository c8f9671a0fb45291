import { type Abortable, noop, untilAborted } from '../base/async/abort.js'
import { TransportError } from '../base/errors.js'
import { warnOnce } from '../base/options.js'
import { GrpcCode } from '../base/status.js'
import {
  type EndpointInfo,
  ListEndpointsRequestSchema,
  ListEndpointsResultSchema,
} from '../generated/ydb/discovery_pb.js'
import { backoffMs } from '../retry/backoff.js'
import { markUnapplied } from '../retry/classify.js'
import type { Telemetry } from '../telemetry/hooks.js'
import { authorityOf, type TransportTarget } from '../transport/transport.js'
import { type Balancer, type BalancerName, balancers, SINGLE, toBalancer } from './balancers.js'
import type { Cluster } from './cluster.js'
import type { ConnectionString } from './connection-string.js'
import { Contacts } from './contacts.js'
import type { Housekeeper, RequestOptions } from './context.js'
import { Endpoint } from './endpoint.js'
import { IdleConnections } from './idle.js'
import { callOperation, encodeMessage, resultOf } from './operation.js'
import { pickListed, shouldLeave, tierOf } from './routing.js'

export const DISCOVERY_SERVICE = '/Ydb.Discovery.V1.DiscoveryService'

/** The timing of discovery. */
export interface DiscoveryOptions {
  /** Default 60 s. A failing node brings the next round forward. */
  intervalMs?: number
  /** The limit for asking one endpoint. Default 10 s. */
  timeoutMs?: number
}

/** The options of a driver on finding nodes and choosing among them. The dotted names are those of `@ydbjs/core`. */
export interface RoutingOptions {
  /** Whether to list the cluster's nodes and spread work over them. Default true for native gRPC. */
  discovery?: boolean | DiscoveryOptions
  balancer?: Balancer | BalancerName
  /** Prefers nodes in the location of the endpoint in the connection string, as `balancers.preferLocal` does. */
  'ydb.sdk.locality_enabled'?: boolean

  /** In bridge mode, uses the other synchronized piles only while the primary one has no healthy node. */
  'ydb.sdk.prefer_primary_pile'?: boolean
  /** The share of nodes, above 0 and up to 1, that must be banned to bring discovery forward. By default one will do. */
  'ydb.sdk.discovery_degraded_threshold'?: number
  /** How long a failing node is avoided. By default 1 s, doubling up to 30 s while it keeps failing. */
  'ydb.sdk.connection_pessimization_timeout_ms'?: number
  /** A connection with no call for this long is closed, with its idle sessions. Default 5 minutes if an interval is set, else never. */
  'ydb.sdk.connection_idle_timeout_ms'?: number
  /** How often to look for idle connections. Default 1 minute, or the timeout if that is less. */
  'ydb.sdk.connection_idle_interval_ms'?: number
}

/** What discovery needs of the driver. */
interface Host extends Housekeeper {
  readonly options: RequestOptions & RoutingOptions & { transport?: unknown }
  readonly database: string
  readonly cluster: Cluster
  readonly telemetry: Telemetry | undefined
}

const MIN_GAP_MS = 1000
const BAN = { initialMs: 1000, maxMs: 30_000, jitter: 0.2 }

function numberOption(options: RoutingOptions, name: keyof RoutingOptions, most = Infinity): number | undefined {
  const value = options[name]
  if (value === undefined || (typeof value === 'number' && value > 0 && value <= most)) return value
  warnOnce(`The option "${name}" must be a number above 0${most === 1 ? ' and up to 1' : ''}, and is ignored.`)
  return undefined
}

function toTarget(info: EndpointInfo, secure: boolean): TransportTarget {
  const addresses = [...info.ipV4, ...info.ipV6]
  return {
    host: info.address.replace(/^\[|\]$/g, ''),
    port: info.port,
    secure,
    addresses: addresses.length > 0 ? addresses : undefined,
    serverName: info.sslTargetNameOverride || undefined,
  }
}

const keyOf = (target: TransportTarget): string =>
  `${authorityOf(target)} ${target.serverName ?? ''} ${target.addresses?.toSorted() ?? ''}`

/** A node that stays keeps its connection; one that left is drained. Gives those that left. */
function applyList(cluster: Cluster, infos: readonly EndpointInfo[], tierOfPile: (pile: string) => number): Endpoint[] {
  const { entry, draining } = cluster
  const known = new Map([entry, ...cluster.listed].map((endpoint) => [keyOf(endpoint.target), endpoint]))
  const listed = new Set<Endpoint>()
  for (const info of infos) {
    // The list never decides on TLS: an answer must not be able to move the token to plaintext.
    const target = toTarget(info, entry.target.secure)
    const endpoint = known.get(keyOf(target)) ?? new Endpoint(target, cluster.createTransport)
    const { nodeId, location, loadFactor, bridgePileName: pile } = info
    listed.add(Object.assign(endpoint, { nodeId, location, loadFactor, pile, tier: tierOfPile(pile) }))
  }
  const left = cluster.listed.filter((endpoint) => !listed.has(endpoint) && endpoint !== entry)
  for (const endpoint of left) {
    draining.add(endpoint)
    endpoint.drain().then(() => draining.delete(endpoint))
  }
  cluster.listed = [...listed]
  return left
}

/** Starts nothing yet. Gives undefined where all calls go to the endpoint in the connection string. */
export function discover(host: Host, connection: ConnectionString): Discovery | undefined {
  const { options } = host
  const balancer = toBalancer(options.balancer ?? connection.balancer)
  if (
    !options.discovery ||
    connection.protocol !== 'grpc' ||
    balancer === SINGLE ||
    typeof options.transport === 'object'
  )
    return undefined
  return new Discovery(host, options['ydb.sdk.locality_enabled'] ? balancers.preferLocal({ balancer }) : balancer)
}

/** Keeps the cluster's list current. A failed round leaves the known nodes in use. */
export class Discovery {
  readonly contacts: Contacts
  readonly #host: Host
  readonly #balancer: Balancer
  readonly #intervalMs: number
  readonly #timeoutMs: number
  readonly #prefersPrimary: boolean
  readonly #degradedShare: number
  readonly #banMs: number | undefined
  readonly #idle: IdleConnections | undefined
  #round: Promise<void> | undefined
  #endedAt = 0
  #dueAt = Number.POSITIVE_INFINITY
  #failures = 0
  #cancelTimer = noop

  constructor(host: Host, balancer: Balancer) {
    const { options } = host
    const { intervalMs = 60_000, timeoutMs = 10_000 }: DiscoveryOptions = Object(options.discovery)
    this.#balancer = balancer
    this.contacts = new Contacts(host.cluster)
    this.#host = host
    this.#intervalMs = intervalMs
    this.#timeoutMs = timeoutMs
    this.#prefersPrimary = options['ydb.sdk.prefer_primary_pile'] === true
    this.#degradedShare = numberOption(options, 'ydb.sdk.discovery_degraded_threshold', 1) ?? 0
    this.#banMs = numberOption(options, 'ydb.sdk.connection_pessimization_timeout_ms')
    const idleMs = numberOption(options, 'ydb.sdk.connection_idle_timeout_ms')
    const sweepMs = numberOption(options, 'ydb.sdk.connection_idle_interval_ms')
    if (idleMs || sweepMs) this.#idle = new IdleConnections(host, host.cluster, idleMs, sweepMs)
  }

  /** Called before each call. It gives something to wait for only until the first list has come. */
  ensure(signal: Abortable): Promise<void> | undefined {
    if (this.#host.cluster.listed.length === 0) return untilAborted(this.#refresh(), signal)
    // Timers stand still in a frozen process, so the clock is checked too.
    if (Date.now() >= this.#dueAt) this.#refresh().catch(noop)
    return undefined
  }

  /** The balancer's choice, once `ensure` has got a list. */
  pick(): Endpoint {
    const endpoint = pickListed(this.#host.cluster, this.#balancer)
    // With no healthy node to offer, only a new list can help.
    if (endpoint.banned) this.#hasten()
    return endpoint
  }

  /** Whether work tied to this endpoint should move: it left the list, or is banned while another is not. */
  shouldLeave(endpoint: Endpoint): boolean {
    return shouldLeave(this.#host.cluster, this.#balancer, endpoint)
  }

  /** Avoids a node that has failed, for a time that grows while it keeps failing. */
  ban(endpoint: Endpoint, cause: unknown): void {
    endpoint.failedAt = Date.now()
    if (endpoint.banned) return
    const { telemetry, cluster } = this.#host
    const trace = telemetry?.start('ban', { address: endpoint.address, nodeId: endpoint.nodeId, cause })
    const event = () => ({ endpoint: endpoint.info })
    endpoint.ban(this.#banMs ?? backoffMs(++endpoint.bans, BAN), () => {
      trace?.end()
      if (!this.#host.closed && endpoint.state !== 'draining') telemetry?.notify('onUnpessimize', event)
    })
    telemetry?.notify('onPessimize', event)
    const { listed } = cluster
    if (listed.filter(({ banned }) => banned).length >= this.#degradedShare * listed.length) this.#hasten()
  }

  #hasten(): void {
    const dueAt = this.#endedAt + MIN_GAP_MS
    if (this.#round === undefined && dueAt < this.#dueAt) this.#schedule(dueAt)
  }

  stop(): void {
    this.#idle?.stop()
    this.#cancelTimer()
  }

  #schedule(dueAt: number): void {
    this.#cancelTimer()
    this.#dueAt = dueAt
    if (this.#host.closed || this.#host.cluster.listed.length === 0) return
    this.#cancelTimer = this.#host.backgroundTimer(() => this.#refresh().catch(noop), dueAt - Date.now())
  }

  #refresh(): Promise<void> {
    this.#round ??= this.#askInTurn().finally(() => {
      this.#round = undefined
      this.#endedAt = Date.now()
      const afterFailure = { initialMs: MIN_GAP_MS, maxMs: this.#intervalMs }
      this.#schedule(this.#endedAt + (this.#failures > 0 ? backoffMs(this.#failures, afterFailure) : this.#intervalMs))
    })
    return this.#round
  }

  async #askInTurn(): Promise<void> {
    const { cluster, telemetry } = this.#host
    const startedAt = performance.now()
    const before = cluster.listed
    const infos = (endpoints: readonly Endpoint[], except: readonly Endpoint[] = []) =>
      endpoints.filter((endpoint) => !except.includes(endpoint)).map(({ info }) => info)
    try {
      await this.contacts.tryInTurn((endpoint) => this.#ask(endpoint))
      this.#failures = 0
      this.#idle?.start()
      const { listed } = cluster
      const duration = performance.now() - startedAt
      telemetry?.notify('onDiscovery', () => ({
        added: infos(listed, before),
        removed: infos(before, listed),
        endpoints: infos(listed),
        duration,
      }))
    } catch (error) {
      const attempt = ++this.#failures
      if (!this.#host.closed)
        telemetry?.notify('onDiscoveryError', () => ({ error, attempt, duration: performance.now() - startedAt }))
      throw markUnapplied(error)
    }
  }

  async #ask(endpoint: Endpoint): Promise<void> {
    const { cluster, database, telemetry } = this.#host
    const trace = telemetry?.start('discovery', { address: endpoint.address })
    try {
      const request = encodeMessage(ListEndpointsRequestSchema, { database })
      const operation = await this.#host.housekeep('Discovery', this.#timeoutMs, (context) =>
        callOperation(this.#host, `${DISCOVERY_SERVICE}/ListEndpoints`, request, { ...context, endpoint, trace }),
      )
      const { endpoints, selfLocation, pileStates } = resultOf(operation, ListEndpointsResultSchema)
      if (endpoints.length === 0) {
        throw new TransportError(GrpcCode.UNAVAILABLE, `Discovery lists no endpoints for ${database}`)
      }
      if (endpoint === cluster.entry) cluster.localLocation = selfLocation
      this.contacts.noteChange(applyList(cluster, endpoints, (pile) => tierOf(pile, pileStates, this.#prefersPrimary)))
      trace?.end(undefined, { endpoints: endpoints.length })
    } catch (error) {
      trace?.end(error)
      throw error
    }
  }
}
