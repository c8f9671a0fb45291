import { once } from 'node:events'
import { request, Server } from 'node:http'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket } from 'ws'
import { startGateway } from '../../../tools/gateway/index.js'
import { frame } from '../../../ts/transport/grpc.js'
import { TUNNEL_PROTOCOL } from '../../../ts/transport/web/tunnel.js'
import { GRPC, serveHttp2, succeed } from '../../runtimes/http2.js'
import { client, collect, METHOD, message } from '../../transport/web/support.js'
import { echo, gatewayTo, KINDS, settled } from './support.js'

afterEach(() => vi.useRealTimers())

/** A request whose body the test writes. */
function post(url, headers = {}) {
  const all = { 'content-type': 'application/grpc-web+proto', ...headers }
  const sending = request(url + METHOD, { method: 'POST', headers: all, agent: false }).on('error', () => {})
  onTestFinished(() => void sending.destroy())
  const answer = async () => decodeURIComponent(await text((await once(sending, 'response'))[0]))
  return Object.assign(sending, { answer })
}

async function gatewayToHttp2(handler, options) {
  const server = await serveHttp2(handler)
  const gateway = await startGateway({ target: `grpc://127.0.0.1:${server.port}`, drainTimeoutMs: 0, ...options })
  onTestFinished(() => gateway.close())
  return { url: gateway.url, server }
}

test('the deadline covers a body that stalls, and frees its stream', async () => {
  const { url, call } = await gatewayTo(echo, { maxStreams: 1 })
  const sending = post(url, { 'grpc-timeout': '200m' })
  sending.write(frame(message(99)).subarray(0, 50))
  expect(await sending.answer()).toMatch(/grpc-status: 4\r.*deadline passed.*x-gateway-unsent/s)
  expect(await collect(call())).toEqual([message(1)])
})

test('the time that a body took is taken off the deadline', async () => {
  let leftMs
  const { url } = await gatewayTo((call) => {
    leftMs = call.getDeadline() - Date.now()
    echo(call)
  })
  const sending = post(url, { 'grpc-timeout': '100S', expect: '100-continue' })
  await once(sending, 'continue')
  vi.setSystemTime(Date.now() + 60_000)
  await sending.end(frame(message(1))).answer()
  expect(leftMs).toBeLessThanOrEqual(40_000)
})

test('without a deadline, a body that trickles is refused and its socket dropped', async () => {
  const { url } = await gatewayTo(echo)
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'setTimeout'] })
  const sending = post(url, { expect: '100-continue', connection: 'keep-alive' })
  await once(sending, 'continue')
  sending.write(frame(message(99)).subarray(0, 50))
  const closed = new Promise((resolve) => sending.socket.on('close', resolve))
  vi.advanceTimersByTime(5000)
  expect(await sending.answer()).toMatch(/grpc-status: 4\r.*too slowly/s)
  vi.advanceTimersByTime(5000)
  await closed
})

const STALLED = {
  'gRPC-web': (url) => once(post(url).end(frame(message(1))), 'response'),
  async WebSocket(url) {
    const socket = new WebSocket(url + METHOD, TUNNEL_PROTOCOL)
    onTestFinished(() => socket.terminate())
    await once(socket, 'open')
    socket.send('{"headers":{}}')
    socket.pause()
  },
}

test.each(Object.keys(STALLED))('a client that stops reading %s holds about maxMessageBytes', async (kind) => {
  const progress = { sent: 0 }
  const part = frame(message(50_000))
  const flood = async (stream) => {
    stream.respond(GRPC)
    for (; !stream.destroyed; progress.sent++) await new Promise((resolve) => stream.write(part, resolve))
  }
  const { url, server } = await gatewayToHttp2(flood, { maxMessageBytes: 100_000 })
  const accepted = vi.spyOn(Server.prototype, 'emit')
  await STALLED[kind](url)
  const [, socket] = accepted.mock.calls.find(([event]) => event === 'connection')
  accepted.mockRestore()
  await settled(progress)
  // What the operating system has taken is not the gateway's memory.
  const passedOn = socket.bytesWritten - socket.writableLength
  expect(server.sessions[0].socket.bytesWritten - passedOn).toBeLessThan(400_000)
})

test.each(Object.entries(KINDS))(
  'gzip from the server is inflated for %s, within the limit',
  async (_kind, requestOf) => {
    const body = Buffer.concat([message(900), message(1100)].map((each) => frame(gzipSync(each), 1)))
    const { url } = await gatewayToHttp2((stream) => succeed(stream.resume(), body), { maxMessageBytes: 1000 })
    const received = []
    await expect(collect(client(url)(requestOf(message(1))), received)).rejects.toMatchObject({ code: 8 })
    expect(received).toEqual([message(900)])
  },
)
