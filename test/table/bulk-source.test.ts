import { PassThrough, Readable } from 'node:stream'
import { describe, expect, test, vi } from 'vitest'
import { failureOf } from '../support/cluster.js'
import { range, rowsOf, startTables } from './support.js'

async function* streamed(rows) {
  yield* rows
}

test('streamed loads describe their table once', async () => {
  const { tables, calls, ids } = await startTables()
  for (const id of range(10)) await tables.bulkUpsert('t', streamed([{ id }, { id }]))
  expect([calls('DescribeTable').length, calls('BulkUpsert').length, await ids()]).toEqual([1, 10, range(10)])
})

describe.each([
  ['an iterator', (rows) => rows],
  ['an async iterator', streamed],
])('%s, after the table has changed', (_, wrap) => {
  async function changed(ddl) {
    const cluster = await startTables()
    await cluster.sql`ALTER TABLE t ADD COLUMN data String`
    await cluster.tables.bulkUpsert('t', [])
    await cluster.sql(ddl)
    return cluster
  }
  const RETYPE = 'DROP TABLE t; CREATE TABLE t (id Int64, n Int64, data String, PRIMARY KEY (id))'
  class Entity {
    constructor(fields) {
      Object.assign(this, fields)
    }
  }

  test('writes a new column', async () => {
    const { tables, sql } = await changed('ALTER TABLE t ADD COLUMN note Utf8')
    const rows = [1, 2].map((id) => ({ id, note: `${id}` }))
    await tables.bulkUpsert('t', wrap(rows.map((row) => new Entity(row)).values()))
    expect(await sql`SELECT id, note FROM t ORDER BY id`).toEqual([rows])
  })

  describe.each([
    ['a few rows', 3, {}],
    ['more rows than are kept', 300, {}],
    ['small requests', 20, { maxRequestRows: 7 }],
  ])('begins again with the new types: %s', (_, count, options) => {
    test.each([
      ['one object', () => ({}), (row) => row],
      ['one instance', () => new Entity({}), (row) => row],
      ['one array', () => [{}], ([row]) => row],
    ])('%s, filled again and again', async (_, make, rowOf) => {
      const { tables, sql } = await changed(RETYPE)
      function* source() {
        const [item, data] = [make(), new Uint8Array(1)]
        for (const id of range(count)) {
          Object.assign(rowOf(item), { id, n: id, data: data.fill(id) })
          yield item
        }
      }
      expect(await tables.bulkUpsert('t', wrap(source()), options)).toMatchObject({ rows: count })
      const [rows] = await sql`SELECT * FROM t ORDER BY id`
      expect(rows).toEqual(range(count).map((id) => ({ id: BigInt(id), n: BigInt(id), data: Uint8Array.of(id) })))
    })
  })

  test("does not take the source's own failure for its end", async () => {
    const { tables, sql } = await changed(RETYPE)
    const theirs = await failureOf(sql`SELECT * FROM absent`)
    function* source() {
      yield { id: 1 }
      throw theirs
    }
    expect((await failureOf(tables.bulkUpsert('t', wrap(source())))).cause).toBe(theirs)
  })
})

test('a cell that the source changes in place is not taken for a copy', async () => {
  const { tables, sql } = await startTables()
  await sql`ALTER TABLE t ADD COLUMN doc Json`
  await tables.bulkUpsert('t', [])
  await sql`DROP TABLE t; CREATE TABLE t (id Int32, doc JsonDocument, PRIMARY KEY (id))`
  function* source() {
    for (const doc = { n: 0 }; doc.n < 2; doc.n++) yield { id: doc.n, doc }
  }
  await tables.bulkUpsert('t', source())
  expect(await sql`SELECT * FROM t ORDER BY id`).toEqual([range(2).map((id) => ({ id, doc: { n: id } }))])
})

test('an item that arrives while the load begins again is not lost', async () => {
  const { tables, sql, server, ids } = await startTables()
  await tables.bulkUpsert('t', [])
  await sql`DROP TABLE t; CREATE TABLE t (id Int64, PRIMARY KEY (id))`
  const stream = new PassThrough({ objectMode: true })
  server.onCall(({ method }) => method === 'DescribeTable' && stream.end({ id: 2 }))
  stream.write({ id: 1 })
  await tables.bulkUpsert('t', stream, { maxRequestRows: 1 })
  expect(await ids()).toEqual([1n, 2n])
})

test.each([
  ['a query', ({ sql }) => sql`SELECT * FROM t`],
  ['a table read', ({ tables }) => tables.readTable('t')],
  ['a Node stream', ({ tables }) => Readable.from(tables.readTable('t'))],
  ['a web stream', ({ tables }) => ReadableStream.from(tables.readTable('t'))],
])('aborting the load ends the wait of %s for a silent server', async (_, sourceOf) => {
  const cluster = await startTables()
  const { tables, server } = cluster
  const controller = new AbortController()
  const match = ({ method }) => /ExecuteQuery|StreamReadTable/.test(method)
  const { streams } = server.counts()
  const silence = server.inject({ match, delayMs: 600_000 })
  const failure = failureOf(tables.bulkUpsert('t', sourceOf(cluster), { signal: controller.signal }))
  await vi.waitFor(() => expect(silence.hits).toBe(1), 10_000)
  controller.abort()
  expect((await failure).cause.name).toBe('AbortError')
  await vi.waitFor(() => expect(server.counts().streams).toBeLessThanOrEqual(streams), 10_000)
})

test('a web stream is unlocked once it has been read', async () => {
  const { tables } = await startTables()
  const stream = ReadableStream.from(rowsOf(3))
  expect([(await tables.bulkUpsert('t', stream)).rows, stream.locked]).toEqual([3, false])
})
