import { noop, untilAborted } from '../base/async/abort.js'
import { Scope } from '../base/async/scope.js'
import { TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import type { Fetch } from '../transport/options.js'
import { TokenCache } from './cache.js'
import { type CredentialsContext, CredentialsProvider, type ExpiringToken } from './provider.js'
import { safeMessage } from './secrets.js'

const MAX_REPLY_BYTES = 1 << 20
const MAX_DETAIL_LENGTH = 300

/** The options of every provider that asks an HTTP service for its token. */
export interface TokenServiceOptions {
  /** Makes the requests. Default: the driver's `fetch`. */
  fetch?: Fetch
}

/** One request for a token, and the reading of its answer. */
export interface TokenRequest {
  readonly url: string
  readonly init: RequestInit
  readonly timeoutMs?: number
  /** What the request carries that no error may repeat. */
  readonly secrets: readonly string[]
  /** Gives the token, or says what is wrong with the reply. */
  read(reply: Record<string, unknown>, askedAt: number): ExpiringToken | string
}

/** The JSON object in a response, or undefined if it holds anything else. */
async function readReply({ body }: Response): Promise<Record<string, unknown> | undefined> {
  if (!body) return undefined
  const reader = body.getReader()
  const decoder = new TextDecoder()
  let text = ''
  let size = 0
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    size += part.value.length
    if (size > MAX_REPLY_BYTES) return void reader.cancel().catch(noop)
    text += decoder.decode(part.value, { stream: true })
  }
  try {
    return /^\s*\{/.test(text) ? JSON.parse(text) : undefined
  } catch {
    return undefined
  }
}

/** `fetch` says only "fetch failed": the reason is at the end of its causes. */
function networkReason(error: unknown): string {
  let inner = error as { cause?: unknown; message?: string; code?: string } | undefined
  for (let depth = 0; depth < 4 && inner?.cause; depth++) inner = inner.cause
  return String(inner?.message || inner?.code || inner)
}

function codeOfStatus(status: number): GrpcCode {
  if (status === 429) return GrpcCode.RESOURCE_EXHAUSTED
  return status === 408 || status >= 500 ? GrpcCode.UNAVAILABLE : GrpcCode.UNAUTHENTICATED
}

async function ask(fetch: Fetch, request: TokenRequest, signal: AbortSignal): Promise<ExpiringToken> {
  const { origin, pathname, searchParams } = new URL(request.url)
  const secrets = [...request.secrets, ...[...searchParams.values()].filter((value) => value.length >= 8)]
  // No error has a cause: those of HTTP libraries hold the URL and the bytes that were exchanged.
  const failure = (code: GrpcCode, problem: string, detail = ''): TransportError => {
    const shown = detail && `: ${safeMessage(detail, secrets).replace(/\s+/g, ' ').slice(0, MAX_DETAIL_LENGTH)}`
    return new TransportError(code, `The token service at ${origin}${pathname} ${problem}${shown}`, { sent: false })
  }

  const askedAt = Date.now()
  const scope = new Scope(signal, request.timeoutMs)
  let response: Response
  let reply: Record<string, unknown> | undefined
  try {
    // Following a redirect would hand the credentials to another address. Workers do not have `redirect: 'error'`.
    const init: RequestInit = { ...request.init, redirect: 'manual', signal: scope.signal }
    response = await untilAborted(fetch(request.url, init), scope.signal)
    reply = await untilAborted(readReply(response), scope.signal)
  } catch (error) {
    if (signal.aborted) throw signal.reason
    if (scope.aborted) throw failure(GrpcCode.DEADLINE_EXCEEDED, `did not answer in ${request.timeoutMs} ms`)
    throw failure(GrpcCode.UNAVAILABLE, 'cannot be reached', networkReason(error))
  } finally {
    scope.close()
  }

  const { status } = response
  if (response.type === 'opaqueredirect' || (status >= 300 && status < 400)) {
    throw failure(GrpcCode.UNAUTHENTICATED, 'answered with a redirect, which is not followed; configure the final URL')
  }
  if (!response.ok) {
    const details = [reply?.error, reply?.error_description, reply?.message].filter((text) => typeof text === 'string')
    throw failure(codeOfStatus(status), `answered HTTP ${status}`, details.join(': '))
  }
  const result = reply ? request.read(reply, askedAt) : 'is not a JSON object of at most 1 MiB'
  if (typeof result === 'string') throw failure(GrpcCode.UNAUTHENTICATED, `gave an answer that ${result}`)
  return result
}

export const isToken = (value: unknown): value is string => typeof value === 'string' && value.trim() !== ''

/** The base of the providers that get their token over HTTP. */
export abstract class TokenServiceProvider extends CredentialsProvider {
  readonly #cache: TokenCache

  /** @internal */
  constructor(name: string, options: TokenServiceOptions | undefined, prepare: () => Promise<TokenRequest>) {
    super()
    const own = options?.fetch
    this.#cache = new TokenCache(name, async (signal, context) =>
      ask(own ?? context?.fetch ?? fetch, await prepare(), signal),
    )
  }

  getToken(force?: boolean, signal?: AbortSignal, context?: CredentialsContext): Promise<string> {
    return this.#cache.get(force, signal, context)
  }
}
