import type { Telemetry } from '../telemetry/hooks.js'
import type { Fetch, SecureOptions } from '../transport/options.js'

/** What a driver lends to its provider. A provider that wraps another passes it on. */
export interface CredentialsContext {
  /** The driver's `fetch`, with its proxy settings. */
  readonly fetch: Fetch
  /** Logs in to the driver's database, and gives the token. */
  login(username: string, password: string, signal?: AbortSignal): Promise<string>
  /** @internal See `Platform`. */
  readonly isolatesRequests: boolean
  /** @internal */
  readonly telemetry: Telemetry | undefined
  /** @internal Runs a refresh under the driver's time limit for tokens. Closing the driver aborts it. */
  limit<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T>
}

/** Anything that gives tokens; the providers of `@ydbjs/auth` qualify. */
export interface TokenSource {
  /**
   * Gives the token for a call, or an empty string for anonymous access. It is asked before every call,
   * so it should cache. `force` means that the server has refused the last token.
   */
  getToken(force?: boolean, signal?: AbortSignal, context?: CredentialsContext): Promise<string>
  /** TLS settings for a driver that was given none. */
  readonly secureOptions?: SecureOptions | undefined
  /** @internal True if it found nothing to go by, so that a chain passes over it. */
  readonly isUnset?: boolean
}

/** The base class of credentials providers. */
export abstract class CredentialsProvider implements TokenSource {
  abstract getToken(force?: boolean, signal?: AbortSignal, context?: CredentialsContext): Promise<string>
}

/** A token with the time at which it stops working. */
export interface ExpiringToken {
  readonly token: string
  /** A date, or milliseconds since the epoch. */
  readonly expiresAt: Date | number
}

/** Gives a token. One that comes with its expiry is cached and refreshed; a bare string is asked for on every call. */
export type TokenFunction = (signal: AbortSignal) => string | ExpiringToken | Promise<string | ExpiringToken>

/** What the driver's `credentialsProvider` option takes. */
export type Credentials = TokenSource | TokenFunction
