import { abortError, asyncDispose } from '../base/async/scope.js'
import { warnOfUnknown } from '../base/options.js'
import { type BaseDriver, coreOf } from '../driver/driver.js'
import type { PoolOptions } from '../session/pool.js'
import { leaseSessions } from '../session/sources.js'
import { type DecodeOptions, resolveDecodeOptions } from '../value/decode/options.js'
import { outside } from './ambient.js'
import { runTransaction, type TransactionOptions } from './begin.js'
import { checkFormat, type ResultFormat } from './format.js'
import type { QueryOrigin } from './origin.js'
import type { Row } from './rows.js'
import { Script } from './script.js'
import { queryService } from './service.js'
import type { BindOptions } from './statement.js'
import { createSql, createTx, type SQL, type TX } from './tag.js'

/** The options of `query`. */
export interface QueryClientOptions extends BindOptions {
  /** The JavaScript forms that values are read as. */
  decode?: DecodeOptions
  /** The form in which the server sends results, such as `arrowFormat()` of `ydb-wasm/arrow`. */
  format?: ResultFormat
  /** Gives this client a session pool of its own. Without it, the driver's clients share one. */
  poolOptions?: PoolOptions
}

/** The body of a transaction. It may run more than once; `signal` aborts when its attempt is given up. */
export type TransactionCallback<T> = (tx: TX, signal: AbortSignal) => T | PromiseLike<T>

/** Runs a transaction: it commits when the callback returns, rolls back when it throws, and retries as a whole. */
export interface Begin {
  <T>(callback: TransactionCallback<T>): Promise<T>
  <T>(options: TransactionOptions, callback: TransactionCallback<T>): Promise<T>
}

/** The `sql` function, with transactions. */
export interface QueryClient extends SQL, AsyncDisposable {
  readonly begin: Begin
  /** Another name for `begin`. */
  readonly transaction: Begin
  /** Runs the callback apart from any transaction around the caller: its queries and its timers do not join one. */
  outsideTransaction<T>(callback: () => T): T
  /** A script that was started earlier, by its id. */
  script<T extends unknown[] = Row[]>(id: string): Script<T>
  /** Refuses further queries and lets go of the sessions. Closing the driver does this too. */
  close(): Promise<void>
}

/** Sorts out `(callback)` from `(options, callback)`. */
export function optionsAndCallback<Options extends object, Callback extends (...args: never[]) => unknown>(
  first: Options | Callback,
  second: Callback | undefined,
): [Partial<Options>, Callback] {
  const [options, callback] = typeof first === 'function' ? [{}, first] : [first ?? {}, second]
  if (typeof callback !== 'function') throw new TypeError('Expected a callback, with any options before it')
  return [options, callback as Callback]
}

/** Checks a client's options, and gives what its queries need and the function that closes it. */
export function openOrigin(driver: BaseDriver, options: QueryClientOptions): [QueryOrigin, () => Promise<void>] {
  const core = coreOf(driver)
  const { tablePathPrefix, dateType, decode } = options
  warnOfUnknown('A client', options, 'tablePathPrefix dateType decode format poolOptions', { poolOptions: /^m..Size$/ })
  resolveDecodeOptions(decode)
  if (![undefined, 'Timestamp', 'Datetime'].includes(dateType)) {
    throw new TypeError(`The dateType option must be 'Timestamp' or 'Datetime', not ${dateType}`)
  }
  const settled = {
    tablePathPrefix: tablePathPrefix && core.resolvePath(tablePathPrefix),
    dateType,
    decode,
    format: checkFormat(options.format),
  }
  const lease = leaseSessions(core, options.poolOptions)
  let closedBecause: Error | undefined
  const sessions = () => {
    if (closedBecause) throw closedBecause
    return lease.sessions
  }
  const close = (): Promise<void> => {
    closedBecause ??= abortError('The client is closed')
    return lease.release(closedBecause)
  }
  return [{ core, options: settled, sessions }, close]
}

/** Makes the `sql` function for a driver. It does no I/O. */
export function query(driver: BaseDriver, options: QueryClientOptions = {}): QueryClient {
  const [origin, close] = openOrigin(driver, options)
  const { core } = origin

  async function begin<T>(first: TransactionOptions | TransactionCallback<T>, second?: TransactionCallback<T>) {
    const [settings, callback] = optionsAndCallback<TransactionOptions, TransactionCallback<T>>(first, second)
    return runTransaction(core, queryService, origin.sessions().query, settings, (transaction) =>
      callback(createTx(origin, transaction), transaction.context.scope.signal),
    )
  }

  return Object.assign(createSql(origin), {
    begin,
    transaction: begin,
    outsideTransaction: <T>(callback: () => T) => outside(core, callback),
    script: <T extends unknown[]>(id: string) => new Script<T>(core, id, options.decode),
    close,
    [asyncDispose]: close,
  })
}
