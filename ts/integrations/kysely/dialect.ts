import {
  type DatabaseIntrospector,
  type Dialect,
  type DialectAdapter,
  DialectAdapterBase,
  type Driver,
  type Kysely,
  type MigrationLockOptions,
  type QueryCompiler,
} from 'kysely'
import { type BaseDriver, coreOf } from '../../driver/driver.js'
import { type QueryClientOptions, query } from '../../query/client.js'
import { Catalog } from './catalog.js'
import { YdbQueryCompiler } from './compiler.js'
import { YdbConnection } from './connection.js'
import { YdbIntrospector } from './introspector.js'
import { acquireLock, type LockDatabase } from './migration-lock.js'
import { UnsupportedError } from './unsupported.js'

/** The options of `YdbDialect`: those of `query`, and these. */
export interface YdbDialectConfig extends QueryClientOptions {
  /** It stays yours to close: `db.destroy()` leaves it open. */
  driver: BaseDriver
  /**
   * For a table's path, its columns by the names that queries use: `{ users: { userId: 'id', name: 'name' } }`.
   * `selectAll` and `returningAll` give only these. `ydb-wasm gen` writes this option.
   */
  columns?: Readonly<Record<string, Readonly<Record<string, string>>>>
  /** How long the migration lock of a process that has died holds others up. Default 60,000. */
  migrationLeaseMs?: number
}

class YdbAdapter extends DialectAdapterBase {
  readonly #leaseMs: number
  readonly #releases = new WeakMap<LockDatabase, () => Promise<void>>()

  constructor(leaseMs: number) {
    super()
    this.#leaseMs = leaseMs
  }

  override get supportsReturning(): boolean {
    return true
  }

  async acquireMigrationLock(db: LockDatabase, options: MigrationLockOptions): Promise<void> {
    this.#releases.set(db, await acquireLock(db, options, this.#leaseMs))
  }

  /** Kysely calls it even if the lock was never acquired. */
  async releaseMigrationLock(db: LockDatabase): Promise<void> {
    await this.#releases.get(db)?.()
  }
}

async function refuseSavepoint(): Promise<never> {
  throw new UnsupportedError('savepoints')
}

/** Kysely's dialect for YDB: `new Kysely({ dialect: new YdbDialect({ driver }) })`. */
export class YdbDialect implements Dialect {
  readonly #config: YdbDialectConfig

  constructor(config: YdbDialectConfig) {
    coreOf(config?.driver)
    const { migrationLeaseMs = 1 } = config
    if (!(migrationLeaseMs > 0)) throw new RangeError(`migrationLeaseMs must be positive, not ${migrationLeaseMs}`)
    this.#config = { ...config }
  }

  createDriver(): Driver {
    const { driver, columns: _columns, migrationLeaseMs: _leaseMs, ...options } = this.#config
    const client = query(driver, options)
    const backend = { driver, client, catalog: new Catalog(coreOf(driver), options.tablePathPrefix) }
    return {
      init: async () => {},
      acquireConnection: async () => new YdbConnection(backend),
      beginTransaction: (connection: YdbConnection, settings) => connection.begin(settings),
      commitTransaction: (connection: YdbConnection) => connection.end(true),
      rollbackTransaction: (connection: YdbConnection) => connection.end(false),
      savepoint: refuseSavepoint,
      rollbackToSavepoint: refuseSavepoint,
      releaseSavepoint: refuseSavepoint,
      releaseConnection: (connection: YdbConnection) => connection.release(),
      destroy: () => client.close(),
    }
  }

  createQueryCompiler(): QueryCompiler {
    const tables = Object.entries(this.#config.columns ?? {})
    return new YdbQueryCompiler(new Map(tables.map(([path, names]) => [path, new Map(Object.entries(names))])))
  }

  createAdapter(): DialectAdapter {
    return new YdbAdapter(this.#config.migrationLeaseMs ?? 60_000)
  }

  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector {
    return new YdbIntrospector(db)
  }
}
