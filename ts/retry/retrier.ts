import { sleep } from '../base/async/abort.js'
import type { Scope } from '../base/async/scope.js'
import { callObserver, type Telemetry, type Trace } from '../telemetry/hooks.js'
import { type Backoff, backoffMs } from './backoff.js'
import type { RetryBudget } from './budget.js'
import { addsLoad, classify, type RetryDecision } from './classify.js'

/** A failed attempt. */
export interface RetryContext {
  /** Its number, counted from 1. */
  readonly attempt: number
  readonly error: unknown
}

/** How failed work is run again. Set it on the driver, and override any part for one call. */
export interface RetryPolicy {
  /** Attempts in all, the first included. Default 10. */
  maxAttempts?: number
  /** The pause after a conflict or a lost node. Default 5 ms, doubling up to 1 s. */
  fastBackoff?: Backoff
  /** The pause after an overloaded server. Default 1 s, doubling up to 30 s. */
  slowBackoff?: Backoff
  /** Overrides the retry table. `true` means `'fast'`, `false` means `'never'`, and `undefined` leaves it to the table. */
  classify?: (error: unknown, idempotent: boolean) => RetryDecision | boolean | undefined
  /** The shared allowance that retries draw on, or `false` for none. Each driver has its own by default. */
  budget?: RetryBudget | false
  /** Called before each pause. */
  onRetry?: (context: RetryContext) => void
  /** @internal Replaces the backoffs. */
  pauseMs?: (context: RetryContext) => number | undefined
}

export function checkRetryPolicy({ maxAttempts = 1 }: RetryPolicy = {}): void {
  if (!(maxAttempts >= 1)) throw new RangeError(`retry.maxAttempts must be at least 1, not ${maxAttempts}`)
}

/** The pause after failed attempt number `attempt`. */
export function delayMs(
  decision: RetryDecision | true,
  attempt: number,
  policy?: Pick<RetryPolicy, 'fastBackoff' | 'slowBackoff'>,
): number {
  if (decision === 'slow') return backoffMs(attempt, { initialMs: 1000, maxMs: 30_000, ...policy?.slowBackoff })
  // Only the first repeat is immediate, so that a failure that persists does not become a busy loop.
  return decision === 'immediate' && attempt === 1 ? 0 : backoffMs(attempt, policy?.fastBackoff)
}

/** Counts the attempts of one piece of work and paces them. */
export class Retrier {
  readonly #policy: RetryPolicy
  readonly #idempotent: boolean
  readonly #scope: Scope
  readonly #telemetry: Telemetry | undefined
  readonly #trace: Trace | undefined
  #attempt = 0

  constructor(policy: RetryPolicy, idempotent: boolean, scope: Scope, telemetry?: Telemetry, trace?: Trace) {
    checkRetryPolicy(policy)
    this.#policy = policy
    this.#idempotent = idempotent
    this.#scope = scope
    this.#telemetry = telemetry
    this.#trace = trace
  }

  /** `mayRepeat` can rule out another attempt, and prepares for one otherwise. */
  async run<T>(attempt: () => T | PromiseLike<T>, mayRepeat?: (error: unknown) => boolean): Promise<T> {
    for (;;) {
      this.#scope.throwIfAborted()
      try {
        const result = await attempt()
        this.succeeded()
        return result
      } catch (error) {
        if (mayRepeat?.(error) === false) throw error
        await this.pause(error)
      }
    }
  }

  succeeded(): void {
    if (this.#policy.budget) this.#policy.budget.deposit()
  }

  /** Waits until the next attempt is due, or throws `error` if there is to be none. */
  async pause(error: unknown): Promise<void> {
    const { maxAttempts = 10, budget, onRetry } = this.#policy
    const attempt = ++this.#attempt
    if (this.#scope.aborted || attempt >= maxAttempts) throw error
    const decision = this.#policy.classify?.(error, this.#idempotent) ?? classify(error, this.#idempotent)
    if (!decision || decision === 'never') throw error
    if (budget && addsLoad(error) && !budget.withdraw()) throw error

    this.#scope.lastError = error
    if (onRetry) callObserver(onRetry, { attempt, error })
    const pauseMs = this.#policy.pauseMs?.({ attempt, error }) ?? delayMs(decision, attempt, this.#policy)
    const trace = this.#telemetry?.start('retry', { attempt, cause: error, delayMs: pauseMs }, this.#trace)
    try {
      if (pauseMs > 0) await sleep(pauseMs, this.#scope)
    } finally {
      trace?.end()
    }
  }
}
