import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from '@connectrpc/connect'
import { createGrpcWebTransport } from '@connectrpc/connect-node'
import { Metadata, ServerCredentials } from '@grpc/grpc-js'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket } from 'ws'
import { startGateway } from '../../../tools/gateway/index.js'
import { Channel } from '../../../ts/base/async/channel.js'
import { deferred } from '../../../ts/base/async/deferred.js'
import { GrpcCode } from '../../../ts/base/status.js'
import { QueryService } from '../../../ts/generated/ydb/query_service_pb.js'
import { HEARTBEAT_MS } from '../../../ts/transport/web/tunnel.js'
import { makeCertificates } from '../../support/certificates.js'
import { startGrpcServer } from '../../support/grpc-server.js'
import { startProxy, unusedPort } from '../../support/tcp-proxy.js'
import { client, collect, METHOD, message } from '../../transport/web/support.js'
import { echo, flood, gatewayTo, KINDS, settled } from './support.js'

const MB = 2 ** 20
const { ca, server } = makeCertificates()
const { cert, key } = server
const digest = (bytes) => createHash('sha1').update(bytes).digest('hex')

describe.each(Object.entries(KINDS))('over %s', (_kind, requestOf) => {
  const small = () => requestOf(message(1))

  test('it passes YDB headers, the deadline and trailers, and nothing else', async () => {
    let seen
    const { call } = await gatewayTo((stream) => {
      seen = { headers: stream.metadata.getMap(), leftMs: stream.getDeadline() - Date.now() }
      const trailers = new Metadata()
      trailers.add('x-ydb-consumed-units', '3')
      trailers.add('x-internal', 'no')
      stream.end(trailers)
    })
    const passed = { 'x-ydb-auth-ticket': 't', traceparent: '00-1' }
    const onTrailers = vi.fn()
    await collect(call(small(), { headers: { ...passed, cookie: 'a=b' }, timeoutMs: 60_000, onTrailers }))
    expect(seen.headers).toEqual(passed)
    expect(seen.leftMs).toBeGreaterThan(30_000)
    expect(seen.leftMs).toBeLessThanOrEqual(60_000)
    expect(onTrailers.mock.calls).toEqual([[{ 'grpc-status': '0', 'grpc-message': 'OK', 'x-ydb-consumed-units': '3' }]])
  })

  test('a message larger than every window comes back whole', async () => {
    const large = message(20 * MB)
    large.set(randomBytes(19 * MB), 100)
    const { call } = await gatewayTo(echo)
    expect((await collect(call(requestOf(large)))).map(digest)).toEqual([digest(large)])
  })

  test("the server's error follows its messages", async () => {
    const { call } = await gatewayTo((stream) => {
      stream.write(message(5), () => stream.emit('error', { code: GrpcCode.PERMISSION_DENIED, details: 'нет\r\nx: y' }))
    })
    const received = []
    await expect(collect(call(small()), received)).rejects.toMatchObject({ message: 'PERMISSION_DENIED: нет\r\nx: y' })
    expect(received).toEqual([message(5)])
  })

  test('a client that leaves cancels the call at the server', async () => {
    let cancelled
    const { call } = await gatewayTo((stream) => {
      cancelled = once(stream, 'cancelled')
      stream.write(message(1))
    })
    for await (const _ of call(small())) break
    await cancelled
  })

  test('the deadline ends a call', async () => {
    const { call } = await gatewayTo(() => {})
    await expect(collect(call(small(), { timeoutMs: 50 }))).rejects.toMatchObject({ code: GrpcCode.DEADLINE_EXCEEDED })
  })

  test('a slow reader holds the server back, and no one else', async () => {
    const progress = { sent: 0 }
    const { call } = await gatewayTo((stream) =>
      progress.sent ? echo(stream) : flood(stream, message(MB), 120, progress),
    )
    const responses = call(small())[Symbol.asyncIterator]()
    await responses.next()
    expect(await settled(progress)).toBeLessThan(80)
    expect(await collect(call(small()))).toEqual([message(1)])
    let received = 1
    while (!(await responses.next()).done) received++
    expect(received).toBe(120)
  })

  test('messages above the limit are refused both ways', async () => {
    const { call } = await gatewayTo((stream) => stream.on('data', () => stream.write(message(2000))), {
      maxMessageBytes: 1000,
    })
    for (const size of [MB, 1]) {
      const refused = { code: GrpcCode.RESOURCE_EXHAUSTED, retryable: false }
      await expect(collect(call(requestOf(message(size))))).rejects.toMatchObject(refused)
    }
  })

  test('a call beyond the stream limit is refused until one ends', async () => {
    const streams = []
    const { call } = await gatewayTo((stream) => streams.push(stream) && stream.write(message(1)), { maxStreams: 1 })
    const first = call(small())[Symbol.asyncIterator]()
    await first.next()
    await expect(collect(call(small()))).rejects.toMatchObject({ code: GrpcCode.RESOURCE_EXHAUSTED, sent: false })
    streams[0].end()
    await first.next()
    for await (const _ of call(small())) break
    expect(streams).toHaveLength(2)
  })

  test('a target that is down fails the call as never sent', async () => {
    await using gateway = await startGateway({ target: `grpc://127.0.0.1:${await unusedPort()}/local` })
    const failure = {
      code: GrpcCode.UNAVAILABLE,
      sent: false,
      message: expect.stringMatching(/gateway: Cannot connect/),
    }
    await expect(collect(client(gateway.url)(small()))).rejects.toMatchObject(failure)
  })

  test('TLS works on both sides', async () => {
    const pair = { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) }
    using backend = await startGrpcServer(
      { [METHOD]: echo },
      { credentials: ServerCredentials.createSsl(null, [pair]) },
    )
    const target = `grpcs://127.0.0.1:${backend.port}`
    await using gateway = await startGateway({ target, secureOptions: { ca }, tls: { cert, key } })
    expect(gateway.url).toMatch(/^https:/)
    expect(await collect(client(gateway.url, { secureOptions: { ca } })(small()))).toEqual([message(1)])
  })
})

test('a bidirectional call takes turns, with empty messages too', async () => {
  const { call } = await gatewayTo(echo)
  const requests = new Channel()
  const responses = call(requests)[Symbol.asyncIterator]()
  for (const each of [message(1), new Uint8Array(), message(300_000)]) {
    requests.push(each)
    expect(digest((await responses.next()).value)).toBe(digest(each))
  }
  requests.end()
  expect((await responses.next()).done).toBe(true)
})

test('a slow server holds the writer back', async () => {
  const arrived = deferred()
  const { call } = await gatewayTo(arrived.resolve)
  const progress = { sent: 0 }
  async function* requests() {
    while (progress.sent < 80) yield message(MB, progress.sent++)
  }
  const done = collect(call(requests()))
  const stream = await arrived.promise
  expect(await settled(progress)).toBeLessThan(50)
  const order = []
  stream.on('data', (bytes) => order.push(bytes.at(-1))).on('end', () => stream.end())
  await done
  expect(order).toEqual([...Array(80).keys()])
})

test('a quiet bidirectional call stays open, and one on a dead route fails', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks())
  const { url } = await gatewayTo(echo)
  using route = await startProxy(Number(new URL(url).port))
  const requests = new Channel()
  const responses = client(`http://127.0.0.1:${route.port}`)(requests)[Symbol.asyncIterator]()
  requests.push(message(1))
  await responses.next()
  for (let beat = 0; beat < 4; beat++) {
    const emit = vi.spyOn(WebSocket.prototype, 'emit').mockClear()
    vi.advanceTimersByTime(HEARTBEAT_MS)
    while (!emit.mock.calls.some(([event]) => event === 'pong')) await sleep(5)
  }
  route.dropSilently()
  vi.advanceTimersByTime(3 * HEARTBEAT_MS)
  await expect(responses.next()).rejects.toThrow(/fell silent/)
})

test('a failing or abandoned stream of requests ends the call', async () => {
  const { call } = await gatewayTo(echo)
  const failing = new Channel()
  const reason = new Error('no more')
  failing.fail(reason)
  await expect(collect(call(failing))).rejects.toBe(reason)

  const abandoned = Object.assign(new Channel(), { onReturn: vi.fn() })
  abandoned.push(message(1))
  for await (const _ of call(abandoned)) break
  expect(abandoned.onReturn).toHaveBeenCalled()
})

test("connect-node's gRPC-web client understands the gateway", async () => {
  const { url } = await gatewayTo((stream) => stream.write(Uint8Array.of(8, 0x80, 0xb5, 0x18), () => stream.end()))
  const service = createClient(QueryService, createGrpcWebTransport({ baseUrl: url, httpVersion: '1.1' }))
  expect(await collect(service.attachSession({ sessionId: 's' }))).toMatchObject([{ status: 400_000 }])
})

describe('closing', () => {
  const ATTACH = { method: '/Ydb.Query.V1.QueryService/AttachSession' }

  test('running calls finish, new ones are refused, and endless ones are not waited for', async () => {
    const streams = []
    const hold = (stream) => streams.push(stream) && stream.write(message(1))
    const { gateway, url, call } = await gatewayTo(hold, { drainTimeoutMs: 600_000 })
    const open = [call(), call(message(1), ATTACH), call(new Channel())].map((each) => each[Symbol.asyncIterator]())
    for (const each of open) await each.next()

    const closing = gateway.close()
    expect((await fetch(`${url}/health`)).status).toBe(503)
    await expect(collect(call())).rejects.toMatchObject({ code: GrpcCode.UNAVAILABLE, sent: false })
    streams[0].write(message(2), () => streams[0].end())
    expect(await collect(open[0])).toEqual([message(2)])
    for (const endless of open.slice(1)) await expect(endless.next()).rejects.toThrow(/shutting down/)
    await closing
    await expect(fetch(`${url}/health`)).rejects.toThrow()
  })

  test('past the time limit a call fails, even if its client has stopped reading', async () => {
    const progress = { sent: 0 }
    const { gateway, call } = await gatewayTo((stream) => flood(stream, message(MB), 200, progress), {
      drainTimeoutMs: 50,
    })
    const responses = call()[Symbol.asyncIterator]()
    await responses.next()
    await settled(progress)
    await gateway.close()
    await expect(collect(responses)).rejects.toMatchObject({ code: GrpcCode.UNAVAILABLE, sent: true })
  })
})
