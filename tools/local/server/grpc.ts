// Fits Connect, which speaks gRPC for the server, to the ways of the gRPC stack that YDB runs on.
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2'
import { create, type DescMessage, type DescMethod, fromBinary, type Message, toBinary } from '@bufbuild/protobuf'
import { type Empty, EmptySchema } from '@bufbuild/protobuf/wkt'
import { Code, ConnectError, createContextKey, createContextValues, type HandlerContext } from '@connectrpc/connect'
import { compressionGzip, connectNodeAdapter } from '@connectrpc/connect-node'
import { MAX_TIMER_MS } from '../../../ts/base/async/abort.js'

export type RequestHandler = (request: Http2ServerRequest, response: Http2ServerResponse) => void

export interface GrpcCall {
  readonly method: DescMethod
  readonly http: Http2ServerRequest
  /** As the client sent them. */
  readonly headers: Headers
  readonly trailers: Headers
  readonly signal: AbortSignal
}

export interface Route {
  readonly method: DescMethod
  /** The request is a message, or an async iterable of them. A unary call yields once. */
  respond(request: unknown, call: GrpcCall): AsyncIterable<unknown>
}

const MAX_MESSAGE_BYTES = 64_000_000
const TIMEOUT_UNITS_MS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000 }
const HTTP_REQUEST = createContextKey<Http2ServerRequest | undefined>(undefined)

// Connect parses with whichever copy of protobuf is installed beside it, and copies differ in what they read.
// So to Connect every message is an Empty, whose unknown fields it keeps as they are.
const pack = (schema: DescMessage, message: unknown): Empty =>
  fromBinary(EmptySchema, toBinary(schema, create(schema, message as Message)))

function unpack(schema: DescMessage, message: Empty): Message {
  try {
    return fromBinary(schema, toBinary(EmptySchema, message))
  } catch (error) {
    throw new ConnectError(`Cannot parse the request: ${(error as Error).message}`, Code.Internal)
  }
}

/** Not a generator, whose `return` would wait for the client's next message. */
function unpackEach(schema: DescMessage, messages: AsyncIterable<Empty>): AsyncIterable<Message> {
  const source = messages[Symbol.asyncIterator]()
  const next = async (): Promise<IteratorResult<Message>> => {
    const result = await source.next()
    return result.done ? result : { value: unpack(schema, result.value) }
  }
  return { [Symbol.asyncIterator]: () => ({ next, return: source.return?.bind(source) }) }
}

function implementation({ method, respond }: Route) {
  async function* stream(request: Empty | AsyncIterable<Empty>, context: HandlerContext): AsyncGenerator<Empty> {
    const http = context.values.get(HTTP_REQUEST)!
    const { responseTrailer: trailers, signal } = context
    const headers = new Headers()
    for (let at = 0; at < http.rawHeaders.length; at += 2) {
      if (!http.rawHeaders[at].startsWith(':')) headers.append(http.rawHeaders[at], http.rawHeaders[at + 1])
    }
    const input = Symbol.asyncIterator in request ? unpackEach(method.input, request) : unpack(method.input, request)
    for await (const message of respond(input, { method, http, headers, trailers, signal })) {
      yield pack(method.output, message)
    }
  }
  if (method.methodKind !== 'unary') return stream
  return async (request: Empty, context: HandlerContext) => {
    for await (const message of stream(request, context)) return message
  }
}

/** Clients tell an oversized message from an overloaded server by gRPC's own words, which Connect does not use. */
function rewordSizeErrors(response: Http2ServerResponse): void {
  const addTrailers = response.addTrailers.bind(response)
  response.addTrailers = (trailers) => {
    const [, size, side] = /size%20(\d+)?.*(read|write)MaxBytes/.exec(`${trailers['grpc-message']}`) ?? []
    const sizes = size ? `${size} vs. ${MAX_MESSAGE_BYTES}` : MAX_MESSAGE_BYTES
    const message = `${side === 'read' ? 'Received' : 'Sent'} message larger than max (${sizes})`
    addTrailers(side ? { ...trailers, 'grpc-message': message } : trailers)
  }
}

/** With `compresses`, every response is gzipped, whether or not the client has said that it can read that. */
export function grpcHandler(routes: Route[], compresses: boolean): RequestHandler {
  const serve = connectNodeAdapter({
    connect: false,
    grpcWeb: false,
    acceptCompression: compresses ? [compressionGzip] : [],
    compressMinBytes: 0,
    readMaxBytes: MAX_MESSAGE_BYTES,
    writeMaxBytes: MAX_MESSAGE_BYTES,
    contextValues: (request) => createContextValues().set(HTTP_REQUEST, request as Http2ServerRequest),
    routes(router) {
      for (const route of routes) {
        router.rpc({ ...route.method, input: EmptySchema, output: EmptySchema }, implementation(route) as never)
      }
    },
  })
  return (http, response) => {
    const [, count, unit] = /^(\d{1,8})([HMS])$/.exec(`${http.headers['grpc-timeout']}`) ?? []
    // A timer this long would fire at once.
    if (Number(count) * TIMEOUT_UNITS_MS[unit] > MAX_TIMER_MS) delete http.headers['grpc-timeout']
    if (compresses) http.headers['grpc-accept-encoding'] = 'gzip'
    rewordSizeErrors(response)
    serve(http, response)
  }
}
