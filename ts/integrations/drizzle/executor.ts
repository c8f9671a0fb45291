// What the official Drizzle adapter runs its statements through. Neither it nor drizzle-orm is imported.
import { TransportError, YDBError } from '../../base/errors.js'
import type { BaseDriver } from '../../driver/driver.js'
import { type QueryClientOptions, query } from '../../query/client.js'
import type { SQL } from '../../query/tag.js'
import type { DecodeOptions } from '../../value/decode/options.js'
import { Null } from '../../value/wrappers/primitive.js'

/** The options of `drizzleExecutor`: those of `query`, except `decode`, which the adapter's columns settle. */
export type DrizzleExecutorOptions = Omit<QueryClientOptions, 'decode'>

/** The result of one statement. */
export interface DrizzleResult {
  rows: unknown[]
  /** The rows returned, not the rows changed. */
  rowCount: number
  command: 'all' | 'execute'
  meta: { arrayMode: boolean; typings?: unknown[] | undefined }
}

/** The second argument of `db.transaction`. */
export interface DrizzleTransactionConfig {
  accessMode?: 'read only' | 'read write' | undefined
  /** It overrides `accessMode`. */
  isolationLevel?: 'serializableReadWrite' | 'snapshotReadOnly' | undefined
  idempotent?: boolean | undefined
}

/** Runs statements, by themselves or in one transaction. */
export interface DrizzleStatementExecutor {
  /** `params[i]` is `$p<i>`. With `arrayMode`, a row is an array in column order. */
  execute(
    text: string,
    params: unknown[],
    method: 'all' | 'execute',
    options?: { arrayMode?: boolean | undefined; typings?: unknown[] | undefined },
  ): Promise<DrizzleResult>
}

/** What `drizzle()` of `@ydbjs/drizzle-adapter` takes, and gives back as `db.$client`. */
export interface DrizzleExecutor extends DrizzleStatementExecutor {
  /** After a conflict or a lost session, the whole callback runs again. */
  transaction<T>(callback: (tx: DrizzleStatementExecutor) => Promise<T>, config?: DrizzleTransactionConfig): Promise<T>
  ready(signal?: AbortSignal): Promise<void>
  /** Lets go of the sessions. The driver stays open. */
  close(): Promise<void>
}

const ENTITY_KIND = /* @__PURE__ */ Symbol.for('drizzle:entityKind')

// Relational queries skip the columns' own mapping, so values come in the forms that the columns promise.
const AS_OBJECTS: DecodeOptions = { types: { Decimal: String, DyNumber: String, Interval: Number } }
// A JSON column parses every string that it is given, and selects are read as arrays.
const AS_ARRAYS: DecodeOptions = { ...AS_OBJECTS, json: 'text' }

function parameterOf(value: unknown): unknown {
  if (value === null) return new Null()
  // The adapter never fills a placeholder, which would otherwise be sent as if it were a value.
  const kind: unknown = value?.constructor && Reflect.get(value.constructor, ENTITY_KIND)
  if (kind !== 'Placeholder' && kind !== 'Param') return value
  throw new TypeError('The Drizzle adapter does not fill sql.placeholder(); pass the value itself')
}

/** The adapter wants `retryable` as a boolean, and work that may have been applied must not pass for safe. */
function forAdapter(error: unknown): unknown {
  if (!(error instanceof YDBError || error instanceof TransportError) || error.retryable !== 'conditionally')
    return error
  const status = error instanceof YDBError && { code: error.code, issues: error.issues }
  return Object.assign(new Error(error.message, { cause: error }), status, { retryable: false })
}

function executorOf(sql: SQL): DrizzleStatementExecutor {
  return {
    async execute(text, params, command, { arrayMode = false, typings } = {}) {
      const statement = sql(text, Object.fromEntries(params.map((value, index) => [`p${index}`, parameterOf(value)])))
      const running = arrayMode ? statement.decode(AS_ARRAYS).values() : statement.decode(AS_OBJECTS)
      const [rows = [], ...others]: unknown[][] = await running.then(undefined, (error: unknown) => {
        throw forAdapter(error)
      })
      if (others.length > 0) {
        throw new Error(`The statement ran and gave ${others.length + 1} result sets, but Drizzle takes one`)
      }
      return { rows, rowCount: rows.length, command, meta: { arrayMode, typings } }
    },
  }
}

/** Runs the official Drizzle adapter on this client: `drizzle(drizzleExecutor(driver))`. It does no I/O. */
export function drizzleExecutor(driver: BaseDriver, options: DrizzleExecutorOptions = {}): DrizzleExecutor {
  // The official client binds a plain `Date` as Datetime.
  const sql = query(driver, { ...options, dateType: options.dateType ?? 'Datetime' })
  return {
    ...executorOf(sql),
    transaction(callback, { accessMode, isolationLevel, idempotent } = {}) {
      const isolation = isolationLevel ?? (accessMode === 'read only' ? 'snapshotReadOnly' : 'serializableReadWrite')
      const settings = { isolation, idempotent: idempotent ?? isolation === 'snapshotReadOnly' }
      return sql.begin(settings, (tx) => callback(executorOf(tx)))
    },
    ready: async (signal) => driver.ready(signal),
    close: () => sql.close(),
  }
}
