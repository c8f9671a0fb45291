import { expect, test } from 'vitest'
import { failureOf } from '../support/cluster.js'
import { startTables } from './support.js'

test('an index is renamed, over another only if asked', async () => {
  const { tables, sql } = await startTables()
  const indexes = async () => (await tables.describe('t')).indexes.map(({ name, columns }) => `${name} ${columns}`)
  const addIndexes = [
    { name: 'old', columns: 'n' },
    { name: 'taken', columns: ['n', 'id'] },
  ]
  await tables.alter('t', { addIndexes, renameIndexes: [{ from: 'old', to: 'fresh' }] })
  expect((await indexes()).sort()).toEqual(['fresh n', 'taken n,id'])
  await failureOf(sql`SELECT id FROM t VIEW old`)
  await failureOf(tables.alter('t', { renameIndexes: [{ from: 'fresh', to: 'taken' }] }))
  await tables.alter('t', { renameIndexes: [{ from: 'fresh', to: 'taken', replace: true }] })
  expect(await indexes()).toEqual(['taken n'])
  expect(await sql`SELECT id FROM t VIEW taken WHERE n = 0 ORDER BY id`).toEqual([[{ id: 1 }, { id: 2 }]])
})

test('a column table is made, loaded, queried, altered and made again from its description', async () => {
  const { tables, sql } = await startTables()
  const definition = { columns: { id: 'Uint64', name: 'Utf8?' }, primaryKey: 'id', store: 'column' }
  await tables.create('events', { ...definition, partitioning: { minPartitions: 4 } })
  await tables.bulkUpsert('events', [{ id: 1, name: 'a' }, { id: 2 }])
  await tables.alter('events', { addColumns: { n: 'Int32?' } })
  expect(await sql`SELECT * FROM events ORDER BY id`).toEqual([
    [
      { id: 1n, name: 'a', n: null },
      { id: 2n, name: null, n: null },
    ],
  ])
  const { entry, ...described } = await tables.describe('events')
  expect(entry.type).toBe('columnTable')
  expect(described).toMatchObject({ store: 'column', partitioning: { hashBy: ['id'], minPartitions: 4 } })
  await tables.create('twin', described)
  expect(await tables.describe('twin')).toMatchObject(described)

  await failureOf(tables.readRows('events', [1]))
  const nullableKey = await failureOf(tables.create('loose', { ...definition, columns: { id: 'Uint64?' } }))
  expect(nullableKey.message).toContain('must be NOT NULL')
})

test('creating a table with changefeeds can be repeated, and finishes what an earlier call left undone', async () => {
  const { tables } = await startTables()
  const changefeeds = ['a', 'b'].map((name) => ({ name, mode: 'updates' }))
  const definition = { columns: { id: 'Uint64' }, primaryKey: 'id', changefeeds }
  await tables.create('fed', { ...definition, changefeeds: changefeeds.slice(0, 1) })
  await tables.create('fed', definition)
  await tables.create('fed', definition)
  expect((await tables.describe('fed')).changefeeds).toMatchObject(changefeeds)
})

test('a column with a default is added by YQL, in its place, and fills the rows that exist', async () => {
  const { tables, sql, calls } = await startTables({ rows: 1 })
  const defaults = {
    Bool: true,
    Int8: -128,
    Uint64: 2n ** 64n - 1n,
    Float: 1.5,
    Double: 1e-300,
    Utf8: "it's \\ `é`\n",
    String: Uint8Array.of(0, 39, 255),
    Json: { a: ["'"] },
    Uuid: '123e4567-e89b-12d3-a456-426614174000',
    Date: new Date('2024-02-29'),
    Timestamp: new Date('2024-02-29T01:02:03.004Z'),
  }
  const filled = Object.entries(defaults).map(([type, value]) => [`a ${type}`, { type, default: value }])
  const last = { type: 'Decimal(22,9)?', default: '-1.5' }
  await tables.alter('t', { addColumns: { first: 'Utf8?', ...Object.fromEntries(filled), plain: 'Utf8?', last } })
  const [[row]] = await sql`SELECT * FROM t`
  expect(filled.map(([name]) => row[name])).toEqual(Object.values(defaults))
  expect([row.first, row.plain, `${row.last}`]).toEqual([null, null, '-1.5'])
  const { columns } = await tables.describe('t')
  expect(columns.slice(2).map(({ name, notNull }) => [name, notNull])).toEqual([
    ['first', false],
    ...filled.map(([name]) => [name, true]),
    ['plain', false],
    ['last', false],
  ])
  expect(calls('AlterTable')).toHaveLength(2)
})

test('an index build that is rejected is not started again, though a call that was aborted is', async () => {
  const { tables, server, sql, calls } = await startTables()
  const release = server.holdOperations()
  server.inject({ method: 'AlterTable', status: 'ABORTED' })
  const failure = failureOf(tables.alter('t', { addIndexes: [{ name: 'by_n', columns: 'n' }] }))
  await expect.poll(async () => (await tables.describe('t')).indexes).toHaveLength(1)
  await sql`DROP TABLE t`
  release()
  expect((await failure).message).toMatch(/^ABORTED.*has been dropped/s)
  expect(calls('AlterTable')).toHaveLength(2)
})
