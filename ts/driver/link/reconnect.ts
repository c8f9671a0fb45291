import type { Scope } from '../../base/async/scope.js'
import { GrpcCode } from '../../base/status.js'
import { classify, hasGrpcCode, type RetryDecision } from '../../retry/classify.js'
import { checkRetryPolicy, Retrier, type RetryPolicy } from '../../retry/retrier.js'
import type { DriverCore } from '../core.js'
import { amount } from '../units.js'

/** When a broken stream is opened again. Failures count in a row, until a stream has worked. */
export interface ReconnectOptions {
  /** By default there is no limit on attempts, and the pause doubles from 50 ms to 30 s. */
  retry?: RetryPolicy
  /** A failure this long after the first in a row is final. Default unlimited. */
  recoveryWindowMs?: number
}

/** Whether to open a new stream after an error. `undefined` leaves it to the next rule. */
export type Classifier = (error: unknown) => RetryDecision | boolean | undefined

/** Paces the attempts to bring back one stream. */
export class Reconnector {
  readonly #newRetrier: () => Retrier
  readonly #windowMs: number
  #outage: { readonly retrier: Retrier; readonly since: number; refusals: number } | undefined
  #hasWorked = false

  constructor(core: DriverCore, options: ReconnectOptions, lifetime: Scope, classifyOwn?: Classifier) {
    this.#windowMs = amount('recoveryWindowMs', options.recoveryWindowMs, Infinity)
    const backoff = { initialMs: 50, maxMs: Math.min(30_000, Math.max(50, this.#windowMs / 4)) }
    const { fastBackoff = backoff, slowBackoff = fastBackoff, maxAttempts = Infinity } = options.retry ?? {}
    const policy: RetryPolicy = {
      ...options.retry,
      maxAttempts,
      fastBackoff,
      slowBackoff,
      classify: (error) => options.retry?.classify?.(error, true) ?? classifyOwn?.(error) ?? this.#classify(error),
    }
    checkRetryPolicy(policy)
    this.#newRetrier = () => new Retrier(policy, true, lifetime, core.telemetry)
  }

  /** Ends the run of failures. */
  reset(): void {
    this.#outage = undefined
    this.#hasWorked = true
  }

  /** Waits until the next attempt is due, or throws `error` if there is to be none. */
  async pause(error: unknown): Promise<void> {
    this.#outage ??= { retrier: this.#newRetrier(), since: Date.now(), refusals: 0 }
    if (Date.now() - this.#outage.since >= this.#windowMs) throw error
    await this.#outage.retrier.pause(error)
  }

  #classify(error: unknown): RetryDecision | boolean {
    // The driver has marked the token as refused, so one more attempt brings a fresh one.
    if (hasGrpcCode(error, GrpcCode.UNAUTHENTICATED)) return this.#outage!.refusals++ === 0
    // An address that has carried a stream can do so again, as when a balancer is between two gateways.
    if (hasGrpcCode(error, GrpcCode.UNIMPLEMENTED)) return this.#hasWorked
    return classify(error, true)
  }
}
