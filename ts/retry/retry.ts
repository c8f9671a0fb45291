import { untilAborted } from '../base/async/abort.js'
import { abortError, Scope } from '../base/async/scope.js'
import { isError } from '../base/bytes.js'
import { RetryBudget } from './budget.js'
import { classify, type RetryDecision } from './classify.js'
import { delayMs, Retrier, type RetryContext, type RetryPolicy } from './retrier.js'

type Setting = (failed: RetryContext, options: RetryOptions) => number

/** Gives the pause after a failed attempt, in milliseconds. */
export type RetryStrategy = Setting

/** The options of `retry`. */
export interface RetryOptions extends Omit<RetryPolicy, 'budget'> {
  /** Whether work that may have been applied can safely run again. Default false. */
  idempotent?: boolean
  signal?: AbortSignal
  /** The limit for all attempts together. */
  timeoutMs?: number
  /**
   * The allowance that retries draw on, or `false` for none. By default the calls of `retry` that set no policy share one.
   * A number, or a function that gives one after each failure, is `maxAttempts` with no allowance, as in `@ydbjs/retry`.
   */
  budget?: RetryBudget | false | number | Setting
  /** Whether to retry, as in `@ydbjs/retry`: never after an `AbortError` or a `TimeoutError`. `classify` can also choose the pause. */
  retry?: boolean | ((error: unknown, idempotent: boolean) => boolean)
  /** The pause in milliseconds, as in `@ydbjs/retry`. */
  strategy?: number | RetryStrategy
}

type Attempt<T> = (signal: AbortSignal) => T | PromiseLike<T>

const sharedBudget = /* @__PURE__ */ new RetryBudget()
const POLICY_NAMES = ['retry', 'strategy', 'classify', 'maxAttempts', 'fastBackoff', 'slowBackoff'] as const

/** Whether the retry table allows another attempt after this error. */
export function isRetryableError(error: unknown, idempotent = false): boolean {
  return classify(error, idempotent) !== 'never'
}

/** The defaults of `retry`, as functions that code written for `@ydbjs/retry` can call. */
export const defaultRetryConfig: Readonly<RetryOptions & { retry: typeof isRetryableError; strategy: RetryStrategy }> =
  {
    retry: isRetryableError,
    strategy: ({ attempt, error }, options) => delayMs(classify(error, true), attempt, options),
  }

/** Leaves out what was spread from `defaultRetryConfig`, so that it does not override the options beside it. */
export function withoutDefaults<Options extends Pick<RetryOptions, 'retry' | 'strategy'>>(options: Options): Options {
  const own = (name: 'retry' | 'strategy') => (options[name] === defaultRetryConfig[name] ? undefined : options[name])
  return { ...options, retry: own('retry'), strategy: own('strategy') }
}

/** The `retry` option says only whether to go on, so an overloaded server still gets the table's long pause. */
function decideBy(allows: RetryOptions['retry'], error: unknown, idempotent: boolean): RetryDecision | undefined {
  if (allows === undefined) return undefined
  if (isError(error) && (error.name === 'AbortError' || error.name === 'TimeoutError')) return 'never'
  if (!(typeof allows === 'function' ? allows(error, idempotent) : allows)) return 'never'
  const decision = classify(error, true)
  return decision === 'never' ? 'fast' : decision
}

function toPolicy(options: RetryOptions): RetryPolicy {
  const { budget, retry: allows, strategy, ...policy } = withoutDefaults(options)
  const isExplicit = POLICY_NAMES.some((name) => options[name] !== undefined)
  let attempt = 0
  return {
    maxAttempts:
      typeof budget === 'function' ? Number.POSITIVE_INFINITY : typeof budget === 'number' ? budget : undefined,
    budget: budget === undefined ? !isExplicit && sharedBudget : typeof budget === 'object' && budget,
    pauseMs: (failed) => (typeof strategy === 'function' ? strategy(failed, options) : strategy),
    ...policy,
    classify(error, idempotent) {
      if (typeof budget === 'function' && ++attempt >= budget({ attempt, error }, options)) return false
      return policy.classify?.(error, idempotent) ?? decideBy(allows, error, idempotent)
    },
  }
}

/**
 * Runs `attempt` until it succeeds, fails for good, or runs out of attempts; the last error is thrown as it is.
 * Queries and transactions retry by themselves: this is for work of your own around them.
 */
export function retry<T>(attempt: Attempt<T>, options?: RetryOptions): Promise<T>
/** The argument order of `@ydbjs/retry`. */
export function retry<T>(options: RetryOptions, attempt: Attempt<T>): Promise<T>
export async function retry<T>(first: Attempt<T> | RetryOptions, second?: Attempt<T> | RetryOptions): Promise<T> {
  const [attempt, options = {}] = (typeof first === 'function' ? [first, second] : [second, first]) as [
    Attempt<T>,
    RetryOptions?,
  ]
  const scope = new Scope(options.signal, options.timeoutMs)
  try {
    const retrier = new Retrier(toPolicy(options), options.idempotent ?? false, scope)
    return await retrier.run(async () => {
      const own = new Scope(scope)
      try {
        return await untilAborted(Promise.resolve(attempt(own.signal)), scope)
      } catch (error) {
        // What the attempt has left running must not overlap the next one.
        own.abort(abortError('The attempt has failed'))
        throw error
      }
    })
  } finally {
    scope.close()
  }
}
