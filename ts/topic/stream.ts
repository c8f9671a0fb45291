// What the streams of readers and writers share.
import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import type { DriverCore } from '../driver/core.js'
import { Link, type LinkOptions, type Peer } from '../driver/link/link.js'
import { amount } from '../driver/units.js'
import type { RetryOptions } from '../retry/retry.js'
import { TOPIC_SERVICE } from './wire/envelope.js'

/** The options that readers and writers share. */
export interface StreamOptions extends LinkOptions {
  /** `retry` in the form of `@ydbjs/retry`. */
  retryConfig?: Pick<RetryOptions, 'retry' | 'budget' | 'strategy'>
  /** Whether to wait for a topic that does not exist yet. Default false. */
  retryOnSchemeError?: boolean
  /** The longest that `close` waits, and that a reader holds a partition that it was asked for. Default 30 s. */
  gracefulShutdownTimeoutMs?: number
}

/** @internal */
export function shutdownTimeoutOf(options: StreamOptions): number {
  return amount('gracefulShutdownTimeoutMs', options.gracefulShutdownTimeoutMs, 30_000)
}

/** @internal */
export function topicLink(
  core: DriverCore,
  method: 'StreamRead' | 'StreamWrite',
  options: StreamOptions,
  peer: Peer,
): Link {
  const { retryConfig: { retry: allows, budget, strategy } = {}, retryOnSchemeError = false } = options
  const retry = {
    maxAttempts: typeof budget === 'number' ? budget : undefined,
    fastBackoff: typeof strategy === 'number' ? { initialMs: strategy, maxMs: strategy, jitter: 0 } : undefined,
    ...options.retry,
  }
  const classify = (error: unknown): boolean | undefined =>
    (typeof allows === 'function' ? allows(error, true) : allows) ??
    (error instanceof YDBError && error.code === StatusCode.SCHEME_ERROR ? retryOnSchemeError : undefined)
  return new Link(
    core,
    { method: `${TOPIC_SERVICE}/${method}`, name: 'topic stream', classify },
    { ...options, retry },
    peer,
  )
}
