// The `sql` and `tx` functions.
import { sharedByCopies } from '../base/brand.js'
import { callSiteOf } from './call-site.js'
import { type Fragment, fragment, identifier, join, unsafe } from './fragment.js'
import { type QueryOrigin, transactionFor } from './origin.js'
import { Query } from './query.js'
import type { Row } from './rows.js'
import { draftOf, type QueryArguments } from './statement.js'
import type { Transaction } from './transaction.js'

/** Makes queries. `T` is the tuple of the result sets' row types. */
export interface SQL {
  /** As a template tag: each interpolated value becomes a parameter. */
  <T extends unknown[] = Row[], Values extends unknown[] = unknown[]>(
    template: TemplateStringsArray,
    ...values: Values
  ): Query<T>
  /** From text, with an array for `?` or `$1` placeholders, or an object for named parameters. */
  <T extends unknown[] = Row[]>(text: string | Fragment, args?: QueryArguments): Query<T>
  readonly identifier: typeof identifier
  readonly unsafe: typeof unsafe
  readonly fragment: typeof fragment
  readonly join: typeof join
}

/** Makes the queries of one transaction. They run in the order in which they start. */
export interface TX extends SQL {
  readonly nodeId: bigint
  readonly sessionId: string
  /** Empty until the first statement has begun the transaction. */
  readonly transactionId: string
  /** Runs after the callback and before the commit. If it throws, the transaction is rolled back. */
  onCommit(hook: (signal: AbortSignal) => unknown): void
  /** Runs after each attempt that is not known to have committed. What it throws is ignored. */
  onRollback(hook: (error: unknown, signal: AbortSignal) => unknown): void
  /** Runs after each attempt. What it throws is ignored. */
  onClose(hook: (committed: boolean, signal: AbortSignal) => unknown): void
}

export function createSql(origin: QueryOrigin): SQL {
  const sql = (source: TemplateStringsArray | string | Fragment, ...values: unknown[]): Query => {
    try {
      return new Query(origin, draftOf(source, values), callSiteOf(source))
    } catch (error) {
      transactionFor(origin)?.fail(error)
      throw error
    }
  }
  return Object.assign(sql, { identifier, unsafe, fragment, join }) as SQL
}

const transactions = /* @__PURE__ */ sharedByCopies('transactions', /* @__PURE__ */ new WeakMap<TX, Transaction>())

export function createTx(origin: QueryOrigin, transaction: Transaction): TX {
  const members: Omit<TX, keyof SQL> = {
    nodeId: BigInt(transaction.session.nodeId),
    sessionId: transaction.session.id,
    get transactionId() {
      return transaction.id
    },
    onCommit: (hook) => void transaction.commitHooks.push(hook),
    onRollback: (hook) => void transaction.rollbackHooks.push(hook),
    onClose: (hook) => void transaction.closeHooks.push(hook),
  }
  const sql = createSql({ ...origin, transaction })
  const tx = Object.defineProperties(sql, Object.getOwnPropertyDescriptors(members)) as TX
  transactions.set(tx, transaction)
  return tx
}

/** The inside of a `tx`, for the clients that join a transaction. */
export function transactionOf(tx: TX): Transaction {
  const transaction = transactions.get(tx)
  if (!transaction) throw new TypeError('Expected the tx that sql.begin gives to its callback')
  return transaction
}
