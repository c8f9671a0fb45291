import { gunzipSync } from 'node:zlib'
import { decompress as unzstd } from 'fzstd'
import { describe, expect, test, vi } from 'vitest'
import { coreOf } from '../../ts/driver/driver.js'
import { Codec, defaultCodecMap, GZIP_CODEC } from '../../ts/formats/codecs/index.js'
import { GrpcCode, StatusCode, TransportError } from '../../ts/index.js'
import { defaultRetryConfig } from '../../ts/retry/retry.js'
import { BufferFullError, TopicWriter } from '../../ts/topic/index.js'
import { acksFor, bytes, isPending, range, scriptedDriver, text } from './peer.js'

const RAW = { topic: 't', producer: 'p', codec: Codec.RAW, retry: { fastBackoff: { initialMs: 1 } } }
const cut = () => new TransportError(GrpcCode.UNAVAILABLE, 'cut')
const contents = ({ messages }) => messages.map(({ seqNo, data }) => `${seqNo}:${text(data)}`)

/** Writes one batch and acknowledges it. Gives its request. */
async function exchange(writer, stream, data) {
  const acks = writer.writeWithAck(data)
  const request = await stream.next('writeRequest')
  stream.send(acksFor(request))
  await acks
  return request
}

describe('numbering and resending', () => {
  test('writes before the handshake continue after the stored number', async () => {
    await using server = scriptedDriver()
    const acks = []
    const writer = new TopicWriter(server.driver, { ...RAW, onAck: (...ack) => acks.push(ack) })
    writer.write(['a', { data: bytes('b') }])
    const flushed = writer.flush()
    const stream = await server.accept({ lastSeqNo: 100 })
    expect(stream.init).toMatchObject({ path: '/local/t', producerId: 'p', messageGroupId: 'p' })
    expect(await writer.lastSeqNo()).toBe(100n)
    const request = await stream.next('writeRequest')
    expect(contents(request)).toEqual(['101:a', '102:b'])
    stream.send(acksFor(request, 7))
    expect(await flushed).toBe(102n)
    expect(acks).toEqual([
      [101n, 'written', 7n],
      [102n, 'written', 8n],
    ])
    await writer.close()
    expect(stream.open).toBe(false)
    expect(() => writer.write('late')).toThrow('closed')
  })

  test('a broken stream and a handshake that times out lead to a resend under the same numbers', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { ...RAW, handshakeTimeoutMs: 200 })
    const first = await server.accept({})
    const acks = writer.writeWithAck(['a', 'b'])
    await first.next('writeRequest')
    first.fail(cut())
    const silent = await server.accept()
    const third = await server.accept({ lastSeqNo: 1, partitionId: 3 })
    expect([silent.open, silent.all('writeRequest')]).toEqual([false, []])
    expect(contents(await third.next('writeRequest'))).toEqual(['1:a', '2:b'])
    const skipped = { seqNo: 1, skipped: { reason: 1 } }
    third.send({ writeResponse: { acks: [skipped, { seqNo: 2, written: { offset: 1 } }] } })
    expect(await acks).toEqual([
      { seqNo: 1n, status: 'skipped', partitionId: 3n, offset: undefined },
      { seqNo: 2n, status: 'written', partitionId: 3n, offset: 1n },
    ])
  })

  test('a stream that owes an ack and stays silent is replaced, and the next gets twice as long', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, RAW)
    const first = await server.accept({})
    await writer.lastSeqNo()
    const timers = vi.spyOn(coreOf(server.driver), 'backgroundTimer')
    const expire = () => timers.mock.lastCall[0]()
    await exchange(writer, first, 'a')
    expire()
    const acks = writer.writeWithAck('b')
    await first.next('writeRequest')
    expect(first.open).toBe(true)
    expire()
    const second = await server.accept({ lastSeqNo: 1 })
    second.send(acksFor(await second.next('writeRequest')))
    expect([(await acks)[0].seqNo, first.open]).toEqual([2n, false])
    expect(timers.mock.calls.map(([, ms]) => ms)).toEqual([60_000, 60_000, 120_000])
  })

  test('an idle writer that lost its stream reconnects only for its next write', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, RAW)
    const first = await server.accept({})
    await exchange(writer, first, 'a')
    first.send({ status: StatusCode.SESSION_EXPIRED })
    const accepted = server.accept({ lastSeqNo: 1 })
    expect(await isPending(accepted, 50)).toBe(true)
    writer.write('b')
    expect(contents(await (await accepted).next('writeRequest'))).toEqual(['2:b'])
  })

  test('the caller may reuse its buffer, and giving up on a wait withdraws nothing', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, RAW)
    const buffer = bytes('a')
    const controller = new AbortController()
    const acks = writer.writeWithAck(buffer, { signal: controller.signal })
    buffer.fill(0)
    controller.abort(new Error('enough'))
    await expect(acks).rejects.toThrow('enough')
    expect(contents(await (await server.accept({})).next('writeRequest'))).toEqual(['1:a'])
  })
})

describe('a writer that cannot deliver', () => {
  test('rejects every pending and later call after a fatal status', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { ...RAW, maxBufferBytes: 4n })
    const pending = [writer.writeWithAck('abc'), writer.flush(), writer.ready, writer.lastSeqNo()]
    ;(await server.accept()).send({ status: StatusCode.UNAUTHORIZED })
    const results = await Promise.allSettled(pending)
    results.push(
      ...(await Promise.allSettled([writer.writeWithAck('a'), writer.flush(), writer.ready, writer.close()])),
    )
    expect(results.map(({ reason }) => reason?.code)).toEqual(Array(8).fill(StatusCode.UNAUTHORIZED))
    expect(() => writer.write('a')).toThrow('UNAUTHORIZED')
    expect(server.streams).toHaveLength(1)
  })

  test('rejects close when its time is up', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { ...RAW, gracefulShutdownTimeoutMs: 30 })
    const stream = await server.accept({})
    writer.write('a')
    await expect(writer.close()).rejects.toThrow('1 messages had no ack 30 ms after')
    expect(stream.open).toBe(false)
  })

  test.each([
    ['maxAttempts', { retry: { maxAttempts: 2 } }, StatusCode.UNAVAILABLE],
    ['retryConfig', { retryConfig: { budget: 2, strategy: 1 } }, StatusCode.OVERLOADED],
    ['recoveryWindowMs', { recoveryWindowMs: 20, retryOnSchemeError: true, retry: {} }, StatusCode.SCHEME_ERROR],
  ])('gives up by %s, even if every handshake succeeds', async (_, options, status) => {
    await using server = scriptedDriver()
    const acks = new TopicWriter(server.driver, { ...RAW, ...options }).writeWithAck('a')
    for (const _attempt of [1, 2]) (await server.accept({})).send({ status })
    await expect(acks).rejects.toMatchObject({ code: status })
  })

  test('keeps its own pauses beside a retryConfig that is spread from the defaults', async () => {
    await using server = scriptedDriver()
    const retry = { fastBackoff: { initialMs: 60_000, maxMs: 60_000, jitter: 0 } }
    const options = { ...RAW, retry, retryConfig: { ...defaultRetryConfig, budget: 2 } }
    using writer = new TopicWriter(server.driver, options)
    const timers = vi.spyOn(globalThis, 'setTimeout')
    writer.write('a')
    ;(await server.accept()).send({ status: StatusCode.UNAVAILABLE })
    await vi.waitFor(() => expect(timers).toHaveBeenCalledWith(expect.any(Function), 60_000))
    timers.mockRestore()
  })

  test('follows a retryConfig that is a function of a signal', async () => {
    await using server = scriptedDriver()
    const seen = []
    let lifetime
    const retryConfig = (signal) => {
      lifetime = signal
      const strategy = ({ attempt }) => seen.push(`pause ${attempt}`) && 1
      return { signal, retry: true, budget: () => 3, strategy, onRetry: ({ error }) => seen.push(error.code) }
    }
    const acks = new TopicWriter(server.driver, { topic: 't', retryConfig }).writeWithAck('a')
    const status = StatusCode.SCHEME_ERROR
    for (const _attempt of [1, 2, 3]) {
      const stream = await server.accept()
      expect(lifetime.aborted).toBe(false)
      stream.send({ status })
    }
    await expect(acks).rejects.toMatchObject({ code: status })
    expect([seen, lifetime.aborted]).toEqual([[status, 'pause 1', status, 'pause 2'], true])
  })

  test.each([
    [StatusCode.SESSION_EXPIRED, { issueCode: 500004 }],
    [
      StatusCode.BAD_REQUEST,
      { issueCode: 500003, message: 'ownership session is killed by another session with id p' },
    ],
  ])('fails when it is evicted with status %d, whatever it is told to retry', async (status, issue) => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { ...RAW, retryConfig: { retry: true } })
    const stream = await server.accept({})
    const acks = writer.writeWithAck('a', { seqNo: 1 })
    await stream.next('writeRequest')
    stream.send({ status, issues: [issue] })
    await expect(acks).rejects.toMatchObject({ message: expect.stringContaining('Another'), cause: { code: status } })
    expect(server.streams).toHaveLength(1)
  })

  test('does not count an idle time without a stream as an outage', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { ...RAW, recoveryWindowMs: 30 })
    const first = await server.accept({})
    await writer.lastSeqNo()
    first.fail(cut())
    await new Promise((resolve) => setTimeout(resolve, 80))
    const acks = writer.writeWithAck('a')
    ;(await server.accept()).fail(cut())
    const third = await Promise.race([server.accept({}), acks])
    third.send(acksFor(await third.next('writeRequest')))
    expect(await acks).toHaveLength(1)
  })

  test('fails if it is pinned to a partition that has split', async () => {
    await using server = scriptedDriver()
    const acks = new TopicWriter(server.driver, { ...RAW, partitionId: 0 }).writeWithAck('a')
    const stream = await server.accept()
    expect(stream.init).toMatchObject({ producerId: 'p', partitionId: '0' })
    stream.send({ status: StatusCode.OVERLOADED, issues: [{ issueCode: 500029 }] })
    await expect(acks).rejects.toThrow('500029')
  })

  test('rejects when the driver closes', async () => {
    const server = scriptedDriver()
    const acks = new TopicWriter(server.driver, RAW).writeWithAck('a')
    await Promise.all([expect(acks).rejects.toThrow('driver is closed'), server.driver.close()])
    expect(() => new TopicWriter(server.driver, RAW)).toThrow('driver is closed')
  })
})

describe('limits', () => {
  test('a stalled server fills the buffer up to its cap, and ready waits for acks', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { ...RAW, maxBufferBytes: 1000, maxInflightCount: 10n })
    const stream = await server.accept({})
    for (const _ of range(0, 10)) writer.write(new Uint8Array(100))
    expect(() => writer.write('x')).toThrow(BufferFullError)
    expect([writer.bufferedBytes, await isPending(writer.ready)]).toEqual([1000, true])
    stream.send(acksFor(await stream.next('writeRequest')))
    await writer.ready
    expect(writer.bufferedBytes).toBe(500)
  })

  test('bad messages are refused whole, and the writer lives on', async () => {
    await using server = scriptedDriver({ maxMessageBytes: 10_000 })
    const writer = new TopicWriter(server.driver, RAW)
    expect(() => writer.write(['fine', new Uint8Array(8001)])).toThrow('8001 bytes, and the limit is 8000')
    expect(() => writer.write('a', { metadataItems: { key: 'x'.repeat(4094) } })).toThrow('4097 bytes')
    expect(() => writer.write('a', { metadataItems: new Map() })).toThrow('must be an object')
    expect(() => writer.write('a', { createdAt: new Date(Number.NaN) })).toThrow('createdAt')
    expect(() => writer.write('a', { seqNo: 0 })).toThrow('seqNo')
    expect(() => writer.write('\ud800')).toThrow('lone surrogate')
    expect(() => writer.write({ id: 1 })).toThrow('Uint8Array or a string')
    expect(() => writer.write([null])).toThrow('Expected bytes')
    expect(contents(await exchange(writer, await server.accept({}), 'ok'))).toEqual(['1:ok'])
  })

  test.each([
    [{ topic: '' }, 'topic must be'],
    [{ messageGroupId: 'other' }, 'differs from the producer'],
    [{ allowDuplicates: true }, 'has no producer'],
    [{ codec: Codec.LZOP }, 'Codec 3 is not built in'],
    [{ codec: 'gzip' }, "must be 'auto'"],
    [{ maxInflightCount: 0 }, 'maxInflightCount'],
    [{ partitionId: -1 }, 'partitionId'],
    [{ producerId: 'p' }, 'it is called producer'],
  ])('%o is refused before any stream opens', async (options, message) => {
    await using server = scriptedDriver()
    expect(() => new TopicWriter(server.driver, { ...RAW, ...options })).toThrow(message)
    expect(await isPending(server.accept(), 5)).toBe(true)
  })
})

describe('codecs', () => {
  const repetitive = 'abc'.repeat(200)

  test('each of the topic is tried once, then the smallest is kept until the next measurement', async () => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { topic: 't', codec: 'auto' })
    const stream = await server.accept({ supportedCodecs: { codecs: [1, 3, 4, 2] } })
    const requests = []
    for (const i of range(0, 102)) requests.push(await exchange(writer, stream, i < 4 ? repetitive : 'short'))
    const best = requests[1].messages[0].data.length <= requests[2].messages[0].data.length ? 4 : 2
    expect(requests.map(({ codec }) => codec)).toEqual([1, 4, 2, ...Array(97).fill(best), 1, 1])
    expect(text(unzstd(requests[1].messages[0].data))).toBe(repetitive)
    expect(text(gunzipSync(requests[2].messages[0].data))).toBe(repetitive)
    expect(requests[2].messages[0].uncompressedSize).toBe('600')
  })

  const own = { codecMap: new Map(defaultCodecMap).set(10_000, { codec: 10_000, compress: () => bytes('x') }) }
  test.each([
    [[1, 2, 4], {}, [1, 2]],
    [[4, 2], {}, [2]],
    [[4, 1], {}, [1]],
    [[3, 4], {}, [4]],
    [[1, 4, 10_000], own, [1, 10_000]],
  ])('of %j the default takes only what every reader has, if it can', async (codecs, options, expected) => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { topic: 't', ...options })
    const stream = await server.accept({ supportedCodecs: { codecs } })
    const used = new Set()
    for (const _ of range(0, 5)) used.add((await exchange(writer, stream, repetitive)).codec)
    expect([...used]).toEqual(expected)
  })

  test.each([
    [[], ['1:1', '2:2', '1:1']],
    [[2], ['2:4']],
  ])('small payloads go raw only where the topic allows it: %j', async (codecs, expected) => {
    await using server = scriptedDriver()
    const writer = new TopicWriter(server.driver, { topic: 't', codec: GZIP_CODEC, minRawSize: 100 })
    const stream = await server.accept({ supportedCodecs: { codecs } })
    writer.write(['a', repetitive, repetitive, 'b'])
    const shapes = () => stream.all('writeRequest').map(({ codec, messages }) => `${codec}:${messages.length}`)
    await vi.waitFor(() => expect(shapes()).toEqual(expected))
  })

  test('an asynchronous one keeps the order, also across a broken stream', async () => {
    await using server = scriptedDriver()
    const compress = (data) => new Promise((resolve) => setTimeout(resolve, 30 - 9 * text(data)[0], data.reverse()))
    const options = { ...RAW, codec: undefined, compression: { codec: 10_001, compress }, maxInflightCount: 4 }
    const writer = new TopicWriter(server.driver, options)
    const first = await server.accept({ supportedCodecs: { codecs: [0] } })
    await writer.lastSeqNo()
    writer.write(['0a', '1b', '2c', '3d'])
    first.fail(cut())
    const second = await server.accept({})
    await vi.waitFor(() =>
      expect(second.all('writeRequest').flatMap(contents)).toEqual(['1:a0', '2:b1', '3:c2', '4:d3']),
    )
  })

  test.each([
    [{ codec: Codec.ZSTD }, "allows the codecs 1, 10000, and the writer's is 4"],
    [{ codec: { codec: 10_000, compress: () => 'text' } }, 'must return a Uint8Array'],
  ])('one that cannot be used fails the writer', async (options, message) => {
    await using server = scriptedDriver()
    const acks = new TopicWriter(server.driver, { topic: 't', ...options }).writeWithAck('a')
    await server.accept({ supportedCodecs: { codecs: [1, 10_000] } })
    await expect(acks).rejects.toThrow(message)
  })
})

describe('tokens', () => {
  test('an open stream gets each new one, and only one update is unanswered', async () => {
    let token = 'first'
    await using server = scriptedDriver({ credentialsProvider: () => token })
    new TopicWriter(server.driver, { ...RAW, updateTokenIntervalMs: 2 })
    const stream = await server.accept({})
    token = 'second'
    expect(await stream.next('updateTokenRequest')).toEqual({ token })
    token = 'third'
    const third = stream.next('updateTokenRequest')
    expect(await isPending(third)).toBe(true)
    stream.send({ updateTokenResponse: {} })
    expect(await third).toEqual({ token })
  })

  test('a refused one is replaced once', async () => {
    let issued = 0
    const credentialsProvider = () => ({ token: `t${++issued}`, expiresAt: Date.now() + 1e6 })
    await using server = scriptedDriver({ credentialsProvider })
    const acks = new TopicWriter(server.driver, RAW).writeWithAck('a')
    for (const _ of [1, 2]) (await server.accept()).fail(new TransportError(GrpcCode.UNAUTHENTICATED, 'no'))
    await expect(acks).rejects.toThrow('UNAUTHENTICATED')
    expect(server.streams.map(({ headers }) => headers['x-ydb-auth-ticket'])).toEqual(['t1', 't2'])
  })
})
