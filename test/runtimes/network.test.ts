import { gzipSync } from 'node:zlib'
import { ServerCredentials } from '@grpc/grpc-js'
import { describe, expect, test } from 'vitest'
import { frame } from '../../ts/transport/grpc.js'
import { makeCertificates } from '../support/certificates.js'
import { startGrpcServer } from '../support/grpc-server.js'
import { startProxy, unusedPort } from '../support/tcp-proxy.js'
import { echo, gatewayTo } from '../tools/gateway/support.js'
import { METHOD, serveHttp, serveProxy } from '../transport/web/support.js'
import { BUN, DENO, edgeRuntimeHost, processHost, workerdHost } from './hosts.js'
import { serveHttp2, succeed } from './http2.js'
import { callOn, ECHOED, failure } from './network.js'

const { ca, server: tls } = makeCertificates()
const GRPC_WEB = { 'content-type': 'application/grpc-web' }
const NATIVE = [
  ['Deno', processHost(DENO), 'deno'],
  ['Bun', processHost(BUN), 'bun'],
]

test.each([
  ...NATIVE,
  ['workerd', workerdHost({ compatibilityDate: '2026-04-26' }), 'edge'],
  ['edge-runtime', edgeRuntimeHost, 'edge'],
])('%s carries bidirectional calls, and names bad responses', async (_name, host, runtime) => {
  const { url } = await gatewayTo(echo)
  const answering = async (status, headers, body) => {
    const server = await serveHttp((_request, response) => response.writeHead(status, headers).end(body))
    return server.url
  }
  const page = await answering(502, { 'content-type': 'text/html' }, '<h1>Bad Gateway</h1>')
  const cutting = await serveHttp((request, response) => {
    response.writeHead(200, GRPC_WEB).write(Uint8Array.of(0, 0, 0, 0, 9, 8), () => request.socket.end())
  })
  const results = await callOn(host, runtime, [
    ['bidirectional', url],
    ['bidirectional', page],
    ['unary', page],
    ['unary', await answering(302, { location: `${url}/health` })],
    ['unary', await answering(200, GRPC_WEB, Uint8Array.of(0, 0, 0, 0, 0))],
    ['unary', cutting.url],
  ])
  expect(results).toEqual([
    ECHOED,
    failure(/needs the ydb-wasm gateway/, false),
    failure(/HTTP 502 with text\/html instead of gRPC-web: Bad Gateway/),
    failure(/a redirect \(HTTP 302\)/),
    failure(/without trailers/),
    failure(/cut short|inside a message|request to .* failed/),
  ])
})

describe.each(NATIVE)('%s', (_name, host, runtime) => {
  test('uses the proxy and the private CA for every kind of request', async () => {
    const { url } = await gatewayTo(echo, { tls })
    const proxy = await serveProxy(new URL(url).port)
    const calls = ['unary', 'bidirectional', 'token'].map((kind) => [kind, url])
    const results = await callOn(host, runtime, calls, { secureOptions: { ca }, proxy: proxy.url })
    expect(results).toEqual([[2], ECHOED, 'ok\n'])
    expect(proxy.asked).toEqual(Array(3).fill(new URL(url).host))
  })

  test('trusts a private CA on native gRPC only when given it', async () => {
    const pair = { private_key: Buffer.from(tls.key), cert_chain: Buffer.from(tls.cert) }
    using server = await startGrpcServer({ [METHOD]: echo }, { credentials: ServerCredentials.createSsl(null, [pair]) })
    const calls = [['unary', `grpcs://127.0.0.1:${server.port}`]]
    expect(await callOn(host, runtime, calls, { secureOptions: { ca } })).toEqual([[2]])
    expect(await callOn(host, runtime, calls)).toEqual([failure(/secureOptions.ca/, false)])
  })

  test('knows a request that never left, and streams both ways on native gRPC', async () => {
    const { url, target } = await gatewayTo(echo, { tls })
    const results = await callOn(host, runtime, [
      ['unary', url],
      ['unary', `http://127.0.0.1:${await unusedPort()}`],
      ['bidirectional', target],
    ])
    expect(results).toEqual([failure(/secureOptions.ca/, false), failure(/is running/, false), ECHOED])
  })

  test('leaves a socket that answers only 503', async () => {
    let first
    const { url } = await serveHttp((request, response) => {
      first ??= request.socket
      if (request.socket === first) response.writeHead(503).end()
      else response.writeHead(200, { 'grpc-status': '0' }).end()
    })
    const results = await callOn(host, runtime, Array(6).fill(['unary', url]))
    expect(results[0]).toEqual(failure(/HTTP 503/))
    expect(results.slice(-3)).toEqual([[], [], []])
  })

  test('after a GOAWAY waits for a slow answer but not for a silent peer, and inflates gzip', async () => {
    const slow = await serveHttp2((stream) => {
      stream.resume().session.goaway()
      setTimeout(() => succeed(stream, frame(gzipSync(Buffer.alloc(7)), 1)), 2000)
    })
    const dying = await serveHttp2((stream) => {
      stream.resume().session.goaway()
      setTimeout(() => proxy.dropSilently(), 300)
    })
    using proxy = await startProxy(dying.port)
    const calls = [slow, proxy].map(({ port }) => ['unary', `grpc://127.0.0.1:${port}`])
    const results = await callOn(host, runtime, calls, { pingIntervalMs: 100, pingTimeoutMs: 1000 })
    expect(results).toEqual([[7], failure(/no answer to a ping/)])
  })

  test('says to use grpc:// when http:// reaches a native server', async () => {
    const { target } = await gatewayTo(echo)
    const results = await callOn(host, runtime, [['unary', target.replace('grpc', 'http')]])
    expect(results).toEqual([failure(/use grpc:\/\//)])
  })
})

test('a service binding carries both kinds of call', async () => {
  const { url } = await gatewayTo(echo)
  const host = workerdHost({ serviceBindings: { GATEWAY: { external: { address: new URL(url).host, http: {} } } } })
  const nowhere = `http://127.0.0.1:${await unusedPort()}`
  const calls = ['unary', 'bidirectional'].map((kind) => [kind, nowhere])
  expect(await callOn(host, 'edge', calls)).toEqual([[2], ECHOED])
})
