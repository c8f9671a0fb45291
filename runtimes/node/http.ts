// Helpers for the HTTP stacks of Node, Deno and Bun.
import { type IncomingMessage, request as plainRequest } from 'node:http'
import { request as secureRequest } from 'node:https'
import tls, { type ConnectionOptions } from 'node:tls'
import { TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'
import { type HttpResponse, reasonOf } from '../../ts/transport/web/http.js'
import { PushedBody, toResponse } from './body.js'
import { withoutCallerContext } from './context.js'
import type { HttpStack } from './native.js'

/** Failures that come before the first byte of a request, as the three runtimes word them. */
const BEFORE_SENDING: readonly [RegExp, string][] = [
  [/ECONNREFUSED|Connection ?refused/i, 'Check the host and port, and that the gateway is running'],
  [/ENOTFOUND|EAI_AGAIN|dns error/, 'Check the host name'],
  [/ALTNAME|not valid for name/, 'The certificate is for another name; see secureOptions.servername'],
  [/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|invalid peer cert/, 'To trust a private authority, set secureOptions.ca'],
  [/WRONG_VERSION_NUMBER/, 'The server does not seem to use TLS; try http://'],
  [/UND_ERR_CONNECT_TIMEOUT/, 'Check the host and port, and any firewall on the way'],
]

/** How the three runtimes word an answer that is not HTTP/1.1, such as the greeting of a native gRPC server. */
const NOT_HTTP1 = /does not match the HTTP\/1\.1|unexpected message from conn|invalid HTTP version|Malformed_HTTP_Resp/

/** Throws the failure of a request, as one that is safe to repeat if it surely never left. */
export function failRequest(url: string, cause: unknown): never {
  const { code = '', cause: inner } = cause as { code?: string; cause?: { code?: string } }
  const reason = reasonOf(cause).trim() || code
  if (NOT_HTTP1.test(reason)) {
    const advice = 'If this is YDB itself and not a gRPC-web gateway, use grpc:// or grpcs://'
    const message = `${new URL(url).host} did not answer in HTTP/1.1: ${reason}. ${advice}`
    throw new TransportError(GrpcCode.UNAVAILABLE, message, { cause })
  }
  const hint = BEFORE_SENDING.find(([pattern]) => pattern.test(`${code} ${inner?.code} ${reason}`))?.[1]
  if (!hint) throw cause
  const message = `Cannot connect to ${new URL(url).host}: ${reason}. ${hint}`
  throw new TransportError(GrpcCode.UNAVAILABLE, message, { cause, sent: false })
}

/** The TLS settings for a token service, which is usually a public one even when the database is not. */
export function tokenTls({ ca }: ConnectionOptions): ConnectionOptions {
  if (ca === undefined) return {}
  const system = (tls as { getCACertificates?(): string[] }).getCACertificates?.() ?? tls.rootCertificates
  return { ca: [...system, ...[ca].flat()] }
}

/** A stack whose pooled sockets and their timers do not keep the context of the caller that they were opened for. */
export function detachedStack(stack: HttpStack): HttpStack {
  return {
    fetch: (url, init, idle) => withoutCallerContext(() => stack.fetch(url, init, idle)),
    fetchToken: (url, init) => withoutCallerContext(() => stack.fetchToken(url, init)),
    openSocket: (url, protocol) => withoutCallerContext(() => stack.openSocket(url, protocol)),
    close: stack.close,
  }
}

/** A request that stops holding the process open once `idle` resolves, which `fetch` has no way to do. */
export async function fetchInBackground(
  url: string,
  { method, headers, body, signal }: RequestInit,
  settings: ConnectionOptions,
  idle: Promise<void>,
): Promise<HttpResponse> {
  const send = url.startsWith('https') ? secureRequest : plainRequest
  const fields = Object.fromEntries(new Headers(headers))
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const options = { ...settings, method, headers: fields, signal: signal ?? undefined, agent: false }
    send(url, options, resolve).on('error', reject).end(body)
  })
  idle.then(() => response.socket?.unref())
  const received = new PushedBody({
    pause: () => response.pause(),
    resume: () => response.resume(),
    cancel: () => response.destroy(),
  })
  response.on('data', (chunk: Uint8Array) => received.push(chunk))
  response.on('end', () => received.end())
  response.on('error', (error) => received.fail(error))
  return toResponse(response.statusCode!, response.headers, received)
}
