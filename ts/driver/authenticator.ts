import { asUnsent } from '../auth/cache.js'
import { toTokenSource } from '../auth/function.js'
import type { Credentials, CredentialsContext, TokenSource } from '../auth/provider.js'
import { checkedToken } from '../auth/secrets.js'
import { StaticCredentialsProvider } from '../auth/static.js'
import { type Abortable, untilAborted } from '../base/async/abort.js'
import { Scope } from '../base/async/scope.js'
import { markUnapplied } from '../retry/classify.js'
import type { ConnectionString } from './connection-string.js'

function chooseSource(given: Credentials | undefined, { login, token = '' }: ConnectionString): TokenSource | string {
  if (given !== undefined) return toTokenSource(given, 'The credentialsProvider option')
  return login ? new StaticCredentialsProvider(login) : checkedToken(token)
}

/** Gets the token for each call of one driver. */
export class Authenticator {
  readonly #source: TokenSource | string
  readonly #context: CredentialsContext
  readonly #lifetime = new Scope()
  #latest: string | undefined
  #rejected: string | undefined
  #renewal: Promise<string> | undefined

  constructor(credentials: Credentials | undefined, connection: ConnectionString, context: CredentialsContext) {
    this.#source = chooseSource(credentials, connection)
    this.#context = context
  }

  /** The token, or an empty string for anonymous access. */
  token(scope?: Abortable): string | Promise<string> {
    if (typeof this.#source === 'string') return this.#source
    // A closing driver asks its provider for nothing more, but still has its sessions to delete.
    return this.#lifetime.aborted && this.#latest !== undefined ? this.#latest : this.#ask(this.#source, scope)
  }

  /** Notes that the server refused this token, so that the next call asks for a new one. */
  reject(token: string): void {
    // The late refusal of an older token must not hide that of the present one.
    if (token === this.#latest) this.#rejected = token
  }

  close(reason: Error): void {
    this.#lifetime.abort(reason)
  }

  async #ask(source: TokenSource, scope: Abortable | undefined): Promise<string> {
    // A provider's work serves every caller, so only closing the driver aborts it.
    const signal = this.#context.isolatesRequests ? undefined : this.#lifetime.signal
    try {
      let token = checkedToken(await untilAborted(source.getToken(false, signal, this.#context), scope))
      // If another caller has replaced the refused token already, there is nothing to force.
      if (token === this.#rejected) token = checkedToken(await untilAborted(this.#renew(source), scope))
      this.#latest = token
      return token
    } catch (error) {
      throw scope?.aborted ? error : markUnapplied(asUnsent(error))
    }
  }

  /** All the calls that were refused together force one refresh, whether or not the provider would merge them. */
  #renew(source: TokenSource): Promise<string> {
    if (this.#renewal && !this.#context.isolatesRequests) return this.#renewal
    const rejected = this.#rejected
    this.#renewal = this.#context
      .limit((signal) => untilAborted(source.getToken(true, signal, this.#context), signal))
      .then((token) => {
        if (this.#rejected === rejected) this.#rejected = undefined
        return token
      })
      .finally(() => {
        this.#renewal = undefined
      })
    return this.#renewal
  }
}
