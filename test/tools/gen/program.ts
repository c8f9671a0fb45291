// A user's program. The test puts it beside the generated db.ts, compiles it strictly and runs it.
import assert from 'node:assert/strict'
import { Kysely } from 'kysely'
import { Driver, query } from 'ydb-wasm'
import { YdbDialect } from 'ydb-wasm/kysely'
import { Decimal } from 'ydb-wasm/value'
import {
  _2faTable,
  type Database,
  loginsTable,
  type Odd2ThingsRow,
  odd2ThingsTable as odd,
  odd2Things2Table,
  options,
  type UsersRow,
  usersTable as users,
} from './db.js'

const driver = new Driver(process.argv[2]!)
const sql = query(driver, options)
const db = new Kysely<Database>({ dialect: new YdbDialect({ driver, ...options }) })

const ann: UsersRow = {
  userId: 1,
  firstName: 'Ann',
  balance: Decimal.from('1.5', 10, 2),
  level: 1,
  seenAt: 1n,
  profile: '{"a":1}',
}
const bob: UsersRow = { userId: 2, firstName: 'Bob', balance: null, level: 1, seenAt: null, profile: null }
const list = users.list([
  { userId: 1, firstName: 'Ann', balance: 1.5, seenAt: 1n, profile: { a: 1 } },
  { userId: 2n, firstName: 'Bob' },
])
await sql`UPSERT INTO ${users.name} SELECT * FROM AS_TABLE(${list})`
assert.deepEqual(await sql`SELECT ${users.columns} FROM ${users.name} ORDER BY userId`, [[ann, bob]])
assert.deepEqual(await sql`SELECT ${users.struct(ann)}.first_name AS name`, [[{ name: 'Ann' }]])
assert.throws(() => users.list([ann, { userId: 3, firstName: 'Cy' }]), /"level" has a default/)
// @ts-expect-error: the column is left out
assert.throws(() => users.struct({ ...ann, secret: 'x' }), /no column for "secret"/)
// @ts-expect-error: firstName is required
assert.throws(() => users.struct({ userId: 1 }), /first_name/)
assert.equal('list' in loginsTable, false)

const read: UsersRow[] = await db.selectFrom('users').selectAll().orderBy('userId').execute()
assert.deepEqual(read, [ann, bob])
const added = await db.insertInto('users').values({ userId: 3, firstName: 'Cy' }).returningAll().execute()
assert.deepEqual(added, [{ ...bob, userId: 3, firstName: 'Cy' }])
// @ts-expect-error: a key cannot be updated
db.updateTable('users').set({ userId: 5 })
await db.insertInto('__proto__').values({ theId: 1 }).execute()
assert.deepEqual(await db.selectFrom('__proto__').selectAll().execute(), [{ theId: 1 }])

const thing: Odd2ThingsRow = {
  ['__proto__']: 1,
  'a\'b"c': 'quotes',
  'tick`\\': 'tick',
  '*/ ${x}': 'comment',
  'line\nbreak\u2028': null,
  class: true,
  user_id: 2,
  userId: 3,
  '1st': null,
}
await sql`INSERT INTO ${odd.name} SELECT * FROM AS_TABLE(${odd.list([thing])})`
assert.deepEqual(await sql`SELECT ${odd.columns} FROM ${odd.name}`, [[thing]])
assert.deepEqual(await db.selectFrom('odd/2-things').selectAll().execute(), [thing])
assert.deepEqual([odd2Things2Table.path, _2faTable.path], ['odd_2_things', '2fa'])

await driver.close()
console.log('done')
