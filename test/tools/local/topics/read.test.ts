import { create } from '@bufbuild/protobuf'
import { StreamReadMessage_InitRequestSchema } from '@ydbjs/api/topic'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { BAD_REQUEST, messagesOf, setUp, text, until } from './support.js'

test('delivers what was written', async () => {
  const { writer, reader } = await setUp()
  const metadataItems = ['1', '2'].map((value) => ({ key: 'k', value: Buffer.from(value) }))
  const sent = { seqNo: 7n, data: Buffer.from('hi'), uncompressedSize: 99n, metadataItems }
  const stream = await writer({ writeSessionMeta: { app: 'x' } })
  await stream.write([{ ...sent, createdAt: { seconds: 5n, nanos: 123_456_789 } }], { codec: 4 })
  const reading = await reader()
  expect(await reading.start()).toMatchObject({ id: 1n, committedOffset: 0n, partitionOffsets: { start: 0n, end: 1n } })
  const [batch] = (await reading.next('readResponse')).partitionData[0].batches
  expect(batch).toMatchObject({ producerId: 'p', codec: 4, writeSessionMeta: { app: 'x', _ip: 'localhost' } })
  const [got] = batch.messageData
  expect(got).toMatchObject({ seqNo: 7n, uncompressedSize: 99n, messageGroupId: 'p', createdAt: { nanos: 123e6 } })
  expect([got.data, ...got.metadataItems.map(({ value }) => value)].map(text)).toEqual(['hi', '1', '2'])
})

test('bytes_size is the size of the server message on the wire', async () => {
  const { writer, reader } = await setUp()
  const stream = await writer({ producerId: 'пи', writeSessionMeta: { '': '', ключ: 'значение' } })
  const reading = await reader({ credit: 1e9 })
  await reading.start()
  const message = fc.record({
    data: fc.oneof(fc.nat(200), fc.nat(20_000)).map((size) => new Uint8Array(size)),
    uncompressedSize: fc.bigInt(-5n, 2n ** 63n - 1n),
    createdAt: fc.record({ seconds: fc.bigInt(-9n, 2n ** 33n), nanos: fc.nat(999_999_999) }),
    metadataItems: fc.array(fc.record({ key: fc.string({ unit: 'grapheme' }), value: fc.uint8Array() })),
  })
  let seqNo = 0n
  const property = fc.asyncProperty(fc.array(message, { minLength: 1, maxLength: 4 }), async (messages) => {
    await stream.write(messages.map((each) => ({ ...each, seqNo: ++seqNo })))
    const { bytesSize, wireSize } = await reading.next('readResponse')
    expect(Number(bytesSize)).toBe(wireSize)
  })
  await fc.assert(property, { numRuns: 100 })
})

test('credit is overshot by whole messages and must be paid back', async () => {
  const { fill, reader, topics } = await setUp()
  await fill(100)
  const reading = await reader({ credit: 0 })
  await reading.start()
  await reading.expectSilence()
  const { bytesSize, ...first } = await reading.grant(1).next('readResponse')
  expect(messagesOf(first)).toHaveLength(1)
  reading.grant(bytesSize - 1n)
  await reading.expectSilence()
  topics.setDelivery({ overshootBytes: 200 })
  reading.grant(1)
  expect((await reading.offsets()).length).toBeGreaterThan(5)
  reading.grant(0)
  await reading.expectSilence()
  expect(topics.violations()).toEqual(['A read request for 0 bytes'])
})

test('a response can span partitions', async () => {
  const { fill, reader, topics } = await setUp({ partitions: 2 })
  for (const partition of [0, 1]) await fill(2, partition)
  topics.setDelivery({ partitionsPerResponse: 2 })
  const reading = await reader({ credit: 0 })
  await reading.start()
  await reading.start()
  const { partitionData, bytesSize, wireSize } = await reading.grant(1e6).next('readResponse')
  expect([partitionData.length, Number(bytesSize)]).toEqual([2, wireSize])
})

test('nothing flows before the start is answered, and a half-close ends the stream', async () => {
  const { fill, reader } = await setUp()
  await fill(1)
  const reading = await reader()
  await reading.offer()
  await reading.expectSilence()
  reading.call.end()
  await reading.next('grpc OK')
})

test('the cursor waits at a hole, also at one that retention left', async () => {
  const { fill, reader, topics } = await setUp()
  await fill(30)
  topics.trim('t', 0, 29)
  topics.skipOffsets('t', 0, 5)
  await fill(2)
  const reading = await reader()
  const { id, committedOffset } = await reading.start()
  expect([committedOffset, await reading.offsets()]).toEqual([0n, [29, 35, 36]])
  reading.commit(id, [36, 37], [29, 30])
  await reading.expectSilence()
  reading.commit(id, [0, 29])
  expect(await reading.committed()).toEqual([30])
  reading.commit(id, [37, 99], [30, 36])
  expect(await reading.committed()).toEqual([99])
  expect(topics.committed('t', 'c')).toEqual([37n])
})

test('refuses bad commits and answers, and ignores those for unknown sessions', async () => {
  const { fill, reader, admin } = await setUp()
  await fill(9)
  await admin('commitOffset', { consumer: 'c', offset: 3n })
  const mistakes = [
    (reading) => reading.send('commitOffsetRequest'),
    (reading) => reading.commit(1n, [4, 4]),
    (reading) => reading.commit(1n, [2, 4]),
    (reading) => reading.commit(1n, [5, 7], [6, 8]),
    (reading) => reading.commit(1n, ...Array.from({ length: 100_000 }, (_, i) => [2 * i + 4, 2 * i + 5])),
    (reading) => reading.release(1n),
    (reading) => reading.send('startPartitionSessionResponse', { partitionSessionId: 1n }),
    (reading) => reading.send('initRequest'),
    (reading) => reading.send(undefined),
  ]
  for (const mistake of mistakes) {
    const reading = await reader({ credit: 0 })
    await reading.start()
    reading.commit(9n, [1, 1])
    reading.release(9n).send('partitionSessionStatusRequest', { partitionSessionId: 9n })
    await reading.expectSilence()
    expect(await mistake(reading).failure()).toBe(BAD_REQUEST)
  }
  for (const [readOffset, commitOffset] of [[2n], [4n, 5n], [20n, 10n], [4n, 2n], [undefined, 4n]]) {
    const reading = await reader()
    await reading.start({ readOffset, commitOffset })
    expect(await reading.failure()).toBe(BAD_REQUEST)
  }
}, 20_000)

test('read_offset skips without moving the cursor; commit_offset moves it without an answer', async () => {
  const { fill, reader, topics } = await setUp()
  await fill(6)
  const reading = await reader()
  const { id } = await reading.start({ readOffset: 4n, commitOffset: 2n })
  expect(await reading.offsets()).toEqual([4, 5])
  reading.commit(id, [4, 6]).send('partitionSessionStatusRequest', { partitionSessionId: id })
  expect(await reading.next()).toMatchObject({ committedOffset: 2n, partitionOffsets: { start: 2n, end: 6n } })
  // A range below commit_offset is taken, and blocks the rest.
  reading.commit(id, [0, 1], [2, 4])
  await reading.expectSilence()
  expect(topics.committed('t', 'c')).toEqual([2n])
})

test('refuses a bad init, but leaves out a missing topic among others', async () => {
  const { openRead, reader, topics } = await setUp()
  const init = (settings, more) =>
    openRead()
      .send('initRequest', { consumer: 'c', topicsReadSettings: [{ path: 't', ...settings }], ...more })
      .failure()
  const cases = [
    [{}, { topicsReadSettings: [] }],
    [{}, { consumer: 'nobody' }],
    [{}, { consumer: '' }],
    [{ partitionIds: [1n] }, { consumer: '' }],
    ...[{ path: '' }, { partitionIds: [-1n] }, { partitionIds: [1n] }, { readFrom: { seconds: -1n } }].map((each) => [
      each,
    ]),
  ]
  for (const [settings, more] of cases) expect(await init(settings, more)).toBe(BAD_REQUEST)
  expect(await openRead().grant(1).failure()).toBe(BAD_REQUEST)
  expect(await init({ path: 'missing' })).toBe('SCHEME_ERROR 500017')
  await (await reader({ topicsReadSettings: [{ path: 'missing' }, { path: 't' }] })).offer()
  topics.deny('t')
  expect(await init()).toBe('UNAUTHORIZED 500018')
})

test('readers without a consumer share partitions and cannot commit', async () => {
  const { fill, reader } = await setUp()
  await fill(3)
  const open = () => reader({ consumer: '', settings: { partitionIds: [0n] } })
  const [a, b, c] = [await open(), await open(), await open()]
  await a.start({ readOffset: 2n })
  await b.start()
  await c.start({ readOffset: 0n, commitOffset: 0n })
  expect([await a.offsets(), await b.offsets()]).toEqual([[2], [0, 1, 2]])
  for (const stream of [a.commit(1n, [0, 1]), b.release(1n), c]) expect(await stream.failure()).toBe(BAD_REQUEST)
})

test('time filters skip older messages', async () => {
  const { fill, reader, topics } = await setUp()
  await fill(2)
  await new Promise((resolve) => setTimeout(resolve, 20))
  await fill(1)
  const ms = topics.messages('t')[2].writtenAt.getTime()
  const open = async (settings) => {
    const reading = await reader({ consumer: '', settings: { partitionIds: [0n], ...settings } })
    await reading.start()
    return reading
  }
  const readFrom = { seconds: BigInt(Math.floor(ms / 1000)), nanos: (ms % 1000) * 1e6 }
  expect(await (await open({ readFrom })).offsets()).toEqual([2])
  expect(await (await open({ maxLag: { seconds: 60n } })).offsets()).toEqual([0, 1, 2])
  await new Promise((resolve) => setTimeout(resolve, 5))
  await (await open({ maxLag: { nanos: 1e6 } })).expectSilence()
})

test('CommitOffset rewinds and evicts, unless it names the read session', async () => {
  const { fill, reader, admin, topics } = await setUp()
  await fill(5)
  const commit = (offset, more) => admin('commitOffset', { consumer: 'c', offset: BigInt(offset), ...more })
  const reading = await reader()
  const { id } = await reading.start()
  await reading.offsets()
  for (const offset of [4, 2]) expect(await commit(offset, { readSessionId: reading.init.sessionId })).toBe('SUCCESS')
  expect(topics.committed('t', 'c')).toEqual([4n])
  await fill(1)
  expect(await reading.offsets()).toEqual([5])
  expect(await commit(5, { readSessionId: 'other' })).toBe('SESSION_EXPIRED 500009')
  await commit(2)
  expect(await reading.commit(id, [0, 6]).failure()).toBe('SESSION_EXPIRED 500009')
  expect(topics.committed('t', 'c')).toEqual([2n])
  topics.trim('t', 0, 2)
  for (const bad of [commit(7), commit(1), commit(3, { consumer: 'x' })]) expect(await bad).toBe(BAD_REQUEST)
  for (const more of [{ path: 'x' }, { partitionId: 1n }]) expect(await commit(3, more)).toBe('SCHEME_ERROR 500017')
})

test('a partition stalls at its in-flight limit until a commit', async () => {
  const { fill, reader } = await setUp()
  await fill(2)
  // The official schema is older than partition_max_in_flight_bytes, field 6.
  const init = create(StreamReadMessage_InitRequestSchema, { consumer: 'c', topicsReadSettings: [{ path: 't' }] })
  const reading = await reader({ ...init, $unknown: [{ no: 6, wireType: 0, data: Uint8Array.of(1) }] })
  await reading.start()
  expect(await reading.offsets()).toEqual([0])
  await reading.expectSilence()
  await reading.commit(1n, [0, 1]).next('commitOffsetResponse')
  expect(await reading.offsets()).toEqual([1])
})

test('an injected reset or a refusal leaves no stream behind', async () => {
  const { server, reader, topics } = await setUp()
  server.inject({ method: 'StreamRead', when: { messages: 2 }, cut: 'stream' })
  const reading = await reader()
  await reading.offer()
  await reading.next('grpc INTERNAL')
  expect(await (await reader()).send(undefined).failure()).toBe(BAD_REQUEST)
  await until(() => expect([topics.streams().read, server.counts().streams]).toEqual([0, 0]))
})
