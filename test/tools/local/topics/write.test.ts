import { expect, test } from 'vitest'
import { BAD_REQUEST, setUp, text, until } from './support.js'

const pinned = (id) => ({ partitioning: { case: 'partitionId', value: BigInt(id) } })
const group = (value) => ({ partitioning: { case: 'messageGroupId', value } })

test('acks each message in order and skips what the producer has stored', async () => {
  const { writer, topics } = await setUp()
  const first = await writer()
  expect(first.init.lastSeqNo).toBe(0n)
  expect(await first.write([1, 2, 5])).toEqual([0, 1, 2])
  expect(await first.write([3, 5, 6])).toEqual(['skipped', 'skipped', 3])
  const second = await writer({ producerId: '', ...group('p') })
  expect(second.init.lastSeqNo).toBe(6n)
  expect(await first.failure()).toBe('SESSION_EXPIRED 500004')
  expect(topics.messages('t').map(({ data }) => text(data))).toEqual(['m1', 'm2', 'm5', 'm6'])
  expect(topics.streams('t')).toEqual({ read: 0, write: 1 })
})

test('without a producer nothing is skipped and streams take partitions in turn', async () => {
  const { writer } = await setUp({ partitions: 2 })
  const [a, b] = [await writer({ producerId: '' }), await writer({ producerId: '' })]
  expect([a.init.partitionId, b.init.partitionId]).toEqual([0n, 1n])
  expect([await a.write([1]), await a.write([1])]).toEqual([[0], [1]])
})

test('init, writes and half-close fit in one go', async () => {
  const stream = (await setUp()).openWrite()
  stream.send('initRequest', { path: '/local/t', producerId: 'p' })
  stream.post([1])
  stream.post([2]).call.end()
  await stream.next('initResponse')
  expect([await stream.acks(), await stream.acks()]).toEqual([[0], [1]])
  await stream.next('grpc OK')
})

test('refuses a bad start', async () => {
  const { openWrite, writer, topics, sql } = await setUp({ partitions: 2 })
  const init = (more) =>
    openWrite()
      .send('initRequest', { path: 't', producerId: 'p', ...more })
      .failure()
  await sql('CREATE TABLE tab (k Int32, PRIMARY KEY (k))')
  await writer(pinned(0))
  for (const bad of [{ path: '' }, group('q'), pinned(1), pinned(2), pinned(-1), { producerId: 'x'.repeat(2049) }]) {
    expect(await init(bad)).toBe(BAD_REQUEST)
  }
  for (const path of ['missing', 'tab']) expect(await init({ path })).toBe('SCHEME_ERROR 500017')
  expect(await openWrite().post([1]).failure()).toBe(BAD_REQUEST)
  expect(await openWrite().send('updateTokenRequest').failure()).toBe(BAD_REQUEST)
  const closed = openWrite()
  closed.call.end()
  expect(await closed.failure()).toBe(BAD_REQUEST)
  const allow = topics.deny('t')
  expect(await init()).toBe('UNAUTHORIZED 500018')
  allow()
  expect(await (await writer()).send('initRequest', { path: 't' }).failure()).toBe(BAD_REQUEST)
  expect(await (await writer()).send(undefined).failure()).toBe(BAD_REQUEST)
})

test('refuses a bad write and stores none of it', async () => {
  const { writer, topics } = await setUp({ topic: { supportedCodecs: { codecs: [1, 10_001] } } })
  const withMetadata = (size) => ({ seqNo: 1n, metadataItems: [{ key: 'ё', value: new Uint8Array(size) }] })
  const cases = [[[]], [[0]], [[1, 1]], [[2, 1]], [[1], { codec: 0 }], [[1], { codec: 2 }], [[withMetadata(4095)]]]
  for (const [items, more] of cases) expect(await (await writer()).post(items, more).failure()).toBe(BAD_REQUEST)
  expect(topics.violations()).toHaveLength(cases.length)
  const good = await writer()
  expect(good.init.supportedCodecs.codecs).toEqual([1, 10_001])
  expect(await good.write([withMetadata(4094)], { codec: 10_001 })).toEqual([0])
})

test('a gRPC message over the limit is a transport error', async () => {
  const stream = await (await setUp()).writer()
  stream.post([{ seqNo: 1n, data: new Uint8Array(64_000_000) }])
  expect(await stream.failure()).toBe('grpc RESOURCE_EXHAUSTED')
})

test('after a split a producer lands on a child with its seq_no, and a pinned one is refused', async () => {
  const { writer, openWrite, topics } = await setUp()
  const before = await writer()
  await before.write([1, 2])
  const children = topics.split('t', 0)
  expect(await before.post([3]).failure()).toBe('OVERLOADED 500029')
  const after = await writer()
  expect(children).toContain(Number(after.init.partitionId))
  expect(after.init.lastSeqNo).toBe(2n)
  expect(await after.write([2, 3])).toEqual(['skipped', 0])
  const pin = (producerId) =>
    openWrite()
      .send('initRequest', { path: 't', producerId, ...pinned(0) })
      .failure()
  expect([await pin('q'), await pin('')]).toEqual(['OVERLOADED 500029', 'UNAVAILABLE 500100'])
})

test('a stream can be cut between storing and acking', async () => {
  const { writer, topics } = await setUp()
  const fault = topics.loseAcks({ topic: 't', skip: 1 })
  const first = await writer()
  expect(await first.write([1])).toEqual([0])
  await first.post([2]).next('grpc UNAVAILABLE')
  expect(await (await writer()).write([2, 3])).toEqual(['skipped', 2])
  expect(fault.hits).toBe(1)
})

test('streams end as they are told to', async () => {
  const { writer, topics, admin, server } = await setUp()
  const endings = [
    [() => topics.cutStreams({ status: 'OVERLOADED', issueCode: 500_002 }), 'OVERLOADED 500002'],
    [() => topics.cutStreams({ kind: 'write', grpcCode: 0 }), 'grpc OK'],
    [() => server.nodes[0].cutConnections(), 'grpc UNAVAILABLE'],
    [() => admin('dropTopic'), 'SCHEME_ERROR 500017'],
  ]
  for (const [end, expected] of endings) {
    const stream = await writer()
    expect(topics.cutStreams({ kind: 'read' })).toBe(0)
    await end()
    expect(await stream.failure()).toBe(expected)
    await until(() => expect(topics.streams().write).toBe(0))
  }
})

test('a stalled topic holds writes back, even past a half-close', async () => {
  const { writer, topics } = await setUp()
  const resume = topics.stallWrites('t')
  const stream = await writer()
  await stream.post([1]).send('updateTokenRequest').next('updateTokenResponse')
  stream.post([{ seqNo: 2n, data: new Uint8Array(1_000_000) }])
  stream.post([3]).call.end()
  expect(topics.messages('t')).toEqual([])
  resume()
  expect([await stream.acks(), await stream.acks(), await stream.acks()]).toEqual([[0], [1], [2]])
  await stream.next('grpc OK')
})

test('a throttled partition acknowledges at its rate, until the throttle is lifted', async () => {
  const { writer, topics } = await setUp()
  const lift = topics.throttleWrites('t', 1000)
  const stream = await writer()
  const startedAt = performance.now()
  await stream.write([{ seqNo: 1n, data: new Uint8Array(100) }])
  await stream.write([{ seqNo: 2n, data: new Uint8Array(600_000) }])
  expect(performance.now() - startedAt).toBeGreaterThanOrEqual(100)
  await stream.post([3]).send('updateTokenRequest').next('updateTokenResponse')
  expect(topics.messages('t')).toHaveLength(2)
  lift()
  expect(await stream.acks()).toEqual([2])
  expect(() => topics.throttleWrites('t', 0)).toThrow('above 0')
})

test('token updates', async () => {
  const { writer, reader } = await setUp({ options: { tokens: ['a', 'b'] }, token: 'a' })
  const stream = await writer()
  for (const token of ['a', 'b']) await stream.send('updateTokenRequest', { token }).next('updateTokenResponse')
  expect(await stream.send('updateTokenRequest', { token: 'bad' }).failure()).toBe('grpc UNAUTHENTICATED')

  const hasty = await writer()
  for (let i = 0; i < 50; i++) hasty.send('updateTokenRequest', { token: i % 2 ? 'a' : 'b' })
  expect(await hasty.failure()).toBe('OVERLOADED 500002')

  const reading = await reader()
  const { id } = await reading.start()
  for (const token of ['a', '']) reading.send('updateTokenRequest', { token })
  await reading.send('partitionSessionStatusRequest', { partitionSessionId: id }).next('partitionSessionStatusResponse')
  await reading.send('updateTokenRequest', { token: 'b' }).next('updateTokenResponse')
  expect(await reading.send('updateTokenRequest', { token: 'bad' }).next()).toEqual({ case: 'grpc UNAUTHENTICATED' })
})
