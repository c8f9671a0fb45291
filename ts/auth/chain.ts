import { TransportError, YDBError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import type { SecureOptions } from '../transport/options.js'
import { isRefusal } from './cache.js'
import { toTokenSource } from './function.js'
import { type Credentials, type CredentialsContext, CredentialsProvider, type TokenSource } from './provider.js'

const isOurs = (error: unknown) => error instanceof YDBError || error instanceof TransportError

function chainFailure(errors: unknown[]): TransportError {
  // Another try would ask every provider again, those that have refused too.
  const transient = errors.some(isOurs) && !errors.some(isRefusal)
  // This message reaches logs, and only our own are known to hold no secret.
  const reasons = errors.map((error) => `\n  ${isOurs(error) ? error.message : 'an error that is given in the cause'}`)
  return new TransportError(
    transient ? GrpcCode.UNAVAILABLE : GrpcCode.UNAUTHENTICATED,
    `No credentials provider of the chain gave a token:${reasons.join('')}`,
    { cause: new AggregateError(errors), sent: false },
  )
}

/** Tries providers in order, and keeps to the first that succeeds, so that an outage never changes who the caller is. */
export class ChainCredentialsProvider extends CredentialsProvider {
  readonly #sources: readonly TokenSource[]
  #chosen: TokenSource | undefined

  /** Takes providers and token functions, one by one or in an array. */
  constructor(...providers: (Credentials | readonly Credentials[])[]) {
    super()
    this.#sources = providers.flat().map((each, index) => toTokenSource(each, `Item ${index + 1} of the chain`))
    if (this.#sources.length === 0) throw new TypeError('ChainCredentialsProvider needs at least one provider')
  }

  /** The TLS settings of the first provider that has any. */
  get secureOptions(): SecureOptions | undefined {
    return this.#sources.find((source) => source.secureOptions)?.secureOptions
  }

  async getToken(force?: boolean, signal?: AbortSignal, context?: CredentialsContext): Promise<string> {
    if (this.#chosen) return this.#chosen.getToken(force, signal, context)
    const errors: unknown[] = []
    for (const source of this.#sources) {
      if (source.isUnset && source !== this.#sources.at(-1)) continue
      let token: string
      try {
        token = await source.getToken(force, signal, context)
      } catch (error) {
        if (signal?.aborted) throw signal.reason
        errors.push(error)
        continue
      }
      // A concurrent caller may have settled on another.
      this.#chosen ??= source
      return this.#chosen === source ? token : this.#chosen.getToken(false, signal, context)
    }
    throw chainFailure(errors)
  }
}
