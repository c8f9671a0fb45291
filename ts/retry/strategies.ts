// Pauses for the `strategy` option of `retry`, with the names and formulas of `@ydbjs/retry`.
import type { RetryStrategy } from './retry.js'

const randomBelow = (limit: number): number => Math.floor(Math.random() * limit)

/** Always `ms`. */
export function fixed(ms: number): RetryStrategy {
  return () => ms
}

/** `ms`, then twice that, then three times. */
export function linear(ms: number): RetryStrategy {
  return ({ attempt }) => ms * attempt
}

/** Twice `baseMs` at first, doubling up to `maxMs`. */
export function backoff(baseMs: number, maxMs: number): RetryStrategy {
  return ({ attempt }) => Math.min(maxMs, baseMs * 2 ** attempt)
}

/** Twice `ms` at first, doubling without limit. */
export function exponential(ms: number): RetryStrategy {
  return backoff(ms, Number.POSITIVE_INFINITY)
}

/** Anywhere from `minMs` to `maxMs`, both included. */
export function random(minMs: number, maxMs: number): RetryStrategy {
  return () => minMs + randomBelow(maxMs - minMs + 1)
}

/** Less than `ms` at random, plus the attempt's number. */
export function jitter(ms: number): RetryStrategy {
  return ({ attempt }) => attempt + randomBelow(ms)
}

/** The sum of the pauses. */
export function combine(...parts: RetryStrategy[]): RetryStrategy {
  return (failed, options) => parts.reduce((sum, part) => sum + part(failed, options), 0)
}

/** The longest of the pauses. */
export function compose(...parts: RetryStrategy[]): RetryStrategy {
  return (failed, options) => Math.max(0, ...parts.map((part) => part(failed, options)))
}

/** The eight strategies for `retry`, which are also exported by name. */
export const strategies = { fixed, linear, exponential, backoff, random, jitter, combine, compose }
