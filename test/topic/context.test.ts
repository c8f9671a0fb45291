// No hook, codec or loop of a long-lived reader or writer runs in the transaction of whoever set it off.
import { expect, test, vi } from 'vitest'
import { deferred } from '../../ts/base/async/deferred.js'
import { coreOf } from '../../ts/driver/driver.js'
import { embedded } from './cluster.js'

const soon = (check) => vi.waitFor(check, { timeout: 15_000, interval: 10 })

test('an onAck that uses the outer sql stays out of the transaction that woke the writer', async () => {
  const { local, sql, writer: open } = await embedded()
  await sql`CREATE TABLE acks (id Int64 NOT NULL, PRIMARY KEY (id))`
  const upserts = []
  await using writer = open({ onAck: (id) => upserts.push(sql`UPSERT INTO acks (id) VALUES (${id})`.then()) })
  await writer.lastSeqNo()
  local.topics.cutStreams()
  await new Promise((resolve) => setTimeout(resolve, 100))
  const failing = sql.begin(async () => {
    await writer.writeWithAck('a')
    await Promise.all(upserts)
    throw new Error('roll back')
  })
  await expect(failing).rejects.toThrow('roll back')
  await writer.writeWithAck('b')
  await Promise.all(upserts)
  expect(await sql`SELECT id FROM acks ORDER BY id`).toEqual([[{ id: 1n }, { id: 2n }]])
})

test('nor does anything else of a reader and a writer that are made, used and closed in a transaction', async () => {
  const [called, inside] = [new Set(), new Set()]
  let context
  let isWatching = false
  const spy =
    (name, work = (value) => value) =>
    (...args) => {
      called.add(name)
      if (context?.getStore() !== undefined) inside.add(name)
      return work(...args)
    }
  const credentialsProvider = () => (isWatching ? spy('token')('') : '') || 'token'
  const setting = { server: { tokens: ['token'] }, driver: { credentialsProvider } }
  const { local, driver, sql, writer: openWriter, reader: openReader } = await embedded({}, setting)
  context = coreOf(driver).platform.asyncContext
  const codec = { codec: 10_000, compress: spy('compress'), decompress: spy('decompress') }
  const shared = { compression: codec, updateTokenIntervalMs: 5, retry: { onRetry: spy('onRetry') } }

  await sql.begin(async () => {
    expect(context.getStore()).toBeDefined()
    isWatching = true
    const stopped = deferred()
    const writer = openWriter({ ...shared, onAck: spy('onAck') })
    const reader = openReader({
      ...shared,
      decode: spy('decode'),
      onPartitionSessionStart: spy('start', ({ signal }) => signal.addEventListener('abort', spy('abort'))),
      onPartitionSessionStop: spy('stop', () => stopped.resolve()),
      onCommittedOffset: spy('committed'),
    })
    await writer.writeWithAck('a')
    await soon(() => expect(reader.bufferedBytes).toBeGreaterThan(0))
    // The caller's own read is the step that lets a recalled partition go.
    local.topics.move('t')
    await reader.commit(await reader.receive())
    await stopped.promise
    local.topics.cutStreams()
    await writer.writeWithAck('b')
    await reader.commit(await reader.receive())
    await Promise.all([writer.close(), reader.close()])
    isWatching = false
  })
  expect([...inside]).toEqual([])
  const all = ['token', 'compress', 'decompress', 'onRetry', 'onAck', 'decode', 'start', 'abort', 'stop', 'committed']
  expect([...called].sort()).toEqual(all.sort())
})
