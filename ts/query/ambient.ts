// The transactions around the running code, which the outer `sql` joins.
import type { DriverCore } from '../driver/core.js'
import type { AsyncContext } from '../driver/platform.js'
import type { Transaction } from './transaction.js'

/** The innermost is first. `left` holds those that `outsideTransaction` has stepped out of. */
type Around = readonly Transaction[] & { readonly left?: readonly Transaction[] }

const asyncContextOf = (core: DriverCore) => core.platform.asyncContext as AsyncContext<Around> | undefined

/**
 * The transaction on this driver whose callback is running. One that was rolled back still counts: what is left
 * of its callback must fail rather than write outside it.
 */
export function enclosingTransaction(core: DriverCore): Transaction | undefined {
  return asyncContextOf(core)
    ?.getStore()
    ?.find((transaction) => transaction.core === core && transaction.state !== 'committed')
}

/** The transactions that a query made now must not join, wherever it is started. */
export function transactionsLeft(core: DriverCore): readonly Transaction[] | undefined {
  return asyncContextOf(core)?.getStore()?.left
}

export function within<T>(transaction: Transaction, work: () => T): T {
  const context = asyncContextOf(transaction.core)
  if (!context) return work()
  // Those that have ended are left out, or a job that schedules its next run from a callback would hold them all.
  const outer = context
    .getStore()
    ?.filter(({ core, state }) => (core === transaction.core ? state === 'open' : state !== 'committed'))
  return context.run([transaction, ...(outer ?? [])], work)
}

export function outside<T>(core: DriverCore, work: () => T): T {
  const context = asyncContextOf(core)
  const left = context?.getStore()
  return left?.length ? context!.run(Object.assign([], { left }), work) : work()
}
