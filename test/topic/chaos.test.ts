import { Readable } from 'node:stream'
import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { decompress as unzstd } from 'fzstd'
import { expect, test } from 'vitest'
import { Codec } from '../../ts/formats/codecs/index.js'
import { embedded, payloads, QUICK, SPLITTING } from './cluster.js'
import { range, text } from './peer.js'

const SEED = Number(process.env.CHAOS_SEED ?? 7)
/** Above 1 this is the long form, which also prints its counts. */
const SCALE = Number(process.env.CHAOS_SCALE ?? 1)
const LIMIT = { timeout: 180_000 * SCALE }
const CODECS = [Codec.RAW, Codec.RAW, Codec.RAW, Codec.ZSTD, 'auto']
const PER_PRODUCER = 20_000 * SCALE
const TOTAL = CODECS.length * PER_PRODUCER
const MAX_SPLITS = 6

/** The seed decides which faults come and after how much work; timing decides what exactly they hit. */
function randomBelow(seed) {
  let state = seed
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * bound)
  }
}

/** Gives a function to report work to, which now and then causes a fault, and the count of each kind. */
function disturber(local) {
  const random = randomBelow(SEED)
  const pick = (items) => items[random(items.length)]
  const ending = () => pick([{}, { grpcCode: 0 }, { status: 'UNAVAILABLE' }, { status: 'SESSION_EXPIRED' }])
  const { topics } = local
  const counts = {}
  const faults = {
    cutWriters: () => topics.cutStreams({ kind: 'write', ...ending() }),
    cutReaders: () => topics.cutStreams({ kind: 'read', ...ending() }),
    cutConnections: () => pick(local.nodes).cutConnections(),
    loseAcks: () => topics.loseAcks({ skip: random(3), ...ending() }),
    moveSoftly: () => topics.move('t'),
    moveAbruptly: () => topics.move('t', { graceful: false }),
    leaveHole: () => topics.skipOffsets('t', busyPartition(), 1 + random(50)),
    split: () => (counts.split ?? 0) < MAX_SPLITS && topics.split('t', busyPartition()),
    abortCommit: () => local.inject({ method: 'CommitTransaction', status: 'ABORTED' }),
    hideCommit: () => local.inject({ method: 'CommitTransaction', when: 'after', cut: 'stream' }),
  }
  function busyPartition() {
    const active = topics.partitions('t').filter((partition) => partition.active)
    return (pick(active.filter(({ end }) => end > 0n)) ?? active[0]).id
  }
  let untilNext = 2000
  let deck = []
  function worked(messages) {
    untilNext -= messages
    if (untilNext > 0) return
    untilNext = 1000 + random(7000)
    // Drawn without putting back, so that every kind occurs.
    if (deck.length === 0) deck = Object.keys(faults)
    const [name] = deck.splice(random(deck.length), 1)
    if (faults[name]() !== false) counts[name] = (counts[name] ?? 0) + 1
  }
  return { worked, counts, kinds: Object.keys(faults) }
}

/** Holds the offsets that the server has stored for `c` against the messages that were given to `record`. */
function auditor(local, paths) {
  const processed = new Set()
  const checkedUpTo = new Map()
  function record({ topic, partitionId, offset, payload }) {
    processed.add(`${topic} ${partitionId} ${offset}`)
    return payload
  }
  function checkCommits() {
    for (const path of paths) {
      for (const [partition, committed] of local.topics.committed(path, 'c').entries()) {
        const key = `/local/${path} ${partition}`
        const from = checkedUpTo.get(key) ?? 0n
        if (committed === from) continue
        const due = local.topics.messages(path, partition).filter(({ offset }) => offset >= from && offset < committed)
        const unprocessed = due.filter(({ offset }) => !processed.has(`${key} ${offset}`))
        expect(unprocessed.length, 'committed without being processed').toBe(0)
        checkedUpTo.set(key, committed)
      }
    }
  }
  return { record, checkCommits }
}

function report(counts) {
  if (SCALE > 1) console.log(`seed ${SEED}:`, JSON.stringify(counts))
}

const idOf = ({ codec, data }) => Number(text(codec === 2 ? gunzipSync(data) : codec === 4 ? unzstd(data) : data))

test(`${TOTAL} messages survive cuts, lost acks, moves and splits`, LIMIT, async () => {
  const settings = { minActivePartitions: 3, ...SPLITTING, consumers: ['c', 'pipeline'] }
  const { local, sql, topics, writer, reader } = await embedded(settings, { server: { nodes: 2 } })
  await topics.create('out')
  await sql`CREATE TABLE totals (id Int32 NOT NULL, n Int64 NOT NULL, sum Int64 NOT NULL, PRIMARY KEY (id))`
  local.topics.setDelivery({ responseBytes: 20_000, overshootBytes: 5000, partitionsPerResponse: 3 })
  const { worked, counts, kinds } = disturber(local)

  const seen = new Set()
  async function produce(codec, index) {
    const onAck = () => worked(1)
    await using each = writer({ producer: `p${index}`, codec, maxBufferBytes: 40_000, maxInflightCount: 500, onAck })
    for (const id of range(index * PER_PRODUCER, (index + 1) * PER_PRODUCER)) {
      await each.ready
      // Staying near the readers keeps the writers busy for all the faults.
      while (id % 1000 === 0 && (id % PER_PRODUCER) * CODECS.length > seen.size + 10_000) await sleep(10)
      each.write(String(id))
    }
  }

  const { record, checkCommits } = auditor(local, ['t'])

  async function consume(each, awaitsCommits) {
    for await (const batch of each.read({ limit: 300 })) {
      await tick()
      // Work on a partition that is lost is left undone, so that a commit that covered it would show.
      const known = seen.size
      const done = batch.filter((message) => message.alive)
      for (const message of done) seen.add(record(message))
      const committed = each.tryCommit(done)
      worked(seen.size - known)
      if (awaitsCommits) await committed
    }
  }

  let finished = false
  async function transact(each, row) {
    const retry = { maxAttempts: 100, budget: false, ...QUICK.retry }
    await sql`INSERT INTO totals (id, n, sum) VALUES (${row}, 0, 0)`
    while (!finished) {
      const applied = await sql.begin({ idempotent: true, retry }, async (tx) => {
        const ids = []
        for await (const batch of each.read({ tx, waitMs: 20 })) {
          if (ids.push(...payloads(batch)) >= 2000 || batch.length === 0) break
        }
        if (ids.length === 0) return 0
        const sum = ids.reduce((total, id) => total + BigInt(id), 0n)
        topics.createTxWriter(tx, { topic: 'out', codec: Codec.RAW, maxInflightCount: 5000, ...QUICK }).write(ids)
        await tx`UPDATE totals SET n = n + ${BigInt(ids.length)}, sum = sum + ${sum} WHERE id = ${row}`
        return ids.length
      })
      worked(applied)
    }
  }

  const readers = ['c', 'c', 'pipeline', 'pipeline'].map((consumer) => reader({ consumer, maxBufferBytes: 60_000 }))
  const consuming = Promise.all([consume(readers[0], true), consume(readers[1], false)])
  const transacting = Promise.all(readers.slice(2).map(transact))
  let produced = false
  const producing = Promise.all(CODECS.map(produce)).then(() => {
    produced = true
  })
  const everything = Promise.all([consuming, transacting, producing])
  const isCommitted = ({ id, committed }) => {
    const last = local.topics.messages('t', id).at(-1)?.offset ?? -1n
    return committed.c > last && committed.pipeline > last
  }
  while (!(produced && seen.size === TOTAL && local.topics.partitions('t').every(isCommitted))) {
    await Promise.race([everything, sleep(200 * SCALE ** 2)])
    checkCommits()
  }
  finished = true
  await transacting
  await Promise.all(readers.map((each) => each.close()))
  await everything
  checkCommits()

  // A child has a higher id than its parent, so this is the order of storage.
  const stored = local.topics.messages('t')
  for (const index of CODECS.keys()) {
    const own = stored.filter(({ producer }) => producer === `p${index}`).map(idOf)
    expect(own.join()).toBe(range(index * PER_PRODUCER, (index + 1) * PER_PRODUCER).join())
  }
  expect([stored.length, seen.size]).toEqual([TOTAL, TOTAL])
  const copies = local.topics.messages('out').map(idOf)
  expect([copies.length, new Set(copies).size]).toEqual([TOTAL, TOTAL])
  expect(await sql`SELECT SUM(n) AS n, SUM(sum) AS sum FROM totals`).toEqual([
    [{ n: BigInt(TOTAL), sum: BigInt((TOTAL * (TOTAL - 1)) / 2) }],
  ])
  expect(Object.keys(counts).sort()).toEqual(kinds.sort())
  report({ messages: TOTAL, ...counts })
})

test('writers that evict each other report no message as stored that is not', LIMIT, async () => {
  const random = randomBelow(SEED)
  const { local, writer, stored } = await embedded()
  local.topics.throttleWrites('t', 20_000)
  const reported = []
  const counts = { writers: 60 * SCALE, evicted: 0, closed: 0 }
  async function contend(name) {
    const written = range(0, 1 + random(30)).map((i) => `${name}-${i}`)
    let acks = 0
    const onAck = () => reported.push(written[acks++])
    const each = writer({ producer: 'p', codec: Codec.RAW, maxInflightCount: 8, onAck })
    try {
      await each.writeWithAck(written[0])
      each.write(written.slice(1))
      await each.close()
      expect(acks).toBe(written.length)
      counts.closed++
    } catch (error) {
      expect(error.message).toContain('Another writer')
      counts.evicted++
    }
  }
  const contenders = []
  for (const index of range(0, counts.writers)) {
    contenders.push(contend(`w${index}`))
    await (random(5) === 0 ? contenders.at(-1) : sleep(random(15)))
  }
  await Promise.all(contenders)
  const all = new Set(stored())
  expect([reported.filter((data) => !all.has(data)), all.size]).toEqual([[], stored().length])
  expect(Math.min(counts.evicted, counts.closed)).toBeGreaterThan(0)
  report({ ...counts, acks: reported.length })
})

/** Each pipes a source into `handle`, and gives the function that abandons it. */
const PIPES = [
  (source, handle) => {
    const stream = Readable.from(source).on('data', handle)
    return () => stream.destroy()
  },
  (source, handle) => {
    const stream = ReadableStream.from(source).getReader()
    const pull = () => stream.read().then(({ value, done }) => done || (handle(value) ?? pull()))
    void pull()
    return () => stream.cancel()
  },
]

// Nothing is cut here, since a redelivery would hide a message that was swallowed.
test('topics that split under one reader, whose streams are abandoned, give each message once', LIMIT, async () => {
  const random = randomBelow(SEED)
  const paths = ['t', 'u', 'v']
  const { local, topics, writer, reader } = await embedded(SPLITTING)
  for (const path of paths.slice(1)) await topics.create(path, { consumers: ['c'], ...SPLITTING })
  local.topics.setDelivery({ responseBytes: 200 })
  const { record, checkCommits } = auditor(local, paths)
  const writers = paths.map((topic) => writer({ topic, codec: Codec.RAW }))
  const [written, seen] = [paths.map(() => []), paths.map(() => [])]
  const counts = { messages: 0, abandoned: 0, abandonedIdle: 0, splits: 0 }
  await using each = reader({ topic: paths, maxBufferBytes: 400 })
  const commits = []
  function handle(messages) {
    for (const message of [messages].flat()) seen[paths.indexOf(message.topic.at(-1))].push(record(message))
    commits.push(each.commit(messages))
  }
  const isIdle = () => seen.flat().length === counts.messages
  async function readUntil(isDone) {
    const abandon = PIPES[random(2)](random(2) ? each : each.read({ limit: 5 }), handle)
    const deadline = Date.now() + 30_000
    do {
      await sleep(1)
      checkCommits()
    } while (!isDone() && Date.now() < deadline)
    expect(isDone(), 'every message has come').toBe(true)
    counts[isIdle() ? 'abandonedIdle' : 'abandoned']++
    await abandon()
  }

  for (const round of range(0, 40 * SCALE)) {
    const index = random(paths.length)
    const burst = range(0, 1 + random(80)).map(() => String(counts.messages++))
    written[index].push(...burst)
    const [{ partitionId }] = await writers[index].writeWithAck(burst)
    if (round % 4 === 0 && counts.splits < 10 * MAX_SPLITS && ++counts.splits) {
      local.topics.split(paths[index], Number(partitionId))
    }
    await readUntil(random(3) === 0 ? isIdle : () => true)
  }
  await readUntil(isIdle)
  await Promise.all(commits)
  checkCommits()
  expect(seen).toEqual(written)
  expect(counts.abandonedIdle).toBeGreaterThan(1)
  report(counts)
})
