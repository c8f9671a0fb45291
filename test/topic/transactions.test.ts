import { expect, test, vi } from 'vitest'
import { Codec } from '../../ts/formats/codecs/index.js'
import { BadMessageError, createTopicTxReader, createTopicTxWriter } from '../../ts/topic/index.js'
import { embedded, payloads, take } from './cluster.js'
import { text } from './peer.js'

const OUT = { topic: 'out', codec: Codec.RAW }

/** The topic `t` holds a, b and c. `apply` copies messages to a table and to the topic `out`. */
async function pipeline() {
  const context = await embedded()
  const { sql, topics, local, stored } = context
  await sql`CREATE TABLE seen (name Utf8 NOT NULL, PRIMARY KEY (name))`
  await topics.create('out')
  await context.write(['a', 'b', 'c'])
  return {
    ...context,
    async apply(tx, messages) {
      topics.createTxWriter(tx, { ...OUT, flushIntervalMs: 0 }).write(payloads(messages))
      for (const { payload } of messages) await tx`INSERT INTO seen (name) VALUES (${payload})`
    },
    async outcome() {
      const [rows] = await sql`SELECT name FROM seen ORDER BY name`
      const committed = Number(local.topics.committed('t', 'c')[0])
      return `${committed} read, table ${rows.map(({ name }) => name).join('')}, out ${stored('out').join('')}`
    },
  }
}

test.each([
  ['tx first', (tx, driver, options) => createTopicTxReader(tx, driver, options)],
  ['tx in the options', (tx, driver, options) => createTopicTxReader(driver, { ...options, tx })],
])('a reader for one transaction (%s) commits only what it handed over, and closes', async (_, create) => {
  const { sql, driver, local, apply, outcome } = await pipeline()
  await sql.begin(async (tx) => {
    await apply(tx, await take(create(tx, driver, { topic: 't', consumer: 'c', decode: text }), 2))
    expect(local.topics.messages('out')).toEqual([])
  })
  expect(await outcome()).toBe('2 read, table ab, out ab')
  expect(local.topics.streams()).toEqual({ read: 0, write: 0 })
})

test('an aborted transaction leaves nothing, its messages come again, and the reader goes on', async () => {
  const { sql, local, reader: open, apply, outcome } = await pipeline()
  await using reader = open()
  const failing = sql.begin(async (tx) => {
    await apply(tx, await take(reader, 2, { tx }))
    throw new Error('mine')
  })
  await expect(failing).rejects.toThrow('mine')
  expect(await outcome()).toBe('0 read, table , out ')

  const conflict = local.inject({ method: 'CommitTransaction', status: 'ABORTED' })
  for (const count of [2, 1]) await sql.begin(async (tx) => apply(tx, await take(reader, count, { tx })))
  expect([await outcome(), conflict.hits]).toEqual(['3 read, table abc, out abc', 1])
  await expect(reader.commit([])).rejects.toThrow('reads in transactions')
})

test.each(['reads on', 'commits'])('a transaction that %s after its reader reconnects is run again', async (next) => {
  const { sql, local, reader: open, apply, outcome } = await pipeline()
  await using reader = open()
  let attempts = 0
  await sql.begin(async (tx) => {
    const messages = await take(reader, next === 'commits' ? 3 : 1, { tx })
    if (++attempts === 1) {
      local.topics.cutStreams({ kind: 'read' })
      await vi.waitFor(() => expect(messages[0].alive).toBe(false), { timeout: 10_000 })
    }
    await apply(tx, [...messages, ...(await take(reader, 3 - messages.length, { tx }))])
  })
  expect([await outcome(), attempts]).toEqual(['3 read, table abc, out abc', 2])
})

test('concurrent transactions on one reader take turns', async () => {
  const { sql, reader: open, apply, outcome } = await pipeline()
  await using reader = open()
  let attempts = 0
  const step = () => sql.begin(async (tx) => ++attempts && apply(tx, [await reader.receive({ tx })]))
  await Promise.all([step(), step(), step()])
  expect([await outcome(), attempts]).toEqual(['3 read, table abc, out abc', 3])
})

test('a message that arrives after the callback has returned is not committed', async () => {
  const { sql, local, write, reader: open, outcome } = await pipeline()
  await using reader = open()
  local.inject({ method: 'UpdateOffsetsInTransaction', delayMs: 100 })
  let late
  await sql.begin(async (tx) => {
    await take(reader, 3, { tx })
    late = reader.receive({ tx })
    tx.onCommit(() => write('d'))
  })
  expect([await late, await outcome()]).toEqual([undefined, '3 read, table , out '])
})

test('a skipped message stays skipped when its transaction rolls back, and is committed with the next', async () => {
  const { sql, reader: open, apply, outcome } = await pipeline()
  await using reader = open({ decode: (data) => (text(data) === 'b' ? JSON.parse('') : text(data)) })
  const run = () => sql.begin(async (tx) => apply(tx, await take(reader, 2, { tx })))
  const error = await run().catch((error) => error)
  expect(error).toBeInstanceOf(BadMessageError)
  reader.skip(error)
  await run()
  expect(await outcome()).toBe('3 read, table ac, out ac')
})

test('a transaction with writes that have no ack does not commit', async () => {
  const { sql, driver, local, outcome } = await pipeline()
  const run = (options, after = undefined) =>
    sql.begin(async (tx) => {
      await tx`INSERT INTO seen (name) VALUES (${'x'})`
      const writer = createTopicTxWriter(tx, driver, { ...OUT, ...options })
      writer.write('x')
      after?.(writer)
    })
  const resume = local.topics.stallWrites()
  await expect(run({ gracefulShutdownTimeoutMs: 100 })).rejects.toThrow('had no ack')
  resume()
  await expect(run({}, (writer) => writer.destroy())).rejects.toThrow('destroyed')
  await expect(run({ topic: 'missing' })).rejects.toThrow('SCHEME_ERROR')
  expect(await outcome()).toBe('0 read, table , out ')

  const lost = local.topics.loseAcks()
  await run({ producer: 'p' })
  expect([await outcome(), lost.hits]).toEqual(['0 read, table x, out x', 1])
})

test('a transaction of writes alone is acknowledged as such, and cannot be joined once over', async () => {
  const { sql, topics, stored } = await pipeline()
  let ended
  const acks = await sql.begin((tx) => {
    ended = tx
    return topics.createWriter({ ...OUT, tx }).writeWithAck('x')
  })
  expect([acks[0].status, stored('out')]).toEqual(['writtenInTx', ['x']])
  expect(() => topics.createTxWriter(ended, OUT)).toThrow('has ended')
  expect(() => topics.createTxWriter(undefined, OUT)).toThrow('Expected the tx')
})
