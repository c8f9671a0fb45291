import { AsyncLocalStorage } from 'node:async_hooks'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { Channel } from '../../../ts/base/async/channel.js'
import { frame } from '../../../ts/transport/grpc.js'
import { makeCertificates } from '../../support/certificates.js'
import { startGrpcServer } from '../../support/grpc-server.js'
import { unusedPort } from '../../support/tcp-proxy.js'
import { client, collect, message, serveHttp, serveProxy } from './support.js'

const { ca, server: tls, client: identity } = makeCertificates()
const succeed = (_request, response) => response.writeHead(200, { 'grpc-status': '0' }).end()
afterEach(() => vi.unstubAllEnvs())

test('a refused connection is safe to repeat, and says what to check', async () => {
  const call = client(`http://127.0.0.1:${await unusedPort()}`)
  const failure = { code: 14, sent: false, retryable: true }
  await expect(collect(call())).rejects.toMatchObject({ ...failure, message: expect.stringMatching(/is running/) })
  await expect(collect(call(new Channel()))).rejects.toMatchObject(failure)
})

test('http:// to a native server says to use grpc://', async () => {
  using server = await startGrpcServer({})
  const failure = { code: 14, message: expect.stringMatching(/use grpc:\/\//) }
  await expect(collect(client(`http://127.0.0.1:${server.port}`)())).rejects.toMatchObject(failure)
})

test('a bidirectional call through a plain gRPC-web proxy fails at once and says why', async () => {
  const { url } = await serveHttp(succeed)
  await expect(collect(client(url)(new Channel()))).rejects.toThrow(/needs the ydb-wasm gateway's WebSocket/)
})

test('a private authority is trusted only when given, by calls and token requests', async () => {
  const { url } = await serveHttp(succeed, tls)
  const stranger = client(url)
  await expect(collect(stranger())).rejects.toMatchObject({ sent: false, message: expect.stringMatching(/Options.ca/) })
  await expect(stranger.network.fetch(url, {})).rejects.toThrow()
  const trusting = client(url, { secureOptions: { ca } })
  expect(await collect(trusting())).toEqual([])
  expect((await trusting.network.fetch(url, {})).status).toBe(200)
})

test('a client certificate goes to the gateway and not to a token service', async () => {
  const shown = []
  const record = (request, response) => {
    shown.push(request.socket.authorized)
    succeed(request, response)
  }
  const { url } = await serveHttp(record, { ca, ...tls, requestCert: true, rejectUnauthorized: false })
  const call = client(url, { secureOptions: { ca, ...identity } })
  await collect(call())
  await call.network.fetch(url, {})
  expect(shown).toEqual([true, false])
})

test.each(['a URL', 'env'])('calls and token requests go through the proxy given as %s', async (form) => {
  const server = await serveHttp(succeed, tls)
  const proxy = await serveProxy(server.address().port)
  for (const name of ['https_proxy', 'HTTPS_PROXY']) vi.stubEnv(name, form === 'env' ? proxy.url : '')
  for (const name of ['no_proxy', 'NO_PROXY']) vi.stubEnv(name, '')
  const call = client(server.url, { proxy: form === 'env' ? form : proxy.url, secureOptions: { ca } })
  await collect(call())
  await call.network.fetch(server.url, {})
  expect(proxy.asked).toEqual(Array(2).fill(new URL(server.url).host))
})

test('a malformed proxy is refused without being quoted', () => {
  expect(() => client('http://127.0.0.1:1', { proxy: 'user:s3cret@127.0.0.1' })).toThrow(/^The proxy option must[^3]*$/)
})

const GRPC_WEB = { 'content-type': 'application/grpc-web+proto' }
const status = (code) => frame(Buffer.from(`grpc-status: ${code}`), 0x80)
const answer = (response) => response.writeHead(200, GRPC_WEB).end(Buffer.concat([frame(message(1)), status(0)]))

test.each([
  ['a page with 503', (response) => response.writeHead(503).end('no upstream')],
  ['a bare 404', (response) => response.writeHead(404).end()],
  ['UNAVAILABLE in the headers', (response) => response.writeHead(200, { 'grpc-status': '14' }).end()],
  ['UNAVAILABLE in the trailers', (response) => response.writeHead(200, GRPC_WEB).end(status(14))],
])('a socket that answers %s is replaced, and a good one is kept', async (_what, refuse) => {
  const sockets = new Set()
  let stale = new Set()
  const { url } = await serveHttp(({ socket }, response) => {
    sockets.add(socket)
    ;(stale.has(socket) ? refuse : answer)(response)
  })
  const call = client(url)
  for (let i = 0; i < 20; i++) await collect(call())
  expect(sockets.size).toBeLessThanOrEqual(2)
  stale = new Set(sockets)
  let errors = 0
  for (let i = 0; i < 20; i++) await collect(call()).catch(() => errors++)
  expect(errors).toBeGreaterThan(0)
  expect(errors).toBeLessThanOrEqual(stale.size)
})

test("a pooled socket is not opened in its first caller's async context", async () => {
  const storage = new AsyncLocalStorage()
  const seen = []
  const note = () => seen.push(storage.getStore())
  subscribe('undici:client:connected', note)
  onTestFinished(() => unsubscribe('undici:client:connected', note))
  const { url } = await serveHttp((_request, response) => answer(response))
  const call = client(url)
  await storage.run('caller', async () => {
    await collect(call())
    await call.network.fetch(url, {})
    expect(storage.getStore()).toBe('caller')
  })
  expect(seen).toEqual([undefined, undefined])
})

test('a proxy that never opens its tunnel counts against the time to connect', async () => {
  const proxy = (await serveHttp(undefined)).on('connect', (_request, socket) =>
    onTestFinished(() => void socket.destroy()),
  )
  const call = client(`https://127.0.0.1:${await unusedPort()}`, { proxy: proxy.url, connectTimeoutMs: 100 })
  await expect(collect(call())).rejects.toMatchObject({ code: 14, message: expect.stringMatching(/Timeout/) })
})
