import { DEFAULT_MAX_MESSAGE_BYTES, timeoutHeader } from '../grpc.js'
import { authorityOf, type Transport, type TransportTarget } from '../transport.js'
import { callGrpcWeb } from './grpc-web.js'
import type { HttpClient } from './http.js'
import type { Tunnelled } from './websocket.js'

/** gRPC-web to one gateway or proxy. It keeps no state, so it can serve any number of isolated requests. */
export function webTransport(
  target: TransportTarget,
  http: HttpClient,
  maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES,
): Transport {
  const route = { http, origin: `${target.secure ? 'https' : 'http'}://${authorityOf(target)}`, maxMessageBytes }
  return {
    takesLightSignal: true,
    call(given) {
      const { request, headers, timeoutMs } = given
      const call =
        timeoutMs === undefined
          ? given
          : { ...given, headers: { ...headers, 'grpc-timeout': timeoutHeader(timeoutMs) } }
      return Symbol.asyncIterator in request
        ? (request as Tunnelled).tunnel(route, this, call, request)
        : callGrpcWeb(route, call, request)
    },
  }
}
