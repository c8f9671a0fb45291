// `driver.close({ graceMs })`. The grace time is longer than a test may take, so whatever waits for all of it fails.
import { expect, test } from 'vitest'
import { deferred } from '../../ts/base/async/deferred.js'
import { Codec } from '../../ts/formats/codecs/index.js'
import { embedded, payloads } from './cluster.js'
import { isPending } from './peer.js'

const GRACE = { graceMs: 600_000 }
const RAW = { codec: Codec.RAW }

test('a writer delivers its buffer, also over a new stream, and takes nothing new', async () => {
  const { local, driver, writer: open, reader, stored } = await embedded()
  const writer = open({ ...RAW, flushIntervalMs: 600_000 })
  await writer.lastSeqNo()
  const fault = local.topics.loseAcks()
  const resume = local.topics.stallWrites()
  writer.write(['a', 'b'])
  const closed = driver.close(GRACE)
  expect(() => writer.write('late')).toThrow('closed')
  for (const create of [open, reader]) expect(() => create()).toThrow('The driver is closing')
  expect(await isPending(closed)).toBe(true)
  resume()
  await Promise.all([closed, writer.close()])
  expect([stored(), fault.hits]).toEqual([['a', 'b'], 1])
})

test('a writer that cannot deliver in the grace time says so', async () => {
  const { local, driver, writer: open } = await embedded()
  local.topics.stallWrites()
  const writer = open()
  writer.write('a')
  await driver.close({ graceMs: 50 })
  await expect(writer.close()).rejects.toThrow('driver is closed')
})

test('idle readers and writers do not hold the driver', async () => {
  const { driver, write, writer, reader } = await embedded({ consumers: ['c', 'd', 'e'] })
  await write('a')
  await writer().lastSeqNo()
  // One has a message that it never commits, one has left its loop, and one waits for more.
  await reader().receive()
  for await (const _ of reader({ consumer: 'd' })) break
  const waiting = reader({ consumer: 'e' }).read()
  await waiting.next()
  const next = waiting.next()
  await driver.close(GRACE)
  expect((await next).done).toBe(true)
})

test.each([
  ['batches', (reader) => reader.read({ limit: 1 })],
  ['messages', (reader) => reader],
])('a loop over %s commits what it is at work on, and then ends', async (_, iterate) => {
  const { local, driver, write, reader: open } = await embedded()
  await write(['a', 'b', 'c'])
  const reader = open()
  const seen = []
  let closed
  for await (const each of iterate(reader)) {
    closed = driver.close(GRACE)
    expect(await isPending(closed, 50)).toBe(true)
    seen.push(...payloads([each].flat()))
    reader.commit(each)
  }
  await closed
  expect([seen, local.topics.committed('t', 'c')]).toEqual([['a'], [1n]])
})

test("a reader's pending commit is finished on a new stream", async () => {
  const { local, driver, write, reader: open } = await embedded()
  await write('a')
  const reader = open()
  const message = await reader.receive()
  local.topics.cutStreams()
  const committed = reader.commit(message)
  await Promise.all([driver.close(GRACE), committed])
  expect(local.topics.committed('t', 'c')).toEqual([1n])
})

test('a transaction under way still writes, and commits what it has read', async () => {
  const { local, driver, sql, topics, write, reader: open, stored } = await embedded()
  await write('a')
  const reader = open()
  const [hasRead, resume] = [deferred(), deferred()]
  const done = sql.begin(async (tx) => {
    const early = topics.createTxWriter(tx, { topic: 't', ...RAW })
    await reader.receive({ tx })
    hasRead.resolve()
    await resume.promise
    await early.writeWithAck('b')
    topics.createTxWriter(tx, { topic: 't', ...RAW }).write('c')
  })
  await hasRead.promise
  const closed = driver.close(GRACE)
  resume.resolve()
  await Promise.all([done, closed])
  expect([stored(), local.topics.committed('t', 'c')]).toEqual([['a', 'b', 'c'], [1n]])
})
