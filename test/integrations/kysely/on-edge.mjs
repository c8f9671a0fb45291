import { Kysely, Migrator, sql } from 'kysely'
import { Driver } from 'ydb-wasm'
import { retryTransaction, upsertInto, YdbDialect } from 'ydb-wasm/kysely'

export default async function run(connectionString) {
  const db = new Kysely({ dialect: new YdbDialect({ driver: new Driver(connectionString) }) })
  const up = (db) =>
    db.schema
      .createTable('t')
      .addColumn('id', sql`Uint8`, (c) => c.primaryKey())
      .addColumn('n', 'real')
      .execute()
  const { error } = await new Migrator({
    db,
    provider: { getMigrations: async () => ({ 1: { up } }) },
  }).migrateToLatest()
  if (error) throw error
  await retryTransaction(db, (trx) =>
    upsertInto(trx, 't')
      .values([
        { id: 1, n: null },
        { id: 2, n: 0.5 },
      ])
      .execute(),
  )
  const rows = []
  for await (const row of db.selectFrom('t').selectAll().where('id', 'in', [1, 2]).orderBy('id').stream())
    rows.push(row)
  return rows
}
