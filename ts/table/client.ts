import { asyncDispose } from '../base/async/scope.js'
import type { CallOptions } from '../driver/context.js'
import type { BaseDriver } from '../driver/driver.js'
import { runTransaction, type TransactionOptions } from '../query/begin.js'
import { openOrigin, optionsAndCallback, type QueryClientOptions } from '../query/client.js'
import type { Row } from '../query/rows.js'
import { type TableAdmin, tableAdmin, tablePath } from './admin.js'
import { type BulkProgress, type BulkSource, type BulkUpsertOptions, bulkUpsert } from './bulk-upsert.js'
import type { Key } from './definition.js'
import { type ReadRowsOptions, type ReadTableOptions, readRows, readTable, type TableStream } from './read.js'
import { tableService } from './service.js'
import { createTableTx, runOnSession, type Session, type TableTX } from './session.js'

/** The options of `table`, which are those of `query`. */
export type TableClientOptions = QueryClientOptions

/** It may run more than once; `signal` aborts when its attempt is over. */
type Callback<Subject, T> = (subject: Subject, signal: AbortSignal) => T | PromiseLike<T>

/** Tables through the Table service. Paths may be relative to the database, or to `tablePathPrefix`. */
export interface TableClient extends TableAdmin, AsyncDisposable {
  /**
   * Writes rows outside any transaction, converted to the types of the table's columns. It is not atomic: a failure
   * once rows are being read is a `BulkUpsertError`, which says which are written.
   */
  bulkUpsert(path: string, rows: BulkSource, options?: BulkUpsertOptions): Promise<BulkProgress>
  /** The rows that have these primary keys, in any order and outside any transaction. */
  readRows<R = Row>(path: string, keys: readonly Key[], options?: ReadRowsOptions): Promise<R[]>
  /** Streams a snapshot of a table or of a range of its keys, in flat memory. */
  readTable<R = Row>(path: string, options?: ReadTableOptions): TableStream<R>
  /**
   * Runs the callback on a session, and again from its start after a failure that may be retried. Once one of the
   * session's writes has committed, or may have, it runs again only if it is `idempotent`.
   */
  do<T>(callback: Callback<Session, T>): Promise<T>
  do<T>(options: CallOptions, callback: Callback<Session, T>): Promise<T>
  /** Runs a transaction: it commits when the callback returns, rolls back when it throws, and retries as a whole. */
  doTx<T>(callback: Callback<TableTX, T>): Promise<T>
  doTx<T>(options: TransactionOptions, callback: Callback<TableTX, T>): Promise<T>
  /** Lets go of the sessions, and refuses further work that needs one. Closing the driver does this too. */
  close(): Promise<void>
}

/** Makes the table client of a driver. It does no I/O. */
export function table(driver: BaseDriver, clientOptions: TableClientOptions = {}): TableClient {
  const [origin, close] = openOrigin(driver, clientOptions)
  const { core } = origin
  return {
    ...tableAdmin(driver, origin),
    bulkUpsert: async (path, rows, options) => bulkUpsert(core, tablePath(origin, path), rows, options),
    readRows: (path, keys, options) => readRows(driver, origin, path, keys, options),
    readTable: (path, options) => readTable(origin, path, options),
    async do<T>(first: CallOptions | Callback<Session, T>, second?: Callback<Session, T>) {
      return runOnSession(origin, ...optionsAndCallback<CallOptions, Callback<Session, T>>(first, second))
    },
    async doTx<T>(first: TransactionOptions | Callback<TableTX, T>, second?: Callback<TableTX, T>) {
      const [options, callback] = optionsAndCallback<TransactionOptions, Callback<TableTX, T>>(first, second)
      return runTransaction(core, tableService, origin.sessions().table, options, (transaction) =>
        callback(createTableTx(origin, transaction), transaction.context.scope.signal),
      )
    },
    close,
    [asyncDispose]: close,
  }
}
