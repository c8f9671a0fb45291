import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { decompress as unzstd } from 'fzstd'
import { expect, test } from 'vitest'
import { Codec } from '../../ts/formats/codecs/index.js'
import { embedded, payloads, QUICK, SPLITTING } from './cluster.js'
import { range, text } from './peer.js'

const SEED = Number(process.env.CHAOS_SEED ?? 7)
const CODECS = [Codec.RAW, Codec.RAW, Codec.RAW, Codec.ZSTD, 'auto']
const PER_PRODUCER = 20_000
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

const idOf = ({ codec, data }) => Number(text(codec === 2 ? gunzipSync(data) : codec === 4 ? unzstd(data) : data))

test(`${TOTAL} messages survive cuts, lost acks, moves and splits`, { timeout: 180_000 }, async () => {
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

  /** By partition, the offsets that have been processed. */
  const processed = new Map()
  const checkedUpTo = new Map()
  function checkCommits() {
    for (const [partition, committed] of local.topics.committed('t', 'c').entries()) {
      const from = checkedUpTo.get(partition) ?? 0n
      if (committed === from) continue
      const due = local.topics.messages('t', partition).filter(({ offset }) => offset >= from && offset < committed)
      const unprocessed = due.filter(({ offset }) => !processed.get(partition)?.has(offset))
      expect(unprocessed.length, 'committed without being processed').toBe(0)
      checkedUpTo.set(partition, committed)
    }
  }

  async function consume(each, awaitsCommits) {
    for await (const batch of each.read({ limit: 300 })) {
      await tick()
      // Work on a partition that is lost is left undone, so that a commit that covered it would show.
      const known = seen.size
      const done = batch.filter((message) => message.alive)
      for (const { partitionId, offset, payload } of done) {
        const key = Number(partitionId)
        processed.set(key, (processed.get(key) ?? new Set()).add(offset))
        seen.add(payload)
      }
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
    await Promise.race([everything, sleep(200)])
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
})
