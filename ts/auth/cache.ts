import { noop, sleep, untilAborted } from '../base/async/abort.js'
import { detailOf, TransportError, YDBError } from '../base/errors.js'
import type { CredentialsContext, ExpiringToken } from './provider.js'
import { checkedToken } from './secrets.js'

/** A token is renewed once this share of its life has passed. */
const REFRESH_SHARE = 0.5
/** It counts as dead a little early, so that it does not expire on its way to the server. */
const MARGIN_SHARE = 0.1
const MAX_MARGIN_MS = 30_000
/** The limit for a refresh that no driver has asked for. */
const TIMEOUT_MS = 10_000
/** Where requests are isolated, how long and how often one looks for the result of another's refresh. */
const WATCH_MS = 1000
const WATCH_STEP_MS = 10

/** The life of a token whose service does not state one. If it ends sooner, the server's refusal renews it. */
export const ASSUMED_LIFE_MS = 3_600_000

type FetchToken = (signal: AbortSignal, context: CredentialsContext | undefined) => Promise<ExpiringToken>

interface Refresh {
  readonly token: Promise<string>
  readonly context: CredentialsContext | undefined
  readonly startedAt: number
}

/** Whether a service has said no, so that asking again would only count towards locking the account. */
export const isRefusal = (error: unknown): boolean =>
  (error instanceof YDBError || error instanceof TransportError) && !error.retryable

/** However far the request for a token got, the call that needed it was never sent. */
export function asUnsent(error: unknown): unknown {
  if (!(error instanceof TransportError && error.sent)) return error
  return new TransportError(error.code, detailOf(error), { cause: error, sent: false })
}

/**
 * Keeps a token and renews it before it expires, one refresh at a time.
 * Age is judged by the clock on use, since timers do not run in a frozen process.
 */
export class TokenCache {
  readonly #provider: string
  readonly #fetchToken: FetchToken
  #token = ''
  #refreshAt = 0
  #deadAt = 0
  #running: Refresh | undefined

  /** `provider` is the name for telemetry. */
  constructor(provider: string, fetchToken: FetchToken) {
    this.#provider = provider
    this.#fetchToken = fetchToken
  }

  async get(force = false, signal?: AbortSignal, context?: CredentialsContext): Promise<string> {
    if (signal?.aborted) throw signal.reason
    const now = Date.now()
    if (force) this.#deadAt = 0
    if (now >= this.#deadAt) return this.#replace(signal, context)
    if (now >= this.#refreshAt) {
      // The token still works, so a failed refresh only means another try halfway to its end.
      this.#refreshAt = (now + this.#deadAt) / 2
      if (this.#running) return this.#token
      const refreshed = this.#start(context).catch(noop)
      // Work that its request does not wait for may never finish there.
      if (context?.isolatesRequests) await untilAborted(refreshed, signal)
    }
    return this.#token
  }

  async #replace(signal: AbortSignal | undefined, context: CredentialsContext | undefined): Promise<string> {
    const running = this.#running
    if (context?.isolatesRequests) {
      // Another request's promise never settles if that request ends, so this one waits on timers of its own.
      const until = (running?.startedAt ?? 0) + WATCH_MS
      while (this.#running === running && Date.now() < until) await sleep(WATCH_STEP_MS, signal)
      return Date.now() < this.#deadAt ? this.#token : untilAborted(this.#start(context), signal)
    }
    try {
      return await untilAborted(running?.token ?? this.#start(context), signal)
    } catch (error) {
      const otherDriverClosed = running && running.context !== context && (error as Error)?.name === 'AbortError'
      if (signal?.aborted || !otherDriverClosed) throw error
      return this.#replace(signal, context)
    }
  }

  #start(context: CredentialsContext | undefined): Promise<string> {
    const token = this.#fetchAndKeep(context).finally(() => {
      if (this.#running?.token === token) this.#running = undefined
    })
    this.#running = { token, context, startedAt: Date.now() }
    return token
  }

  async #fetchAndKeep(context: CredentialsContext | undefined): Promise<string> {
    const trace = context?.telemetry?.start('credentials', { provider: this.#provider })
    const fetchToken = (signal: AbortSignal) => untilAborted(this.#fetchToken(signal, context), signal)
    try {
      const { token, expiresAt } = await (context?.limit(fetchToken) ?? fetchToken(AbortSignal.timeout(TIMEOUT_MS)))
      const now = Date.now()
      const lifeMs = Math.max(0, Number(expiresAt) - now)
      this.#token = checkedToken(token)
      this.#refreshAt = now + lifeMs * REFRESH_SHARE
      this.#deadAt = now + lifeMs - Math.min(MAX_MARGIN_MS, lifeMs * MARGIN_SHARE)
      trace?.end()
      return this.#token
    } catch (cause) {
      const error = asUnsent(cause)
      if (isRefusal(error)) this.#refreshAt = this.#deadAt
      trace?.end(error)
      throw error
    }
  }
}
