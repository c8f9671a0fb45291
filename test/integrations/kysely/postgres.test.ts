// Random selects, built once and run on YDB and, through Kysely's own dialect, on PostgreSQL.
import { PGlite } from '@electric-sql/pglite'
import fc from 'fast-check'
import { Kysely, PostgresDialect, sql } from 'kysely'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { open } from './support.js'

/** `id` and `k` are in every table, and each other column in one. */
const TABLES = { a: ['id', 'k', 'x'], b: ['id', 'k', 'y'], c: ['id', 'k', 'z'] }
const RUNS = Number(process.env.KYSELY_RUNS ?? 300)
let ydb
let postgres

beforeAll(async () => {
  ydb = await open([], { decode: { int64: 'number' } })
  const database = await PGlite.create()
  const client = { query: (text, values) => database.query(text, values), release() {} }
  const pool = { connect: async () => client, end: () => database.close() }
  postgres = new Kysely({ dialect: new PostgresDialect({ pool }) })
  const cells = [0, 1, 1, null, 2, 3, 1, 2, null, 0, 3]
  for (const db of [ydb.db, postgres]) {
    for (const [at, [table, [, , own]]] of Object.entries(TABLES).entries()) {
      const created = db.schema.createTable(table).addColumn('id', 'integer', (column) => column.primaryKey())
      await created.addColumn('k', 'integer').addColumn(own, 'integer').execute()
      const row = (_, id) => ({ id, k: cells[(id + 3 * at) % 11], [own]: cells[(5 * id + at) % 11] })
      await db
        .insertInto(table)
        .values(Array.from({ length: 6 }, row))
        .execute()
    }
  }
})
afterAll(async () => {
  await postgres.destroy()
  await ydb[Symbol.asyncDispose]()
})

/** A select that PostgreSQL accepts and that has one right order. `draw(n)` gives a number below `n`. */
function randomSelect(db, draw) {
  const pick = (items) => items[draw(items.length)]
  const some = (least, most, make) => Array.from({ length: least + draw(most - least + 1) }, (_, at) => make(at))
  const tables = Object.keys(TABLES).slice(0, 1 + draw(3))
  const [isGrouped, isDistinct] = [draw(5) < 2, draw(6) === 0]

  /** An expression is a function of the builder. Each use of one may qualify its columns or not. */
  function column(among = tables) {
    const table = pick(among)
    const name = pick(TABLES[table])
    const mayBeBare = tables.length === 1 || !TABLES.a.slice(0, 2).includes(name)
    return Object.assign((eb) => eb.ref(mayBeBare && draw(2) ? name : `${table}.${name}`), { table, column: name })
  }
  function expression(among?) {
    const [first, second, number] = [column(among), column(among), 1 + draw(2)]
    return pick([
      first,
      first,
      first,
      (eb) => eb(first(eb), '%', eb.lit(number + 1)),
      (eb) => eb(first(eb), '+', second(eb)),
    ])
  }
  function aggregate() {
    const [name, argument] = [pick(['count', 'min', 'max', 'sum']), expression()]
    return draw(4) ? (eb) => eb.fn.agg(name, [argument(eb)]) : (eb) => eb.fn.countAll()
  }
  function condition(make) {
    const [left, right, operator, number] = [make(), make(), pick(['=', '<', '>=', '!=']), draw(3)]
    const simple = (eb) => eb(left(eb), operator, number)
    return pick([
      simple,
      simple,
      (eb) => eb(left(eb), 'is', null),
      (eb) => eb(left(eb), operator, right(eb)),
      (eb) => eb.or([simple(eb), eb(right(eb), 'is', null)]),
    ])
  }

  const source = (table) => (draw(5) ? table : db.selectFrom(table).selectAll().where('id', '!=', draw(6)).as(table))
  let query = db.selectFrom(source('a'))
  for (let at = 1; at < tables.length; at++) {
    const [before, joined] = [[pick(tables.slice(0, at))], [tables[at]]]
    const key = () => {
      const sides = [expression(before), expression(joined)]
      const [left, right] = draw(2) ? sides : sides.reverse()
      return (eb) => eb(left(eb), '=', right(eb))
    }
    const filter = () => {
      const among = pick([before, joined, joined, tables.slice(0, at + 1)])
      return condition(() => column(among))
    }
    const conditions = [...some(0, 1, filter), key(), ...(draw(4) ? [] : [pick([key, filter])()])]
    const method = pick(['innerJoin', 'innerJoin', 'leftJoin', 'leftJoin', 'rightJoin', 'fullJoin'])
    query = query[method](source(tables[at]), (join) => conditions.reduce((each, on) => each.on(on), join))
  }
  if (draw(3) === 0) query = query.where(condition(expression))

  const keys = isGrouped ? some(1, 2, () => expression()) : []
  const value = () => (isGrouped ? (draw(2) ? pick(keys) : aggregate()) : expression())
  // An alias may be the name of another column.
  const aliases = ['p', 'q', 'r', 'x', 'k']
  const outputs = some(1, 3, () => ({ value: value(), name: aliases.splice(draw(aliases.length), 1)[0] }))
  const hasStar = !isGrouped && !isDistinct && draw(4) === 0
  const star = (each) => (draw(2) ? each.selectAll() : each.selectAll(pick(tables)))
  const starsFirst = draw(2)
  if (hasStar && starsFirst) query = star(query)
  if (!hasStar || draw(3)) query = query.select((eb) => outputs.map(({ value, name }) => value(eb).as(name)))
  else outputs.length = 0
  if (hasStar && !starsFirst) query = star(query)
  if (isDistinct) query = query.distinct()

  for (const key of keys) {
    const at = outputs.findIndex(({ value }) => value === key)
    const byAlias = at >= 0 && !/[xk]/.test(outputs[at].name) && draw(2)
    query = query.groupBy(byAlias ? outputs[at].name : at >= 0 && draw(3) === 0 ? sql.raw(`${at + 1}`) : key)
  }
  if (isGrouped && draw(3) === 0) query = query.having(condition(value))

  // A bare name in ORDER BY is that of an output first, so an expression's own columns are qualified there.
  const asKey = (each) => (each.column ? `${each.table}.${each.column}` : each)
  const byOutput = (at) =>
    pick([asKey(outputs[at].value), ...(hasStar ? [] : [outputs[at].name, sql.raw(`${at + 1}`)])])
  const ofOutputs = () => outputs.map((_, at) => byOutput(at))
  const first = some(0, 2, () => (isDistinct || (outputs.length && draw(2)) ? pick(ofOutputs()) : asKey(value())))
  const last = isDistinct ? ofOutputs() : isGrouped ? keys.map(asKey) : tables.map((table) => `${table}.id`)
  for (const key of [...first, ...last]) {
    const [direction, nulls] = [pick(['asc', 'desc']), pick(['nullsFirst', 'nullsLast'])]
    query = query.orderBy(key, (order) => order[direction]()[nulls]())
  }
  if (draw(3) === 0) query = query.limit(1 + draw(5))
  return draw(4) === 0 ? query.offset(draw(3)) : query
}

test('a select gives the rows that PostgreSQL gives, or is refused before it is sent', {
  timeout: RUNS * 500,
}, async () => {
  const counts = { refused: 0, empty: 0, compared: 0 }
  await fc.assert(
    fc.asyncProperty(fc.array(fc.noBias(fc.nat(59)), { minLength: 300, maxLength: 300 }), async (numbers) => {
      const build = (db, at = 0) => randomSelect(db, (limit) => numbers[at++ % numbers.length] % limit)
      const expected = await build(postgres).execute()
      const query = build(ydb.db)
      const rows = await query.execute().catch((error) => error)
      const { sql: text, parameters } = build(postgres).compile()
      if (rows.name === 'UnsupportedError' && rows.message.includes('outer join')) counts.refused++
      else {
        expect(rows, `${text}\n${parameters}`).toEqual(expected)
        counts[expected.length > 0 ? 'compared' : 'empty']++
      }
    }),
    { numRuns: RUNS, endOnFailure: true },
  )
  if (process.env.KYSELY_RUNS) console.log(counts)
  expect(counts.refused).toBeLessThan(RUNS / 5)
  expect(counts.compared).toBeGreaterThan(RUNS / 2)
})
