// Unary and server-streaming calls, as bytes, on connect-web. On the wire the first is a case of the second.
import { type DescMethodStreaming, fromBinary, toBinary } from '@bufbuild/protobuf'
import { type Empty, EmptySchema } from '@bufbuild/protobuf/wkt'
import { ConnectError } from '@connectrpc/connect'
import { createGrpcWebTransport } from '@connectrpc/connect-web'
import { onAbort } from '../../base/async/abort.js'
import { deferred } from '../../base/async/deferred.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { oversizedMessage } from '../grpc.js'
import type { TransportCall } from '../transport.js'
import { endOfCall, networkError, type Route } from './http.js'
import { checkedBody, foreignResponse, isGrpcWeb } from './response.js'

type OpaqueMethod = DescMethodStreaming<typeof EmptySchema, typeof EmptySchema>

/** To `Empty` every field is unknown, so connect-web carries any message without decoding it. */
function opaqueMethod(path: string): OpaqueMethod {
  const [, typeName, name] = path.split('/')
  const method = { parent: { typeName }, name, methodKind: 'server_streaming', input: EmptySchema, output: EmptySchema }
  return method as OpaqueMethod
}

/** Unknown fields are views of the received message. If they tile a whole buffer, that buffer is the message. */
function bytesOf(message: Empty): Uint8Array {
  const fields = message.$unknown ?? []
  const buffer = fields[0]?.data.buffer
  let end = 0
  const tiled = fields.every(({ no, data }) => {
    const start = end + (no < 16 ? 1 : 2)
    end = start + data.length
    return data.buffer === buffer && data.byteOffset === start
  })
  return tiled && end === buffer?.byteLength ? new Uint8Array(buffer) : toBinary(EmptySchema, message)
}

/** Our own errors come back as the cause of connect-web's, and the server's trailers as its metadata. */
function translate(error: unknown, call: TransportCall, origin: string): TransportError {
  const { cause, metadata, rawMessage } = ConnectError.from(error)
  if (cause instanceof TransportError) return cause
  const reported = metadata.has('grpc-status') ? endOfCall(call, Object.fromEntries(metadata)) : undefined
  return reported ?? new TransportError(GrpcCode.INTERNAL, `The call to ${origin} failed: ${rawMessage}`, { cause })
}

async function* once<T>(item: T): AsyncGenerator<T> {
  yield item
}

export async function* callGrpcWeb(
  route: Route,
  call: TransportCall,
  request: Uint8Array,
): AsyncGenerator<Uint8Array, void> {
  const { http, origin, maxMessageBytes } = route
  const { method, headers, signal } = call
  signal?.throwIfAborted()
  if (request.length > maxMessageBytes) throw oversizedMessage(request.length, maxMessageBytes, false)
  const idle = call.background ? deferred() : undefined

  async function fetchChecked(url: string, init: RequestInit): Promise<Response> {
    let response: Response
    try {
      // connect-web asks for `redirect: 'error'`, which workerd refuses and which hides the cause elsewhere.
      response = await http.fetch(url, { ...init, redirect: 'manual' }, idle?.promise)
    } catch (cause) {
      throw networkError(`The request to ${origin} failed`, cause)
    }
    const { status, body } = response
    const withoutBody = response.headers.has('grpc-status')
    if (!withoutBody && !(status === 200 && body && isGrpcWeb(response.headers.get('content-type')))) {
      throw await foreignResponse(response, origin, headers['x-ydb-auth-ticket'])
    }
    return new Response(withoutBody ? (body ?? '') : checkedBody(body!, route), { headers: response.headers })
  }

  const cancel = new AbortController()
  const unsubscribe = onAbort(signal, () => cancel.abort())
  try {
    const transport = createGrpcWebTransport({ baseUrl: origin, fetch: fetchChecked as typeof fetch })
    const input = once(fromBinary(EmptySchema, request))
    const response = await transport.stream(opaqueMethod(method), cancel.signal, undefined, headers, input)
    for await (const message of response.message) {
      signal?.throwIfAborted()
      idle?.resolve()
      yield bytesOf(message)
    }
    const trailers = response.trailer.has('grpc-status') ? response.trailer : response.header
    const failure = endOfCall(call, Object.fromEntries(trailers))
    if (failure) throw failure
  } catch (error) {
    throw signal?.aborted ? signal.reason : translate(error, call, origin)
  } finally {
    unsubscribe()
    cancel.abort()
  }
}
