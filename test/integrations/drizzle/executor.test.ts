// The official adapter cannot be installed, so these hold the executor to what the adapter's source asks of it.
// Statements are built by drizzle-orm and parameters by @ydbjs/value, as the adapter builds them.
import { Type_PrimitiveTypeId as TypeId } from '@ydbjs/api/value'
import * as official from '@ydbjs/value/primitive'
import { DrizzleQueryError, sql, TransactionRollbackError } from 'drizzle-orm'
import { expect, test } from 'vitest'
import { StatusCode } from '../../../runtimes/node/index.js'
import { drizzleExecutor } from '../../../ts/integrations/drizzle/index.js'
import { failureOf, startClusterWithTable } from '../../support/cluster.js'

const DIALECT = { escapeName: (name) => `\`${name}\``, escapeParam: (index) => `$p${index}` }

/** Like the adapter's session, it adds to the array of rows and wraps what a statement throws. */
async function run(executor, statement, arrayMode = false) {
  const { sql: text, params } = statement.toQuery(DIALECT)
  try {
    const { rows, ...rest } = await executor.execute(text, params, 'all', { arrayMode })
    return Object.defineProperty(rows, 'result', { value: rest })
  } catch (error) {
    throw new DrizzleQueryError(text, params, error)
  }
}

async function start(options?) {
  const cluster = await startClusterWithTable()
  return { ...cluster, executor: drizzleExecutor(cluster.driver, options) }
}

test('rows come as objects or as arrays, with their count', async () => {
  const { executor } = await start()
  const select = sql`select ${sql.identifier('n')}, id from t where id >= ${1} order by id limit ${1}`
  const rows = await run(executor, select)
  expect([rows, rows.result]).toEqual([[{ n: 0, id: 1 }], { rowCount: 1, command: 'all', meta: { arrayMode: false } }])
  expect(await run(executor, select, true)).toEqual([[0, 1]])
  expect(await run(executor, sql`update t set n = ${null} where id = ${1}`)).toEqual([])
  expect(await run(executor, sql`delete from t where id = ${1} returning n`)).toEqual([{ n: null }])
  expect(await run(executor, sql`create table other (id Int32, primary key (id))`)).toEqual([])
  expect((await failureOf(run(executor, sql`select 1; select 2`))).cause.message).toContain('2 result sets')
})

const primitive = (id, field, value) =>
  new official.Primitive({ value: { case: field, value } }, new official.PrimitiveType(id))
const [DAY, SECOND, INSTANT] = ['', 'T01:02:03Z', 'T01:02:03.004Z'].map((time) => new Date(`2024-02-29${time}`))
const UUID = '123e4567-e89b-12d3-a456-426614174000'
const BYTES = Uint8Array.of(0x23)

test('each kind of column is written as the adapter sends it, and read as the column promises', async () => {
  const cases = [
    ['Int32', -5, -5],
    ['Utf8', 'é', 'é'],
    ['String', BYTES, BYTES],
    ['Datetime', INSTANT, SECOND],
    ['Bool', new official.Bool(true), true],
    ['Int8', new official.Int8(-8), -8],
    ['Uint16', new official.Uint16(16), 16],
    ['Uint32', new official.Uint32(2 ** 32 - 1), 2 ** 32 - 1],
    ['Int64', new official.Int64(-(2n ** 63n)), -(2n ** 63n)],
    ['Uint64', new official.Uint64(2n ** 64n - 1n), 2n ** 64n - 1n],
    ['Float', new official.Float(1.5), 1.5],
    ['Double', new official.Double(2), 2],
    ['Date', new official.Date(INSTANT), DAY],
    ['Datetime', new official.Datetime(INSTANT), SECOND],
    ['Timestamp', new official.Timestamp(INSTANT), INSTANT],
    ['Date32', primitive(TypeId.DATE32, 'int32Value', -1), new Date('1969-12-31')],
    ['Datetime64', primitive(TypeId.DATETIME64, 'int64Value', -1n), new Date(-1000)],
    ['Timestamp64', primitive(TypeId.TIMESTAMP64, 'int64Value', -1000n), new Date(-1)],
    ['Interval', new official.Interval(86_400_000_000), 86_400_000_000],
    ['Interval64', primitive(TypeId.INTERVAL64, 'int64Value', 2n ** 60n), 2n ** 60n],
    ['Uuid', new official.Uuid(UUID), UUID],
    ['Yson', new official.Yson(BYTES), BYTES],
    ['DyNumber', primitive(TypeId.DYNUMBER, 'textValue', '12.5'), '12.5'],
    ['Decimal(22, 9)', sql.raw('Decimal("-1.25", 22, 9)'), '-1.25'],
    ['Timestamp', null, null],
  ]
  const { executor } = await start()
  const names = sql.raw(cases.map((_, at) => `c${at}`).join())
  await run(executor, sql.raw(`create table k (${cases.map(([type], at) => `c${at} ${type}`)}, primary key (c0))`))
  const values = sql.join(
    cases.map(([, value]) => sql`${value}`),
    sql`, `,
  )
  await run(executor, sql`insert into k (${names}) values (${values})`)
  const expected = cases.map(([, , read]) => read)
  expect(await run(executor, sql`select ${names} from k`, true)).toEqual([expected])
  expect((await run(executor, sql`select ${names} from k`)).map(Object.values)).toEqual([expected])
})

test('JSON is text for a select, which parses it, and parsed for a relational query, which does not', async () => {
  const { executor } = await start()
  const select = sql`select ${new official.Json('"word"')} as a, ${new official.JsonDocument('[1]')} as b`
  expect(await run(executor, select, true)).toEqual([['"word"', '[1]']])
  expect(await run(executor, select)).toEqual([{ a: 'word', b: [1] }])
})

test('a placeholder, which the adapter leaves unfilled, is refused', async () => {
  const { executor, calls } = await start()
  const { cause } = await failureOf(run(executor, sql`select ${sql.placeholder('id')}`))
  expect([cause.message, calls()]).toEqual([expect.stringContaining('sql.placeholder'), []])
})

test.each([
  [
    { status: 'PRECONDITION_FAILED', issueCode: 2012 },
    { code: StatusCode.PRECONDITION_FAILED, issues: [{ issueCode: 2012 }] },
    false,
  ],
  [{ status: 'UNAVAILABLE' }, { code: StatusCode.UNAVAILABLE }, true],
  [{ status: 'TIMEOUT' }, { code: StatusCode.TIMEOUT, issues: [{}] }, false],
  [{ cut: 'stream' }, { cause: { name: 'TransportError' } }, false],
])('the failure %j has a status, issues and a boolean', async (fault, fields, retryable) => {
  const { executor, server } = await start()
  server.inject({ method: 'ExecuteQuery', times: Infinity, ...fault })
  expect((await failureOf(run(executor, sql`delete from t`))).cause).toMatchObject({ ...fields, retryable })
})

test('a conflict that a statement reports, wrapped, runs the transaction again', async () => {
  const { executor, server, counters } = await start()
  server.inject({ method: 'ExecuteQuery', skip: 1, status: 'ABORTED' })
  let runs = 0
  const result = await executor.transaction(async (tx) => {
    runs++
    for (const id of [1, 2]) await run(tx, sql`update t set n = n + 1 where id = ${id}`)
    return 'done'
  })
  expect([result, runs, await counters()]).toEqual(['done', 2, [1, 1]])
})

test('a rollback undoes the work and comes out as it was thrown', async () => {
  const { executor, counters } = await start()
  const rollback = new TransactionRollbackError()
  const undone = executor.transaction((tx) => run(tx, sql`update t set n = 1`).then(() => Promise.reject(rollback)))
  expect([await failureOf(undone), await counters()]).toEqual([rollback, [0, 0]])
})

test.each([
  [undefined, 'serializableReadWrite', 1],
  [{ idempotent: true }, 'serializableReadWrite', 2],
  [{ accessMode: 'read only' }, 'snapshotReadOnly', 2],
  [{ accessMode: 'read only', isolationLevel: 'serializableReadWrite' }, 'serializableReadWrite', 1],
])('the settings %j choose the isolation, and whether a lost commit is repeated', async (config, mode, attempts) => {
  const { executor, server, calls } = await start()
  server.inject({ method: 'CommitTransaction', status: 'UNDETERMINED' })
  await executor.transaction((tx) => run(tx, sql`select * from t`), config).catch(String)
  const modes = calls('ExecuteQuery').map(({ request }) => request.txControl.txSelector.value.txMode.case)
  expect(modes).toEqual(new Array(attempts).fill(mode))
})

test('options apply, and closing leaves the driver open', async () => {
  const { executor, counters } = await start({ dateType: 'Timestamp' })
  await executor.ready()
  expect(await run(executor, sql`select ${INSTANT}`, true)).toEqual([[INSTANT]])
  await executor.close()
  await expect(run(executor, sql`select 1`)).rejects.toThrow()
  expect(await counters()).toEqual([0, 0])
})
