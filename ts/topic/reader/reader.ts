import { noop, onAbort } from '../../base/async/abort.js'
import { asyncDispose, dispose } from '../../base/async/scope.js'
import type { DriverCore } from '../../driver/core.js'
import { type BaseDriver, coreOf } from '../../driver/driver.js'
import { amount, int64, nonEmpty } from '../../driver/units.js'
import type { Transaction } from '../../query/transaction.js'
import type { MessagePlace } from '../errors.js'
import { openTransaction } from '../join.js'
import { closedError, type Demand, ReaderEngine } from './engine.js'
import { batchesOf, messagesOf } from './iterators.js'
import type { TopicMessage } from './message.js'
import type { BytesFormFor, ReadOptions, ReceiveOptions, TopicReaderOptions } from './options.js'

const UNPACK_AHEAD = 128

/** Reads topics, across broken connections. `T` is what `decode` returns. Concurrent reads share the messages. */
export class TopicReader<T = Uint8Array> implements AsyncIterable<TopicMessage<T>>, Disposable, AsyncDisposable {
  readonly #core: DriverCore
  readonly #engine: ReaderEngine
  readonly #transaction: Transaction | undefined

  /** Starts connecting at once. A failure to connect shows on the first read. */
  constructor(driver: BaseDriver, options: TopicReaderOptions<T, BytesFormFor<T>>) {
    this.#core = coreOf(driver)
    this.#transaction = options.tx && openTransaction(this.#core, options.tx)
    if (options.tx && (options.consumer === undefined || options.commits === false)) {
      throw new TypeError('A reader in a transaction needs a consumer, and commits')
    }
    this.#engine = new ReaderEngine(this.#core, options)
    this.#engine.connect()
    if (!this.#transaction) return
    this.#transaction.closeHooks.push(() => this.close())
    onAbort(this.#transaction.context.scope.signal, () => void this.close())
  }

  /** The server's id for the current stream, which `commitOffset` takes. Undefined while there is none. */
  get sessionId(): string | undefined {
    return this.#engine.state.sessionId
  }

  /** The bytes that wait to be read, as they came from the server. */
  get bufferedBytes(): number {
    return this.#engine.state.inbox.bytes
  }

  /** Batches, until the reader is closed. With a window, an idle topic gives empty ones. */
  read(options: ReadOptions = {}): AsyncGenerator<TopicMessage<T>[], void, undefined> {
    return batchesOf(this.#engine, () => this.#demand(options)) as AsyncGenerator<TopicMessage<T>[], void, undefined>
  }

  /** One message at a time, until the reader is closed. Leaving the loop loses none. */
  messages({ signal, tx }: Pick<ReceiveOptions, 'signal' | 'tx'> = {}): AsyncIterableIterator<TopicMessage<T>> {
    const demand = { ...this.#demand({ signal, tx, limit: 1 }), unpackCount: UNPACK_AHEAD }
    return messagesOf(this.#engine, demand) as AsyncIterableIterator<TopicMessage<T>>
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<TopicMessage<T>> {
    return this.messages()
  }

  /** The next batch, which is empty if the window ends or the reader is closed meanwhile. */
  async receiveBatch(options: ReadOptions = {}): Promise<TopicMessage<T>[]> {
    return ((await this.#engine.next(this.#demand(options))) ?? []) as TopicMessage<T>[]
  }

  /** The next message, or undefined if the window ends or the reader is closed meanwhile. */
  async receive(options: ReceiveOptions = {}): Promise<TopicMessage<T> | undefined> {
    return (await this.receiveBatch({ ...options, limit: 1, minCount: 1 }))[0]
  }

  /**
   * Resolves when the server has stored the position after these messages, which needs all earlier ones of their
   * partitions committed too. Rejects with `PartitionStoppedError` if a partition is lost first. It need not be awaited.
   */
  commit(messages: TopicMessage<T> | readonly TopicMessage<T>[]): Promise<void> {
    const done = this.#commit(messages)
    done.catch(noop)
    return done
  }

  /** Like `commit`, but a lost partition or a closed reader gives `false`, and the messages will come again. */
  tryCommit(messages: TopicMessage<T> | readonly TopicMessage<T>[]): Promise<boolean> {
    const done = this.#commit(messages).then(
      () => true,
      (error: unknown) => (this.#engine.isLoss(error) ? false : Promise.reject(error)),
    )
    done.catch(noop)
    return done
  }

  /** Passes over the message that a `BadMessageError` is about. It is committed along with those around it. */
  skip({ topic, partitionId, offset }: MessagePlace): void {
    this.#engine.state.skip({
      topic: nonEmpty('topic', topic),
      partitionId: int64('partitionId', partitionId),
      offset: int64('offset', offset),
    })
  }

  /** Ends reads, waits for the commits that are under way, and closes the stream. It never rejects. */
  close(): Promise<void> {
    return this.#engine.close()
  }

  /** Stops at once. Commits that are under way reject; so does a waiting read, if there is a `reason`. */
  destroy(reason?: unknown): void {
    this.#engine.stop(reason ?? closedError(), reason === undefined)
  }

  [dispose](): void {
    this.destroy()
  }

  [asyncDispose](): Promise<void> {
    return this.close()
  }

  #demand(options: ReadOptions): Demand {
    const { batchWindowMs = options.waitMs, signal, tx } = options
    const limit = amount('limit', options.limit, Infinity, 1)
    const minCount = Math.min(limit, amount('minCount', options.minCount, 1, 1))
    const windowMs = amount('batchWindowMs', batchWindowMs, Infinity)
    const transaction = tx ? openTransaction(this.#core, tx) : this.#transaction
    if (tx) this.#engine.checkCommits()
    this.#engine.checkOpen()
    return { limit, minCount, unpackCount: limit, windowMs, signal, transaction }
  }

  async #commit(messages: TopicMessage<T> | readonly TopicMessage<T>[]): Promise<void> {
    await this.#engine.commit(Array.isArray(messages) ? messages : [messages as TopicMessage<T>])
  }
}

/** A reader whose transaction commits for it. */
export type TopicTxReader<T = Uint8Array> = Omit<TopicReader<T>, 'commit' | 'tryCommit'>
