// What the streams of readers and writers share.
import { Scope } from '../base/async/scope.js'
import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import type { DriverCore } from '../driver/core.js'
import { Link, type LinkOptions, type Peer } from '../driver/link/link.js'
import { amount } from '../driver/units.js'
import type { RetryPolicy } from '../retry/retrier.js'
import { type RetryOptions, withoutDefaults } from '../retry/retry.js'
import { callObserver } from '../telemetry/hooks.js'
import { TOPIC_SERVICE } from './wire/envelope.js'

type RetryConfig = Pick<RetryOptions, 'retry' | 'budget' | 'strategy' | 'onRetry' | 'signal' | 'idempotent'>

/** The options that readers and writers share. */
export interface StreamOptions extends LinkOptions {
  /** `retry` in the form of `@ydbjs/retry`. A function is called once, with a signal that aborts when the stream is closed for good. */
  retryConfig?: RetryConfig | ((signal: AbortSignal) => RetryConfig)
  /** Whether to wait for a topic that does not exist yet. Default false. */
  retryOnSchemeError?: boolean
  /** The longest that `close` waits for an ack, and that a reader holds a partition that it was asked for. Default 30 s. */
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
  options: StreamOptions & { tx?: unknown },
  peer: Peer,
): Link {
  const { retryConfig, retryOnSchemeError = false } = options
  // A draining driver refuses this like any new work, unless it is part of a transaction under way.
  if (!options.tx) core.closeScope(core.openWork(undefined))
  const lifetime = new Scope()
  const config = withoutDefaults((typeof retryConfig === 'function' ? retryConfig(lifetime.signal) : retryConfig) ?? {})
  const { retry: allows, signal } = config
  const classify = (error: unknown): boolean | undefined => {
    if (signal?.aborted) return false
    const isMissing = error instanceof YDBError && error.code === StatusCode.SCHEME_ERROR
    return (typeof allows === 'function' ? allows(error, true) : allows) ?? (isMissing ? retryOnSchemeError : undefined)
  }
  const target = { method: `${TOPIC_SERVICE}/${method}`, name: 'topic stream', classify }
  const link = new Link(core, target, { ...options, retry: { ...policyOf(config), ...options.retry } }, peer)
  lifetime.follow(link.lifetime)
  return link
}

function policyOf(config: RetryConfig): RetryPolicy {
  const { budget, strategy, onRetry } = config
  return {
    maxAttempts: typeof budget === 'number' ? budget : undefined,
    fastBackoff: typeof strategy === 'number' ? { initialMs: strategy, maxMs: strategy, jitter: 0 } : undefined,
    pauseMs(failed) {
      if (typeof budget === 'function' && failed.attempt >= budget(failed, config)) throw failed.error
      if (onRetry) callObserver(onRetry, failed)
      return typeof strategy === 'function' ? strategy(failed, config) : undefined
    },
  }
}
