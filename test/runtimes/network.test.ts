import { ServerCredentials } from '@grpc/grpc-js'
import { describe, expect, test } from 'vitest'
import { makeCertificates } from '../support/certificates.js'
import { startGrpcServer } from '../support/grpc-server.js'
import { unusedPort } from '../support/tcp-proxy.js'
import { echo, gatewayTo } from '../tools/gateway/support.js'
import { METHOD, serveHttp, serveProxy } from '../transport/web/support.js'
import { BUN, DENO, edgeRuntimeHost, processHost, workerdHost } from './hosts.js'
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
