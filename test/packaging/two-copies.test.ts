// Bundlers such as Next.js put several copies of the package in one process, and share a driver among them.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startLocal } from '../../tools/local/index.js'
import { failureOf, QUICK } from '../support/cluster.js'

const folder = mkdtempSync(join(tmpdir(), 'ydb-copies-'))
const entries = ['', '/table', '/topic', '/arrow'].map((entry) => `export * from 'ydb-wasm${entry}'`)
let a, b, server, driver

async function copy(name) {
  const contents = `${entries.join('\n')}\nexport * as values from 'ydb-wasm/value'`
  const outfile = join(folder, `${name}.mjs`)
  const settings = { bundle: true, minify: true, platform: 'node', format: 'esm', external: ['undici', 'ws'] }
  await build({ stdin: { contents, resolveDir: '.' }, outfile, ...settings })
  return import(outfile)
}

beforeAll(async () => {
  ;[a, b, server] = await Promise.all([copy('a'), copy('b'), startLocal()])
  driver = new a.Driver(server.connectionString, { retry: QUICK })
  await b.query(driver)`CREATE TABLE t (id Int32 NOT NULL, d Decimal(22, 9), PRIMARY KEY (id)); CREATE TOPIC news`
})
afterAll(async () => {
  await driver.close()
  await server.close()
  rmSync(folder, { recursive: true })
})

test("either copy's queries join the other's transaction, on one pool", async () => {
  expect(a.Driver).not.toBe(b.Driver)
  for (const [outer, inner] of [
    [a, b],
    [b, a],
  ]) {
    const undone = outer.query(driver).begin(async (tx) => {
      const price = new outer.values.Optional(outer.values.Decimal.from('1.5', 22, 9))
      await inner.query(driver)`UPSERT INTO t (id, d) VALUES (${1}, ${outer.fragment`${price}`})`
      inner.topic(driver).createTxWriter(tx, { topic: 'news' }).write(Uint8Array.of(1))
      for await (const { d } of inner.query(driver)`SELECT d FROM t`) throw new Error(`saw ${d}`)
    })
    await expect(undone).rejects.toThrow('saw 1.5')
  }
  expect(await b.query(driver)`SELECT * FROM t`).toEqual([[]])
  expect(driver.stats().pool.maxSize).toBe(50)
})

test('a failure that one copy knows to be unapplied is retried by the other', async () => {
  const fault = server.inject({ method: 'ExecuteQuery', grpcCode: 14 })
  await b.query(driver).begin(() => a.query(driver)`SELECT 1`)
  server.inject({ method: 'CreateSession', grpcCode: 14 })
  await b.query(driver, { poolOptions: {} })`SELECT 1`
  expect(fault.hits).toBe(1)
  expect(await failureOf(b.query(driver)`SELECT * FROM missing`)).toBeInstanceOf(a.YDBError)
})

test("batches and formats of one copy serve the other's tables and queries", async () => {
  const batches = a.query(driver)`SELECT 5 AS id`.format(b.arrowFormat()).batches()
  await b.table(driver).bulkUpsert('t', batches)
  expect(await b.query(driver)`SELECT id FROM t`.format(a.arrowFormat())).toEqual([[{ id: 5 }]])
})
