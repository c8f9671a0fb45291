// Which requests the gateway answers, and which it turns away.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { isGrpcWeb } from '../../ts/transport/web/response.js'
import { TUNNEL_PROTOCOL } from '../../ts/transport/web/tunnel.js'

/** An answer in plain HTTP. */
export type Reply = readonly [status: number, text: string]

const YDB_METHOD = /^\/Ydb(\.\w+)+\/\w+$/

/** Which web pages may call the gateway. */
export interface Origins {
  readonly allowed: ReadonlySet<string>
  onRefused(origin: string): void
}

const isAllowed = (origin: string, { allowed }: Origins): boolean => allowed.has(origin) || allowed.has('*')

function refuseCall({ url = '', headers: { origin } }: IncomingMessage, origins: Origins): Reply | undefined {
  // Leaving out the CORS headers would not do: a WebSocket ignores them, as does a page whose name resolves to us.
  if (origin !== undefined && !isAllowed(origin, origins)) {
    origins.onRefused(origin)
    return [403, "This origin is not among the gateway's allowed origins"]
  }
  if (url.includes('?')) return [400, 'The gateway takes nothing from the query of a URL; send the token as a header']
  if (!YDB_METHOD.test(url)) return [404, 'The gateway forwards only Ydb.* methods']
  return undefined
}

/** The reply to a request that is not a gRPC-web call to forward. For an allowed origin it sets the CORS headers. */
export function routeRequest(
  request: IncomingMessage,
  response: ServerResponse,
  origins: Origins,
  draining: boolean,
): Reply | undefined {
  const { method, url, headers } = request
  if (url === '/health' && (method === 'GET' || method === 'HEAD')) return draining ? [503, 'draining'] : [200, 'ok']
  if (headers.origin !== undefined && isAllowed(headers.origin, origins)) {
    response.setHeader('access-control-allow-origin', headers.origin)
    response.setHeader('vary', 'origin')
  }
  const refused = refuseCall(request, origins)
  if (refused) return refused
  if (method === 'OPTIONS') {
    response.setHeader('access-control-allow-methods', 'POST')
    response.setHeader('access-control-allow-headers', headers['access-control-request-headers'] ?? '')
    response.setHeader('access-control-max-age', 7200)
    return [200, 'ok']
  }
  if (method !== 'POST') {
    response.setHeader('allow', 'POST, OPTIONS')
    return [405, 'A gRPC-web call is a POST']
  }
  return isGrpcWeb(headers['content-type']) ? undefined : [415, 'The content type must be application/grpc-web+proto']
}

/** The reply to an upgrade that is not a bidirectional call to forward. */
export function routeUpgrade(request: IncomingMessage, origins: Origins): Reply | undefined {
  const offered = request.headers['sec-websocket-protocol']?.split(/\s*,\s*/)
  const refused = refuseCall(request, origins)
  return (
    refused ?? (offered?.includes(TUNNEL_PROTOCOL) ? undefined : [400, `The subprotocol must be ${TUNNEL_PROTOCOL}`])
  )
}
