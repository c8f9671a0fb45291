// The same Kysely queries on YDB and, through Kysely's own dialect, on SQLite.
import { Kysely, SqliteDialect, sql } from 'kysely'
import sqlite from 'node-sqlite3-wasm'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { open } from './support.js'

let ydb
let reference

function openSqlite() {
  const file = new sqlite.Database()
  const prepare = (text) => ({
    reader: /^(select|with)|returning/.test(text),
    all: (values) => file.all(text, values),
    run: (values) => file.run(text, values),
  })
  return new Kysely({ dialect: new SqliteDialect({ database: { prepare, close: () => file.close() } }) })
}

beforeAll(async () => {
  ydb = await open([], { decode: { int64: 'number' } })
  reference = openSqlite()
  for (const db of [ydb.db, reference]) {
    const create = (name) => db.schema.createTable(name).addColumn('id', 'bigint', (c) => c.primaryKey())
    await create('person').addColumn('name', 'text').addColumn('age', 'smallint').execute()
    await create('pet')
      .addColumn('name', 'varchar(20)')
      .addColumn('owner', 'bigint')
      .addColumn('kind', 'text', (c) => c.defaultTo('cat'))
      .execute()
    const people = [
      ['Ann', 30],
      ['Bob', null],
      ["O'Neil\\", 41],
      ['Dee', 30],
    ]
    await db
      .insertInto('person')
      .values(people.map(([name, age], i) => ({ id: i + 1, name, age })))
      .execute()
    const pets = [
      ['Rex', 1, 'dog'],
      ['Tom', 1, 'cat'],
      ['Ace', 3, 'dog'],
      ['Stray', null, 'cat'],
    ]
    await db
      .insertInto('pet')
      .values(pets.map(([name, owner, kind], i) => ({ id: i + 1, name, owner, kind })))
      .execute()
  }
})
afterAll(async () => {
  await reference.destroy()
  await ydb[Symbol.asyncDispose]()
})

const people = (db) => db.selectFrom('person').selectAll().orderBy('id')
const joined = (db) => db.selectFrom('person').innerJoin('pet', 'pet.owner', 'person.id')

const SELECTS = {
  'sorting by sql.id': (db) => db.selectFrom('pet').select('id').orderBy(sql.id('name')),
  'sorting by an alias in sql.id, and by an aggregate': (db) =>
    db
      .selectFrom('pet')
      .select('owner as who')
      .groupBy('owner')
      .orderBy((eb) => eb.fn.countAll())
      .orderBy(sql.id('who'), 'desc'),
  'grouping by sql.id': (db) =>
    db
      .selectFrom('pet')
      .select((eb) => [sql.id('kind').as('sort'), eb.fn.countAll().as('n')])
      .groupBy([sql.id('kind'), 'owner'])
      .orderBy('sort'),
  'all the columns of a grouping': (db) => people(db).groupBy(['id', 'name', 'age']),
  'sorting by an expression of an alias': (db) =>
    joined(db)
      .select((eb) => eb('age', '+', eb.ref('pet.id')).as('total'))
      .orderBy((eb) => eb('total', '*', -1)),
  "sorting by an expression of an aggregate's alias": (db) =>
    db
      .selectFrom('pet')
      .select((eb) => ['kind', eb.fn.sum('id').as('total')])
      .groupBy('kind')
      .orderBy((eb) => eb.fn('abs', ['total']), 'desc'),
  'raw sorting by a column that an alias hides': (db) =>
    db
      .selectFrom('pet')
      .select('id as name')
      .orderBy(sql`(${sql.ref('pet.name')})`),
  'raw sorting by the other table of a join': (db) => joined(db).selectAll('person').orderBy(sql`pet.name`),
  'raw sorting by a key that is not selected': (db) =>
    db
      .selectFrom('pet')
      .select((eb) => eb.fn.sum('id').as('n'))
      .groupBy('kind')
      .orderBy(sql`kind`, 'desc'),
  'sorting by the alias in a raw selection': (db) =>
    db.selectFrom('pet').select(sql`sum(id) as n`).groupBy('kind').orderBy('n').orderBy(sql`n + 1`),
  'a direction in sql.raw': (db) =>
    joined(db)
      .select('pet.name')
      .orderBy(sql`${sql.ref('pet.name')} ${sql.raw('desc')}`),
  'keys in sql.join': (db) =>
    joined(db)
      .select('pet.name')
      .orderBy(sql.join([sql.ref('pet.kind'), sql.ref('pet.name')])),
  'raw filters in ON': (db) =>
    db
      .selectFrom('person')
      .innerJoin('pet', (join) => join.onRef('pet.owner', '=', 'person.id').on(sql`pet.id >= 2`))
      .leftJoin('pet as own', (join) => join.onRef('own.id', '=', 'person.id').on('own.owner', '=', sql`1 + 2`))
      .select(['pet.name', 'own.kind'])
      .orderBy('pet.name'),
  'raw operators in ON': (db) =>
    db
      .selectFrom('person')
      .innerJoin('pet', (join) => join.onRef('pet.owner', sql`<`, 'person.id'))
      .leftJoin('pet as own', (join) => join.onRef('own.id', sql`=`, 'person.id'))
      .select(['person.id', 'pet.name', 'own.kind'])
      .orderBy('person.id')
      .orderBy('pet.name'),
  'a range': (db) => people(db).limit(2).offset(1),
  'IN and NOT IN': (db) => people(db).where('id', 'in', [1, 2, 3]).where('name', 'not in', ['Bob']),
  'an empty list': (db) => people(db).where('id', 'not in', []),
  'one expression in a list': (db) => people(db).where((eb) => eb('id', 'in', [eb.val(2)])),
  tuples: (db) => people(db).where((eb) => eb(eb.refTuple('id', 'age'), 'in', [eb.tuple(1, 30), eb.tuple(4, 31)])),
  'a tuple as a cursor': (db) => people(db).where((eb) => eb(eb.refTuple('age', 'id'), '>', eb.tuple(30, 1))),
  'BETWEEN, LIKE and OR': (db) =>
    people(db).where((eb) => eb.or([eb.between('age', 40, 50), eb('name', 'like', 'B%')])),
  'IS NULL': (db) => people(db).where('age', 'is', null),
  'IS NOT TRUE': (db) => people(db).where((eb) => eb(eb.parens('age', '>', 35), 'is not', true)),
  'a literal with quotes': (db) => people(db).where('name', '=', sql.lit("O'Neil\\")),
  'NULLS LAST': (db) =>
    db
      .selectFrom('person')
      .select(['id', 'age'])
      .orderBy('age', (o) => o.asc().nullsLast())
      .orderBy('id'),
  'NULLS FIRST': (db) =>
    db
      .selectFrom('person')
      .select(['id', 'age'])
      .orderBy('age', (o) => o.desc().nullsFirst())
      .orderBy('id'),
  'qualified columns of a join': (db) => joined(db).select(['person.id', 'pet.name', 'age']).orderBy('pet.name'),
  'a star beside a column': (db) => db.selectFrom('person').selectAll().select('name as label').orderBy('id'),
  'a star in a join': (db) => joined(db).selectAll('pet').select('person.name as by').orderBy('pet.id', 'desc'),
  'an order by a hidden column': (db) => db.selectFrom('person as p').select('name as id').orderBy('p.id', 'desc'),
  'a filter in ON': (db) =>
    db
      .selectFrom('person as p')
      .innerJoin('pet as a', (j) => j.onRef('a.owner', '=', 'p.id').on('a.kind', '=', 'dog'))
      .where((eb) => eb('p.id', '=', 1).or('p.id', '=', 2))
      .select(['a.name']),
  'a left join': (db) =>
    db
      .selectFrom('person')
      .leftJoin('pet', 'owner', 'person.id')
      .select(['person.name', 'pet.id'])
      .orderBy('person.id')
      .orderBy('pet.id'),
  'a filter in the ON of a left join': (db) =>
    db
      .selectFrom('person')
      .leftJoin('pet', (j) => j.onRef('owner', '=', 'person.id').on('kind', '=', 'dog').on('age', '>', 35))
      .select(['person.name', 'kind'])
      .orderBy('person.id'),
  'an order by an aggregate in raw SQL': (db) =>
    db.selectFrom('pet').select('owner').groupBy('owner').orderBy(sql`count(*) desc`).orderBy(sql`1`),
  'a group by an expression with a parameter': (db) =>
    db
      .selectFrom('pet')
      .select((eb) => [eb('id', '%', 2).as('odd'), eb.fn.max('name').as('last')])
      .groupBy((eb) => eb('pet.id', '%', 2))
      .having((eb) => eb('id', '%', 2), '<', 5)
      .orderBy((eb) => eb('id', '%', 2)),
  'a group by raw SQL': (db) =>
    db.selectFrom('pet').select(sql`id / 2`.as('half')).groupBy(sql`id / 2`).orderBy(sql`id / 2`, 'desc'),
  'a group by a column that an alias hides': (db) =>
    db.selectFrom('pet').select(['owner', 'owner as kind']).groupBy(['owner', 'kind']).orderBy('owner'),
  'an order by raw SQL over the results of a join': (db) =>
    joined(db)
      .select('owner')
      .groupBy('owner')
      .orderBy(sql`-${sql.ref('owner')}`),
  'a filter without a table': (db) => db.selectNoFrom((eb) => eb.lit(1).as('n')).where(sql`2 > 1`),
  'two tables in FROM': (db) =>
    db.selectFrom(['person', 'pet']).whereRef('pet.owner', '=', 'person.id').select('pet.id').orderBy('pet.id'),
  grouping: (db) =>
    joined(db)
      .select((eb) => ['person.name', eb.fn.countAll().as('pets')])
      .groupBy('person.name')
      .having((eb) => eb.fn.max('pet.id'), '>', 1)
      .orderBy('pets', 'desc'),
  subqueries: (db) => people(db).where('id', 'in', db.selectFrom('pet').select('owner').where('kind', '=', 'dog')),
  'a derived table': (db) =>
    db.selectFrom(db.selectFrom('pet').select('id as n').as('d')).select('d.n').where('n', '>', 2).orderBy('n'),
  WITH: (db) =>
    db
      .with('dog', (q) => q.selectFrom('pet').selectAll().where('kind', '=', 'dog'))
      .with('odd`name', (q) => q.selectFrom('dog').select(['owner', 'name']))
      .selectFrom('odd`name as o')
      .innerJoin('person', 'person.id', 'o.owner')
      .select(['o.name', 'age'])
      .where('o.owner', '<', 9)
      .orderBy('age'),
  UNION: (db) =>
    db
      .selectFrom('person')
      .select('name')
      .where('id', '=', 1)
      .union(db.selectFrom('pet').select('name').where('id', '<', 3))
      .orderBy('name'),
  'CASE and COALESCE': (db) =>
    db
      .selectFrom('person')
      .orderBy('id')
      .select((eb) => [
        'id',
        eb.case('age').when(30).then('thirty').end().as('word'),
        eb.fn.coalesce('age', eb.val(-1)).as('years'),
        eb('age', '*', 10_000).as('wide'),
        eb.neg(eb.parens(eb.lit(-1))).as('one'),
      ]),
}

test.each(Object.keys(SELECTS))('%s', async (name) => {
  const expected = await SELECTS[name](reference).execute()
  expect(expected).not.toEqual([])
  expect(await SELECTS[name](ydb.db).execute()).toEqual(expected)
})

const WRITES = {
  'an update': (db) =>
    db
      .updateTable('person')
      .set((eb) => ({ age: eb('age', '+', 1), name: null }))
      .where('person.age', '=', 30),
  'an update of nothing': (db) => db.updateTable('person').set({ age: 1 }).where('id', '=', 99),
  'an update of its own condition': (db) => db.updateTable('person as p').set('age', 5).where('p.age', 'is', null),
  'a delete': (db) => db.deleteFrom('person').where('id', 'in', db.selectFrom('pet').select('owner')),
  'a delete of a missing key': (db) => db.deleteFrom('person').where('id', '=', 99),
  'a delete of all': (db) => db.deleteFrom('person'),
  'RETURNING with an alias': (db) =>
    db.deleteFrom('person').where('id', '=', 1).returning(['id as key', 'person.name']),
  'rows with different columns': (db) => db.insertInto('person').values([{ id: 7 }, { id: 8, age: 1 }, { id: 9 }]),
  'rows with expressions': (db) =>
    db
      .insertInto('person')
      .values([
        { id: 7, age: null },
        { id: sql`4 + 4`, age: 2 },
      ])
      .returningAll(),
  'an insert from a select': (db) =>
    db
      .insertInto('person')
      .columns(['id', 'name'])
      .expression(db.selectFrom('pet').select((eb) => [eb('id', '+', 10).as('n'), 'name'])),
  'a replace': (db) => db.insertInto('person').orReplace().values({ id: 1, age: 2 }),
}

test.each(Object.keys(WRITES))('%s', async (name) => {
  async function outcome(db) {
    const trx = await db.startTransaction().execute()
    try {
      const results = await WRITES[name](trx).execute()
      return [results.map(({ insertId: _, ...result }) => result), await people(trx).execute()]
    } finally {
      await trx.rollback().execute()
    }
  }
  expect(await outcome(ydb.db)).toEqual(await outcome(reference))
})

test('selectAll is refused where YQL would leave out the columns that are not grouped by', async () => {
  await expect(people(ydb.db).groupBy(['id', 'name']).execute()).rejects.toThrow('age without grouping by it')
})

test('OFFSET alone, FETCH and explain', async () => {
  const ids = ydb.db.selectFrom('person').select('id').orderBy('id')
  expect(await ids.offset(3).execute()).toEqual([{ id: 4 }])
  expect(await ids.offset(1).fetch(1).execute()).toEqual([{ id: 2 }])
  await ydb.db.deleteFrom('person').explain()
  const [{ plan }] = await ids.explain()
  expect(plan).toContain('/local/person')
  expect(await ids.execute()).toHaveLength(4)
})

const createTable = (db) => db.schema.createTable('t').addColumn('id', 'integer', (c) => c.primaryKey())

test.each([
  [
    'ON CONFLICT; use upsertInto',
    (db) =>
      db
        .insertInto('pet')
        .values({ id: 1 })
        .onConflict((c) => c.doNothing()),
  ],
  ['INSERT IGNORE', (db) => db.insertInto('pet').orIgnore().values({ id: 1 })],
  ['MERGE', (db) => db.mergeInto('pet').using('person', 'person.id', 'pet.id').whenMatched().thenDelete()],
  ['FOR UPDATE', (db) => people(db).forUpdate()],
  ['DISTINCT ON', (db) => people(db).distinctOn('age')],
  [
    'recursive',
    (db) =>
      db
        .withRecursive('r', (q) => q.selectFrom('r').selectAll())
        .selectFrom('r')
        .selectAll(),
  ],
  [
    'refers to person',
    (db) => people(db).where((eb) => eb.exists(eb.selectFrom('pet').select('id').whereRef('owner', '=', 'person.id'))),
  ],
  [
    'refers to person of the outer',
    (db) => people(db).orderBy((eb) => eb.selectFrom('pet').select('id').whereRef('owner', '=', 'person.id')),
  ],
  [
    'outer join; join a filtered subquery',
    (db) =>
      people(db).leftJoin('pet', (j) => j.onRef('pet.owner', '=', 'person.id').onRef('pet.id', '<', 'person.age')),
  ],
  [
    'outer join without equal columns',
    (db) =>
      db
        .selectFrom('person')
        .leftJoin('pet', (j) => j.onTrue())
        .select('pet.id'),
  ],
  ['several keys', (db) => db.selectFrom('pet').select('kind').groupBy('kind').orderBy(sql`count(*), kind`)],
  ['without grouping by it', (db) => db.selectFrom('person').select('name').groupBy('id')],
  ['what it does not select', (db) => db.selectFrom('person').select('name').distinct().orderBy('age')],
  ['two columns named name', (db) => joined(db).select(['person.name', 'pet.name']).distinct()],
  [
    'after a list of tables',
    (db) => db.selectFrom(['person', 'pet']).rightJoin('pet as b', 'b.id', 'pet.id').select('b.id'),
  ],
  ['lateral', (db) => people(db).crossJoinLateral(people(db).as('l'))],
  ['operator @>', (db) => people(db).where('name', '@>', 'x')],
  ['JSON_VALUE', (db) => people(db).where((eb) => eb(eb.ref('name', '->').key('a'), '=', 1))],
  ['LIMIT in UPDATE and DELETE', (db) => db.deleteFrom('pet').limit(1)],
  ['UPDATE with FROM', (db) => db.updateTable('pet').from('person').set({ name: 'x' })],
  ['RETURNING', (db) => db.deleteFrom('pet').returning((eb) => eb('id', '+', 1).as('n'))],
  ['foreign keys', (db) => createTable(db).addColumn('o', 'bigint', (c) => c.references('person.id'))],
  ['foreign keys', (db) => createTable(db).addForeignKeyConstraint('f', ['id'], 'person', ['id'])],
  ['CHECK', (db) => createTable(db).addCheckConstraint('c', sql`id > 0`)],
  ['the type time', (db) => createTable(db).addColumn('t', 'time')],
  ['one primary key', (db) => db.schema.createTable('t').addColumn('id', 'integer')],
  ['renaming a column', (db) => db.schema.alterTable('pet').renameColumn('name', 'n')],
  ['on()', (db) => db.schema.dropIndex('i')],
  ['user-defined types', (db) => db.schema.createType('e').asEnum(['a'])],
])('refuses %s before any request', async (message, build) => {
  ydb.calls.length = 0
  await expect(build(ydb.db).execute()).rejects.toMatchObject({
    name: 'UnsupportedError',
    message: expect.stringContaining(message),
  })
  expect(ydb.calls).toEqual([])
})
