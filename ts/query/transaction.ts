import { noop, onAbort, untilAborted } from '../base/async/abort.js'
import { abortError, Scope } from '../base/async/scope.js'
import { CommitError, TransportError, YDBError } from '../base/errors.js'
import { GrpcCode, StatusCode } from '../base/status.js'
import type { Writer } from '../base/wire/writer.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { leavesOutcomeUnknown, markUnapplied } from '../retry/classify.js'
import type { Session } from '../session/session.js'
import type { Delivery } from './delivery.js'
import type { Execution } from './execution.js'
import { transactionControl } from './isolation.js'
import type { TransactionService } from './service.js'

const ROLLBACK_TIMEOUT_MS = 5000

type Hook<Arguments extends unknown[]> = (...args: [...Arguments, signal: AbortSignal]) => unknown

/** One attempt at a transaction. A session runs one request at a time, so all its work goes through one queue. */
export class Transaction<S extends Session = Session> {
  readonly core: DriverCore
  readonly session: S
  /** Aborts when the caller's signal does, or when the attempt is given up. */
  readonly context: CallContext
  readonly commitHooks: Hook<[]>[] = []
  readonly rollbackHooks: Hook<[error: unknown]>[] = []
  readonly closeHooks: Hook<[committed: boolean]>[] = []
  /** Empty until the first statement has begun it. */
  id = ''
  state: 'open' | 'committing' | 'committed' | 'rolledBack' = 'open'
  /** The first failure. After it the server has dropped the transaction, or it is incomplete. */
  failure: { readonly error: unknown } | undefined
  readonly #service: TransactionService<S>
  readonly #settings: Writer
  #tail: Promise<unknown> = Promise.resolve()
  #queued = 0
  /** That of the statement that is running. */
  #delivery: Delivery | undefined

  constructor(core: DriverCore, service: TransactionService<S>, session: S, settings: Writer, outer: CallContext) {
    this.core = core
    this.session = session
    this.context = { ...outer, scope: new Scope(outer.scope) }
    this.#service = service
    this.#settings = settings
  }

  /** Nothing has been committed yet, so whatever went wrong, the whole transaction can safely run again. */
  fail(error: unknown): void {
    if (this.state === 'open') this.failure ??= { error: markUnapplied(error) }
  }

  /** Runs a request on the session, after those issued before it. Its failure is the transaction's. */
  enqueue<T>(request: (context: CallContext) => Promise<T>, scope = this.context.scope): Promise<T> {
    if (this.state !== 'open') return Promise.reject(this.#endedError())
    this.#queued++
    this.#delivery?.hurry()
    const result = this.#tail.then(async () => {
      this.#queued--
      if (this.failure) throw this.failure.error
      if (this.state !== 'open') throw this.#endedError()
      try {
        return await request(this.session.bind(this.context))
      } catch (error) {
        this.session.noteFailure(error, scope)
        this.fail(error)
        throw error
      } finally {
        this.session.pause()
      }
    })
    this.#tail = result.catch(noop)
    return result
  }

  /** Gives the id, for work that must name the transaction before any statement has begun it. */
  begin(): Promise<string> {
    return this.enqueue(async (context) => {
      this.id ||= await this.#service.begin(this.core, context, this.session, this.#settings)
      return this.id
    })
  }

  /** While other statements wait, its parts are buffered: a loop that runs a statement for each row must not deadlock. */
  run(execution: Execution): Promise<void> {
    const { context, delivery } = execution
    const { scope } = context
    // The reader may outlive the call.
    scope.follow(this.context.scope)
    // These outlive the reader, whose leaving closes the statement's scope.
    const unsubscribe = onAbort(this.context.scope, (reason) => scope.abort(reason))
    onAbort(scope, (reason) => this.fail(reason))
    const running = this.enqueue(async () => {
      this.#delivery = delivery
      delivery.session = this.session
      if (this.#queued > 0) delivery.hurry()
      await this.#service.execute(execution, this.session, transactionControl(this.id || this.#settings, false))
      this.id ||= execution.transactionId
      if (!this.id) throw new TransportError(GrpcCode.INTERNAL, 'The response ended without the id of the transaction')
    }, scope)
    return untilAborted(running.finally(unsubscribe), scope)
  }

  /** Waits for every statement, runs the commit hooks, and commits. */
  async commit(): Promise<void> {
    const { signal } = this.context.scope
    await this.#settle()
    for (const hook of this.commitHooks) {
      await untilAborted(Promise.resolve(hook(signal)), signal)
      await this.#settle()
    }
    // A lease that has run out must show now, while it is certain that no commit was sent.
    this.core.checkClocks()
    signal.throwIfAborted()
    this.state = 'committing'
    try {
      if (this.id) await this.#service.end(this.core, this.session.bind(this.context), this.session, this.id, 'Commit')
    } catch (error) {
      this.session.noteFailure(error, this.context.scope)
      // The reason for an abort may be any error, and says nothing of this commit.
      throw error === signal.reason || leavesOutcomeUnknown(error) ? new CommitError(error) : error
    }
    this.state = 'committed'
    this.context.scope.close()
  }

  /** Never rejects: if the server cannot be told, closing the session rolls back. */
  async rollBack(): Promise<void> {
    this.state = 'rolledBack'
    this.context.scope.abort(abortError('The transaction was rolled back'))
    await this.#tail
    if (!this.id || !this.session.usable || this.core.closed) return this.id ? this.session.retire() : undefined
    try {
      await this.core.housekeep('Rollback', ROLLBACK_TIMEOUT_MS, ({ scope }) => {
        const context = this.session.bind({ ...this.context, scope })
        return this.#service.end(this.core, context, this.session, this.id, 'Rollback')
      })
    } catch (error) {
      // NOT_FOUND: a failed statement has ended the transaction already.
      if (!(error instanceof YDBError && error.code === StatusCode.NOT_FOUND)) this.session.retire()
    }
  }

  /** Waits until no statement is running or queued, and throws if any has failed. */
  async #settle(): Promise<void> {
    do await this.enqueue(async () => {})
    while (this.#queued > 0)
    if (this.failure) throw this.failure.error
  }

  #endedError(): Error {
    const how = this.state === 'rolledBack' ? 'was rolled back' : 'has ended'
    return new Error(`The transaction ${how}; await every statement before its callback returns`, {
      cause: this.failure?.error,
    })
  }
}
