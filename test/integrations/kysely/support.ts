import { Kysely, sql } from 'kysely'
import { Driver } from '../../../runtimes/node/index.js'
import { startLocal } from '../../../tools/local/index.js'
import { YdbDialect } from '../../../ts/integrations/kysely/index.js'

/** A server with these tables and a Kysely on it. `calls` lists the methods called since it was last emptied. */
export async function open(statements = [], { server: serverOptions, plugins, ...config } = {}) {
  const server = await startLocal(serverOptions)
  const driver = new Driver(server.connectionString)
  const another = (more = {}) => new Kysely({ dialect: new YdbDialect({ driver, ...config, ...more }), plugins })
  const db = another()
  for (const text of statements) await sql.raw(text).execute(db)
  const calls = []
  server.onCall(({ method }) => void calls.push(method))
  return {
    ...{ server, driver, db, another, calls },
    async [Symbol.asyncDispose]() {
      await driver.close()
      await server.close()
    },
  }
}
