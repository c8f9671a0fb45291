import { noop } from '../base/async/abort.js'
import type { EndpointInfo } from '../telemetry/official.js'
import { authorityOf, type Transport, type TransportTarget } from '../transport/transport.js'
import type { EndpointStats } from './balancers.js'

const RATE_WINDOW_MS = 10_000
const LATENCY_WEIGHT = 0.2

/** Events a second, forgetting old ones exponentially. It needs no timer. */
class Rate {
  #weight = 0
  #updatedAt = 0

  count(now: number): void {
    this.#weight = this.#weightAt(now) + 1
    this.#updatedAt = now
  }

  get perSecond(): number {
    return this.#weightAt(Date.now()) / (RATE_WINDOW_MS / 1000)
  }

  #weightAt(now: number): number {
    return this.#weight * Math.exp(Math.min(0, this.#updatedAt - now) / RATE_WINDOW_MS)
  }
}

/** One node as the driver sees it: its transport, made on first use, and its health. */
export class Endpoint implements EndpointStats {
  readonly target: TransportTarget
  readonly address: string
  nodeId = 0
  location = ''
  loadFactor = 0
  /** Its bridge pile, if the cluster has any. */
  pile = ''
  /** By its pile's state. Work goes to the lowest tier that has a healthy node. */
  tier = 0
  inFlight = 0
  calls = 0
  errors = 0
  meanTimeMs = 0
  failedAt = 0
  /** How often it has been banned without answering in between. */
  bans = 0
  readonly #createTransport: (target: TransportTarget) => Transport
  readonly #callRate = new Rate()
  readonly #errorRate = new Rate()
  #transport: Transport | undefined
  #holds = 0
  #bannedUntil = 0
  #onBanEnded: () => void = noop
  #onDrained: (() => void) | undefined
  #retired = false

  constructor(target: TransportTarget, createTransport: (target: TransportTarget) => Transport) {
    this.target = target
    this.address = authorityOf(target)
    this.#createTransport = createTransport
  }

  get transport(): Transport {
    this.#transport ??= this.#createTransport(this.target)
    return this.#transport
  }

  get banned(): boolean {
    if (this.#bannedUntil === 0) return false
    if (Date.now() < this.#bannedUntil) return true
    this.#endBan()
    return false
  }

  get state(): EndpointStats['state'] {
    if (this.#retired) return 'draining'
    if (this.banned) return 'banned'
    return this.calls === 0 ? 'idle' : 'online'
  }

  /** Whether nothing but idle sessions needs its connection. */
  get idle(): boolean {
    return this.inFlight + this.#holds === 0
  }

  get info(): EndpointInfo {
    const { nodeId, address, location, pile } = this
    return { nodeId: BigInt(nodeId), address, location, pile }
  }

  get callRate(): number {
    return this.#callRate.perSecond
  }

  get errorRate(): number {
    return this.#errorRate.perSecond
  }

  callStarted(now: number): void {
    this.calls++
    this.inFlight++
    this.#callRate.count(now)
  }

  /** An answer to a call made after the last failure shows that the node is back. */
  callAnswered(startedAt: number, elapsedMs: number): void {
    this.meanTimeMs += (elapsedMs - this.meanTimeMs) * (this.meanTimeMs === 0 ? 1 : LATENCY_WEIGHT)
    if (this.bans > 0 && startedAt > this.failedAt && !this.banned) this.bans = 0
  }

  callFailed(): void {
    this.errors++
    this.#errorRate.count(Date.now())
  }

  callEnded(): void {
    this.inFlight--
    if (this.idle) this.#onDrained?.()
  }

  /** Counts work that needs the connection between its calls, and so delays a drain. */
  hold(change: 1 | -1): void {
    this.#holds += change
    if (this.idle) this.#onDrained?.()
  }

  /** The end of a ban is noticed when the node is next considered. */
  ban(durationMs: number, onEnded: () => void): void {
    this.#bannedUntil = Date.now() + durationMs
    this.#onBanEnded = onEnded
  }

  /** Closes the transport once the calls in flight have ended. */
  async drain(): Promise<void> {
    this.#retired = true
    if (!this.idle) {
      await new Promise<void>((resolve) => {
        this.#onDrained = resolve
      })
    }
    await this.close().catch(noop)
  }

  close(): Promise<void> {
    this.#endBan()
    return this.disconnect()
  }

  /** The next call connects again. */
  async disconnect(): Promise<void> {
    const transport = this.#transport
    this.#transport = undefined
    await transport?.close?.()
  }

  snapshot(): EndpointStats {
    const { address, nodeId, location, state, loadFactor, inFlight, calls, errors, callRate, errorRate } = this
    const { meanTimeMs } = this
    return { address, nodeId, location, state, loadFactor, inFlight, calls, errors, callRate, errorRate, meanTimeMs }
  }

  #endBan(): void {
    this.#bannedUntil = 0
    const notify = this.#onBanEnded
    this.#onBanEnded = noop
    notify()
  }
}
