import fc from 'fast-check'
import { CamelCasePlugin, CompiledQuery, sql } from 'kysely'
import { expect, test } from 'vitest'
import { upsertInto, viaIndex } from '../../../ts/integrations/kysely/index.js'
import { Decimal } from '../../../ts/value/index.js'
import { open } from './support.js'

const UUID = '6e73b41c-4ede-4d08-9cfb-b7462d9e498b'
const DAY = new Date('2024-02-29')
const SECOND = new Date('2024-02-29T01:02:03Z')
/** The type, what is written, and what is then read. */
const COLUMNS = {
  u8: ['Uint8', 200, 200],
  i16: ['Int16', -5n, -5],
  u32: ['Uint32', 7, 7],
  u64: ['Uint64', 2 ** 40, 2n ** 40n],
  f: ['Float', 0.1, Math.fround(0.1)],
  d: ['Double', 3, 3],
  price: ['Decimal(10,2)', 19.99, Decimal.from('19.99', 10, 2)],
  day: ['Date', DAY, DAY],
  at: ['Datetime', SECOND, SECOND],
  span: ['Interval', 'PT1S', 1_000_000n],
  uuid: ['Uuid', UUID, UUID],
  bytes: ['String', 'a', Uint8Array.of(97)],
  doc: ['JsonDocument', { a: [1] }, { a: [1] }],
}
const column = (index) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, facts]) => [name, facts[index] ?? null]))
const [given, read, nulls] = [column(1), column(2), column(3)]
const definitions = Object.entries(COLUMNS).map(([name, [type]]) => `${name} ${type}`)
const KINDS = `CREATE TABLE kinds (id Uint64 NOT NULL, ${definitions}, PRIMARY KEY (id))`
const all = (db, table = 'kinds') => db.selectFrom(table).selectAll().orderBy('id').execute()

test('plain values and NULLs take the types of their columns', async () => {
  await using ydb = await open([KINDS])
  const { db } = ydb
  await db
    .insertInto('kinds')
    .values({ id: 1, ...given })
    .execute()
  await db
    .insertInto('kinds')
    .values({ id: 2, ...nulls })
    .execute()
  await db
    .insertInto('kinds')
    .values([
      { id: 3, ...given },
      { id: 4, ...nulls },
    ])
    .execute()
  await db.updateTable('kinds').set(nulls).where('id', '=', 3).execute()
  await db.updateTable('kinds').set(given).where('id', '=', 4).execute()
  expect(await all(db)).toEqual([read, nulls, nulls, read].map((row, i) => ({ id: BigInt(i + 1), ...row })))

  const derived = db.selectFrom(db.selectFrom('kinds').selectAll().as('k'))
  for (const [name, value] of Object.entries(given).filter(([name]) => name !== 'doc')) {
    for (const [from, ...test] of [
      [db.selectFrom('kinds'), '=', value],
      [derived, 'in', [value, null]],
    ]) {
      const found = await from
        .select('id')
        .where(name, ...test)
        .orderBy('id')
        .limit(5n)
        .execute()
      expect(found, name).toEqual([{ id: 1n }, { id: 4n }])
    }
  }
  expect(ydb.calls.filter((method) => method === 'DescribeTable')).toHaveLength(1)
})

test('expressions keep the type of the column', async () => {
  await using ydb = await open([KINDS])
  const { db } = ydb
  await db
    .insertInto('kinds')
    .values({ id: 1, ...given, u32: null })
    .execute()
  const changed = await db
    .updateTable('kinds')
    .set((eb) => ({
      u8: eb('u8', '+', 1),
      price: eb('price', '*', 2),
      u32: eb.fn.coalesce('u32', eb.val(9)),
      f: eb.case().when('price', '>', 1.5).then(0.5).else(1).end(),
      at: new Date(SECOND.getTime() + 1999),
    }))
    .returning(['u8', 'price', 'u32', 'f', 'at'])
    .executeTakeFirst()
  expect(changed).toEqual({
    u8: 201,
    price: Decimal.from('39.98', 10, 2),
    u32: 9,
    f: 0.5,
    at: new Date(SECOND.getTime() + 1000),
  })
})

test('values inside a select take the types of the columns that they meet', async () => {
  await using ydb = await open([KINDS])
  const { db } = ydb
  const row = db.selectNoFrom((eb) => [eb.val(1).as('a'), eb.val(7).as('b'), eb.val(2.5).as('c')])
  await db.insertInto('kinds').columns(['id', 'u8', 'price']).expression(row).execute()
  const total = (eb) => eb.fn.sum(eb.case().when('u8', '=', 7).then(eb.ref('price')).else(0).end()).as('total')
  const [found] = await db.selectFrom('kinds').select(total).execute()
  expect(String(found.total)).toBe('2.5')
  expect(
    db
      .selectFrom('kinds')
      .where((eb) => eb.not(eb('u8', '=', 7)))
      .compile().sql,
  ).toContain('not (`u8` = $1)')
})

test('a comparison with a value that the column cannot hold has the right answer', async () => {
  await using ydb = await open([KINDS])
  await ydb.db
    .insertInto('kinds')
    .values({ id: 1, ...given })
    .execute()
  const matches = async (...test) =>
    (
      await ydb.db
        .selectFrom('kinds')
        .select('id')
        .where(...test)
        .execute()
    ).length === 1
  expect(await matches('at', '<', new Date(SECOND.getTime() + 1))).toBe(true)
  expect(await matches('u8', 'in', [200, 1000])).toBe(true)
  expect(await matches('u8', '=', null)).toBe(false)
  const numbers = fc.oneof(fc.integer({ min: -300, max: 500 }), fc.constantFrom(199.5, 200, 200.5, 456, -56, 1e30))
  await fc.assert(
    fc.asyncProperty(numbers, async (n) => {
      expect([await matches('u8', '<', n), await matches('u8', '=', n)]).toEqual([200 < n, n === 200])
    }),
    { numRuns: 30 },
  )
})

test('a value that does not fit is refused by name, and the transaction goes on', async () => {
  await using ydb = await open([KINDS])
  await ydb.db.transaction().execute(async (trx) => {
    const insert = (values) => trx.insertInto('kinds').values(values).execute()
    await expect(insert({ id: -1 })).rejects.toThrow('Cannot bind kinds.id as Uint64')
    await expect(insert({ id: null })).rejects.toThrow('kinds.id')
    await expect(insert({ id: 1, day: SECOND })).rejects.toThrow('whole days')
    await expect(
      insert([
        { id: 1, price: 1 },
        { id: 2, price: 0.125 },
      ]),
    ).rejects.toThrow('kinds[1].price')
    await expect(trx.selectFrom('kinds').selectAll().limit(-1).execute()).rejects.toThrow('LIMIT')
    await expect(trx.deleteFrom('kinds').where('id', '=', undefined).execute()).rejects.toThrow('undefined')
    await insert({ id: 5 })
  })
  expect(await all(ydb.db)).toMatchObject([{ id: 5n }])
})

test('types follow schema changes, its own and those of others', async () => {
  await using ydb = await open(['CREATE TABLE t (id Uint8, PRIMARY KEY (id))'])
  const { db } = ydb
  const other = ydb.another()
  const recreate = (by, type) => sql.raw(`DROP TABLE t; CREATE TABLE t (id ${type}, PRIMARY KEY (id))`).execute(by)
  const insert = (into, row) => into.insertInto('t').values(row).execute()
  await insert(db, { id: 1 })
  await other.schema.alterTable('t').addColumn('n', sql`Uint8`).execute()
  await db.transaction().execute((trx) => insert(trx, { id: 2, n: 3 }))
  await recreate(other, 'Int64')
  await insert(db, { id: 1000 })
  await recreate(other, 'Int8')
  await insert(db, { id: 4 })
  await recreate(db, 'Decimal(5,1)')
  await db.transaction().execute((trx) => insert(trx, { id: 6 }))
  expect(await all(db, 't')).toEqual([{ id: Decimal.from('6', 5, 1) }])
  await expect(db.insertInto('missing').values({ id: null }).execute()).rejects.toThrow('Cannot find table')
})

test('an upsert keeps what a row leaves out, and an insert takes the default', async () => {
  await using ydb = await open(["CREATE TABLE t (id Int32, a Utf8 DEFAULT 'new', b Int8, PRIMARY KEY (id))"])
  const { db } = ydb
  await db
    .insertInto('t')
    .values([
      { id: 1, b: 1 },
      { id: 2, a: 'two', b: 2 },
    ])
    .execute()
  const result = await upsertInto(db, 't')
    .values([
      { id: 1, b: 5 },
      { id: 2, a: null },
      { id: 3, a: 'three' },
    ])
    .executeTakeFirst()
  expect(result.numInsertedOrUpdatedRows).toBe(3n)
  expect(await all(db, 't')).toEqual([
    { id: 1, a: 'new', b: 5 },
    { id: 2, a: null, b: 2 },
    { id: 3, a: 'three', b: null },
  ])
})

test('the text is the same for any number of rows or list items', async () => {
  await using ydb = await open()
  const texts = (length) => {
    const ids = Array.from({ length }, (_, id) => id)
    const queries = [
      ydb.db.insertInto('t').values(ids.map((id) => ({ id }))),
      ydb.db.selectFrom('t').selectAll().where('id', 'in', ids),
    ]
    return queries.map((query) => query.compile().sql)
  }
  expect(texts(2)).toEqual(['insert into `t` select * from as_table($1)', 'select * from `t` where `id` in $1'])
  expect(texts(500)).toEqual(texts(2))
})

test('plugins, schemas, a prefix and indexes', async () => {
  await using ydb = await open([], { plugins: [new CamelCasePlugin()], tablePathPrefix: 'app' })
  const db = ydb.db.withSchema('shop')
  await db.schema
    .createTable('lineItems')
    .addColumn('id', sql`Uint8`, (c) => c.primaryKey())
    .addColumn('unitPrice', 'smallint')
    .execute()
  await db.schema.createIndex('byPrice').on('lineItems').column('unitPrice').execute()
  await upsertInto(db, 'lineItems').values({ id: 1, unitPrice: 5 }).execute()
  const query = db
    .selectFrom('lineItems')
    .modifyFront(viaIndex('byPrice'))
    .innerJoin('lineItems as twin', 'twin.id', 'lineItems.id')
    .select('lineItems.unitPrice')
    .where('lineItems.unitPrice', '=', 5)
  expect(query.compile().sql).toContain('`shop/line_items` view `by_price`')
  expect(await query.execute()).toEqual([{ unitPrice: 5 }])
  expect((await sql`SELECT id FROM ${sql.id('/local/app/shop/line_items')}`.execute(db)).rows).toEqual([{ id: 1 }])
})

test('mapped columns are renamed table by table, and others stay hidden', async () => {
  const tables = ['a', 'b'].map((name) => `CREATE TABLE ${name} (id Uint8, n Uint8, secret Utf8, PRIMARY KEY (id))`)
  await using ydb = await open(tables, { columns: { a: { aId: 'id', id: 'n' }, b: { bId: 'id', owner: 'n' } } })
  const { db } = ydb
  expect(
    await db
      .insertInto('a')
      .values([
        { aId: 1, id: 9 },
        { aId: 2, id: 8 },
      ])
      .returningAll()
      .execute(),
  ).toEqual([
    { aId: 1, id: 9 },
    { aId: 2, id: 8 },
  ])
  await db.insertInto('b').values({ bId: 5, owner: 1 }).execute()
  await db
    .updateTable('a')
    .set((eb) => ({ id: eb('id', '+', 1) }))
    .where('aId', '=', 1)
    .execute()
  expect(await all(db, 'a')).toEqual([
    { aId: 2, id: 8 },
    { aId: 1, id: 10 },
  ])
  const joined = db.selectFrom('a').innerJoin('b', 'owner', 'aId').where('bId', '=', 5)
  expect(await joined.selectAll().execute()).toEqual([{ aId: 1, id: 10, bId: 5, owner: 1 }])
  expect(await joined.select(['bId', 'a.id']).orderBy('aId').execute()).toEqual([{ bId: 5, id: 10 }])
  expect(await db.selectFrom('a').select('id').orderBy('aId').execute()).toEqual([{ id: 10 }, { id: 8 }])
})

test('raw SQL binds by the value, and any text stays text', async () => {
  await using ydb = await open()
  expect((await ydb.db.executeQuery(CompiledQuery.raw('SELECT $1 AS a', [5n]))).rows).toEqual([{ a: 5n }])
  const text = fc.string({ unit: fc.constantFrom(...'a\'"`\\$1?-*/\n;é'), minLength: 1 })
  await fc.assert(
    fc.asyncProperty(text, async (name) => {
      const { rows } = await sql`SELECT ${sql.lit(name)} AS ${sql.id(name)}, ${null} AS none`.execute(ydb.db)
      expect(rows).toEqual([{ [name]: name, none: null }])
    }),
    { numRuns: 30 },
  )
})
