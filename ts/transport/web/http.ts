import { messageOf, TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { errorFromTrailers } from '../grpc.js'
import type { TransportCall } from '../transport.js'

export interface BodyReader {
  read(): Promise<{ done?: boolean; value?: Uint8Array | undefined }>
  cancel(): Promise<unknown>
}

export interface Body {
  getReader(): BodyReader
}

/** The part of a `Response` that is read here. A whole one is costly to make on Node. */
export interface HttpResponse {
  readonly status: number
  readonly type?: string
  readonly headers: Headers | ReadonlyMap<string, string>
  readonly body: Body | null
}

/** How a runtime reaches a gateway. Both functions may throw a `TransportError` of their own. */
export interface HttpClient {
  /** Once `idle` resolves, the request should no longer keep the process alive. */
  fetch(url: string, init: RequestInit, idle?: Promise<void>): Promise<HttpResponse>
  /** Takes the URL with its `http` or `https` scheme. The socket may still be connecting. */
  openSocket(url: string, protocol: string): WebSocket | Promise<WebSocket>
}

/** What one call over HTTP needs to know. */
export interface Route {
  readonly http: HttpClient
  /** Such as `https://gateway.example:443`. */
  readonly origin: string
  readonly maxMessageBytes: number
}

/** The gateway sets this trailer on a call that it did not pass on, which is then always safe to repeat. */
export const UNSENT_TRAILER = 'x-gateway-unsent'

export const socketUrl = (url: string): string => url.replace('http', 'ws')

/** Hands the trailers to the caller, and gives the failure that they report, if any. */
export function endOfCall(call: TransportCall, trailers: Record<string, string>): TransportError | undefined {
  call.onTrailers?.(trailers)
  const error = errorFromTrailers(trailers)
  return error && trailers[UNSENT_TRAILER] ? Object.assign(error, { sent: false }) : error
}

/** `fetch` tends to say only "fetch failed", and keeps the reason in the cause. */
export function reasonOf(error: unknown): string {
  const cause = (error as Error | undefined)?.cause
  return cause instanceof Error && cause.message ? `${messageOf(error)} (${cause.message})` : messageOf(error)
}

export function networkError(what: string, cause: unknown, sent = true): TransportError {
  if (cause instanceof TransportError) return cause
  return new TransportError(GrpcCode.UNAVAILABLE, `${what}: ${reasonOf(cause)}`, { cause, sent })
}
