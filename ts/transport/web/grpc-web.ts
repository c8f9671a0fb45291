// Unary and server-streaming calls, as bytes, on connect-web. On the wire the first is a case of the second.
import { type DescMethodStreaming, fromBinary, toBinary } from '@bufbuild/protobuf'
import { type Empty, EmptySchema } from '@bufbuild/protobuf/wkt'
import { ConnectError } from '@connectrpc/connect'
import { createGrpcWebTransport } from '@connectrpc/connect-web'
import { onAbort } from '../../base/async/abort.js'
import { Channel } from '../../base/async/channel.js'
import { deferred } from '../../base/async/deferred.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { oversizedMessage } from '../grpc.js'
import type { TransportCall } from '../transport.js'
import { endOfCall, type HttpResponse, networkError, type Route } from './http.js'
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

/** Gives connect-web as much of a response as it reads. */
async function fetchChecked(
  route: Route,
  call: TransportCall,
  url: string,
  init: RequestInit,
  idle: Promise<void> | undefined,
): Promise<HttpResponse> {
  const { http, origin } = route
  let response: HttpResponse
  try {
    // connect-web asks for `redirect: 'error'`, which workerd refuses and which hides the cause elsewhere.
    response = await http.fetch(url, { ...init, redirect: 'manual' }, idle)
  } catch (cause) {
    throw networkError(`The request to ${origin} failed`, cause)
  }
  const { status, headers, body } = response
  if (headers.has('grpc-status')) {
    return { status: 200, headers: new Headers([...headers]), body: body ?? new Blob().stream() }
  }
  if (status === 200 && body && isGrpcWeb(headers.get('content-type'))) {
    call.onHeaders?.(Object.fromEntries(headers))
    return { status, headers: new Headers(), body: checkedBody(body, route) }
  }
  throw await foreignResponse(response, origin, call.headers['x-ydb-auth-ticket'])
}

export function callGrpcWeb(route: Route, call: TransportCall, request: Uint8Array): AsyncIterable<Uint8Array> {
  const { origin, maxMessageBytes } = route
  const responses = new Channel<Uint8Array>()
  const idle = call.background ? deferred() : undefined
  const cancel = new AbortController()
  const stop = (): void => {
    cancel.abort()
    responses.onEmpty?.()
  }

  async function run(): Promise<void> {
    if (request.length > maxMessageBytes) throw oversizedMessage(request.length, maxMessageBytes, false)
    const send = (url: string, init: RequestInit) => fetchChecked(route, call, url, init, idle?.promise)
    const transport = createGrpcWebTransport({ baseUrl: origin, fetch: send as typeof fetch })
    const input = once(fromBinary(EmptySchema, request))
    const response = await transport.stream(opaqueMethod(call.method), cancel.signal, undefined, call.headers, input)
    for await (const message of response.message) {
      if (cancel.signal.aborted) return
      idle?.resolve()
      responses.push(bytesOf(message))
      if (responses.length === 0) continue
      await new Promise<void>((resolve) => {
        responses.onEmpty = resolve
      })
    }
    const trailers = response.trailer.has('grpc-status') ? response.trailer : response.header
    const failure = endOfCall(call, Object.fromEntries(trailers))
    if (failure) throw failure
    responses.end()
  }

  responses.onReturn = stop
  const unsubscribe = onAbort(call.signal, (reason) => {
    responses.clear()
    responses.fail(reason)
    stop()
  })
  if (!cancel.signal.aborted) {
    run()
      .catch((error: unknown) => {
        responses.fail(translate(error, call, origin))
        stop()
      })
      .then(unsubscribe, (error: unknown) => responses.fail(error))
  }
  return responses
}
