import { setTimeout as sleep } from 'node:timers/promises'
import { Kysely } from 'kysely'
import { expect, test, vi } from 'vitest'
import { Driver, query } from '../../runtimes/node/index.js'
import { YdbDialect } from '../../ts/integrations/kysely/index.js'
import { scheme } from '../../ts/scheme/index.js'
import { table } from '../../ts/table/index.js'
import { failureOf, startClusterWithTable } from '../support/cluster.js'

const LONG = { graceMs: 600_000 }

test('running work finishes, with its retries and further statements, and new work is refused', async () => {
  const { server, driver, sql } = await startClusterWithTable({ rows: 30, server: { partRows: 10 } })
  const release = server.holdOperations()
  const script = await sql`SELECT id FROM t`.startScript()
  server.inject({ method: 'ExecuteQuery', delayMs: 100, status: 'UNAVAILABLE' })
  const awaited = sql`SELECT 1 AS a`.execute()
  let rows = 0
  const running = [
    script.results(),
    sql`SELECT id FROM t`.forEach(async () => await sleep(2, rows++)),
    sql.begin(async (tx) => {
      await sleep(100)
      await tx`UPDATE t SET n = n + 1 WHERE id = 1`
      await sql`UPDATE t SET n = n + 1 WHERE id = 1`
      await table(driver).describe('t')
    }),
    table(driver).do(async (session) => {
      await sleep(100)
      const tx = await session.begin()
      await tx`UPDATE t SET n = 5 WHERE id = 2`
      await tx.commit()
    }),
  ]
  const closed = driver.close(LONG)
  for (const work of [sql`SELECT 2`, sql.begin(() => {}), driver.whoAmI(), table(driver).describe('t')]) {
    expect(await failureOf(work)).toMatchObject({ name: 'AbortError', message: 'The driver is closing' })
  }
  release()
  await Promise.all([closed, ...running])
  expect(await awaited).toEqual([[{ a: 1 }]])
  expect(rows).toBe(30)
  await vi.waitFor(() => expect(server.counts()).toMatchObject({ sessions: 0, connections: 0 }))
  await using other = new Driver(server.connectionString)
  expect(await query(other)`SELECT n FROM t WHERE id <= 2 ORDER BY id`).toEqual([[{ n: 2 }, { n: 5 }]])
})

test('a call that takes several steps runs them all', async () => {
  const { server, driver, sql } = await startClusterWithTable()
  await sql`CREATE TABLE \`dir/inner\` (id Int32, PRIMARY KEY (id))`
  await sql`CREATE TABLE loaded (id Int32, PRIMARY KEY (id))`
  await Promise.all([
    scheme(driver).removeDirectory('dir', { recursive: true }),
    table(driver).alter('t', { addColumns: { m: { type: 'Int32', default: 7 } } }),
    table(driver).bulkUpsert('loaded', [{ id: 3 }]),
    driver.close(LONG),
  ])
  await using other = new Driver(server.connectionString)
  expect(await scheme(other).exists('dir')).toBe(false)
  expect(await query(other)`SELECT m FROM t WHERE id = 1`).toEqual([[{ m: 7 }]])
})

test('a wait for an operation is work between its polls too, and a new one is refused', async () => {
  const { server, driver, sql, calls } = await startClusterWithTable()
  const release = server.holdOperations()
  const script = await sql`SELECT id FROM t`.startScript()
  const waiting = script.wait()
  const closed = driver.close(LONG)
  const refused = failureOf(script.wait())
  await Promise.race([waiting, vi.waitFor(() => expect(calls('GetOperation').length).toBeGreaterThan(2), 10_000)])
  release()
  expect(await refused).toMatchObject({ message: 'The driver is closing' })
  expect(await waiting).toMatchObject({ ready: true })
  await closed
})

test('a Kysely transaction goes on to a table that it has yet to describe', async () => {
  const { driver } = await startClusterWithTable()
  const db = new Kysely({ dialect: new YdbDialect({ driver }) })
  let closed
  await db.transaction().execute(async (trx) => {
    closed = driver.close(LONG)
    await trx.updateTable('t').set({ n: 1 }).where('id', '=', 1).execute()
    await expect(db.selectFrom('t').selectAll().execute()).rejects.toThrow('The driver is closing')
  })
  await closed
})

test.each([
  ['its time is up', (driver) => driver.close({ graceMs: 100 })],
  ['a plain close follows', (driver) => Promise.all([driver.close(LONG), driver.close()])],
])('what still runs is aborted when %s', async (_when, close) => {
  const { server, driver, sql } = await startClusterWithTable()
  server.inject({ method: 'ExecuteQuery', delayMs: 60_000 })
  const failure = failureOf(sql`SELECT 1`.execute())
  await close(driver)
  expect(await failure).toMatchObject({ message: 'The driver is closed' })
})

test('an idle driver closes at once, and a bad time is refused', async () => {
  const { driver, sql } = await startClusterWithTable()
  expect(() => driver.close({ graceMs: '5s' })).toThrow(/graceMs option must be a number/)
  await driver.close(LONG)
  await expect(sql`SELECT 1`).rejects.toThrow('The driver is closed')
})
