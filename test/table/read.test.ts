import { once } from 'node:events'
import { Readable } from 'node:stream'
import { expect, test, vi } from 'vitest'
import { StatusCode } from '../../runtimes/node/index.js'
import { failureOf } from '../support/cluster.js'
import { range, startTables } from './support.js'

async function readIds(stream, seen = []) {
  for await (const { id } of stream) seen.push(id)
  return seen
}

test('a read is retried until it has handed over a row', async () => {
  const { tables, server } = await startTables({ rows: 6 })
  server.inject({ method: 'StreamReadTable', cut: 'stream' })
  expect(await readIds(tables.readTable('t'))).toEqual(range(6, 1))

  server.inject({ method: 'StreamReadTable', when: { messages: 1 }, status: 'UNAVAILABLE' })
  const seen = []
  const error = await failureOf(readIds(tables.readTable('t', { maxBatchRows: 2 }), seen))
  expect([error.code, seen]).toEqual([StatusCode.UNAVAILABLE, [1, 2]])
})

test('leaving the loop cancels the call, and an abort stops it inside a batch', async () => {
  const { tables, server } = await startTables({ rows: 6 })
  const { streams } = server.counts()
  server.inject({ method: 'StreamReadTable', when: { messages: 1 }, delayMs: 600_000, times: 2 })
  for await (const _ of tables.readTable('t', { maxBatchRows: 3 })) break
  await vi.waitFor(() => expect(server.counts().streams).toBe(streams))

  const controller = new AbortController()
  const rows = tables.readTable('t', { maxBatchRows: 3, signal: controller.signal })[Symbol.asyncIterator]()
  await rows.next()
  controller.abort(new Error('enough'))
  await expect(rows.next()).rejects.toThrow('enough')
})

test.each([
  [[1], 'keys[0].b: it is missing'],
  [[{ b: 'x' }], 'keys[0].a: it is missing'],
  [[[1, 'x'], { a: 1, b: 'x', c: 2 }], 'keys[1].c: it is not a key column'],
  [[[1, 'x', 3]], 'it has 3 values, but the key is (a, b)'],
  [[[-1, 'x']], 'keys[0].a as Uint32'],
])('the keys %j are refused by name', async (keys, message) => {
  const { tables, calls } = await startTables()
  await tables.create('k', { columns: { a: 'Uint32', b: 'Utf8?' }, primaryKey: ['a', 'b'] })
  await expect(tables.readRows('k', keys)).rejects.toThrow(message)
  expect(calls('ReadRows')).toEqual([])
})

test('parts are 1 MiB unless the caller says otherwise', async () => {
  const { tables } = await startTables()
  await tables.create('wide', { columns: { id: 'Int32', text: 'Utf8' }, primaryKey: 'id' })
  await tables.bulkUpsert(
    'wide',
    range(6).map((id) => ({ id, text: 'x'.repeat(400_000) })),
  )
  const lengths = async (options) => {
    const seen = []
    for await (const batch of tables.readTable('wide', options).batches()) seen.push(batch.length)
    return seen
  }
  expect([await lengths(), await lengths({ maxBatchBytes: 20 << 20 })]).toEqual([[2, 2, 2], [6]])
})

test.each([
  ['its iterator', (rows) => rows[Symbol.asyncIterator]()],
  ['its batches', (rows) => rows.batches()],
  [
    'a Node stream',
    (rows, stream = Readable.from(rows)) => ({ next: () => once(stream, 'data'), return: () => stream.destroy() }),
  ],
  [
    'a web stream',
    (rows, reader = ReadableStream.from(rows).getReader()) => ({
      next: () => reader.read(),
      return: () => reader.cancel(),
    }),
  ],
])('a read that waits for a silent server is ended through %s', async (_, open) => {
  const { tables, server } = await startTables()
  const { streams } = server.counts()
  const silence = server.inject({ method: 'StreamReadTable', delayMs: 600_000 })
  const reader = open(tables.readTable('t'))
  void reader.next()
  await expect.poll(() => silence.hits).toBe(1)
  await reader.return()
  await expect.poll(() => server.counts().streams).toBe(streams)
})

test('ranged reads describe their table once, and again when its key has changed', async () => {
  const { tables, sql, calls } = await startTables()
  const read = (gt) => readIds(tables.readTable('t', { range: { gt } }))
  expect(await Promise.all(range(5).map(() => read(1)))).toEqual(range(5).map(() => [2]))
  expect([await read(0), calls('DescribeTable').length]).toEqual([[1, 2], 1])
  for (const [type, key, bound] of [
    ['Uint64', 7n, 1],
    ['Utf8', 'b', 'a'],
  ]) {
    await sql(`DROP TABLE t; CREATE TABLE t (id ${type}, PRIMARY KEY (id))`)
    await sql(`DECLARE $key AS ${type}; UPSERT INTO t (id) VALUES ($key)`, { key })
    expect(await read(bound)).toEqual([key])
  }
  expect(calls('DescribeTable')).toHaveLength(3)
})

test("one caller's cancelled description does not fail another who waits for it", async () => {
  const { tables, server } = await startTables()
  const controller = new AbortController()
  server.inject({ method: 'DescribeTable', delayMs: 600_000, match: () => !controller.abort() })
  const first = failureOf(tables.readRows('t', [1], { signal: controller.signal }))
  expect(await tables.readRows('t', [2])).toEqual([{ id: 2, n: 0 }])
  expect((await first).name).toBe('AbortError')
})

test('on a server whose ReadRows drops NULL, a query gives the rows', async () => {
  const { tables, sql, calls } = await startTables({ server: { quirks: ['readRowsDropsNull'] } })
  await tables.create('k', { columns: { a: 'Uint32', b: 'Utf8?', text: 'Utf8?' }, primaryKey: ['a', 'b'] })
  const rows = [null, '', 'other'].map((text, a) => ({ a, b: 'x', text }))
  await tables.bulkUpsert('k', rows)
  const read = (keys, options) => tables.readRows('k', keys, options)
  expect(await read([[0, 'x']], { columns: ['a'] })).toEqual([{ a: 0 }])
  expect(calls('ExecuteQuery')).toEqual([])
  expect(await read([[0, 'x'], { a: 1, b: 'x' }, [0, 'x'], [2, 'y']])).toEqual(rows.slice(0, 2))
  expect(await read([[0, 'x']], { columns: ['text'] })).toEqual([{ text: null }])
  expect(calls('ReadRows')).toHaveLength(2)
  await expect(read([[0, null]])).rejects.toThrow('read a NULL key with a query')

  await sql`UPDATE t SET n = NULL`
  await sql.begin(async (tx) => {
    await tx`UPDATE t SET n = 5`
    expect(await tables.readRows('t', [1])).toEqual([{ id: 1, n: null }])
  })
})

test('readRows gives every column of a table that was made anew with NOT NULL', async () => {
  const { tables, sql } = await startTables()
  await tables.readRows('t', [1])
  await sql`DROP TABLE t; CREATE TABLE t (id Int32 NOT NULL, n Int32 NOT NULL, note Utf8, PRIMARY KEY (id))`
  await sql`UPSERT INTO t (id, n, note) VALUES (1, 2, 'new'u)`
  expect(await tables.readRows('t', [1])).toEqual([{ id: 1, n: 2, note: 'new' }])
})
