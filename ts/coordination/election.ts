import { onAbort } from '../base/async/abort.js'
import { Scope } from '../base/async/scope.js'
import type { SemaphoreSession } from '../generated/ydb/coordination_pb.js'
import { checkSignal, dataBytes } from './checks.js'
import type { Claim } from './engine/claims.js'
import type { Connection } from './engine/connection.js'
import { isSameData } from './engine/description.js'
import { LeaderChangedError, ObservationEndedError } from './errors.js'
import { Lease } from './lease.js'
import { newest } from './newest.js'
import { Semaphore } from './semaphore.js'

/** The leader of an election. */
export interface LeaderInfo {
  /** What it campaigned with, or has proclaimed since. */
  readonly data: Uint8Array
}

/** Who leads, as `observe` yields it. Without a leader, `data` is empty and `token` is null. */
export interface LeaderState extends LeaderInfo {
  /** The leader's fencing token. */
  readonly token: bigint | null
  /** Whether the leader is this session. */
  readonly isMe: boolean
  /** Aborts when the leader changes or the loop ends. With `isMe`, it is as safe as the signal of the leadership. */
  readonly signal: AbortSignal
}

/** The lease of an election's leader. */
export class Leadership extends Lease {
  readonly #connection: Connection
  readonly #claim: Claim

  /** @internal */
  constructor(connection: Connection, claim: Claim) {
    super(connection, claim)
    this.#connection = connection
    this.#claim = claim
  }

  /** Replaces the data that `leader` and `observe` give, without a new election. */
  async proclaim(data: Uint8Array | string, signal?: AbortSignal): Promise<void> {
    await this.#connection.claims.amend(this.#claim, dataBytes(data), checkSignal(signal))
  }

  /** The same as `release`. */
  resign(signal?: AbortSignal): Promise<void> {
    return this.release(signal)
  }
}

/** An election over the semaphore of the same name, which must have been created with a limit of 1. */
export class Election {
  readonly name: string
  readonly #connection: Connection
  readonly #semaphore: Semaphore

  /** @internal */
  constructor(connection: Connection, name: string) {
    this.#semaphore = new Semaphore(connection, name)
    this.#connection = connection
    this.name = name
  }

  /** Waits to become the leader. */
  async campaign(data: Uint8Array | string, signal?: AbortSignal): Promise<Leadership> {
    const demand = { name: this.name, count: 1n, data: dataBytes(data), ephemeral: false, waitMs: Infinity }
    const claim = await this.#connection.claims.acquire(demand, checkSignal(signal))
    const { limit } = claim.grant!
    if (limit === 1n) return new Leadership(this.#connection, claim)
    void claim.release()
    throw new RangeError(`An election needs a limit of 1, but the semaphore ${JSON.stringify(this.name)} has ${limit}`)
  }

  /** Who leads at present, or null. */
  async leader(signal?: AbortSignal): Promise<LeaderInfo | null> {
    const [owner] = (await this.#semaphore.describe({ owners: true }, signal)).owners
    return owner ? { data: owner.data } : null
  }

  /** Yields the present state, and then the newest after each change of the leader or its data. */
  observe(signal?: AbortSignal): AsyncGenerator<LeaderState, void> {
    checkSignal(signal)
    return newest((offer, scope) => this.#observe(offer, scope, signal))
  }

  #observe(offer: (state: LeaderState) => void, scope: Scope, signal: AbortSignal | undefined): Promise<void> {
    const connection = this.#connection
    const { protocol, claims, watches } = connection
    let term: { leader: SemaphoreSession | undefined; readonly scope: Scope; readonly signal: AbortSignal } | undefined
    onAbort(scope, () => term?.scope.abort(protocol.lifetime.reason ?? new ObservationEndedError()))

    const update = (leader: SemaphoreSession | undefined): void => {
      const isMe = leader?.sessionId === protocol.sessionId
      const claim = isMe ? claims.current(this.name) : undefined
      if (!term || term.leader?.orderId !== leader?.orderId) {
        term?.scope.abort(new LeaderChangedError())
        term = undefined
        // This session has already given up, and the change that follows from that is on its way.
        if (isMe && (!claim?.isSent || claim.scope.aborted)) return
        const termScope = new Scope(claim?.scope)
        term = { leader, scope: termScope, signal: connection.signalOf(termScope) }
      } else if (!leader || isSameData(leader, term.leader!)) return
      term.leader = leader
      offer({ data: new Uint8Array(leader?.data ?? []), token: leader?.orderId ?? null, isMe, signal: term.signal })
    }
    return watches.run(this.name, signal, {
      scope,
      includeOwners: true,
      watchOwners: true,
      update: ({ owners }) => update(owners.toSorted((a, b) => Number(a.orderId - b.orderId))[0]),
    })
  }
}
