import { noop, onAbort, untilAborted } from '../base/async/abort.js'
import { Feed } from '../base/async/feed.js'
import { abortError, asyncDispose, dispose, type Scope } from '../base/async/scope.js'
import type { Issue } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { QUERY_MODES, type QueryMode } from '../driver/connection-string.js'
import type { CallContext, CallOptions } from '../driver/context.js'
import { QueryContext } from '../driver/context.js'
import type { RetryPolicy } from '../retry/retrier.js'
import type { Batch, DecodeOptions, Value } from '../value/index.js'
import { ResultSetDecoder } from '../value/result-set.js'
import { transactionsLeft } from './ambient.js'
import { parameterValues, type QueryPlatform } from './bound.js'
import { pointToCallSite } from './call-site.js'
import { Collector, Delivery, type Sink } from './delivery.js'
import { Emitter, type QueryEvents } from './events.js'
import { Execution, type QuerySettings, Syntax } from './execution.js'
import { checkFormat, type ResultFormat } from './format.js'
import { type Isolation, transactionSettings } from './isolation.js'
import { type QueryOrigin, send, transactionFor } from './origin.js'
import { addRemedy } from './remedy.js'
import { type ResultSets, type Row, RowIterator } from './rows.js'
import { Script, type ScriptOptions, startScript } from './script.js'
import { type Draft, prepareStatement, type Statement, setNamed } from './statement.js'
import type { QueryStats, StatsMode } from './stats.js'
import type { Transaction } from './transaction.js'

/** The plan and the AST of a query that was compiled but not run. */
export interface Explanation {
  /** JSON text. */
  readonly plan: string
  readonly ast: string
}

/**
 * A query that has not necessarily started. It runs once: when it is awaited, iterated, or told to `execute`.
 * `T` is the tuple of its result sets' row types.
 */
export class Query<T extends unknown[] = Row[]>
  extends Emitter<QueryEvents<ResultSets<T>>>
  implements PromiseLike<ResultSets<T>>, AsyncIterable<T[number]>, Disposable, AsyncDisposable
{
  readonly #origin: QueryOrigin
  readonly #draft: Draft
  readonly #callSite: string | undefined
  readonly #settings: QuerySettings
  readonly #options: CallOptions = {}
  /** Bound when the query was made, since the caller may go on to change the values. */
  readonly #bound: Statement | undefined
  #parametersChanged = false
  #transaction: Transaction | undefined
  readonly #transactionsLeft: readonly Transaction[] | undefined
  #signals: AbortSignal[] | undefined
  #asArrays = false
  #state: 'new' | 'running' | 'ended' = 'new'
  #cancelled = false
  #scope: Scope | undefined
  #execution: Execution | undefined
  #result: Promise<ResultSets<T>> | undefined

  /** @internal */
  constructor(origin: QueryOrigin, draft: Draft, callSite: string | undefined) {
    super()
    this.#origin = origin
    this.#draft = draft
    this.#callSite = callSite
    this.#settings = { decode: origin.options.decode, format: origin.options.format }
    this.#transaction = transactionFor(origin)
    this.#transactionsLeft = origin.transaction ? undefined : transactionsLeft(origin.core)
    try {
      this.#bound = prepareStatement(draft, origin.options)
    } catch {
      // It is bound again when it starts, and fails then unless a setting has mended it.
    }
  }

  /** The text that is sent, with the generated DECLARE lines. Positions in errors refer to it. */
  get text(): string {
    return this.#statement().text
  }

  /** The parameters, by name with its `$`. */
  get parameters(): Record<string, Value> {
    return parameterValues(this.#statement(), this.#origin.core.platform as QueryPlatform)
  }

  /** Whether it is running. */
  get active(): boolean {
    return this.#state === 'running'
  }

  get cancelled(): boolean {
    return this.#cancelled
  }

  /** Sets a named parameter; the `$` is optional, and `undefined` removes it. */
  parameter(name: string, value: unknown): this {
    this.#configure({}).#parametersChanged = true
    if (value === undefined) this.#draft.named?.delete(name.replace(/^\$/, ''))
    else setNamed(this.#draft, name, value)
    return this
  }

  /** Short for `parameter`. */
  param(name: string, value: unknown): this {
    return this.parameter(name, value)
  }

  /** Runs it in a transaction of its own in this mode. Inside a transaction this is ignored. */
  isolation(mode: Isolation, settings: { allowInconsistentReads?: boolean } = {}): this {
    const isolation = mode === 'implicit' ? undefined : transactionSettings(mode, settings.allowInconsistentReads)
    return this.#configure({ isolation })
  }

  /** Chooses the service that runs it. The default, `'query'`, streams and takes any YQL. */
  mode(mode: QueryMode): this {
    if (!QUERY_MODES.includes(mode))
      throw new TypeError(`Unknown mode "${mode}"; the modes are ${QUERY_MODES.join(', ')}`)
    return this.#configure({ mode })
  }

  /** Accepts a result that the server cut short, as it does at 1,000 rows in `'data'` mode. */
  allowTruncated(allow = true): this {
    return this.#configure({ allowTruncated: allow })
  }

  /** Asks for statistics, which `stats()` gives once the query has ended. */
  withStats(statsMode: StatsMode): this {
    return this.#configure({ statsMode })
  }

  syntax(syntax: Syntax): this {
    return this.#configure({ syntax })
  }

  /** Runs it in this workload resource pool. */
  pool(resourcePool: string): this {
    return this.#configure({ resourcePool })
  }

  /** Overrides the client's `decode` options for this query. */
  decode(options: DecodeOptions): this {
    return this.#configure({ decode: { ...this.#settings.decode, ...options } })
  }

  /** Asks for the result in another form, such as `arrowFormat()`. Rows and batches come out the same. */
  format(format: ResultFormat | undefined): this {
    return this.#configure({ format: checkFormat(format) })
  }

  /** Gives each row as an array, in column order. */
  values(): Query<{ [Index in keyof T]: unknown[] }> {
    this.#configure({}).#asArrays = true
    return this as never
  }

  /** Leaves each cell as the bytes of its `Ydb.Value`. */
  raw(): Query<{ [Index in keyof T]: Record<string, Uint8Array> }> {
    return this.#configure({ raw: true }) as never
  }

  /** Sets any of the options that all calls take, such as `traceId`. */
  options({ signal, ...options }: CallOptions): this {
    Object.assign(this.#configure({}).#options, options)
    return signal ? this.signal(signal) : this
  }

  /** Declares that running it twice does no harm, which allows a retry when its outcome is unknown. */
  idempotent(idempotent = true): this {
    return this.options({ idempotent })
  }

  /** Limits all attempts together, and the iteration too. It then fails with a `TimeoutError`. */
  timeout(timeoutMs: number): this {
    return this.options({ timeoutMs })
  }

  /** Overrides parts of the driver's retry policy. */
  retry(policy: RetryPolicy): this {
    return this.options({ retry: { ...this.#options.retry, ...policy } })
  }

  /** Fails it with the signal's reason when that aborts. */
  signal(signal: AbortSignal): this {
    if (this.active) this.#scope?.follow(signal)
    this.#signals = [...(this.#signals ?? []), signal]
    return this
  }

  /** Fails it with an `AbortError`. A write that was already sent may still be applied. */
  cancel(): this {
    if (this.#cancelled || this.#state === 'ended') return this
    this.#cancelled = true
    this.#scope?.abort(abortError('The query was cancelled'))
    this.emit('cancel', undefined)
    return this
  }

  /** The server's statistics, after `withStats`. */
  stats(): QueryStats | undefined {
    return this.#execution?.stats
  }

  /** What the server has warned of so far, such as a conversion that changed a value. */
  warnings(): readonly Issue[] {
    return this.#execution?.warnings ?? []
  }

  /** Starts it without waiting. */
  execute(): this {
    this.#result ??= this.#collect()
    return this
  }

  // biome-ignore lint/suspicious/noThenProperty: awaiting a query is what runs it
  then<Fulfilled = ResultSets<T>, Rejected = never>(
    onFulfilled?: ((resultSets: ResultSets<T>) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    return this.execute().#result!.then(onFulfilled, onRejected)
  }

  catch<Rejected = never>(
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<ResultSets<T> | Rejected> {
    return this.then(undefined, onRejected)
  }

  finally(onSettled?: (() => void) | null): Promise<ResultSets<T>> {
    return this.then().finally(onSettled)
  }

  /**
   * Streams the result as batches of columns. Memory stays flat, and leaving the loop cancels the query.
   * With `reuse` a batch is valid only until the next is asked for, which saves allocating memory for each.
   */
  batches(options?: { reuse?: boolean }): AsyncIterableIterator<Batch<T[number]>> {
    return this.#feed(options?.reuse === true) as AsyncIterableIterator<Batch<T[number]>>
  }

  /** Streams the rows of all result sets in order. Memory stays flat, and leaving the loop cancels the query. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T[number]> {
    return this.#rows()
  }

  /**
   * Streams the rows to a callback, which is faster than `for await`. If it returns a promise, the next row waits.
   * If it throws, that is like leaving the loop.
   */
  forEach(callback: (row: T[number]) => unknown): Promise<void> {
    return this.#rows().forEach(callback)
  }

  /** Compiles it without running it. */
  async explain(): Promise<Explanation> {
    await this.mode('explain')
    return { plan: this.stats()?.queryPlan ?? '', ast: this.stats()?.queryAst ?? '' }
  }

  /** Hands it to the server to run by itself, for as long as it takes and outside any transaction. */
  async startScript(options: ScriptOptions = {}): Promise<Script<T>> {
    this.#begin()
    try {
      if (this.#transaction) throw new TypeError('A script cannot be part of a transaction')
      const script = new Script<T>(
        this.#origin.core,
        await startScript(this.#open({ take: noop }, false), options),
        this.#settings.decode,
      )
      this.#end()
      return script
    } catch (error) {
      throw this.#fail(error)
    }
  }

  /** Cancels it if it is still running. */
  async dispose(): Promise<void> {
    this.cancel()
    await this.#result?.catch(noop)
  }

  [dispose](): void {
    this.cancel()
  }

  [asyncDispose](): Promise<void> {
    return this.dispose()
  }

  #configure(settings: QuerySettings): this {
    if (this.#state !== 'new') throw new Error('The query has started; set its options before awaiting or iterating it')
    Object.assign(this.#settings, settings)
    return this
  }

  #statement(): Statement {
    if (this.#execution) return this.#execution.statement
    const isPostgres = this.#settings.syntax === Syntax.PG
    if (this.#bound && !isPostgres && !this.#parametersChanged) return this.#bound
    return prepareStatement(this.#draft, this.#origin.options, isPostgres, this.#bound)
  }

  #begin(): void {
    if (this.#state !== 'new') throw new Error('A query runs only once; make another to run it again')
    this.#state = 'running'
    // Where it starts decides. Where it was made counts too, since not every runtime carries context into `then`.
    const madeIn = this.#transaction?.state === 'committed' ? undefined : this.#transaction
    const startedIn = transactionFor(this.#origin)
    if (startedIn && !this.#transactionsLeft?.includes(startedIn)) this.#transaction = startedIn
    else this.#transaction = this.#origin.run ? undefined : madeIn
  }

  #open(sink: Sink, reuse: boolean): Execution {
    const { core } = this.#origin
    const settings = this.#settings
    if (this.#cancelled) throw abortError('The query was cancelled')
    const statement = this.#statement()
    const options = this.#options
    if (this.listens('retry')) {
      const onRetry = options.retry?.onRetry ?? core.retryPolicy.onRetry
      options.retry = {
        ...options.retry,
        onRetry: (failed) => {
          this.emit('retry', failed)
          return onRetry?.(failed)
        },
      }
    }
    const inherited = this.#transaction?.context.options ?? this.#origin.inherited
    const scope = core.openWork(this.#signals?.[0], options.timeoutMs ?? inherited?.timeoutMs, inherited !== undefined)
    this.#scope = scope
    for (const signal of this.#signals?.slice(1) ?? []) scope.follow(signal)
    const trace = core.telemetry?.start(
      'query',
      { text: statement.text, mode: settings.mode ?? core.queryMode, address: core.cluster.entry.address },
      this.#transaction?.context.trace,
    )
    // Raw cells exist in the ordinary format alone.
    if (settings.raw) settings.format = undefined
    const { decode, raw = false, format, allowTruncated } = settings
    const decoder = format?.createDecoder(decode, raw, reuse) ?? new ResultSetDecoder(decode, raw, reuse)
    const delivery = new Delivery(sink, decoder, scope, allowTruncated)
    const onTrailers: CallContext['onTrailers'] = (trailers) => {
      // The whole response is in memory, so its session need not wait for the reader. But a refused call is repeated.
      if (Number(trailers['grpc-status']) !== GrpcCode.UNAUTHENTICATED) delivery.hurry()
      if (this.listens('metadata')) this.emit('metadata', new Map(Object.entries(trailers)))
    }
    const context = new QueryContext(scope, inherited ? { ...inherited, ...options } : options, trace, onTrailers)
    this.#execution = new Execution(core, statement, settings, context, delivery, (...[event, news]) =>
      this.emit(event, news),
    )
    return this.#execution
  }

  /** Runs it into a sink, and gives `result` once that has had every batch. */
  async #run(sink: Sink, reuse: boolean, result: unknown[][] = []): Promise<ResultSets<T>> {
    this.#begin()
    try {
      const execution = this.#open(sink, reuse)
      try {
        await send(this.#origin, this.#transaction, execution)
      } finally {
        // Rows that came before a failure are read before it.
        const reading = execution.delivery.finish()
        if (reading) await reading
      }
      // A reader that an abort has stopped inside a batch must not take the end for that of its rows.
      if (!sink.reset) execution.context.scope.throwIfAborted()
      if (this.active) {
        this.#end()
        this.emit('done', result as ResultSets<T>)
      }
      return result as ResultSets<T>
    } catch (error) {
      throw this.active ? this.#fail(error) : error
    }
  }

  #collect(): Promise<ResultSets<T>> {
    const sink = new Collector(this.#asArrays)
    return this.#run(sink, true, sink.resultSets)
  }

  #feed(reuse: boolean): Feed<Batch> {
    return new Feed((take, left) => {
      const isFirst = this.#state === 'new'
      const running = this.#run({ take }, reuse)
      if (isFirst) onAbort(left, (reason) => this.#leave(reason))
      return this.#transaction ? untilAborted(running, left) : running
    })
  }

  #rows(): RowIterator<T[number]> {
    return new RowIterator(this.#feed(true), this.#asArrays, () => this.#scope)
  }

  /** Cancelling a statement would end its transaction, so there it is read to its end and discarded. */
  #leave(reason: unknown): void {
    if (!this.active || this.#scope!.aborted) return
    this.#end()
    this.#execution!.delivery.discard()
    if (!this.#transaction) this.#scope!.abort(reason)
  }

  #fail(error: unknown): unknown {
    if (this.#execution) addRemedy(error, this.#execution.statement)
    pointToCallSite(error, this.#callSite)
    this.#transaction?.fail(error)
    // Someone hears of it in these cases, so it is no unhandled rejection even if nobody awaits.
    const failsTransaction = this.#transaction?.state === 'open' || this.#transaction?.state === 'rolledBack'
    if (this.#cancelled || failsTransaction || this.listens('error')) queueMicrotask(() => this.#result?.catch(noop))
    this.#end(error)
    this.emit('error', error)
    return error
  }

  #end(error?: unknown): void {
    if (this.#state === 'ended') return
    this.#state = 'ended'
    if (this.#scope) this.#origin.core.closeScope(this.#scope)
    this.#execution?.context.trace?.end(error, { rows: this.#execution.delivery.rows })
  }
}
