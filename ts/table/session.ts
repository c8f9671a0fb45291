// What the callbacks of `do` and `doTx` are given.
import { noop, untilAborted } from '../base/async/abort.js'
import { deferred } from '../base/async/deferred.js'
import { abortError } from '../base/async/scope.js'
import type { CallContext, CallOptions } from '../driver/context.js'
import { runTransaction, type TransactionOptions } from '../query/begin.js'
import type { Execution } from '../query/execution.js'
import { transactionControl } from '../query/isolation.js'
import { checkMode, executeScheme } from '../query/modes.js'
import type { QueryOrigin } from '../query/origin.js'
import type { Query } from '../query/query.js'
import type { Row } from '../query/rows.js'
import type { TransactionService } from '../query/service.js'
import { runStandalone } from '../query/standalone.js'
import { draftOf, prepareStatement } from '../query/statement.js'
import { createSql, createTx, type SQL, type TX } from '../query/tag.js'
import type { Transaction } from '../query/transaction.js'
import type { SessionSource } from '../session/pool.js'
import { withSession } from '../session/sources.js'
import type { TableSession } from '../session/table-session.js'
import { executeFirst, prepare, tableService } from './service.js'
import { isUnrepeatable, WriteLedger } from './write-ledger.js'

/** A compiled statement. Each call makes a query from the values of its parameters, whose `$` is optional. */
export type PreparedStatement<T extends unknown[] = Row[]> = (args?: Readonly<Record<string, unknown>>) => Query<T>

/** Compiles a text, which must DECLARE its parameters. The statement serves until the callback returns. */
export type Prepare = <T extends unknown[] = Row[]>(text: string) => Promise<PreparedStatement<T>>

/** Makes the queries of one transaction of the Table service. */
export interface TableTX extends TX {
  readonly prepare: Prepare
}

/** A transaction that its user ends. */
export interface ManualTX extends TableTX {
  /** Waits for every statement, and commits. If that fails, the transaction has been rolled back or its outcome is unknown. */
  commit(): Promise<void>
  /** Does nothing if the transaction has ended. */
  rollback(): Promise<void>
}

/** Makes queries on one session. They run in the order in which they start, and each commits by itself. */
export interface Session extends SQL {
  readonly sessionId: string
  readonly prepare: Prepare
  /** Opens a transaction. Until it ends, the session's queries and prepared statements are part of it. */
  begin(options?: Pick<TransactionOptions, 'isolation'>): Promise<ManualTX>
}

function preparer(origin: QueryOrigin, sql: SQL, compile: (text: string) => Promise<unknown>): Prepare {
  return async (text) => {
    // The text as a query will send it, since that is what finds the id.
    await compile(prepareStatement(draftOf(text, []), origin.options).text)
    return (args = {}) => sql(text, args)
  }
}

const prepareIn = (transaction: Transaction<TableSession>, text: string): Promise<string> =>
  transaction.enqueue((context) => prepare(transaction.core, context, transaction.session, text))

export function createTableTx(origin: QueryOrigin, transaction: Transaction<TableSession>): TableTX {
  const tx = createTx(origin, transaction)
  return Object.assign(tx, { prepare: preparer(origin, tx, (text) => prepareIn(transaction, text)) })
}

/** A session while one attempt of `do` holds it. It runs one request at a time, so all work goes through one queue. */
class Lease {
  readonly sql: Session
  readonly context: CallContext
  readonly #origin: QueryOrigin
  readonly #session: TableSession
  readonly #ledger: WriteLedger
  #tail: Promise<unknown> = Promise.resolve()
  #transaction: Transaction<TableSession> | undefined
  #inTransaction = false

  constructor(origin: QueryOrigin, session: TableSession, outer: CallContext, ledger: WriteLedger) {
    this.#origin = origin
    this.#ledger = ledger
    this.#session = session
    this.context = { ...outer, scope: origin.core.openScope(outer.scope) }
    const current = () => this.#transaction
    const sql = createSql({
      ...origin,
      inherited: outer.options,
      run: (execution) => this.#run(execution),
      get transaction() {
        return current()
      },
    })
    this.sql = Object.assign(sql, {
      sessionId: session.id,
      prepare: preparer(origin, sql, (text) =>
        this.#transaction
          ? prepareIn(this.#transaction, text)
          : this.#request(() => prepare(origin.core, session.bind(this.context), session, text)),
      ),
      begin: (options?: TransactionOptions) => this.#begin(options?.isolation),
    })
  }

  /** Waits for the statements that the callback has started. */
  async settle(): Promise<void> {
    if (this.#inTransaction) {
      throw new Error(
        'The callback returned with its transaction open, which is rolled back; call commit() or rollback()',
      )
    }
    await this.#tail
  }

  /** Stops whatever is left, so that the session can go to someone else. */
  async end(): Promise<void> {
    this.context.scope.abort(
      abortError('The session was given back; await every statement before its callback returns'),
    )
    this.#origin.core.closeScope(this.context.scope)
    await this.#tail
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#tail.then(() => {
      this.context.scope.throwIfAborted()
      return work()
    })
    this.#tail = result.catch(noop)
    return result
  }

  #request<T>(send: () => Promise<T>, scope = this.context.scope): Promise<T> {
    // It would wait for the end of a transaction that may be waiting for it.
    if (this.#inTransaction) throw new Error('Await begin() before the next query of the session')
    return this.#enqueue(() =>
      send().catch((error: unknown) => {
        this.#session.noteFailure(error, scope)
        throw error
      }),
    )
  }

  #run(execution: Execution): Promise<void> {
    const { mode = 'data', isolation } = execution.settings
    const { scope } = execution.context
    scope.follow(this.context.scope)
    if (mode !== 'data' && mode !== 'scheme') {
      // These retry by themselves, and a script can fail after a part of it has committed.
      this.#ledger.enter(isUnrepeatable(execution))
      return runStandalone(this.#origin.sessions(), execution)
    }
    checkMode(execution, mode)
    const request = this.#request(() => {
      const control = isolation && transactionControl(isolation, true)
      const send = mode === 'scheme' ? executeScheme : executeFirst
      const failed = this.#ledger.enter(isUnrepeatable(execution))
      return send(execution, this.#session, control).catch((error: unknown) => {
        // The reason for an abort may be any error, and says nothing of this write.
        if (scope.aborted) throw error
        execution.noteFailure(error)
        failed(error)
      })
    }, scope)
    return untilAborted(request, scope)
  }

  /** The service for one transaction, which enters its commit in the ledger if it has written. */
  #trackedService(): TransactionService<TableSession> {
    let writes = false
    return {
      ...tableService,
      execute(execution, ...rest) {
        writes ||= isUnrepeatable(execution)
        return tableService.execute(execution, ...rest)
      },
      end: (core, context, session, id, how) => {
        // Topic readers and writers join through hooks.
        const failed = this.#ledger.enter(how === 'Commit' && (writes || this.#transaction?.commitHooks.length !== 0))
        return tableService.end(core, context, session, id, how).catch(failed)
      },
    }
  }

  /** Runs an ordinary transaction whose callback waits for `commit` or `rollback`. Retries are left to `do`. */
  async #begin(isolation: TransactionOptions['isolation']): Promise<ManualTX> {
    if (this.#inTransaction) throw new Error('The session has an open transaction already')
    this.#inTransaction = true
    const { options, scope } = this.context
    const settings = { ...options, isolation, signal: scope.signal, retry: { maxAttempts: 1 } }
    const held: SessionSource<TableSession> = { acquire: () => this.#session, release: noop, close: noop }
    const started = deferred<Transaction<TableSession>>()
    const decision = deferred()
    decision.promise.catch(noop)
    const ended = this.#enqueue(() =>
      runTransaction(this.#origin.core, this.#trackedService(), held, settings, (transaction) => {
        this.#transaction = transaction
        started.resolve(transaction)
        return decision.promise
      }),
    ).finally(() => {
      this.#transaction = undefined
      this.#inTransaction = false
    })
    ended.catch(started.reject)
    return Object.assign(createTableTx(this.#origin, await started.promise), {
      commit() {
        decision.resolve()
        return ended
      },
      rollback() {
        decision.reject(abortError('The transaction was rolled back'))
        return ended.catch(noop)
      },
    })
  }
}

type SessionCallback<T> = (session: Session, signal: AbortSignal) => T | PromiseLike<T>

export async function runOnSession<T>(
  origin: QueryOrigin,
  options: CallOptions,
  callback: SessionCallback<T>,
): Promise<T> {
  const { core } = origin
  const context = core.openContext(options)
  const ledger = new WriteLedger()

  async function attempt(session: TableSession): Promise<{ value: T } | { error: unknown }> {
    const lease = new Lease(origin, session, context, ledger)
    const { signal } = lease.context.scope
    try {
      const value = await untilAborted((async () => await callback(lease.sql, signal))(), signal)
      await lease.settle()
      return { value }
    } catch (error) {
      // The lease has told the session of its own failures. One of the callback's must not cost it.
      return { error }
    } finally {
      await lease.end()
    }
  }

  try {
    return await core.retrier(context).run(
      async () => {
        const outcome = await withSession(origin.sessions().table, context, attempt)
        if ('error' in outcome) throw outcome.error
        return outcome.value
      },
      // Running the callback again would apply the writes in the ledger twice.
      () => ledger.isEmpty || Boolean(options.idempotent),
    )
  } finally {
    core.closeScope(context.scope)
  }
}
