import { AsyncLocalStorage, createHook } from 'node:async_hooks'
import { once } from 'node:events'
import { constants } from 'node:http2'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Channel } from '../../ts/base/async/channel.js'
import { frame } from '../../ts/transport/grpc.js'
import { startProxy } from '../support/tcp-proxy.js'
import { collect, connect, GRPC, serveHttp2, succeed } from './http2.js'

const ONE = frame(Uint8Array.of(1))
const PINGS = { pingIntervalMs: 50, pingTimeoutMs: 500 }
const PATIENT = { timeout: 10_000 }
const answer = (stream) => succeed(stream.resume(), ONE)

/** Sends one message and then stays open, like the stream of a session. */
function linger(stream) {
  stream.resume().respond(GRPC)
  stream.write(ONE)
}

async function attach(call) {
  const messages = call()[Symbol.asyncIterator]()
  await messages.next()
  return messages
}

describe("the peer's stream limit", () => {
  test.each([
    [1, 5, 5],
    [8, 20, 3],
    [128, 300, 3],
  ])('of %i lets %i endless calls through on %i connections, and spare ones close', async (limit, calls, needed) => {
    const server = await serveHttp2(linger, { settings: { maxConcurrentStreams: limit } })
    const call = connect(server.port, { pingIntervalMs: 50 })
    const attached = await Promise.all(Array.from({ length: calls }, () => attach(call)))
    expect(server.sessions).toHaveLength(needed)
    for (const messages of attached) await messages.return()
    await vi.waitFor(() => expect(server.open()).toBe(1), PATIENT)
    await attach(call)
    expect(server.sessions).toHaveLength(needed)
  })

  test('is followed when it changes', async () => {
    const server = await serveHttp2(linger)
    const call = connect(server.port)
    await attach(call)
    await new Promise((resolve) => server.sessions[0].settings({ maxConcurrentStreams: 1 }, resolve))
    await attach(call)
    expect(server.sessions).toHaveLength(2)
  })

  test('of zero is an error, not a wait or a storm of dials', async () => {
    const server = await serveHttp2(answer, { settings: { maxConcurrentStreams: 0 } })
    const error = await collect(connect(server.port)()).catch((error) => error)
    expect(error).toMatchObject({ code: 14, sent: false, message: expect.stringMatching(/takes no calls/) })
    expect(server.sessions).toHaveLength(1)
  })
})

describe('a connection that gives only errors', () => {
  const refusing = (headers) => (stream) => stream.respond(headers, { endStream: true })

  test.each([
    ['HTTP 503', refusing({ ':status': 503 })],
    ['UNAVAILABLE', refusing({ ...GRPC, 'grpc-status': '14' })],
    ['UNIMPLEMENTED', refusing({ ...GRPC, 'grpc-status': '12' })],
    ['refused streams', (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM)],
    ['no answer within the deadline', () => {}],
  ])('is replaced after %s, and closes once its last call has ended', async (_what, refuse) => {
    let handle = linger
    const server = await serveHttp2((stream) => (stream.session === server.sessions[0] ? handle : answer)(stream))
    const call = connect(server.port)
    const attached = await attach(call)
    handle = refuse
    for (let i = 0; i < 3; i++) {
      await expect(collect(call(undefined, { timeoutMs: 30, signal: AbortSignal.timeout(40) }))).rejects.toThrow()
    }
    expect(await collect(call())).toHaveLength(1)
    expect(server.open()).toBe(2)
    await attached.return()
    await vi.waitFor(() => expect(server.open()).toBe(1), PATIENT)
  })

  test('is replaced at most once a second', async () => {
    const server = await serveHttp2(refusing({ ':status': 503 }))
    const call = connect(server.port)
    const startedAt = Date.now()
    for (let i = 0; i < 60; i++) await collect(call()).catch(() => {})
    expect(server.sessions.length).toBeLessThanOrEqual(2 + (Date.now() - startedAt) / 1000)
  })

  test('is not one with errors among answers, or whose callers give up', async () => {
    let count = 0
    const server = await serveHttp2((stream) => (count++ % 3 ? refusing({ ':status': 503 }) : answer)(stream))
    const call = connect(server.port)
    for (let i = 0; i < 12; i++) await collect(call()).catch(() => {})
    for (let i = 0; i < 5; i++) {
      const controller = new AbortController()
      const messages = call(undefined, { signal: controller.signal })
      controller.abort()
      await collect(messages).catch(() => {})
    }
    await collect(call()).catch(() => {})
    expect(server.sessions).toHaveLength(1)
  })
})

describe('silence is noticed', () => {
  test('after a GOAWAY', async () => {
    const server = await serveHttp2(linger)
    using proxy = await startProxy(server.port)
    const call = connect(proxy.port, PINGS)
    const messages = await attach(call)
    server.sessions[0].goaway()
    // The second ping was sent after the answer to the first, and so after the GOAWAY had arrived.
    for (let i = 0; i < 2; i++) await once(server.sessions[0], 'ping')
    proxy.dropSilently()
    await expect(messages.next()).rejects.toThrow(/no answer to a ping/)
    await attach(call)
  })

  test.each([false, true])('while dialling, with TLS %s', async (secure) => {
    const server = createServer((socket) => onTestFinished(() => void socket.destroy()))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void server.close())
    const call = connect(server.address().port, { connectTimeoutMs: 200 }, { secure })
    await expect(collect(call())).rejects.toMatchObject({ sent: false, message: expect.stringMatching(/timed out/) })
  })

  const LARGE = new Uint8Array(30_000_000)
  const WIDE_OPEN = { settings: { initialWindowSize: 2 ** 30 } }

  test.each(['one request', 'a stream'])('while %s is stuck on its way up', async (kind) => {
    const server = await serveHttp2(linger, WIDE_OPEN)
    using proxy = await startProxy(server.port)
    const call = connect(proxy.port, PINGS)
    await attach(call)
    server.sessions[0].setLocalWindowSize(2 ** 30)
    await attach(call)
    proxy.stall()
    const requests = new Channel()
    requests.push(LARGE)
    await expect(collect(call(kind === 'a stream' ? requests : LARGE))).rejects.toThrow(/no answer to a ping/)
  })

  test('but a slow upload is not taken for it', async () => {
    const server = await serveHttp2((stream) => {
      stream.session.setLocalWindowSize(2 ** 30)
      stream.resume().on('end', () => succeed(stream, ONE))
    }, WIDE_OPEN)
    using proxy = await startProxy(server.port, { bytesPerMs: 10_000 })
    const call = connect(proxy.port, { pingIntervalMs: 50, pingTimeoutMs: 1500 })
    expect(await collect(call(LARGE))).toHaveLength(1)
  })
})

test("no socket, timer or lasting stream is made in a caller's async context", async () => {
  const server = await serveHttp2(linger)
  const call = connect(server.port, { pingIntervalMs: 20 })
  const storage = new AsyncLocalStorage()
  const inherited = []
  const made = new Set()
  const init = (_id, type) => made.add(type) && storage.getStore() && inherited.push(type)
  const hook = createHook({ init }).enable()
  onTestFinished(() => void hook.disable())
  for (let i = 0; i < 2; i++) await storage.run('caller', () => call(undefined, { background: true })).next()
  while (!made.has('HTTP2PING')) await sleep(20)
  expect([...made]).toEqual(expect.arrayContaining(['TCPWRAP', 'HTTP2SESSION', 'HTTP2STREAM', 'Timeout']))
  expect(inherited.filter((type) => type !== 'PROMISE')).toEqual([])
})
