import { createRequire } from 'node:module'
import { StaticCredentialsProvider } from '@ydbjs/auth/static'
import { Driver } from '@ydbjs/core'
import { query } from '@ydbjs/query'
import { Uint64 } from '@ydbjs/value/primitive'
import { expect, onTestFinished, test } from 'vitest'
import { startLocal } from '../../../tools/local/index.js'

const require = createRequire(import.meta.url)

async function connect(options = {}, driverOptions = (_server) => ({})) {
  const server = await startLocal(options)
  const driver = new Driver(server.connectionString, driverOptions(server))
  onTestFinished(async () => {
    // It deletes its sessions in the background, and leaves a rejection unhandled if the server has gone.
    await expect.poll(() => server.counts().streams, { timeout: 10_000 }).toBe(0)
    driver.close()
    await server.close()
  })
  await driver.ready()
  return { server, sql: query(driver) }
}

test('@ydbjs/query creates, writes and reads', async () => {
  const { sql } = await connect({ partRows: 2 })
  await sql`CREATE TABLE users (id Uint64, name Utf8, born Datetime, PRIMARY KEY (id))`
  const born = new Date('2001-02-03T04:05:06Z')
  await sql`UPSERT INTO users (id, name, born) VALUES (${new Uint64(2n ** 64n - 1n)}, ${'Ёж'}, ${born})`
  await sql`INSERT INTO users SELECT * FROM AS_TABLE(${[1, 2].map((id) => ({ id, name: `n${id}` }))})`
  expect(await sql`SELECT * FROM users ORDER BY id DESC; SELECT COUNT(*) AS n FROM users`).toEqual([
    [
      { id: 2n ** 64n - 1n, name: 'Ёж', born },
      { id: 2n, name: 'n2', born: null },
      { id: 1n, name: 'n1', born: null },
    ],
    [{ n: 3n }],
  ])
  await expect(sql`SELECT * FROM missing`).rejects.toMatchObject({ code: 400070 })
})

test('@ydbjs/query keeps the total while workers move money on three nodes', async () => {
  const { sql } = await connect({ nodes: 3 })
  await sql`CREATE TABLE accounts (id Int32, balance Int64, PRIMARY KEY (id))`
  await sql`UPSERT INTO accounts SELECT * FROM AS_TABLE(${[0, 1, 2, 3, 4, 5].map((id) => ({ id, balance: 100n }))})`
  const move = (from, to) =>
    sql.begin({ idempotent: true }, async (tx) => {
      const [rows] = await tx`SELECT id, balance FROM accounts WHERE id IN (${from}, ${to})`
      for (const { id, balance } of rows) {
        await tx`UPSERT INTO accounts (id, balance) VALUES (${id}, ${balance + (id === to ? 7n : -7n)})`
      }
    })
  await Promise.all([move(0, 1), move(0, 2), move(2, 1), move(3, 4), move(4, 0), move(5, 1)])
  const [rows] = await sql`SELECT balance FROM accounts`
  expect(rows.map((row) => row.balance)).toEqual([93n, 121n, 100n, 93n, 100n, 93n])
})

test('@ydbjs/auth logs in', async () => {
  const { sql } = await connect({ users: { ann: 'secret' } }, ({ connectionString }) => ({
    credentialsProvider: new StaticCredentialsProvider({ username: 'ann', password: 'secret' }, connectionString),
  }))
  expect(await sql`SELECT 1`).toEqual([[{ column0: 1 }]])
})

test('ydb-sdk creates, writes in a transaction and reads', async () => {
  const ydb = require('ydb-sdk')
  await using server = await startLocal()
  const driver = new ydb.Driver({
    endpoint: `grpc://127.0.0.1:${server.nodes[0].port}`,
    database: '/local',
    authService: new ydb.AnonymousAuthService(),
  })
  expect(await driver.ready(10_000)).toBe(true)
  const run = (text, parameters?) => async (session) => {
    const result = await session.execute({ text, parameters })
    const rows = []
    for await (const set of result.resultSets) for await (const row of set.rows) rows.push({ ...row })
    await result.opFinished
    return rows
  }
  await driver.queryClient.do({ fn: run('CREATE TABLE t (id Uint32, name Utf8, PRIMARY KEY (id))') })
  const upsert = 'DECLARE $name AS Utf8; UPSERT INTO t (id, name) VALUES (7, $name)'
  await driver.queryClient.doTx({ fn: run(upsert, { $name: ydb.TypedValues.utf8('семь') }) })
  expect(await driver.queryClient.do({ fn: run('SELECT * FROM t') })).toEqual([{ id: 7, name: 'семь' }])
  await driver.destroy()
})
