import { untilAborted } from '../base/async/abort.js'
import { asyncDispose } from '../base/async/scope.js'
import { checkSignal } from './checks.js'
import type { Claim } from './engine/claims.js'
import type { Connection } from './engine/connection.js'

/** A hold on a semaphore or a mutex. */
export class Lease implements AsyncDisposable {
  readonly name: string
  /** The fencing token. A later holder has a greater one, so a store can refuse the writes of an earlier one. */
  readonly token: bigint
  /** Aborts before the server could give the hold to another. Reading it looks at the clock. */
  readonly signal: AbortSignal
  readonly #claim: Claim

  /** @internal */
  constructor(connection: Connection, claim: Claim) {
    this.name = claim.demand.name
    this.token = claim.grant!.token
    this.signal = connection.signalOf(claim.scope)
    this.#claim = claim
  }

  /** Aborts `signal`, then gives the hold back. It can be repeated, and aborting it only ends the wait for the answer. */
  async release(signal?: AbortSignal): Promise<void> {
    await untilAborted(this.#claim.release(), checkSignal(signal))
  }

  [asyncDispose](): Promise<void> {
    return this.release()
  }
}

/** A hold on a mutex. */
export type Lock = Lease
