// From a Kysely instance to the client beneath it.
import type { Kysely, Transaction } from 'kysely'
import type { BaseDriver } from '../../driver/driver.js'
import type { TransactionOptions } from '../../query/begin.js'
import { optionsAndCallback, type QueryClient } from '../../query/client.js'
import type { TX } from '../../query/tag.js'
import { YdbConnection } from './connection.js'

/** The body of `retryTransaction`. It may run more than once; `signal` aborts when its attempt is given up. */
export type RetryCallback<DB, T> = (trx: Transaction<DB>, signal: AbortSignal) => T | PromiseLike<T>

export function connectionOf<DB>(db: Kysely<DB>): Promise<YdbConnection> {
  return db.getExecutor().provideConnection(async (connection) => {
    if (connection instanceof YdbConnection) return connection
    throw new TypeError('Expected a Kysely instance with the YdbDialect')
  })
}

/** The driver and the `sql` function beneath Kysely. For a transaction, `sql` is its `tx`. */
export function native<DB>(db: Transaction<DB>): Promise<{ driver: BaseDriver; sql: TX }>
export function native<DB>(db: Kysely<DB>): Promise<{ driver: BaseDriver; sql: QueryClient }>
export async function native<DB>(db: Kysely<DB>): Promise<{ driver: BaseDriver; sql: TX | QueryClient }> {
  const { backend, transaction } = await connectionOf(db)
  return { driver: backend.driver, sql: transaction ?? backend.client }
}

/**
 * Runs a transaction as `sql.begin` does: after a conflict or a lost session, the whole callback runs again.
 * A commit whose outcome is unknown throws `CommitError`, unless the options say that it is `idempotent`.
 */
export function retryTransaction<DB, T>(db: Kysely<DB>, callback: RetryCallback<DB, T>): Promise<T>
export function retryTransaction<DB, T>(
  db: Kysely<DB>,
  options: TransactionOptions,
  callback: RetryCallback<DB, T>,
): Promise<T>
export async function retryTransaction<DB, T>(
  db: Kysely<DB>,
  first: TransactionOptions | RetryCallback<DB, T>,
  second?: RetryCallback<DB, T>,
): Promise<T> {
  const [options, callback] = optionsAndCallback<TransactionOptions, RetryCallback<DB, T>>(first, second)
  const { backend, transaction } = await connectionOf(db)
  if (transaction) throw new TypeError('Transactions do not nest: retryTransaction needs the db, not a transaction')
  return backend.client.begin(options, (tx, signal) =>
    db.connection().execute(async (held) => {
      const connection = await connectionOf(held)
      connection.transaction = tx
      return held.transaction().execute(async (trx) => callback(trx, signal))
    }),
  )
}
