// Where a query runs: in a transaction, on a session that its caller holds, or by itself.
import type { CallOptions } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { Sessions } from '../session/sources.js'
import { enclosingTransaction } from './ambient.js'
import type { Execution, QuerySettings } from './execution.js'
import { runStandalone } from './standalone.js'
import type { BindOptions } from './statement.js'
import type { Transaction } from './transaction.js'

/** What a query takes from the client that made it. */
export interface QueryOrigin {
  readonly core: DriverCore
  readonly options: BindOptions & Pick<QuerySettings, 'decode' | 'format'>
  /** Throws if the client is closed. */
  sessions(): Sessions
  /** Set for a `tx`; the outer `sql` looks for the transaction around it. */
  readonly transaction?: Transaction | undefined
  /** The call options of the work that the query is part of. */
  readonly inherited?: CallOptions
  /** Replaces the way that a query outside a transaction runs. */
  readonly run?: (execution: Execution) => Promise<void>
}

/** The transaction that a query of this origin would join now. */
export function transactionFor({ core, transaction, run }: QueryOrigin): Transaction | undefined {
  return transaction ?? (run ? undefined : enclosingTransaction(core))
}

/** Resolves when the server has answered, which may be before the reader has had every row. */
export function send(origin: QueryOrigin, transaction: Transaction | undefined, execution: Execution): Promise<void> {
  const { core, run, sessions } = origin
  const { mode } = execution.settings
  execution.context.scope.throwIfAborted()
  // Explaining runs nothing, so it needs no transaction, and must not be run for real because it is in one.
  if ((mode ?? core.queryMode) === 'explain') return runStandalone(sessions(), execution)
  if (!transaction) return run ? run(execution) : runStandalone(sessions(), execution)
  if (mode === undefined || mode === 'query' || mode === 'data') return transaction.run(execution)
  throw new TypeError(`A query in '${mode}' mode cannot be part of a transaction`)
}
