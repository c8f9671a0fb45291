import type { DatabaseConnection, QueryResult, TransactionSettings } from 'kysely'
import { noop, untilAborted } from '../../base/async/abort.js'
import { deferred } from '../../base/async/deferred.js'
import { Feed } from '../../base/async/feed.js'
import { nextTurn } from '../../base/async/turn.js'
import { brand } from '../../base/brand.js'
import { YDBError } from '../../base/errors.js'
import { StatusCode } from '../../base/status.js'
import type { BaseDriver } from '../../driver/driver.js'
import type { QueryClient } from '../../query/client.js'
import type { Query } from '../../query/query.js'
import type { Row } from '../../query/rows.js'
import type { TX } from '../../query/tag.js'
import { isMissingPath, scheme } from '../../scheme/client.js'
import type { Batch } from '../../value/decode/batch.js'
import { ValueError } from '../../value/error.js'
import { type Binding, bind } from './binding.js'
import type { Catalog, ColumnTypes } from './catalog.js'
import { columnsOf, type Plan, type PlannedQuery } from './plan.js'
import { UnsupportedError } from './unsupported.js'

/** What the connections of one Kysely instance share. */
export interface Backend {
  readonly driver: BaseDriver
  readonly client: QueryClient
  readonly catalog: Catalog
}

/** A word in a string may match too, which costs no more than describing tables again. */
const MAY_CHANGE_SCHEMA = /\b(create|alter|drop)\s/i

/** How a query fails, with nothing applied, when it was bound to types that have since changed. */
const mayBeStale = (error: unknown): boolean =>
  error instanceof ValueError ||
  error instanceof UnsupportedError ||
  (error instanceof YDBError &&
    [StatusCode.GENERIC_ERROR, StatusCode.BAD_REQUEST, StatusCode.SCHEME_ERROR].includes(error.code))

function renamed(rows: Row[], { returned }: Partial<Plan>): Row[] {
  return returned ? rows.map((row) => Object.fromEntries(returned.map(([name, column]) => [name, row[column]]))) : rows
}

function resultOf(resultSets: Row[][], plan: Partial<Plan>): QueryResult<Row> {
  const { affected } = plan
  if (affected === 'counted') return { rows: [], numAffectedRows: BigInt(resultSets[0][0].affected as bigint) }
  if (typeof affected === 'number') return { rows: [], numAffectedRows: BigInt(affected) }
  const rows = renamed(resultSets.length === 1 ? resultSets[0] : resultSets.flat(), plan)
  return affected === 'returned' ? { rows, numAffectedRows: BigInt(rows.length) } : { rows }
}

/** It holds no session: each statement takes one from the driver's pool, and a transaction keeps one. */
export class YdbConnection implements DatabaseConnection {
  readonly backend: Backend
  transaction: TX | undefined
  /** Once set, every statement fails with it. */
  failure: Error | undefined
  /** Ends a transaction that `begin` opened. */
  #end: ((commits: boolean) => Promise<void>) | undefined
  #lastTransaction: TX | undefined
  #lastStatement: Promise<unknown> | undefined

  static {
    brand(YdbConnection, 'YdbConnection')
  }

  constructor(backend: Backend) {
    this.backend = backend
  }

  /** Inside `retryTransaction` there is one already, which is not this connection's to end. */
  async begin({ isolationLevel, accessMode }: TransactionSettings): Promise<void> {
    if (this.transaction) return
    // SQL lets a database give more isolation than was asked for.
    const writing = isolationLevel === 'snapshot' ? 'snapshotReadWrite' : 'serializableReadWrite'
    const isolation = accessMode === 'read only' ? 'snapshotReadOnly' : writing
    const [begun, ended] = [deferred<TX>(), deferred()]
    let hasBegun = false
    // Kysely's callback cannot run again, so only getting a session is retried.
    const retry = { classify: () => (hasBegun ? false : undefined) }
    const outcome = this.backend.client.begin({ isolation, retry }, (tx) => {
      hasBegun = true
      begun.resolve(tx)
      return ended.promise
    })
    outcome.catch(begun.reject)
    this.transaction = await begun.promise
    this.#end = (commits) => {
      if (commits) ended.resolve()
      else ended.reject(new Error('The transaction was rolled back'))
      return commits ? outcome : outcome.catch(noop)
    }
  }

  async end(commits: boolean): Promise<void> {
    const end = this.#end
    if (!end) return
    this.#end = undefined
    try {
      await end(commits)
      if (!commits) await this.#drainQueue()
    } finally {
      this.#lastTransaction = this.transaction
      this.transaction = undefined
    }
  }

  /** Older releases of Kysely go on sending queued statements, which must meet the ended transaction and fail. */
  async #drainQueue(): Promise<void> {
    let last: Promise<unknown> | undefined
    do {
      last = this.#lastStatement
      await last?.catch(noop)
      await nextTurn()
    } while (last !== this.#lastStatement)
  }

  /** A statement that comes after this is left over from the transaction, if there was one. */
  async release(): Promise<void> {
    await this.end(false)
    this.transaction ??= this.#lastTransaction
  }

  executeQuery<R>(compiled: PlannedQuery): Promise<QueryResult<R>> {
    const result = this.#execute<R>(compiled)
    this.#lastStatement = result
    return result
  }

  async #execute<R>(compiled: PlannedQuery): Promise<QueryResult<R>> {
    const { plan, query, sql } = compiled
    if (this.failure) throw this.failure
    if (plan?.changesSchema && this.transaction) throw new UnsupportedError('schema changes inside a transaction')
    try {
      if (plan?.directory) return await this.#changeDirectory(plan.directory)
      return (await this.#bound(compiled, async (running) =>
        plan?.explains ? { rows: [await running.explain()] } : resultOf(await running, plan ?? {}),
      )) as QueryResult<R>
    } finally {
      if (plan?.changesSchema || (query.kind === 'RawNode' && MAY_CHANGE_SCHEMA.test(sql)))
        this.backend.catalog.forget()
    }
  }

  /** The server chooses the size of the parts, so Kysely's chunk size has no use. */
  streamQuery<R>(compiled: PlannedQuery): AsyncIterableIterator<QueryResult<R>> {
    return new Feed<QueryResult<R>>(async (emit, left) => {
      // A write must not be cancelled half-way by a reader who leaves.
      if (compiled.query.kind !== 'SelectQueryNode' && compiled.query.kind !== 'RawNode') {
        return emit(await this.executeQuery(compiled))
      }
      if (this.failure) throw this.failure
      let batches: AsyncIterableIterator<Batch> | undefined
      try {
        const starting = this.#bound(compiled, async (running) => {
          if (left.aborted) throw left.reason
          batches = running.batches()
          return batches.next()
        })
        for (
          let next = await untilAborted(starting, left);
          !next.done;
          next = await untilAborted(batches!.next(), left)
        ) {
          await emit({ rows: next.value.toArray() as R[] })
        }
      } finally {
        await batches?.return?.()
      }
    })
  }

  /** Runs the query with the cached column types, and once more if it fails because they are out of date. */
  async #bound<T>(compiled: PlannedQuery, use: (query: Query) => Promise<T>): Promise<T> {
    const { catalog, client } = this.backend
    // Taken now, since it may end while tables are being described.
    const { transaction } = this
    const run = ({ text, args }: Binding): Promise<T> => {
      const query = (transaction ?? client)(text, args)
      return use(compiled.query.kind === 'SelectQueryNode' ? query.idempotent() : query)
    }
    const tables = new Map<string, ColumnTypes>()
    const unknown = new Set<string>()
    for (const hint of compiled.plan?.hints ?? []) {
      for (const { table, column } of columnsOf(hint)) {
        const types = catalog.cached(table)
        // Other names may be aliases, but one that is written to is a column: it must have been added.
        if (!types || ((hint!.use === 'store' || hint!.use === 'rows') && !types.has(column))) unknown.add(table)
        else tables.set(table, types)
      }
    }
    for (const table of compiled.plan?.revision?.tables ?? []) {
      const types = catalog.cached(table)
      if (types) tables.set(table, types)
      else unknown.add(table)
    }
    const cached = [...tables.keys()].filter((table) => !unknown.has(table))
    const describe = (names: Iterable<string>) =>
      Promise.all(Array.from(names, async (table) => tables.set(table, await catalog.refresh(table))))
    if (unknown.size > 0) await describe(unknown)

    let binding: Binding | undefined
    try {
      binding = bind(compiled, tables)
      return await run(binding)
    } catch (error) {
      if (cached.length === 0 || !mayBeStale(error)) throw error
      await describe(cached).catch(() => Promise.reject(error))
      const fresh = bind(compiled, tables)
      // A statement that the server refuses has ended its transaction.
      if (binding && (transaction || fresh.text === binding.text)) throw error
      return run(fresh)
    }
  }

  async #changeDirectory({ action, path, isLenient }: NonNullable<Plan['directory']>): Promise<QueryResult<never>> {
    const directories = scheme(this.backend.driver)
    const absolute = this.backend.catalog.resolve(path)
    if (action === 'create') {
      if (!isLenient && (await directories.exists(absolute))) throw new Error(`The directory ${absolute} exists`)
      await directories.makeDirectory(absolute)
    } else {
      await directories.removeDirectory(absolute).catch(async (error: unknown) => {
        if (!isLenient || !isMissingPath(error) || (await directories.exists(absolute))) throw error
      })
    }
    return { rows: [] }
  }
}
