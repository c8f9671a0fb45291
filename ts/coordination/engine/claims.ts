// The server gives a session one place in a semaphore, and cannot tell its tasks apart. So they take turns here.
import { type Abortable, after, noop, onAbort, untilAborted } from '../../base/async/abort.js'
import { deferred } from '../../base/async/deferred.js'
import { Scope } from '../../base/async/scope.js'
import { StatusCode } from '../../base/status.js'
import { MAX_UINT64 } from '../checks.js'
import { LeaseReleasedError, statusError, TryAcquireMissError } from '../errors.js'
import type { Protocol } from './protocol.js'
import { Stopwatch } from './stopwatch.js'
import type { Watches } from './watches.js'

/** A checked request to acquire. */
export interface Demand {
  readonly name: string
  readonly count: bigint
  readonly data: Uint8Array
  readonly ephemeral: boolean
  readonly waitMs: number
}

/** One task's wait for a semaphore, and then its hold on it. */
export class Claim {
  readonly demand: Demand
  /** Aborting it ends the wait or the hold, and only then is the server told. */
  readonly scope = new Scope()
  readonly turn = deferred()
  /** Resolves when the server has nothing of the claim any more, or the session has ended. */
  readonly left = deferred()
  /** Whether the server may have it. */
  isSent = false
  /** Set once it is held. */
  grant: { readonly token: bigint; readonly limit: bigint } | undefined

  constructor(demand: Demand) {
    this.demand = demand
  }

  release(): Promise<void> {
    if (!this.scope.aborted) this.scope.abort(new LeaseReleasedError())
    return this.left.promise
  }
}

/** How long past the end of a limited wait the server's verdict may take. */
const VERDICT_MS = 1000

const missed = ({ name, waitMs }: Demand): Error =>
  new TryAcquireMissError(`The semaphore ${JSON.stringify(name)} was not free within ${waitMs} ms`)
const deleted = ({ name }: Demand): Error =>
  statusError(`The semaphore ${JSON.stringify(name)} was deleted while it was held`, StatusCode.NOT_FOUND, [])

/** All that one session holds or waits for. */
export class Claims {
  readonly #protocol: Protocol
  readonly #watches: Watches
  /** By name. Only the first claim of a queue talks to the server. */
  readonly #queues = new Map<string, Set<Claim>>()
  /** Aborts when no more is to be acquired. */
  readonly #admission = new Scope()

  constructor(protocol: Protocol, watches: Watches) {
    this.#protocol = protocol
    this.#watches = watches
  }

  /** The claim whose turn it is. */
  current(name: string): Claim | undefined {
    return this.#queues.get(name)?.values().next().value
  }

  /** Gives a claim that is held. If it throws, all that the server may have granted is given back. */
  async acquire(demand: Demand, signal?: Abortable): Promise<Claim> {
    const sinceAsked = new Stopwatch()
    const claim = new Claim(demand)
    const { scope } = claim
    scope.follow(this.#protocol.lifetime)
    const abort = (reason: unknown): void => scope.abort(reason)
    const subscriptions = [signal, this.#admission].map((each) => onAbort(each, abort))
    // The server keeps the time, but it cannot say so on a stream that is broken or silent.
    if (demand.waitMs > 0) subscriptions.push(after(demand.waitMs + VERDICT_MS, () => abort(missed(demand))))
    try {
      await this.#awaitTurn(claim)
      if (!(await this.#send(claim, demand.data, () => demand.waitMs - sinceAsked.elapsedMs))) {
        claim.isSent = false
        throw missed(demand)
      }
      await this.#verify(claim)
      this.#protocol.checkClock()
      scope.throwIfAborted()
      return claim
    } catch (error) {
      abort(error)
      throw error
    } finally {
      for (const unsubscribe of subscriptions) unsubscribe()
    }
  }

  /** Replaces the owner's data of a claim that is held. */
  async amend(claim: Claim, data: Uint8Array, signal?: Abortable): Promise<void> {
    const scope = new Scope(signal)
    scope.follow(claim.scope)
    try {
      if (!(await this.#send(claim, data, () => 0, scope))) claim.scope.abort(deleted(claim.demand))
      claim.scope.throwIfAborted()
    } finally {
      scope.close()
    }
  }

  /** Ends all waits, refuses new ones, and resolves when every holder has let go. */
  async drain(reason: Error): Promise<void> {
    this.#admission.abort(reason)
    await Promise.all([...this.#queues.values()].flatMap((queue) => Array.from(queue, ({ left }) => left.promise)))
  }

  async #awaitTurn(claim: Claim): Promise<void> {
    const { demand, scope } = claim
    scope.throwIfAborted()
    const queue = this.#queues.get(demand.name) ?? new Set()
    // A claim that is on its way out is no reason for a try to fail.
    if (demand.waitMs === 0 && [...queue].some((other) => !other.scope.aborted)) throw missed(demand)
    this.#queues.set(demand.name, queue.add(claim))
    scope.subscribe(() => this.#leave(claim, queue))
    if (queue.size === 1) return
    const cancel = demand.waitMs > 0 ? after(demand.waitMs, () => scope.abort(missed(demand))) : noop
    await untilAborted(claim.turn.promise, scope).finally(cancel)
  }

  async #send(claim: Claim, data: Uint8Array, leftMs: () => number, scope = claim.scope): Promise<boolean> {
    const { name, count, ephemeral } = claim.demand
    const fields = () => {
      claim.isSent = true
      const ms = leftMs()
      return {
        name,
        count,
        ephemeral,
        data,
        timeoutMillis: ms === Infinity ? MAX_UINT64 : BigInt(Math.max(0, Math.ceil(ms))),
      }
    }
    return (await this.#protocol.call('acquire', fields, scope)).acquired
  }

  /** Learns the token, and watches on: owners are not told of a forced delete, but it fires a watch of the data. */
  #verify(claim: Claim): Promise<void> {
    const { demand, scope } = claim
    const verified = deferred()
    this.#watches.add(demand.name, {
      scope,
      includeOwners: true,
      watchData: true,
      update: ({ owners, limit }) => {
        const token = owners.find(({ sessionId }) => sessionId === this.#protocol.sessionId)?.orderId
        if (token !== undefined) claim.grant ??= { token, limit }
        if (token === undefined || token !== claim.grant?.token) scope.abort(deleted(demand))
        verified.resolve()
      },
    })
    return untilAborted(verified.promise, scope)
  }

  /** A release also cancels a wait, whose grant may be on its way. The next claim goes only after its answer. */
  #leave(claim: Claim, queue: Set<Claim>): void {
    const { name } = claim.demand
    const passTurn = (): void => {
      queue.delete(claim)
      if (queue.size === 0) this.#queues.delete(name)
      this.current(name)?.turn.resolve()
      claim.left.resolve()
    }
    if (!claim.isSent) {
      passTurn()
      return
    }
    this.#protocol.request('release', () => ({ name }), {
      result: passTurn,
      error: (error) => {
        // Ending the session is the only other way to give the semaphore back.
        if (claim.grant) this.#protocol.end('expired', error)
        passTurn()
      },
    })
  }
}
