// The gateway's side of a call to YDB, whichever way the client came in.
import { type Abortable, MAX_TIMER_MS, untilAborted } from '../../ts/base/async/abort.js'
import type { Scope } from '../../ts/base/async/scope.js'
import { messageOf, TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'
import type { Transport, TransportCall } from '../../ts/transport/transport.js'
import { UNSENT_TRAILER } from '../../ts/transport/web/http.js'

export type Trailers = Record<string, string>
type ClientHeaders = Readonly<Record<string, unknown>>

/** One call as a client made it. */
export interface ClientCall {
  readonly method: string
  /** Whether it runs until the client ends it, so that there is no point in waiting for it. */
  readonly endless: boolean
  /** Aborted by whoever gives up on the call, with the `TransportError` to report. */
  readonly scope: Scope
  readonly headers: ClientHeaders | Promise<ClientHeaders>
  /** Gives the request. It is called only once the call is admitted. */
  read(): TransportCall['request'] | Promise<Uint8Array>
  /** If it gives a promise, that resolves when the client can take more, or the call is aborted. */
  write(message: Uint8Array): Promise<unknown> | undefined
}

const FORWARDED_HEADER = /^(x-ydb-[a-z0-9_.-]+|traceparent|tracestate)$/
const FORWARDED_TRAILER = /^(x-ydb-|grpc-(status|message)$)/
const UNIT_MS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 }

export const refusal = (code: GrpcCode, message: string): TransportError =>
  new TransportError(code, message, { sent: false })

export const clientGone = (): TransportError => new TransportError(GrpcCode.CANCELLED, 'The client went away')

const shuttingDown = (sent: boolean): TransportError =>
  new TransportError(GrpcCode.UNAVAILABLE, 'The gateway is shutting down', { sent })

function forwardedHeaders(given: ClientHeaders): Record<string, string> {
  const headers: Record<string, string> = {}
  for (const [name, value] of Object.entries(given)) {
    if (!FORWARDED_HEADER.test(name)) continue
    if (typeof value !== 'string' || /[^ -~]/.test(value)) {
      throw refusal(GrpcCode.INVALID_ARGUMENT, `The ${name} header is not printable ASCII`)
    }
    headers[name] = value
  }
  return headers
}

function parseTimeout(header: unknown): number | undefined {
  if (header === undefined) return undefined
  const match = /^(\d{1,8})([HMSmun])$/.exec(String(header))
  if (!match) throw refusal(GrpcCode.INVALID_ARGUMENT, 'The grpc-timeout header is malformed')
  return Math.min(Number(match[1]) * UNIT_MS[match[2]], MAX_TIMER_MS)
}

function trailersOfError(error: unknown): Trailers {
  const known = error instanceof TransportError
  return {
    'grpc-status': String(known ? error.code : GrpcCode.INTERNAL),
    // The client puts the name of the code in front again.
    'grpc-message': encodeURIComponent(`gateway: ${messageOf(error).replace(/^[A-Z_]+: /, '')}`),
    ...(known && !error.sent && { [UNSENT_TRAILER]: '1' }),
  }
}

export class Relay {
  draining = false
  readonly #upstream: Transport
  readonly #maxStreams: number
  readonly #open = new Map<ClientCall, Promise<Trailers>>()

  constructor(upstream: Transport, maxStreams: number) {
    this.#upstream = upstream
    this.#maxStreams = maxStreams
  }

  /** Runs the call to its end and gives the trailers for the client. It never rejects. */
  async carry(call: ClientCall): Promise<Trailers> {
    if (this.draining) return trailersOfError(shuttingDown(false))
    if (this.#open.size >= this.#maxStreams) {
      return trailersOfError(refusal(GrpcCode.RESOURCE_EXHAUSTED, `All ${this.#maxStreams} streams are in use`))
    }
    const running = this.#forward(call)
    this.#open.set(call, running)
    const trailers = await running
    this.#open.delete(call)
    return trailers
  }

  /** Refuses new calls and waits for those that end by themselves, up to the limit. Then it ends the rest. */
  async drain(timeoutMs: number): Promise<void> {
    this.draining = true
    const abortAll = (): void => {
      for (const { scope } of this.#open.keys()) scope.abort(shuttingDown(true))
    }
    const timer = setTimeout(abortAll, Math.min(timeoutMs, MAX_TIMER_MS))
    await Promise.all([...this.#open].map(([call, running]) => call.endless || running))
    clearTimeout(timer)
    abortAll()
    await Promise.all(this.#open.values())
    await this.#upstream.close?.()
  }

  async #forward({ method, scope, headers: arriving, read, write }: ClientCall): Promise<Trailers> {
    let timer: NodeJS.Timeout | undefined
    const trailers: Trailers = {}
    const onTrailers = (given: Readonly<Trailers>): void => {
      for (const name in given) if (FORWARDED_TRAILER.test(name)) trailers[name] = given[name]
    }
    try {
      const given = arriving instanceof Promise ? await untilAborted(arriving, scope) : arriving
      const headers = forwardedHeaders(given)
      const allowedMs = parseTimeout(given['grpc-timeout'])
      const startedAt = Date.now()
      let sent = false
      if (allowedMs !== undefined) {
        const expire = () =>
          scope.abort(new TransportError(GrpcCode.DEADLINE_EXCEEDED, 'The deadline passed', { sent }))
        timer = setTimeout(expire, allowedMs)
      }
      const request = await read()
      sent = true
      const timeoutMs = allowedMs && allowedMs - (Date.now() - startedAt)
      const signal = scope as Abortable as AbortSignal
      for await (const message of this.#upstream.call({ method, headers, request, signal, timeoutMs, onTrailers })) {
        await write(message)
        // The upstream call may be over already, and would then not report that messages were dropped.
        scope.throwIfAborted()
      }
      return trailers
    } catch (error) {
      const fromServer = !scope.aborted && (trailers['grpc-status'] ?? '0') !== '0'
      return fromServer ? trailers : trailersOfError(scope.aborted ? scope.reason : error)
    } finally {
      clearTimeout(timer)
    }
  }
}
