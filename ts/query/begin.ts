// Running a transaction's callback: the session, the async context, the hooks and the retries around a `Transaction`.
import { noop, untilAborted } from '../base/async/abort.js'
import { CommitError, TransportError, YDBError } from '../base/errors.js'
import type { CallContext, CallOptions } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { SessionSource } from '../session/pool.js'
import type { Session } from '../session/session.js'
import { withSession } from '../session/sources.js'
import { within } from './ambient.js'
import { type TransactionIsolation, transactionSettings } from './isolation.js'
import type { TransactionService } from './service.js'
import { Transaction } from './transaction.js'

/** The options of a transaction. `timeoutMs` and `signal` cover all its attempts. */
export interface TransactionOptions extends CallOptions {
  /** Default `'serializableReadWrite'`. */
  isolation?: TransactionIsolation
}

/** These run when the outcome is settled, so their own failures must not be mistaken for it. */
async function runEndHooks(transaction: Transaction, error: unknown, signal: AbortSignal): Promise<void> {
  const committed = transaction.state === 'committed'
  const quietly = (hook: () => unknown): Promise<unknown> => Promise.resolve().then(hook).catch(noop)
  if (!committed) for (const hook of transaction.rollbackHooks) await quietly(() => hook(error, signal))
  for (const hook of transaction.closeHooks) await quietly(() => hook(committed, signal))
}

type Outcome<T> = { value: T } | { error: unknown; cause: unknown }

async function attempt<S extends Session, T>(
  transaction: Transaction<S>,
  callback: (transaction: Transaction<S>) => T | PromiseLike<T>,
): Promise<Outcome<T>> {
  try {
    const value = await within(transaction as Transaction, async () => {
      // Awaited in here, so that a lazy query that the callback returns starts inside the transaction.
      const result = await untilAborted((async () => await callback(transaction))(), transaction.context.scope)
      await transaction.commit()
      return result
    })
    return { value }
  } catch (error) {
    // A callback may wrap a statement's error in its own. The statement's decides on the retry.
    const cause = transaction.failure ? transaction.failure.error : error
    await transaction.rollBack()
    return { error, cause }
  }
}

export async function runTransaction<S extends Session, T>(
  core: DriverCore,
  service: TransactionService<S>,
  source: SessionSource<S>,
  options: TransactionOptions,
  callback: (transaction: Transaction<S>) => T | PromiseLike<T>,
): Promise<T> {
  const { isolation = 'serializableReadWrite' } = options
  if (/^(online|stale|implicit)/.test(isolation)) {
    throw new TypeError(`A transaction cannot stay open in '${isolation}' mode; set it on one query with isolation()`)
  }
  const settings = transactionSettings(isolation)
  const opened = core.openContext(options)
  const trace = core.telemetry?.start('transaction', { isolation, address: core.cluster.entry.address })
  const context: CallContext = { ...opened, trace }
  let unresolvedCommit: CommitError | undefined

  const runOnce = async (): Promise<Outcome<T>> => {
    let transaction: Transaction<S> | undefined
    const outcome = await withSession(source, context, (session) => {
      transaction = new Transaction(core, service, session, settings, context)
      session.hold(1)
      return attempt(transaction, callback).finally(() => session.hold(-1))
    }).catch((error: unknown) => ({ error, cause: error }))
    if (transaction)
      await runEndHooks(transaction, 'error' in outcome ? outcome.error : undefined, context.scope.signal)
    return outcome
  }

  try {
    for (const retrier = core.retrier(context); ; ) {
      context.scope.throwIfAborted()
      const outcome = await runOnce()
      if ('value' in outcome) {
        retrier.succeeded()
        return outcome.value
      }
      if (outcome.error instanceof CommitError) unresolvedCommit = outcome.error
      await retrier.pause(outcome.cause).catch((final: unknown) => {
        throw final === outcome.cause ? outcome.error : final
      })
    }
  } catch (error) {
    // A later attempt that surely failed does not make an earlier commit's outcome known.
    const ours = error instanceof YDBError || error instanceof TransportError || error === context.scope.reason
    const final = ours && unresolvedCommit ? unresolvedCommit : error
    trace?.end(final)
    throw final
  } finally {
    trace?.end()
    core.closeScope(context.scope)
  }
}
