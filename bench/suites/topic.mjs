import { strictEqual } from 'node:assert'
import { createRequire } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'
import { gunzipSync, gzipSync } from 'node:zlib'
import * as libzstd from '@bokuweb/zstd-wasm'
import { Driver } from 'ydb-wasm'
import { Codec } from 'ydb-wasm/codecs'
import { BufferFullError, topic } from 'ydb-wasm/topic'
import { collectGarbage, cpuClock, median } from '../harness.mjs'
import { MESSAGE_COUNT, payloads, startTopicServer } from '../topic-server.mjs'

const sdk = createRequire(import.meta.url)('ydb-sdk')
const MIB = 1 << 20
const READ_BUFFER = 8 * MIB
const WRITE_BUFFER = 32 * MIB
const IN_FLIGHT = 1000
/** The messages in a run of the slower kinds. */
const FEW = 10_000
const ROUNDS = 11

export const title = 'Topics'
export const method = `The client's CPU time for each message, a different 512 bytes of \`cities.json\`. A run opens a stream, moves up to
${MESSAGE_COUNT.toLocaleString('en')} messages and closes it. In a first run of each contender the server checks every payload written,
and the client every payload read. No collection is forced between turns, so code stays as warm as in an open stream.

Ours is always one \`write\` for each message, with ${IN_FLIGHT} in flight. ydb-sdk does not batch, so it is shown twice: with one
\`send\` for each message, and at its best, with the caller building arrays of ${IN_FLIGHT / 2}. It has no codecs either, so it is given
\`node:zlib\` and the C zstd library in Wasm. Both readers have a buffer of 8 MiB. Memory is the growth of the heap and of all
array buffers after a collection.

A raw write gains least beside arrays: about a third of its time is the system's work on the socket, which both clients pay.`

const CODECS = {
  raw: { id: Codec.RAW, count: MESSAGE_COUNT, pack: (bytes) => bytes, unpack: (bytes) => bytes },
  gzip: { id: Codec.GZIP, count: FEW, pack: gzipSync, unpack: gunzipSync },
  zstd: { id: Codec.ZSTD, count: FEW, pack: (bytes) => libzstd.compress(bytes, 3), unpack: libzstd.decompress },
}

const payloadAt = (index) => payloads[index % payloads.length]

async function write(topics, path, { id, count }) {
  const writer = topics.createWriter({ topic: path, codec: id, maxInflightCount: IN_FLIGHT })
  for (let i = 0; i < count; i++) {
    writer.write(payloadAt(i))
    if ((i + 1) % IN_FLIGHT === 0) await writer.flush()
  }
  strictEqual(await writer.flush(), BigInt(count))
  await writer.close()
}

async function writeWithSdk(client, path, { id, count, pack }, perSend) {
  const writer = await client.createWriter({ path, producerId: 'producer-1' })
  const messageAt = (i) => {
    const now = Date.now()
    const createdAt = { seconds: Math.floor(now / 1000), nanos: (now % 1000) * 1e6 }
    return { createdAt, data: pack(payloadAt(i)), uncompressedSize: 512 }
  }
  let sends = []
  for (let i = 0; i < count; ) {
    const messages = []
    while (messages.length < perSend) messages.push(messageAt(i++))
    sends.push(writer.send({ codec: id, messages }))
    // It settles one send for each ack, so an array must be awaited before the next is sent.
    if (perSend === 1 && i % IN_FLIGHT !== 0) continue
    await Promise.all(sends)
    sends = []
  }
  await writer.close()
}

/** `see` gets each payload with its position. */
async function read(topics, path, { count }, see, commits) {
  const reader = topics.createReader({ topic: path, consumer: 'bench', maxBufferBytes: READ_BUFFER })
  let seen = 0
  for await (const batch of reader.read({ limit: 1000 })) {
    for (const message of batch) see(message.payload, seen++)
    if (commits) reader.commit(batch)
    if (seen >= count) break
  }
  await reader.close()
}

async function readSingly(topics, path, { count }, see) {
  const reader = topics.createReader({ topic: path, consumer: 'bench', maxBufferBytes: READ_BUFFER })
  let seen = 0
  for await (const message of reader) {
    see(message.payload, seen++)
    if (seen === count) break
  }
  await reader.close()
}

async function readWithSdk(client, path, { count, unpack }, see, commits) {
  const settings = { topicsReadSettings: [{ path }], consumer: 'bench', receiveBufferSizeInBytes: READ_BUFFER }
  const reader = await client.createReader(settings)
  let seen = 0
  for await (const message of reader.messages) {
    see(unpack(message.data), seen++)
    if (commits) await message.commit()
    if (seen === count) break
  }
  await reader.close(true)
}

/** Microseconds of CPU for each message. A contender is told whether this is the run that is checked. */
async function measure(count, contenders) {
  const entries = Object.entries(contenders)
  for (const [, work] of entries) await work(true)
  // Not `race`: with no stream open, its forced collections discard optimized code, and compiling is then what is timed.
  const samples = entries.map(() => [])
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, [, work]] of entries.entries()) {
      const start = cpuClock()
      await work(false)
      samples[i].push(((cpuClock() - start) * 1000) / count)
    }
  }
  return Object.fromEntries(entries.map(([name], i) => [name, median(samples[i])]))
}

function observer(checked) {
  if (checked) return (payload, index) => strictEqual(Buffer.compare(payload, payloadAt(index)), 0)
  return (payload) => strictEqual(payload.length, 512)
}

async function compareSpeed(report, topics, client) {
  for (const [name, codec] of Object.entries(CODECS)) {
    const isRaw = name === 'raw'
    const row = (work, ours, peer, theirs, chart) =>
      report.versus({
        work,
        unit: 'µs',
        ours,
        peer,
        theirs,
        target: isRaw && work.startsWith('Read') ? 3 : undefined,
        chart,
      })

    const sink = (checked) => (checked ? 'checked' : 'sink')
    const writes = await measure(codec.count, {
      ours: (checked) => write(topics, sink(checked), codec),
      arrays: (checked) => writeWithSdk(client, sink(checked), codec, IN_FLIGHT / 2),
    })
    if (isRaw) {
      const { singly } = await measure(FEW, {
        singly: (checked) => writeWithSdk(client, sink(checked), { ...codec, count: FEW }, 1),
      })
      row('Write, raw', writes.ours, 'ydb-sdk, one by one', singly)
    }
    row(`Write, ${name}`, writes.ours, 'ydb-sdk, arrays', writes.arrays, isRaw ? 'Topic write' : undefined)

    const reads = await measure(codec.count, {
      ours: (checked) => read(topics, name, codec, observer(checked)),
      ...(isRaw && { singly: (checked) => readSingly(topics, name, codec, observer(checked)) }),
      sdk: (checked) => readWithSdk(client, name, codec, observer(checked)),
    })
    row(`Read, ${name}`, reads.ours, 'ydb-sdk', reads.sdk, isRaw ? 'Topic read' : undefined)
    if (isRaw) row('Read one by one, raw', reads.singly, 'ydb-sdk', reads.sdk)
  }
  const few = { ...CODECS.raw, count: FEW }
  const { ours, sdk: theirs } = await measure(few.count, {
    ours: (checked) => read(topics, 'raw', few, observer(checked), true),
    sdk: (checked) => readWithSdk(client, 'raw', few, observer(checked), true),
  })
  report.versus({ work: 'Read and commit, raw', unit: 'µs', ours, peer: 'ydb-sdk, which commits one by one', theirs })
}

async function mebibytesInUse() {
  // Array buffers are freed in the background after a collection.
  for (let round = 0; round < 3; round++) await sleep(30).then(collectGarbage)
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return (heapUsed + arrayBuffers) / MIB
}

async function measureMemory(report, topics) {
  let before = await mebibytesInUse()
  const writer = topics.createWriter({ topic: 'stalled', codec: Codec.RAW, maxBufferBytes: WRITE_BUFFER })
  try {
    for (let i = 0; ; i++) writer.write(payloadAt(i))
  } catch (error) {
    if (!(error instanceof BufferFullError)) throw error
  }
  await sleep(300)
  const work = 'Memory of a full 32 MiB writer, server stalled'
  report.figure({ work, unit: 'MiB', ours: (await mebibytesInUse()) - before, atMost: WRITE_BUFFER / MIB })
  writer.destroy()

  for (const [path, what] of Object.entries({ raw: 'raw messages', inflating: 'gzip that grows 1000 times' })) {
    before = await mebibytesInUse()
    const reader = topics.createReader({ topic: path, consumer: 'bench', maxBufferBytes: READ_BUFFER })
    await reader.receive()
    await sleep(500)
    const batch = await reader.receiveBatch()
    await sleep(500)
    const ours = (await mebibytesInUse()) - before
    strictEqual(batch[0].offset, 1n)
    report.figure({ work: `Memory of an 8 MiB reader and its batch, slow consumer, ${what}`, unit: 'MiB', ours })
    await reader.close()
  }
}

export async function run(report) {
  await libzstd.init()
  const server = await startTopicServer()
  const driver = new Driver(server.connectionString)
  const silent = Object.fromEntries(
    ['fatal', 'error', 'warn', 'info', 'debug', 'trace'].map((level) => [level, () => {}]),
  )
  const authService = new sdk.AnonymousAuthService()
  const official = new sdk.Driver({ connectionString: server.connectionString, authService, logger: silent })
  try {
    await official.ready(10_000)
    await measureMemory(report, topic(driver))
    await compareSpeed(report, topic(driver), official.topic)
  } finally {
    await driver.close()
    server.close()
  }
}
