import { once } from 'node:events'
import { gzipSync } from 'node:zlib'
import { describe, expect, test, vi } from 'vitest'
import { deferred } from '../../ts/base/async/deferred.js'
import { DecodeError, GrpcCode, StatusCode, TransportError } from '../../ts/index.js'
import { BadMessageError, TopicReader } from '../../ts/topic/index.js'
import {
  bytes,
  commitAck,
  isPending,
  range,
  reading,
  readResponse,
  scriptedDriver,
  startRequest,
  stopRequest,
  text,
} from './peer.js'

const OPTIONS = { topic: 't', consumer: 'c', retry: { fastBackoff: { initialMs: 1 } } }
const cut = () => new TransportError(GrpcCode.UNAVAILABLE, 'cut')
const offsets = (messages) => messages.map((message) => Number(message.offset))

/** A reader that holds partition 0 as session 1. */
async function started(options = {}, driverOptions = {}) {
  const server = scriptedDriver(driverOptions)
  const reader = new TopicReader(server.driver, { ...OPTIONS, ...options })
  const stream = await server.accept({ sessionId: 's' })
  stream.send(startRequest(1))
  const answer = await stream.next('startPartitionSessionResponse')
  return { ...server, reader, stream, answer }
}

test('the init request names every topic with its filters, and credit follows it', async () => {
  await using server = scriptedDriver()
  const topic = ['a', { path: '/other/b', partitionIds: [1, 2n], maxLag: '5m', readFrom: new Date(1500) }]
  new TopicReader(server.driver, { topic, consumer: 'c', readerName: 'me', maxBufferBytes: 1000n })
  const stream = await server.accept()
  expect(stream.init).toMatchObject({ consumer: 'c', readerName: 'me' })
  expect(stream.init.topicsReadSettings).toEqual([
    { path: '/local/a' },
    { path: '/other/b', partitionIds: ['1', '2'], maxLag: { seconds: '300' }, readFrom: { seconds: '1', nanos: 5e8 } },
  ])
  expect(await stream.next('readRequest')).toEqual({ bytesSize: '1000' })
})

test.each([
  [{ topic: [] }, 'at least one topic'],
  [{ topic: undefined }, 'topic must be'],
  [{ consumer: undefined }, 'Give a consumer'],
  [{ topic: { path: 't', maxLag: '5 parsecs' } }, 'maxLag'],
  [{ maxBufferBytes: 0 }, 'maxBufferBytes'],
  [{ topic: { path: 't', partitionId: 1 } }, 'no setting "partitionId"'],
  [{ readFrom: 0 }, 'readFrom belongs to a topic'],
])('%o is refused', async (options, message) => {
  await using server = scriptedDriver()
  expect(() => new TopicReader(server.driver, { ...OPTIONS, ...options })).toThrow(message)
})

describe('batches', () => {
  test('keep to the limit, wait for the minimum, and end with the window', async () => {
    await using context = await started()
    const { reader, stream } = context
    expect(await reader.receiveBatch({ waitMs: 5 })).toEqual([])
    expect(await reader.receive({ batchWindowMs: 0 })).toBeUndefined()
    const batch = reader.receiveBatch({ minCount: 3, limit: 4 })
    stream.send(readResponse({ 1: [0, 1] }))
    expect(await isPending(batch)).toBe(true)
    stream.send(readResponse({ 1: [2, 3, 4] }))
    expect(offsets(await batch)).toEqual([0, 1, 2, 3])
    expect(offsets(await reader.receiveBatch({ minCount: 3, batchWindowMs: 5 }))).toEqual([4])
  })

  test('do not wait for a minimum that the buffer cannot hold', async () => {
    await using context = await started({ maxBufferBytes: 10_000 })
    context.stream.send(readResponse({ 1: [0] }, 10_000))
    expect(await context.reader.receiveBatch({ minCount: 5 })).toHaveLength(1)
  })

  test('lose nothing when a wait is aborted or a loop is left', async () => {
    await using context = await started()
    const { reader, stream } = context
    await expect(reader.read({ signal: AbortSignal.timeout(5) }).next()).rejects.toMatchObject({ name: 'TimeoutError' })
    stream.send(readResponse({ 1: [0, 1, 2] }))
    for await (const message of reader) if (message.offset === 1n) break
    expect(offsets(await reader.receiveBatch())).toEqual([2])
  })

  test('hold a quarter of the buffer once decompressed, and one message more', async () => {
    await using context = await started({ maxBufferBytes: 1 << 20 })
    const data = gzipSync(new Uint8Array(100_000))
    context.stream.send(readResponse({ 1: range(0, 30).map((offset) => ({ offset, data, codec: 2 })) }))
    for (const first of [0, 3, 6]) expect(offsets(await context.reader.receiveBatch())).toEqual(range(first, first + 3))
  })

  test('are not unpacked beyond that for a caller that takes one message at a time', async () => {
    let unpacked = 0
    await using context = await started({ maxBufferBytes: 1 << 20, decode: () => unpacked++ })
    const data = gzipSync(new Uint8Array(100_000))
    for (const offset of range(0, 60)) context.stream.send(readResponse({ 1: [{ offset, data, codec: 2 }] }))
    await vi.waitFor(() => expect(context.reader.bufferedBytes).toBe(6000))
    for await (const { payload } of context.reader) {
      expect(unpacked - payload).toBeLessThanOrEqual(3)
      if (payload === 59) break
    }
  })

  test('keep their order through an asynchronous codec, decode and concurrent reads', async () => {
    const decompress = (data) => new Promise((resolve) => setTimeout(resolve, 5, data.toReversed()))
    await using context = await started({ compression: { codec: 10_000, decompress }, decode: text })
    const empty = { offset: 3, codec: 2, data: new Uint8Array() }
    context.stream.send(readResponse({ 1: [0, { offset: 1, codec: 10_000 }, 2, empty] }))
    const batch = (await Promise.all([context.reader.receiveBatch({ limit: 2 }), context.reader.receiveBatch()])).flat()
    expect(batch.map((message) => message.payload)).toEqual(['m0', '1m', 'm2', ''])
    expect(batch.map((message) => message.uncompressedSize)).toEqual([2n, 2n, 2n, 0n])
  })

  test('wait for an asynchronous decode, whose rejection names the message', async () => {
    const { promise: opened, resolve: open } = deferred()
    async function decode(data) {
      await opened
      if (text(data) === 'm2') throw new Error('no schema')
      return text(data)
    }
    await using context = await started({ decode })
    const { reader, stream } = context
    stream.send(readResponse({ 1: [0, 1, 2, 3] }))
    await expect(reader.receiveBatch({ signal: AbortSignal.timeout(20) })).rejects.toThrow('timeout')
    open()
    expect((await reader.receiveBatch()).map((message) => message.payload)).toEqual(['m0', 'm1'])
    const error = await reader.receiveBatch().catch((error) => error)
    expect(error).toMatchObject({ name: 'BadMessageError', offset: 2n, cause: { message: 'no schema' } })
    reader.skip(error)
    expect((await reader.receive()).payload).toBe('m3')
  })
})

describe('a message that cannot be read', () => {
  const good = (offset) => ({ offset, codec: 2, data: gzipSync('1') })
  test.each([
    ['an unknown codec', { codec: 3, data: bytes('x') }, 'codec 3: the codec is unknown'],
    ['a damaged payload', { codec: 2, data: gzipSync('1').subarray(0, 15) }, 'codec 2: Cannot decompress'],
    ['a throwing decode', { codec: 2, data: gzipSync('{') }, 'codec 2: Expected property name'],
  ])('for %s blocks the reader until it is skipped', async (_, bad, cause) => {
    await using context = await started({ decode: (data) => JSON.parse(text(data)) })
    const { reader, stream } = context
    stream.send(readResponse({ 1: [good(0), { offset: 1, ...bad }, good(2)] }))
    reader.commit(await reader.receiveBatch())
    const error = await reader.receiveBatch().catch((error) => error)
    expect(error).toBeInstanceOf(BadMessageError)
    expect(error.message).toContain(`topic /local/t, partition 0, offset 1, ${cause}`)
    expect([...error.payload]).toEqual([...bad.data])
    await expect(reader.receive()).rejects.toBe(error)
    const ranges = () => stream.all('commitOffsetRequest').flatMap(({ commitOffsets }) => commitOffsets[0].offsets)
    await vi.waitFor(() => expect(ranges()).toEqual([{ end: '1' }]))

    reader.skip(error)
    const rest = await reader.receiveBatch()
    expect(offsets(rest)).toEqual([2])
    reader.commit(rest)
    await vi.waitFor(() => expect(ranges().map(({ end }) => end)).toEqual(['1', '2', '3']))
  })

  test('because the response is damaged ends the reader', async () => {
    await using context = await started()
    const response = reading.encode(readResponse({ 1: [0, 1] }))
    // The length of the last payload.
    response[Buffer.from(response).lastIndexOf('m1') - 1] = 9
    context.stream.send(response)
    await expect(context.reader.receiveBatch()).rejects.toThrow(DecodeError)
    await expect(context.reader.receiveBatch()).rejects.toThrow(DecodeError)
  })
})

describe('hooks', () => {
  test.each([
    [{ readOffset: 0n }, { readOffset: '0' }],
    [{ commitOffset: 5 }, { readOffset: '5', commitOffset: '5' }],
    [{ readOffset: 7n, commitOffset: 0n }, { readOffset: '7' }],
  ])('the start position %o is answered in a form that the server takes', async (position, expected) => {
    await using context = await started({ onPartitionSessionStart: async () => position })
    expect(context.answer).toEqual({ partitionSessionId: '1', ...expected })
  })

  test.each([
    [() => ({ readOffset: 1 }), 'behind the committed offset 5'],
    [() => Promise.reject(new Error('no store')), 'no store'],
  ])('a start hook that fails or would rewind fails the reader', async (onPartitionSessionStart, message) => {
    await using server = scriptedDriver()
    const reader = new TopicReader(server.driver, { ...OPTIONS, onPartitionSessionStart })
    ;(await server.accept({})).send(startRequest(1, { committed: 5 }))
    await expect(reader.receive()).rejects.toThrow(message)
  })

  test('the stop hook can commit before the partition goes', async () => {
    const held = []
    const seen = []
    await using context = await started({
      onPartitionSessionStop: (session) => seen.push(session.isStopped) && context.reader.commit(held),
      onCommittedOffset: (session, offset) => seen.push([session.partitionId, offset]),
    })
    const { reader, stream } = context
    stream.send(readResponse({ 1: [0, 1] }))
    stream.send(stopRequest(1, true))
    held.push(...(await reader.receiveBatch({ minCount: 100 })))
    await stream.next('commitOffsetRequest')
    const answer = stream.next('stopPartitionSessionResponse')
    expect(await isPending(answer)).toBe(true)
    stream.send(commitAck(1, 2))
    await answer
    expect(seen).toEqual([false, [0n, 2n]])
  })

  test('a hook that fails only because the partition is gone does not fail the reader', async () => {
    const held = []
    await using context = await started({
      onPartitionSessionStart: ({ partitionId, signal }) =>
        partitionId === 1n ? once(signal, 'abort').then(() => signal.throwIfAborted()) : undefined,
      onPartitionSessionStop: () => context.reader.commit(held.splice(0)),
    })
    const { reader, stream } = context
    stream.send(startRequest(2, { partitionId: 1 }))
    stream.send(readResponse({ 1: [0, 1] }))
    // A commit behind a hole cannot outlive its session.
    held.push((await reader.receiveBatch())[1])
    stream.fail(cut())
    const next = await context.accept({})
    next.send(startRequest(1))
    await next.next('startPartitionSessionResponse')
    next.send(readResponse({ 1: [0] }))
    expect(offsets(await reader.receiveBatch())).toEqual([0])
  })

  test('a caller that hangs keeps a partition only for the shutdown timeout', async () => {
    await using context = await started({ gracefulShutdownTimeoutMs: 20 })
    context.stream.send(readResponse({ 1: [0] }))
    const message = await context.reader.receive()
    context.stream.send(stopRequest(1, true))
    await context.stream.next('stopPartitionSessionResponse')
    expect(await context.reader.tryCommit(message)).toBe(false)
    // Not awaited, and no unhandled rejection.
    context.reader.commit(message)
  })
})

describe('the end of a reader', () => {
  test('a fatal status rejects the waiting read, the commits and later reads', async () => {
    await using context = await started()
    const { reader, stream } = context
    stream.send(readResponse({ 1: [0] }))
    const pending = [reader.tryCommit(await reader.receive()), reader.read().next()]
    stream.send({ status: StatusCode.SCHEME_ERROR })
    const results = await Promise.allSettled(pending)
    expect(results.map(({ reason }) => reason?.code)).toEqual([StatusCode.SCHEME_ERROR, StatusCode.SCHEME_ERROR])
    await expect(reader.receive()).rejects.toThrow('SCHEME_ERROR')
    await reader.close()
  })

  test('close ends the loop and waits for the commits under way', async () => {
    await using context = await started()
    const { reader, stream } = context
    stream.send(readResponse({ 1: [0, 1, 2] }))
    const [first, , third] = await reader.receiveBatch()
    const [stored, behindHole] = [reader.commit(first), reader.commit(third)]
    const waiting = reader.read().next()
    const closed = reader.close()
    expect([(await waiting).done, await isPending(closed)]).toEqual([true, true])
    stream.send(commitAck(1, 1))
    await Promise.all([stored, closed, expect(behindHole).rejects.toThrow('reader is closed')])
    expect(stream.open).toBe(false)
    await expect(reader.receive()).rejects.toThrow('reader is closed')
  })

  test('a loop with tryCommit ends quietly if the reader is closed in the middle of a batch', async () => {
    await using context = await started()
    const { reader, stream } = context
    stream.send(readResponse({ 1: [0] }))
    const results = []
    for await (const batch of reader.read()) {
      await reader.close()
      results.push(await reader.tryCommit(batch))
    }
    expect(results).toEqual([false])
  })

  test.each(['the pause', 'the handshake'])('close during %s of a reconnect leaves no stream open', async (moment) => {
    await using context = await started({ retry: { fastBackoff: { initialMs: 40, jitter: 0 } } })
    context.stream.fail(cut())
    await (moment === 'the pause'
      ? vi.waitFor(() => expect(context.reader.sessionId).toBeUndefined(), { interval: 1 })
      : context.accept())
    await context.reader.close()
    await new Promise((resolve) => setTimeout(resolve, 80))
    expect(context.streams.filter((stream) => stream.open)).toEqual([])
  })

  test('destroy rejects a waiting read only with a reason', async () => {
    await using quiet = await started()
    await using loud = await started()
    const [ended, rejected] = [quiet.reader.receive(), loud.reader.receive()]
    quiet.reader[Symbol.dispose]()
    loud.reader.destroy(new Error('why'))
    await expect(rejected).rejects.toThrow('why')
    expect(await ended).toBeUndefined()
  })
})

test('only its own messages can be committed', async () => {
  await using one = await started()
  await using other = await started()
  one.stream.send(readResponse({ 1: [0] }))
  const message = await one.reader.receive()
  await expect(other.reader.commit(message)).rejects.toThrow('the reader that has read it')
  await expect(one.reader.commit({ ...message })).rejects.toThrow('Expected a message')
  await one.reader.commit([])
})

test('tokens that live for seconds reach the stream in time, without any option and without answers', async () => {
  const expiry = []
  const credentialsProvider = () => ({ token: `t${expiry.push(Date.now() + 3000)}`, expiresAt: expiry.at(-1) })
  vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true })
  try {
    await using context = await started({}, { credentialsProvider })
    for (const token of ['t2', 't3']) {
      vi.setSystemTime(expiry.at(-1) - 1400)
      expect(await context.stream.next('updateTokenRequest')).toEqual({ token })
    }
  } finally {
    vi.useRealTimers()
  }
})
