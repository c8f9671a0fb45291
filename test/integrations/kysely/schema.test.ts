import { setTimeout as sleep } from 'node:timers/promises'
import { Migrator, NO_MIGRATIONS, sql } from 'kysely'
import { expect, test } from 'vitest'
import { Decimal } from '../../../ts/value/index.js'
import { open } from './support.js'

test('tables are built with YDB types, keys, defaults and indexes, and introspected', async () => {
  await using ydb = await open()
  const { db } = ydb
  await db.schema.createSchema('shop').execute()
  await db.schema
    .createTable('shop.item')
    .addColumn('id', 'bigint', (c) => c.autoIncrement())
    .addColumn('part', 'int4', (c) => c.unsigned())
    .addColumn('code', 'varchar(9)', (c) => c.unique())
    .addColumn('price', 'numeric(8, 2)', (c) => c.notNull().defaultTo(1.5))
    .addColumn('since', 'date', (c) => c.defaultTo(new Date(0)))
    .addColumn('stock', sql`Uint8`, (c) => c.defaultTo(3))
    .addPrimaryKeyConstraint('pk', ['id', 'part'])
    .modifyEnd(sql`WITH (AUTO_PARTITIONING_BY_LOAD = ENABLED)`)
    .execute()
  const insert = db.insertInto('shop.item').values({ part: 1, code: 'a' })
  expect(await insert.returningAll().execute()).toEqual([
    { id: 1n, part: 1, code: 'a', price: Decimal.from('1.5', 8, 2), since: new Date(0), stock: 3 },
  ])
  await expect(insert.execute()).rejects.toThrow('PRECONDITION_FAILED')
  await db.schema.dropIndex('code_unique').on('shop.item').execute()
  await insert.execute()
  await db.schema.alterTable('shop.item').dropColumn('since').dropColumn('stock').execute()
  await db.schema.alterTable('shop.item').renameTo('good').execute()

  const column = (name, dataType, isNullable, hasDefaultValue, isAutoIncrementing = false) => ({
    name,
    dataType,
    isNullable,
    hasDefaultValue,
    isAutoIncrementing,
  })
  const columns = [
    column('id', 'Int64', false, true, true),
    column('part', 'Uint32', false, false),
    column('code', 'Utf8', true, false),
    column('price', 'Decimal(8,2)', false, true),
  ]
  expect(await db.introspection.getTables()).toEqual([
    { name: 'good', schema: 'shop', isView: false, isForeign: false, columns },
  ])
  expect(await db.introspection.getSchemas()).toEqual([{ name: 'shop' }])

  await expect(db.schema.createSchema('shop').execute()).rejects.toThrow('exists')
  await expect(db.schema.dropSchema('shop').ifExists().execute()).rejects.toThrow()
  await db.schema.dropTable('shop.good').execute()
  for (let i = 0; i < 2; i++) await db.schema.dropSchema('shop').ifExists().execute()
  expect(await db.introspection.getSchemas()).toEqual([])
})

const migrator = (db, migrations, options) =>
  new Migrator({ db, provider: { getMigrations: async () => migrations }, ...options })
const lockOf = async (db) => (await db.selectFrom('kysely_migration_lock').selectAll().executeTakeFirst()).is_locked
const creating = (name) => ({
  up: (db) =>
    db.schema
      .createTable(name)
      .addColumn('id', 'integer', (c) => c.primaryKey())
      .execute(),
  down: (db) => db.schema.dropTable(name).execute(),
})

test('migrations go up and down, also with their tables in a directory', async () => {
  await using ydb = await open([], { tablePathPrefix: 'app' })
  const migrations = migrator(ydb.db, { 1: creating('a'), 2: creating('b') }, { migrationTableSchema: 'meta' })
  const names = async () => (await ydb.db.introspection.getTables()).map(({ name }) => name)
  expect((await migrations.migrateToLatest()).error).toBeUndefined()
  expect(await names()).toEqual(['a', 'b'])
  expect((await migrations.migrateTo(NO_MIGRATIONS)).results).toHaveLength(2)
  expect(await names()).toEqual([])
})

test('of several migrators at once, one migrates', async () => {
  await using ydb = await open()
  let runs = 0
  const up = async () => {
    runs++
    await sleep(100)
  }
  const results = await Promise.all([1, 2, 3].map(() => migrator(ydb.another(), { 1: { up } }).migrateToLatest()))
  expect(results.map(({ error }) => error)).toEqual([undefined, undefined, undefined])
  expect([runs, await lockOf(ydb.db)]).toEqual([1, 0])
})

test('a failed migration releases the lock, and the lock of a dead process runs out', async () => {
  await using ydb = await open([], { migrationLeaseMs: 300 })
  const failed = await migrator(ydb.db, { 1: { up: () => Promise.reject(new Error('broken')) } }).migrateToLatest()
  expect([failed.error.message, await lockOf(ydb.db)]).toEqual(['broken', 0])
  await ydb.db.updateTable('kysely_migration_lock').set({ is_locked: 2 }).execute()
  const start = Date.now()
  expect((await migrator(ydb.db, { 1: creating('a') }).migrateToLatest()).results).toMatchObject([
    { status: 'Success' },
  ])
  expect(Date.now() - start).toBeGreaterThanOrEqual(300)
})

test('the holder renews the lock, and stops if it loses it', async () => {
  await using ydb = await open([], { migrationLeaseMs: 120 })
  const other = ydb.another()
  async function up(db) {
    const first = await lockOf(other)
    await expect.poll(() => lockOf(other), { timeout: 10_000 }).not.toBe(first)
    await other.updateTable('kysely_migration_lock').set({ is_locked: 2 }).execute()
    for (;;) await lockOf(db)
  }
  const { error } = await migrator(ydb.db, { 1: { up } }).migrateToLatest()
  expect(error.message).toContain('lock was lost')
  expect(await lockOf(other)).toBe(2)
})

test('an index inside CREATE TABLE, as Kysely 0.29 writes it, is created', async () => {
  await using ydb = await open()
  const { db } = ydb
  const table = db.schema.createTable('t').addColumn('id', 'integer', (column) => column.primaryKey())
  const { addIndex } = db.schema.alterTable('t').addIndex('by_n').column('n').toOperationNode()
  const node = { ...table.addColumn('n', 'integer').toOperationNode(), indexes: [addIndex] }
  await db.executeQuery(db.getExecutor().compileQuery(node, { queryId: '' }))
  expect((await sql`SELECT id FROM t VIEW by_n`.execute(db)).rows).toEqual([])
})

test('a default that has no literal is refused', async () => {
  await using ydb = await open()
  const create = ydb.db.schema.createTable('t').addColumn('id', 'integer', (column) => column.primaryKey())
  for (const value of [new Uint8Array([1, 2]), { a: 1 }]) {
    expect(() => create.addColumn('b', 'blob', (column) => column.defaultTo(value)).compile()).toThrow('as a literal')
  }
})

test('a unique index says SYNC, and none repeats the key', async () => {
  await using ydb = await open()
  const create = ydb.db.schema
    .createTable('u')
    .addColumn('id', 'integer', (column) => column.primaryKey().unique())
    .addColumn('email', 'text', (column) => column.unique())
    .addUniqueConstraint('again', ['id'])
  expect(create.compile().sql.match(/index [^)]*\)/g)).toEqual(['index `email_unique` global unique sync on (`email`)'])
  await create.execute()
})

test('a view is listed, and a join with it finds the table of each column', async () => {
  await using ydb = await open(['CREATE TABLE a (id Int32, n Int32, PRIMARY KEY (id))'])
  const { db } = ydb
  await db.insertInto('a').values({ id: 1, n: 1 }).execute()
  await db.schema.createView('v').as(db.selectFrom('a').select('n as m')).execute()
  expect(await db.introspection.getTables()).toMatchObject([{ name: 'a' }, { name: 'v', isView: true }])
  expect(await db.selectFrom('a').innerJoin('v', 'm', 'n').select(['id', 'm']).execute()).toEqual([{ id: 1, m: 1 }])
})

test('a join is compiled again when another process has changed its tables', async () => {
  const create = (name) => `CREATE TABLE ${name} (id Int32, PRIMARY KEY (id))`
  await using ydb = await open([
    create('a'),
    create('b'),
    'UPSERT INTO a (id) VALUES (1); UPSERT INTO b (id) VALUES (1)',
  ])
  const query = ydb.db.selectFrom('a').innerJoin('b', 'a.id', 'b.id').selectAll()
  expect(await query.execute()).toEqual([{ id: 1 }])
  for (const table of ['a', 'b']) await ydb.another().schema.alterTable(table).addColumn('n', 'integer').execute()
  expect(await query.execute()).toEqual([{ id: 1, n: null }])
})
