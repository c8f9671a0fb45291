// The state machine alone, against messages made and read with the definitions of @ydbjs/api.
import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import { SessionRequestSchema, SessionResponseSchema } from '@ydbjs/api/coordination'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { StatusCode } from '../../ts/base/status.js'
import { Claims } from '../../ts/coordination/engine/claims.js'
import { Protocol } from '../../ts/coordination/engine/protocol.js'
import { Watches } from '../../ts/coordination/engine/watches.js'

const { SUCCESS, NOT_FOUND, BAD_SESSION, UNAUTHORIZED } = StatusCode
const DEMAND = { name: 's', count: 1n, data: new Uint8Array(), ephemeral: false, waitMs: Infinity }

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

function start() {
  const sent = []
  const port = { attached() {}, stopped() {}, cut: vi.fn() }
  const send = (bytes) => {
    const { request } = fromBinary(SessionRequestSchema, bytes)
    sent.push({ case: request.case, ...request.value })
  }
  const protocol = new Protocol({ path: '/db/node', description: '', timeoutMs: 10_000 }, { ...port, send })
  const receive = (kind, value = {}) =>
    protocol.receive(
      toBinary(SessionResponseSchema, create(SessionResponseSchema, { response: { case: kind, value } })),
    )
  const answer = (fields = {}, { case: kind, reqId } = sent.at(-1)) =>
    receive(`${kind}Result`, { reqId, status: SUCCESS, ...fields })
  const connect = () => {
    protocol.opened()
    receive('sessionStarted', { sessionId: 7n })
  }
  const reconnect = () => {
    protocol.lost(new Error('cut'))
    connect()
  }
  connect()
  return { protocol, port, sent, receive, answer, reconnect, claims: new Claims(protocol, new Watches(protocol)) }
}

test('each attempt has a higher number and the same random key', () => {
  const { sent, reconnect } = start()
  reconnect()
  expect(sent).toMatchObject([
    { sessionId: 0n, seqNo: 1n, timeoutMillis: 10_000n },
    { sessionId: 7n, seqNo: 2n, protectionKey: sent[0].protectionKey },
  ])
  expect(sent[0].protectionKey).toHaveLength(16)
  expect(start().sent[0].protectionKey).not.toEqual(sent[0].protectionKey)
})

test('safety is counted from when a heartbeat was sent, and pings add nothing to it', () => {
  const { protocol, answer, receive, sent } = start()
  vi.advanceTimersByTime(1000)
  protocol.tick()
  vi.advanceTimersByTime(7000)
  answer({ status: NOT_FOUND })
  vi.advanceTimersByTime(1999)
  receive('ping', { opaque: 3n })
  expect([sent.at(-1), protocol.status, protocol.nextTickMs]).toMatchObject([{ case: 'pong', opaque: 3n }, 'ready', 1])
  vi.advanceTimersByTime(1)
  expect([protocol.status, sent.at(-1).case]).toEqual(['expired', 'sessionStop'])
})

test('an answer that lay in a buffer during a freeze revives nothing and grants nothing', async () => {
  const { protocol, answer, claims } = start()
  const acquiring = claims.acquire(DEMAND)
  await vi.advanceTimersByTimeAsync(0)
  answer({ acquired: true })
  await vi.advanceTimersByTimeAsync(9000)
  answer({ semaphoreDescription: { owners: [{ sessionId: 7n, orderId: 1n }] } })
  await expect(acquiring).rejects.toThrow('was not confirmed in 9000 ms')
  expect(protocol.status).toBe('expired')
})

test('neither a sleeping machine nor a date that is set back hides time', () => {
  const slept = start()
  vi.setSystemTime(Date.now() + 9000)
  expect(slept.protocol.status).toBe('expired')
  const setBack = start()
  vi.setSystemTime(Date.now() - 3_600_000)
  vi.advanceTimersByTime(9000)
  expect(setBack.protocol.status).toBe('expired')
})

test('a heartbeat costs the stream if it is unanswered for two ticks, or refused', () => {
  const { protocol, port, answer } = start()
  for (const cuts of [0, 0, 1]) {
    protocol.tick()
    expect(port.cut).toHaveBeenCalledTimes(cuts)
  }
  expect(() => answer({ status: UNAUTHORIZED })).toThrow('UNAUTHORIZED')
})

test('a wait is sent again with the time that it has left, and its result may be right behind its pending', async () => {
  const { claims, sent, reconnect, receive, answer } = start()
  const acquiring = claims.acquire({ ...DEMAND, waitMs: 5000 })
  await vi.advanceTimersByTimeAsync(3000)
  reconnect()
  vi.advanceTimersByTime(2500)
  reconnect()
  expect(sent.filter(({ count }) => count).map(({ timeoutMillis }) => timeoutMillis)).toEqual([5000n, 2000n, 0n])
  receive('acquireSemaphorePending', { reqId: sent.at(-1).reqId })
  receive('unsupported6')
  answer({ acquired: true })
  await vi.advanceTimersByTimeAsync(0)
  answer({
    semaphoreDescription: {
      owners: [
        { sessionId: 8n, orderId: 3n },
        { sessionId: 7n, orderId: 4n },
      ],
    },
  })
  expect((await acquiring).grant.token).toBe(4n)
})

test('a limited wait ends also while the server is away, and is then withdrawn', async () => {
  const { claims, protocol, sent, reconnect } = start()
  let failure
  claims.acquire({ ...DEMAND, waitMs: 100 }).catch((error) => (failure = error))
  await vi.advanceTimersByTimeAsync(0)
  protocol.lost(new Error('cut'))
  await vi.advanceTimersByTimeAsync(1100)
  expect(failure?.name).toBe('TryAcquireMissError')
  reconnect()
  expect(sent.slice(-2)).toMatchObject([{ case: 'sessionStart' }, { case: 'releaseSemaphore' }])
})

test('a cancelled wait becomes a release that outlasts streams, and the next wait follows its answer', async () => {
  const { claims, sent, reconnect, answer } = start()
  const wait = new AbortController()
  const cancelled = claims.acquire(DEMAND, wait.signal).catch((error) => error)
  void claims.acquire(DEMAND)
  await vi.advanceTimersByTimeAsync(0)
  wait.abort()
  await cancelled
  reconnect()
  await vi.advanceTimersByTimeAsync(0)
  const kinds = () => sent.map((message) => message.case.replace(/session|Semaphore/, '')).join(' ')
  expect(kinds()).toBe('Start acquire release Start release')
  answer({ released: false })
  await vi.advanceTimersByTimeAsync(0)
  expect(kinds()).toBe('Start acquire release Start release acquire')
})

test('a result with BAD_SESSION ends the stream, and its request is sent again since it was not applied', async () => {
  const { protocol, answer, reconnect, sent } = start()
  const deleting = protocol.call('delete', () => ({ name: 's' }))
  expect(() => answer({ status: BAD_SESSION })).toThrow('BAD_SESSION')
  reconnect()
  expect(sent.at(-1).case).toBe('deleteSemaphore')
  answer()
  await deleting
})

test('a release that is refused ends the session, which is the other way to let go', async () => {
  const { claims, answer, sent, protocol } = start()
  const acquiring = claims.acquire(DEMAND)
  await vi.advanceTimersByTimeAsync(0)
  answer({ acquired: true })
  await vi.advanceTimersByTimeAsync(0)
  answer({ semaphoreDescription: { owners: [{ sessionId: 7n, orderId: 1n }] } })
  const releasing = (await acquiring).release()
  answer({ status: UNAUTHORIZED })
  await releasing
  expect([protocol.status, sent.at(-1).case]).toEqual(['expired', 'sessionStop'])
})
