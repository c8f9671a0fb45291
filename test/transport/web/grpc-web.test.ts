import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import { deflateSync, gzipSync } from 'node:zlib'
import { encodeEnvelope } from '@connectrpc/connect/protocol'
import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { TransportError } from '../../../ts/base/errors.js'
import { GrpcCode } from '../../../ts/base/status.js'
import { client, collect, METHOD, message, PLATFORMS, serveHttp } from './support.js'

const GRPC_WEB = { 'content-type': 'application/grpc-web+proto' }
const data = (bytes) => encodeEnvelope(0, bytes)
const trailers = (text) => encodeEnvelope(0x80, Buffer.from(text))
const OK = trailers('grpc-status: 0\r\n')
const body = (...frames) => Buffer.concat(frames)

describe.each(Object.entries(PLATFORMS))('on %s', (_name, platform) => {
  const connect = async (handler, options = {}) => client((await serveHttp(handler)).url, options, platform)
  const answering = (status, headers, bytes, options = {}) =>
    connect((_request, response) => response.writeHead(status, headers).end(bytes), options)
  async function failureOf(responses, received = []) {
    const error = await collect(responses, received).catch((error) => error)
    expect(error).toBeInstanceOf(TransportError)
    return error
  }

  test('a call carries its bytes, headers, deadline and trailers', async () => {
    let seen
    const call = await connect(async (request, response) => {
      seen = { url: request.url, headers: request.headers, body: await buffer(request) }
      const last = trailers('grpc-status:0\r\nX-Ydb-Hint: a\r\nx-ydb-hint: b\r\n')
      response.writeHead(200, GRPC_WEB).end(body(data(message(3)), data(new Uint8Array()), last))
    })
    const [onHeaders, onTrailers] = [vi.fn(), vi.fn()]
    const responses = call(message(300), {
      headers: { 'x-ydb-database': '/local' },
      timeoutMs: 1500,
      onHeaders,
      onTrailers,
    })
    expect(await collect(responses)).toEqual([message(3), new Uint8Array()])
    expect(seen).toMatchObject({ url: METHOD, headers: { 'x-ydb-database': '/local', 'grpc-timeout': '1500m' } })
    expect(seen.body).toEqual(body(data(message(300))))
    expect(onHeaders.mock.calls).toMatchObject([[GRPC_WEB]])
    expect(onTrailers.mock.calls).toEqual([[{ 'grpc-status': '0', 'x-ydb-hint': 'a, b' }]])
  })

  test('messages arrive as they are sent, and leaving early closes the request', async () => {
    let closed
    const call = await connect((_request, response) => {
      closed = once(response, 'close')
      response.writeHead(200, GRPC_WEB).write(data(message(1)))
    })
    for await (const first of call()) {
      expect(first).toEqual(message(1))
      break
    }
    await closed
  })

  test('leaving ends a pending wait at once, before or after the response starts', async () => {
    for (const started of [false, true]) {
      const server = await serveHttp(
        (_request, response) => started && response.writeHead(200, GRPC_WEB).write(data(message(1))),
      )
      const arrived = once(server, 'request')
      const call = client(server.url, {}, platform)
      // The first call on Node also loads the transport.
      await collect(call(undefined, { signal: AbortSignal.abort() })).catch(() => {})
      const responses = call()[Symbol.asyncIterator]()
      if (started) await responses.next()
      const pending = responses.next()
      const closed = once((await arrived)[1], 'close')
      await responses.return()
      expect(await pending).toMatchObject({ done: true })
      await closed
    }
  })

  test('compressed messages are inflated unasked, and the limit is on their inflated size', async () => {
    const sent = [message(5), message(99_996), message(3), new Uint8Array()]
    const frames = [encodeEnvelope(1, gzipSync(sent[0])), encodeEnvelope(1, deflateSync(sent[1])), data(sent[2])]
    const last = [encodeEnvelope(1, gzipSync(sent[3])), encodeEnvelope(0x81, gzipSync('grpc-status: 0'))]
    const answer = (maxMessageBytes) => answering(200, GRPC_WEB, body(...frames, ...last), { maxMessageBytes })
    expect(await collect((await answer(100_000))())).toEqual(sent)
    const error = await failureOf((await answer(99_999))())
    expect(error).toMatchObject({ code: GrpcCode.RESOURCE_EXHAUSTED, retryable: false })
  })

  test('HTTP 413 names both limits', async () => {
    const error = await failureOf((await answering(413, {}, 'Too large'))())
    expect(error.message).toMatch(/HTTP 413.*proxy's body limit.*maxRequestBytes/)
  })

  test("an abort fails the call with the signal's reason, before or after the response starts", async () => {
    for (const started of [false, true]) {
      const controller = new AbortController()
      const reason = new Error('enough')
      const call = await connect((_request, response) => {
        if (started) response.writeHead(200, GRPC_WEB).write(data(message(1)))
        setTimeout(() => controller.abort(reason), 20)
      })
      await expect(collect(call(undefined, { signal: controller.signal }))).rejects.toBe(reason)
    }
  })

  test('a status in the headers, or after messages, keeps its code and text', async () => {
    const early = await answering(200, { 'grpc-status': '16', 'grpc-message': 'who%20%D1%8F' }, '')
    expect(await failureOf(early())).toMatchObject({ code: 16, message: 'UNAUTHENTICATED: who я', sent: true })
    const late = await answering(200, GRPC_WEB, body(data(message(2)), trailers('grpc-status: 14\r\ngrpc-message: x')))
    const received = []
    expect(await failureOf(late(), received)).toMatchObject({ code: 14, message: 'UNAVAILABLE: x', sent: true })
    expect(received).toEqual([message(2)])
  })

  test("a proxy's page is quoted, without the token", async () => {
    const page = '<html><style>p{}</style><h1>502 Bad Gateway</h1>\n<p>ticket: s3cret</p></html>'
    for (const [status, code] of [
      [502, GrpcCode.UNAVAILABLE],
      [200, GrpcCode.UNKNOWN],
    ]) {
      const call = await answering(status, { 'content-type': 'text/html' }, page)
      const error = await failureOf(call(undefined, { headers: { 'x-ydb-auth-ticket': 's3cret' } }))
      expect(error.code).toBe(code)
      expect(error.message).toContain(`HTTP ${status} with text/html instead of gRPC-web: 502 Bad Gateway ticket: ***`)
    }
  })

  test('a page that never arrives, and an empty answer, are named too', async () => {
    const stalled = await connect((_request, response) => response.writeHead(503).flushHeaders())
    expect((await failureOf(stalled())).message).toMatch(/HTTP 503 with no content type/)
    expect((await failureOf((await answering(204, GRPC_WEB, ''))())).message).toMatch(/HTTP 204/)
  })

  test('a redirect is reported and not followed', async () => {
    const visited = vi.fn()
    const elsewhere = await serveHttp(visited)
    const call = await answering(307, { location: `${elsewhere.url}/login?key=s3cret` }, '')
    expect((await failureOf(call())).message).toContain(`a redirect (HTTP 307) to ${elsewhere.url}/login, which`)
    expect(visited).not.toHaveBeenCalled()
  })

  test.each([
    ['no trailers', body(data(message(1))), /ends without trailers/],
    ['nothing', body(), /ends without trailers/],
    ['half a message', body(data(message(99))).subarray(0, 50), /ends inside a message/],
    ['trailers without a status', body(trailers('a: b')), /missing status/],
    ['a message after the trailers', body(OK, data(message(1)), OK), /extra message/],
    ['huge trailers', body(trailers('a'.repeat(70_000))), /70000 bytes of trailers/],
    ['a message in an unknown compression', body(encodeEnvelope(1, message(1)), OK), /compressed/],
    ['cut gzip', body(encodeEnvelope(1, gzipSync(message(99)).subarray(0, -3)), OK), /compressed/],
    ['unknown flags', body(encodeEnvelope(2, message(1)), OK), /flags 2/],
    ['a message that is not protobuf', body(data(Uint8Array.of(0x0a, 9)), OK), /premature EOF/],
    ['a length of 4 GB', Buffer.from([0, 255, 255, 255, 255]), /larger than max \(64000000\)/],
  ])('a body with %s fails', async (_what, bytes, expected) => {
    expect((await failureOf((await answering(200, GRPC_WEB, bytes))())).message).toMatch(expected)
  })

  test('a connection that breaks may have carried the request', async () => {
    const before = await connect((request) => request.socket.destroy())
    expect(await failureOf(before())).toMatchObject({ code: GrpcCode.UNAVAILABLE, sent: true })
    const during = await connect((request, response) => {
      response.writeHead(200, GRPC_WEB).write(data(message(99)).subarray(0, 50), () => request.socket.end())
    })
    const error = await failureOf(during())
    expect(error).toMatchObject({ code: GrpcCode.UNAVAILABLE, sent: true })
    expect(error.message).toMatch(/cut short/)
  })

  test('a request above the limit is never sent', async () => {
    const handler = vi.fn()
    const call = await connect(handler, { maxMessageBytes: 100 })
    expect(await failureOf(call(message(100)))).toMatchObject({ code: GrpcCode.RESOURCE_EXHAUSTED, sent: false })
    expect(handler).not.toHaveBeenCalled()
  })

  test('any chunking gives the same messages, and any cut gives an error', async () => {
    const field = fc
      .tuple(fc.constantFrom([0x0a], [0x82, 0x01], [0x82, 0x80, 0x01]), fc.uint8Array({ maxLength: 40 }))
      .map(([tag, bytes]) => [...tag, bytes.length, ...bytes])
    const messages = fc.array(fc.array(field, { maxLength: 3 }).map((fields) => Uint8Array.from(fields.flat())))
    const check = async (sent, chunkBytes, missing) => {
      const whole = body(...sent.map((each) => (each.length % 3 ? data(each) : encodeEnvelope(1, gzipSync(each)))), OK)
      const bytes = whole.subarray(0, Math.max(0, whole.length - missing))
      const chunks = []
      for (let at = 0; at < bytes.length; at += chunkBytes) chunks.push(bytes.subarray(at, at + chunkBytes))
      const fetch = async () => new Response(ReadableStream.from(chunks), { headers: GRPC_WEB })
      const responses = client('http://127.0.0.1:1', { fetch }, platform)()
      const received = []
      await (missing ? failureOf(responses, received) : collect(responses, received))
      expect(received).toEqual(missing ? sent.slice(0, received.length) : sent)
    }
    const missing = fc.oneof(fc.constant(0), fc.nat(200))
    await fc.assert(fc.asyncProperty(messages, fc.integer({ min: 1, max: 99 }), missing, check))
  })
})

test('the edge refuses native gRPC and settings that it cannot apply', () => {
  const target = { host: '127.0.0.1', port: 1, secure: false }
  const create = (protocol, options) => () => PLATFORMS.edge.network(options).createTransport(protocol, target)
  expect(create('grpc', {})).toThrow(/ydb-wasm gateway/)
  expect(create('grpc-web', { secureOptions: { ca: 'x' } })).toThrow(/pass a fetch/)
  expect(create('grpc-web', { proxy: 'env' })).toThrow(/pass a fetch/)
})
