import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test, vi } from 'vitest'
import { Codec } from '../../ts/formats/codecs/index.js'
import { StatusCode } from '../../ts/index.js'
import { changefeed } from '../../ts/topic/index.js'
import { anyCluster, embedded, payloads, SPLITTING, take } from './cluster.js'
import { bytes, isPending, range } from './peer.js'

const numbers = (start, end) => range(start, end).map(String)
const RAW = { codec: Codec.RAW, producer: 'p' }
const soon = (check) => vi.waitFor(check, { timeout: 15_000, interval: 10 })

describe('on any cluster', () => {
  test.each(['auto', Codec.RAW, Codec.GZIP, Codec.ZSTD])('a message arrives whole with codec %s', async (codec) => {
    const { writer: openWriter, reader: openReader, path } = await anyCluster({ minActivePartitions: 2 })
    const options = { codec, producer: 'p', partitionId: 1n, writeSessionMeta: { app: 'shop' }, encode: JSON.stringify }
    await using writer = openWriter(options)
    await using reader = openReader({ decode: (data) => JSON.parse(Buffer.from(data)) })
    const seqNo = 2n ** 62n + 1n
    const extra = { seqNo, createdAt: new Date(1_700_000_000_123), metadataItems: { a: 'x', b: bytes('') } }
    expect(await writer.writeWithAck([1, 2], extra)).toEqual([
      { seqNo, status: 'written', partitionId: 1n, offset: 0n },
    ])
    const message = await reader.receive()
    expect(message).toMatchObject({ payload: [1, 2], offset: 0n, seqNo, producer: 'p', createdAt: 1_700_000_000_123 })
    expect(message.metadataItems).toEqual({ a: bytes('x'), b: bytes('') })
    expect([message.partitionId, message.uncompressedSize, message.writeSessionMeta.app]).toEqual([1n, 5n, 'shop'])
    expect(message.topic).toContain(path)
    expect(Math.abs(message.writtenAt - Date.now())).toBeLessThan(600_000)
  })

  test('a restarted producer goes on after its last number, and a manual one is deduplicated', async () => {
    const { write, reader: open } = await anyCluster()
    await write([{ data: 'a', seqNo: 100 }], RAW)
    expect((await write(['b', 'c'], RAW)).map(({ seqNo }) => seqNo)).toEqual([101n, 102n])
    const again = await write(
      [102, 103].map((seqNo) => ({ data: `again ${seqNo}`, seqNo })),
      RAW,
    )
    expect(again.map(({ status }) => status)).toEqual(['skipped', 'written'])
    for (const data of ['x', 'x']) await write(data, { allowDuplicates: true })
    await using reader = open()
    expect(payloads(await take(reader, 6))).toEqual(['a', 'b', 'c', 'again 103', 'x', 'x'])
  })

  test('offsets kept by the caller need no consumer', async () => {
    const { write, reader: open, path } = await anyCluster()
    await write(numbers(0, 5))
    const source = { topic: { path, partitionIds: [0] }, consumer: undefined }
    await using reader = open({ ...source, onPartitionSessionStart: () => ({ readOffset: 3n }) })
    const messages = await take(reader, 2)
    expect(payloads(messages)).toEqual(['3', '4'])
    await expect(reader.commit(messages)).rejects.toThrow('cannot commit')
  })
})

describe('a writer', () => {
  test('whose acks are lost stores each message once', async () => {
    const { local, write, stored } = await embedded()
    const fault = local.topics.loseAcks({ skip: 1, times: 3 })
    await write(numbers(0, 100), { ...RAW, maxInflightCount: 10 })
    expect([stored(), fault.hits]).toEqual([numbers(0, 100), 3])
  })

  test('splits more than one gRPC message can hold into requests', async () => {
    const { local, write } = await embedded()
    const data = randomBytes(23_000_000)
    await write([data, data, data], RAW)
    expect(local.topics.messages('t').map((message) => data.equals(message.data))).toEqual([true, true, true])
  })

  test('keeps within its buffer while the server is stalled', async () => {
    const { local, writer: open, stored } = await embedded()
    const resume = local.topics.stallWrites()
    await using writer = open({ ...RAW, maxBufferBytes: 4000 })
    const all = numbers(0, 100).map((each) => each.padStart(100))
    const producing = (async () => {
      for (const data of all) await writer.ready.then(() => writer.write(data))
      await writer.flush()
    })()
    expect([await isPending(producing, 100), writer.bufferedBytes]).toEqual([true, 2100])
    resume()
    await producing
    expect(stored()).toEqual(all)
  })

  test('that another has replaced fails instead of losing messages', async () => {
    const { writer, write, stored } = await embedded()
    const first = writer(RAW)
    await first.writeWithAck('a')
    await write('b', RAW)
    await expect(first.writeWithAck('c')).rejects.toThrow('Another writer')
    expect(stored()).toEqual(['a', 'b'])
  })

  test("that is evicted with messages in flight does not take the other's for its own", async () => {
    const { local, writer, stored } = await embedded()
    const first = writer({ ...RAW, retry: { fastBackoff: { initialMs: 300, jitter: 0 } } })
    await first.writeWithAck(['a1', 'a2'])
    const resume = local.topics.stallWrites()
    const closed = first.writeWithAck(['a3', 'a4', 'a5']).then(() => first.close())
    const outcome = expect(closed).rejects.toThrow('Another writer')
    await using second = writer(RAW)
    await second.lastSeqNo()
    resume()
    await second.writeWithAck(['b1', 'b2', 'b3'])
    await outcome
    await second.writeWithAck('b4')
    expect(stored()).toEqual(['a1', 'a2', 'b1', 'b2', 'b3', 'b4'])
  })

  test.each(['close', 'a commit'])('on a throttled partition gets as long for %s as acks keep coming', async (end) => {
    const { local, sql, writer, stored } = await embedded()
    const all = numbers(0, 30).map((each) => each.padStart(100))
    const options = { ...RAW, maxInflightCount: 2, gracefulShutdownTimeoutMs: 1000 }
    local.topics.throttleWrites('t', 2000)
    const startedAt = performance.now()
    if (end === 'close') {
      await using each = writer(options)
      each.write(all)
    } else {
      await sql.begin(async (tx) => writer({ ...options, tx }).write(all))
    }
    expect(stored()).toEqual(all)
    expect(performance.now() - startedAt, 'the throttle outlasts the limit').toBeGreaterThan(1400)
  })
})

describe('a reader', () => {
  test('commits across what retention has removed, and across holes', async () => {
    const { local, write, reader: open } = await embedded()
    await write(numbers(0, 30))
    local.topics.trim('t', 0, 29)
    local.topics.skipOffsets('t', 0, 10)
    await write('after the hole')
    await using reader = open()
    for (const end of [30n, 41n]) {
      await reader.commit(await reader.receive())
      expect(local.topics.committed('t', 'c')).toEqual([end])
    }
  })

  test('finishes a parent before its children, while the writer carries on', async () => {
    const { local, writer: openWriter, reader: openReader } = await embedded(SPLITTING)
    await using writer = openWriter({ maxInflightCount: 20 })
    await using reader = openReader({ maxBufferBytes: 2000 })
    const reading = (async () => {
      const seen = []
      for await (const batch of reader.read({ limit: 7 })) {
        await reader.commit(batch)
        if (seen.push(...batch) === 900) return seen
      }
    })()
    for (const first of [0, 300, 600]) {
      const [{ partitionId }] = await writer.writeWithAck(String(first))
      writer.write(numbers(first + 1, first + 300))
      local.topics.split('t', Number(partitionId))
    }
    const seen = await reading
    expect(payloads(seen)).toEqual(numbers(0, 900))
    expect(new Set(seen.map(({ partitionId }) => partitionId)).size).toBe(4)
    expect(seen[0].partitionSession.deref().isEnded).toBe(true)
  })

  test('resumes after the server restarts under it, and rejects once it loses its right', async () => {
    const { local, write, reader: open } = await embedded()
    const reader = open()
    const waiting = reader.receive()
    await soon(() => expect(reader.sessionId).toBeDefined())
    await local.nodes[0].stop()
    await sleep(30)
    await local.nodes[0].start()
    await write('a')
    expect((await waiting).payload).toBe('a')
    local.topics.deny('t')
    local.topics.cutStreams()
    await expect(reader.receive()).rejects.toMatchObject({ code: StatusCode.UNAUTHORIZED })
  })

  test('closed while it reconnects leaves no stream on the server', async () => {
    const { local, reader: open } = await embedded()
    const reader = open()
    await soon(() => expect(reader.sessionId).toBeDefined())
    const slow = local.inject({ method: 'StreamRead', delayMs: 100 })
    local.topics.cutStreams()
    await soon(() => expect(slow.hits).toBe(1))
    await reader.close()
    await sleep(150)
    await soon(() => expect([local.topics.streams().read, local.counts().streams]).toEqual([0, 0]))
  })

  test.each([
    ['cut', 'commit', (topics) => topics.cutStreams({ kind: 'read' })],
    ['asked back', 'commit', (topics) => topics.move('t')],
    ['revoked', 'commit', (topics) => topics.move('t', { graceful: false })],
    ['revoked', 'tryCommit', (topics) => topics.move('t', { graceful: false })],
  ])('that is %s with a commit in flight survives in a loop with %s', async (_, commit, disturb) => {
    const { local, write, reader: open } = await embedded()
    await write(numbers(0, 60))
    await using reader = open()
    const seen = new Set()
    let rounds = 0
    for await (const batch of reader.read({ limit: 5 })) {
      for (const { payload } of batch) seen.add(payload)
      const done = reader[commit](batch)
      if (++rounds % 3 === 0 && rounds < 10) disturb(local.topics)
      await done
      if (local.topics.committed('t', 'c')[0] === 60n) break
    }
    expect([...seen]).toEqual(numbers(0, 60))
  })

  test('hands a partition to a newcomer without any message being read twice', async () => {
    const { write, reader: open } = await embedded({ minActivePartitions: 2 })
    for (const partitionId of [0, 1]) await write(numbers(100 * partitionId, 100 * partitionId + 100), { partitionId })
    const seen = []
    async function consume(reader) {
      for await (const message of reader) {
        seen.push(message.payload)
        reader.commit(message)
      }
    }
    await using first = open()
    const held = await first.receive()
    await using second = open()
    await soon(() => expect(second.sessionId).toBeDefined())
    first.commit(held)
    void Promise.all([consume(first), consume(second)])
    for (const partitionId of [0, 1]) await write(String(200 + partitionId), { partitionId })
    await soon(() => expect([held.payload, ...seen].sort()).toEqual(numbers(0, 202).sort()))
  })

  test('that never commits goes on where it was after a cut', async () => {
    const { local, write, reader: open } = await embedded()
    await write(numbers(0, 6))
    await using reader = open({ commits: false })
    const [last] = (await take(reader, 3)).slice(-1)
    local.topics.cutStreams()
    await soon(() => expect(last.alive).toBe(false))
    expect([payloads(await take(reader, 3)), local.topics.committed('t', 'c')]).toEqual([numbers(3, 6), [0n]])
  })

  test('gets the changes of a table with exact keys', async () => {
    const { sql, topics, reader: open } = await embedded()
    await sql`CREATE TABLE users (id Uint64 NOT NULL, name Utf8, PRIMARY KEY (id))`
    await sql`ALTER TABLE users ADD CHANGEFEED feed WITH (FORMAT = 'JSON', MODE = 'NEW_AND_OLD_IMAGES')`
    await topics.alter('users/feed', { addConsumers: ['c'] })
    const id = 2n ** 64n - 1n
    await sql`UPSERT INTO users (id, name) VALUES (${id}, ${'a'})`
    await sql`DELETE FROM users WHERE id = ${id}`
    await using reader = open({
      topic: 'users/feed',
      decode: changefeed({ key: ['Uint64'], columns: { name: 'Utf8?' } }),
    })
    expect(payloads(await take(reader, 2))).toEqual([
      { kind: 'update', key: [id], columns: {}, newImage: { name: 'a' } },
      { kind: 'erase', key: [id], oldImage: { name: 'a' } },
    ])
  })
})

test('open streams get a new token, and outlive the one that they were opened with', async () => {
  let token = 'first'
  let asked = 0
  const driver = { credentialsProvider: () => ++asked && token }
  const { local, writer: openWriter, reader: openReader } = await embedded({}, { server: { tokens: [token] }, driver })
  await using writer = openWriter({ updateTokenIntervalMs: 10 })
  await using reader = openReader({ updateTokenIntervalMs: 10 })
  await writer.writeWithAck('a')
  await reader.receive()
  const calls = []
  local.onCall(({ method }) => calls.push(method))
  token = 'second'
  local.addToken(token)
  const askedBefore = asked
  await soon(() => expect(asked).toBeGreaterThan(askedBefore + 20))
  local.revokeTokens('first')
  await writer.writeWithAck('b')
  expect([(await reader.receive()).payload, calls]).toEqual(['b', []])

  // The server does look at them: one that it does not know ends both streams.
  token = 'unknown'
  await expect(reader.receive()).rejects.toThrow('UNAUTHENTICATED')
  await soon(() => expect(local.topics.streams()).toEqual({ read: 0, write: 0 }))
})

test('an encode and a codec that use one buffer for every result spoil no message', async () => {
  const { writer: openWriter, reader: openReader } = await embedded()
  const reusing = (buffer) => (data) => buffer.subarray(0, buffer.write(String(Buffer.from(data))))
  const codec = { codec: 10_000, compress: reusing(Buffer.alloc(8)), decompress: reusing(Buffer.alloc(8)) }
  await using writer = openWriter({ codec, encode: reusing(Buffer.alloc(8)) })
  writer.writeMany([{ data: 'a' }, { data: 'b' }, { data: 'c' }])
  await using reader = openReader({ compression: codec })
  expect(payloads(await take(reader, 3))).toEqual(['a', 'b', 'c'])
})
