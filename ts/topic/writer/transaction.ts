import { onAbort } from '../../base/async/abort.js'
import { deferred } from '../../base/async/deferred.js'
import { YDBError } from '../../base/errors.js'
import { StatusCode } from '../../base/status.js'
import { Writer } from '../../base/wire/writer.js'
import type { Transaction } from '../../query/transaction.js'

interface Member {
  close(signal: AbortSignal): Promise<void>
  destroy(reason: unknown): void
}

/** A writer's part in a transaction. */
export class WriteTransaction {
  readonly #transaction: Transaction
  readonly #firstAnswer = deferred()
  #identity: Promise<Writer> | undefined

  constructor(transaction: Transaction) {
    this.#transaction = transaction
  }

  /** From now on the commit waits for the writer's acks, and a rollback stops the writer. */
  enlist(writer: Member): void {
    this.#transaction.commitHooks.push((signal) => writer.close(signal))
    onAbort(this.#transaction.context.scope.signal, (reason) => writer.destroy(reason))
  }

  /** The `TransactionIdentity` for requests. It resolves when the first of them may be sent. */
  identity(): Promise<Writer> {
    this.#identity ??= this.#join()
    return this.#identity
  }

  acknowledged(): void {
    this.#firstAnswer.resolve()
  }

  /** Some messages are not written, so the transaction must not commit. */
  fail(error: unknown): void {
    this.#transaction.fail(error)
    this.#firstAnswer.resolve()
  }

  /** The server uses the session for the first write, so statements wait until that is answered. */
  async #join(): Promise<Writer> {
    const transaction = this.#transaction
    const id = await transaction.begin()
    await new Promise<void>((granted, refused) => {
      const hold = (): Promise<void> => {
        granted()
        return this.#firstAnswer.promise
      }
      transaction.enqueue(hold).catch(refused)
    })
    return new Writer().string(1, id).string(2, transaction.session.id)
  }
}

/** These statuses mean that the server has lost the transaction, which is a reason to run it again. */
export function asTransactionFailure(error: unknown): unknown {
  const codes: StatusCode[] = [StatusCode.NOT_FOUND, StatusCode.PRECONDITION_FAILED]
  return error instanceof YDBError && codes.includes(error.code)
    ? new YDBError(StatusCode.ABORTED, error.issues)
    : error
}
