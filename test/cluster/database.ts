import { randomUUID } from 'node:crypto'
import { afterAll, onTestFinished } from 'vitest'
import { EnvironCredentialsProvider } from '../../runtimes/node/auth.js'
import { Driver, identifier, query } from '../../runtimes/node/index.js'
import { startLocal } from '../../tools/local/index.js'

/** The database of a test file: the one that YDB_CONNECTION_STRING names, or else an embedded server. */
export async function openDatabase() {
  const named = process.env.YDB_CONNECTION_STRING
  const server = named ? undefined : await startLocal()
  const credentialsProvider = named ? new EnvironCredentialsProvider(named) : undefined
  const driver = new Driver(named || server.connectionString, { credentialsProvider })
  const sql = query(driver)
  afterAll(async () => {
    await driver.close()
    await server?.close()
  })
  const uniquePath = () => `ydb_wasm_test_${randomUUID().replaceAll('-', '')}`

  /** A table under a name of its own, dropped when the test ends. */
  async function createTable(definition) {
    const table = identifier(uniquePath())
    await sql(`CREATE TABLE ${table} (${definition})`)
    onTestFinished(() => sql`DROP TABLE ${table}`.then(() => {}))
    return table
  }
  return { driver, sql, uniquePath, createTable }
}
