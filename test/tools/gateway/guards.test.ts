import { once } from 'node:events'
import { request } from 'node:http'
import { unescape as percentDecode } from 'node:querystring'
import { text } from 'node:stream/consumers'
import { expect, test, vi } from 'vitest'
import { WebSocket } from 'ws'
import { startGateway } from '../../../tools/gateway/index.js'
import { frame } from '../../../ts/transport/grpc.js'
import { CHUNK_BYTES, TUNNEL_PROTOCOL } from '../../../ts/transport/web/tunnel.js'
import { METHOD, message } from '../../transport/web/support.js'
import { echo, gatewayTo } from './support.js'

const APP = 'https://app.example'

async function send(url, { path = METHOD, method = 'POST', headers = {}, body = frame(message(1)) } = {}) {
  const all = { 'content-type': 'application/grpc-web+proto', ...headers }
  const sending = request(url, { path, method, headers: all, agent: false })
  const [response] = await once(sending.end(method === 'POST' ? body : undefined), 'response')
  return { status: response.statusCode, headers: response.headers, text: percentDecode(await text(response)) }
}

async function openSocket(url, options = {}, protocol = TUNNEL_PROTOCOL) {
  const socket = new WebSocket(url, protocol, options)
  await once(socket, 'open')
  return socket
}

const trailersOf = (socket) =>
  new Promise((resolve) => {
    socket.on(
      'message',
      (data, isBinary) => !isBinary && data.includes('trailers') && resolve(JSON.parse(data).trailers),
    )
  })

test('it listens on loopback and has a health route', async () => {
  const { url } = await gatewayTo(echo)
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
  expect(await send(url, { path: '/health', method: 'GET' })).toMatchObject({ status: 200, text: 'ok\n' })
})

test('only a gRPC-web POST to a Ydb method is forwarded', async () => {
  const handler = vi.fn(echo)
  const { url } = await gatewayTo(handler)
  for (const path of ['/', '/grpc.health.v1.Health/Check', '/YdbX.A/B', '/Ydb.A/../B', `/x${METHOD}`, `${METHOD}/`]) {
    expect((await send(url, { path })).status, path).toBe(404)
  }
  expect((await send(url, { path: `${METHOD}?token=t` })).status).toBe(400)
  expect((await send(url, { method: 'GET' })).status).toBe(405)
  for (const type of ['text/plain', 'application/grpc-web-text']) {
    expect((await send(url, { headers: { 'content-type': type } })).status).toBe(415)
  }
  await expect(openSocket(`${url}/other.Service/Run`)).rejects.toThrow(/404/)
  await expect(openSocket(`${url}${METHOD}?token=t`)).rejects.toThrow(/400/)
  await expect(openSocket(url + METHOD, {}, 'chat')).rejects.toThrow(/400/)
  expect(handler).not.toHaveBeenCalled()
})

test('a browser origin must be listed, for both kinds of call', async () => {
  const closed = await gatewayTo(echo)
  const { url } = await gatewayTo(echo, { allowedOrigins: ['HTTPS://App.example/'] })
  for (const [where, origin] of [
    [closed.url, APP],
    [url, `${APP}.other.example`],
    [url, 'null'],
  ]) {
    for (const method of ['POST', 'OPTIONS']) {
      const { status, headers } = await send(where, { method, headers: { origin } })
      expect([status, headers['access-control-allow-origin']]).toEqual([403, undefined])
    }
    await expect(openSocket(where + METHOD, { origin })).rejects.toThrow(/403/)
  }
  const asked = { origin: APP, 'access-control-request-headers': 'x-ydb-database' }
  expect(await send(url, { method: 'OPTIONS', headers: asked })).toMatchObject({
    status: 200,
    headers: { 'access-control-allow-origin': APP, 'access-control-allow-headers': 'x-ydb-database' },
  })
  expect((await send(url, { headers: { origin: APP } })).text).toContain('grpc-status: 0')
  ;(await openSocket(url + METHOD, { origin: APP })).close()
})

test('a malformed request never reaches the server', async () => {
  const handler = vi.fn(echo)
  const { url } = await gatewayTo(handler)
  const one = frame(message(9))
  for (const body of [new Uint8Array(), one.subarray(0, 8), Buffer.concat([one, one]), frame(message(9), 1)]) {
    expect((await send(url, { body })).text).toMatch(/grpc-status: 3\r\n.*exactly one uncompressed message/)
  }
  expect((await send(url, { headers: { 'grpc-timeout': 'soon' } })).text).toMatch(/grpc-timeout header is malformed/)
  expect(handler).not.toHaveBeenCalled()
})

test.each([
  ['text that is not JSON', ['{"headers": s3cret'], /control message is malformed$/],
  ['null', ['null'], /control message is malformed/],
  ['data before the headers', [frame(message(1))], /must hold the headers/],
  [
    'a header with a line break',
    ['{"headers":{"x-ydb-a":"s3cret\\r\\nb: c"}}'],
    /x-ydb-a header is not printable ASCII$/,
  ],
  ['an end inside a message', ['{"headers":{}}', Uint8Array.of(0, 0), '{"end":true}'], /ends inside a message/],
  ['more than its window', ['{"headers":{}}', ...Array(200).fill(frame(message(CHUNK_BYTES - 99)))], /flow control/],
])('a WebSocket that sends %s is told so', async (_what, messages, expected) => {
  const { url } = await gatewayTo(() => {})
  const socket = await openSocket(url + METHOD)
  for (const each of messages) socket.send(each)
  expect(decodeURIComponent((await trailersOf(socket))['grpc-message'])).toMatch(expected)
  await once(socket, 'close')
})

test.each([
  [{ target: 'grpc://user:s3cret@127.0.0.1:1/local' }, /^The gateway holds no credentials[^3]*$/],
  [{ target: 'grpc://127.0.0.1:1?token=s3cret' }, /holds no credentials/],
  [{ target: 'http://127.0.0.1:1' }, /grpc:\/\/ or grpcs:\/\//],
  [{ target: undefined }, /needs a target option/],
  [{ allowedOrigins: ['app.example'] }, /allowed origin looks like/],
  [{ allowedOrigins: [`${APP}/page`] }, /allowed origin looks like/],
  [{ maxStreams: Number.NaN }, /maxStreams/],
  [{ host: '' }, /host option is empty/],
  [{ tls: {} }, /needs cert and key/],
  [{ tls: { cert: 'cert.pem', key: 'key.pem' } }, /^tls\.cert is not PEM/],
])('the options %j are refused', async (options, expected) => {
  await expect(startGateway({ target: 'grpc://127.0.0.1:1', ...options })).rejects.toThrow(expected)
})

test('a port in use is an error', async () => {
  const { url } = await gatewayTo(echo)
  const port = Number(new URL(url).port)
  await expect(startGateway({ target: 'grpc://127.0.0.1:1', port })).rejects.toThrow(/EADDRINUSE/)
})

test('a refused origin is logged once, in plain characters, and a flood of them is not', async () => {
  const { url } = await gatewayTo(echo, { allowedOrigins: [APP] })
  using warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  const hostile = `https://a\t\x9b31m"%s${'x'.repeat(5000)}`
  for (const origin of [APP, 'https://other.example', 'https://other.example', hostile])
    await send(url, { headers: { origin } })
  await expect(openSocket(url + METHOD, { origin: 'https://socket.example' })).rejects.toThrow(/403/)
  expect(warn.mock.calls.map(([line]) => line)).toEqual([
    expect.stringMatching(/refused the origin https:..other.example; see --allow-origin/),
    expect.stringMatching(/^[ -~]{1,250}$/),
    expect.stringContaining('https://socket.example'),
  ])
  for (let i = 0; i < 30; i++) await send(url, { headers: { origin: `https://${i}.example` } })
  expect(warn).toHaveBeenCalledTimes(10)
})
