// Ending an iterator ends its pending wait at once, whatever the server is doing.
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { describe, expect, test, vi } from 'vitest'
import { failureOf, startClusterWithTable } from '../support/cluster.js'

const options = { rows: 100, server: { partRows: 10 }, poolOptions: { maxSize: 1 } }
const DONE = { done: true, value: undefined }
const METHODS = { query: 'ExecuteQuery', scan: 'StreamExecuteScanQuery', scripting: 'StreamExecuteYql' }
const forms = {
  rows: (query) => query[Symbol.asyncIterator](),
  batches: (query) => query.batches(),
  'reused batches': (query) => query.batches({ reuse: true }),
}

const nothingRuns = (driver) =>
  vi.waitFor(() => expect(driver.stats()).toMatchObject({ endpoints: [{ inFlight: 0 }], pool: { busy: 0 } }), 10_000)

describe.each(Object.keys(forms))('%s', (form) => {
  test.each(Object.keys(METHODS))('in %s mode, while the server is silent', async (mode) => {
    const { server, driver, sql, calls } = await startClusterWithTable(options)
    server.inject({ method: METHODS[mode], delayMs: 60_000 })
    const onError = vi.fn()
    const query = sql`SELECT id FROM t`.mode(mode).on('error', onError)
    const iterator = forms[form](query)
    const pending = [iterator.next(), iterator.next()]
    await vi.waitFor(() => expect(calls(METHODS[mode])).toHaveLength(1))
    expect(await iterator.return()).toEqual(DONE)
    expect(await Promise.all(pending)).toEqual([DONE, DONE])
    await nothingRuns(driver)
    expect(query.active).toBe(false)
    expect(onError).not.toHaveBeenCalled()
  })

  test('while waiting for a session', async () => {
    const { driver, sql } = await startClusterWithTable(options)
    await sql.begin(async () => {
      const iterator = forms[form](sql.outsideTransaction(() => sql`SELECT id FROM t`))
      const pending = iterator.next()
      expect(driver.stats().pool.waiting).toBe(1)
      await iterator.return()
      expect(await pending).toEqual(DONE)
      expect(driver.stats().pool.waiting).toBe(0)
    })
  })

  test('in a transaction, which goes on', async () => {
    const { server, sql, counters } = await startClusterWithTable(options)
    await sql.begin(async (tx) => {
      const order = []
      server.inject({ method: 'ExecuteQuery', delayMs: 300 })
      const query = tx`UPDATE t SET n = 1; SELECT id FROM t`.on('metadata', () => order.push('answered'))
      const iterator = forms[form](query)
      const pending = iterator.next()
      await iterator.return()
      order.push(await pending)
      await tx`UPDATE t SET n = n + 1`
      expect(order).toEqual([DONE, 'answered'])
    })
    expect(new Set(await counters())).toEqual(new Set([2]))
  })
})

test.each(['rows', 'batches'])('destroying a Node stream of %s cancels the query', async (form) => {
  const { server, driver, sql } = await startClusterWithTable(options)
  server.inject({ method: 'ExecuteQuery', when: { messages: 1 }, delayMs: 60_000 })
  const response = new Writable({
    objectMode: true,
    write(_item, _encoding, done) {
      setTimeout(() => response.destroy(), 50)
      done()
    },
  })
  const query = sql`SELECT id FROM t`
  await failureOf(pipeline(Readable.from(form === 'rows' ? query : query.batches()), response))
  await nothingRuns(driver)
})

test('cancelling a web stream cancels the query', async () => {
  const { server, driver, sql, calls } = await startClusterWithTable(options)
  server.inject({ method: 'ExecuteQuery', delayMs: 60_000 })
  const reader = ReadableStream.from(sql`SELECT id FROM t`).getReader()
  const pending = reader.read()
  await vi.waitFor(() => expect(calls('ExecuteQuery')).toHaveLength(1))
  await reader.cancel()
  expect(await pending).toEqual(DONE)
  await nothingRuns(driver)
})

test("a script's pages stop polling, and the script runs on", async () => {
  const { server, driver, sql, calls } = await startClusterWithTable(options)
  const release = server.holdOperations()
  const script = await sql`SELECT id FROM t`.startScript()
  const pages = script.batches()
  const pending = pages.next()
  await vi.waitFor(() => expect(calls('GetOperation')).not.toEqual([]))
  await pages.return()
  expect(await pending).toEqual(DONE)
  await nothingRuns(driver)
  release()
  expect((await script.results())[0]).toHaveLength(100)
})

test('a second iterator of a query fails, and leaves the first alone', async () => {
  const { sql } = await startClusterWithTable(options)
  const query = sql`SELECT id FROM t ORDER BY id`
  const ids = []
  for await (const { id } of query) {
    if (ids.push(id) > 1) continue
    const second = query.batches()
    const refused = failureOf(second.next())
    expect((await refused).message).toMatch(/only once/)
    await second.return()
  }
  expect(ids).toHaveLength(100)
})
