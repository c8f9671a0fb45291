import { after, MAX_TIMER_MS, noop, untilAborted } from '../../base/async/abort.js'
import { type Deferred, deferred } from '../../base/async/deferred.js'
import { abortError, asyncDispose, dispose } from '../../base/async/scope.js'
import { isBytes } from '../../base/bytes.js'
import { checkStatus, TransportError, YDBError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import type { DriverCore } from '../../driver/core.js'
import { type BaseDriver, coreOf } from '../../driver/driver.js'
import type { Link } from '../../driver/link/link.js'
import { decodeMessage, encodeMessage } from '../../driver/operation.js'
import { amount, show } from '../../driver/units.js'
import {
  StreamWriteMessage_FromClientSchema as FromClient,
  StreamWriteMessage_FromServerSchema as FromServer,
  type StreamWriteMessage_InitResponse as InitResponse,
} from '../../generated/ydb/topic_pb.js'
import { callObserver } from '../../telemetry/hooks.js'
import { DEFAULT_MAX_MESSAGE_BYTES } from '../../transport/grpc.js'
import { openTransaction } from '../join.js'
import { shutdownTimeoutOf, topicLink } from '../stream.js'
import { hotResponseOf } from '../wire/envelope.js'
import { readAcks } from '../wire/write.js'
import { Compressor } from './compressor.js'
import { initRequestOf, producerOf, type TopicWriterOptions } from './options.js'
import { type CheckedMessage, checkMessage, type OutgoingMessage, type WriteOptions } from './outgoing.js'
import { sharedProducer, type WriteAck, WriterState } from './state.js'
import { asTransactionFailure, WriteTransaction } from './transaction.js'

/** One payload. A writer without `encode` also takes an array of payloads or of messages. */
type WriteInput<T> = T | ([T] extends [Uint8Array | string] ? readonly (T | OutgoingMessage<T>)[] : never)

const MAX_MESSAGE_BYTES = 48 << 20
const BATCH_BYTES = 512 << 10
/** A proxy that answers pings can hide a dead stream, so this long without an ack counts as one. */
const SILENCE_MS = 60_000
const OWNERSHIP_LOST = 500004
const PARTITION_INACTIVE = 500029
const READY = /* @__PURE__ */ Promise.resolve()

/** Writes messages to one partition of a topic, in order, across broken connections. `T` is what `encode` takes. */
export class TopicWriter<T = Uint8Array | string> implements Disposable, AsyncDisposable {
  /** The producer id, or an empty string with `allowDuplicates`. */
  readonly producer: string
  readonly #core: DriverCore
  readonly #encode: ((value: T) => Uint8Array | string) | undefined
  readonly #maxMessageBytes: number
  readonly #flushIntervalMs: number
  readonly #isPinned: boolean
  readonly #state: WriterState
  readonly #compressor: Compressor
  readonly #transaction: WriteTransaction | undefined
  readonly #shutdownTimeoutMs: number
  readonly #link: Link
  readonly #greeted = deferred()
  /** Counts lost streams, so that a batch that was compressed for one is not sent on the next. */
  #epoch = 0
  #sending = false
  #awaitsTokenAnswer = false
  #cancelFlushTimer: (() => void) | undefined
  #cancelCloseTimer: (() => void) | undefined
  #cancelSilenceTimer: (() => void) | undefined
  #silenceMs = SILENCE_MS
  #heard = false
  #room: Deferred<void> | undefined
  #closing: Promise<void> | undefined
  #failure: { readonly error: unknown } | undefined

  /** Starts connecting at once. Messages may be written before that is done. */
  constructor(driver: BaseDriver, options: TopicWriterOptions<T>) {
    const core = coreOf(driver)
    const { onAck, tx } = options
    this.producer = producerOf(options)
    this.#core = core
    this.#encode = options.encode
    this.#isPinned = options.partitionId !== undefined
    this.#flushIntervalMs = amount('flushIntervalMs', options.flushIntervalMs, 10)
    // The margin is for the envelope, and for payloads that compression makes larger.
    const requestBytes = Math.floor(0.8 * (core.options.maxMessageBytes ?? DEFAULT_MAX_MESSAGE_BYTES))
    this.#maxMessageBytes = Math.min(MAX_MESSAGE_BYTES, requestBytes)
    this.#state = new WriterState({
      maxBufferBytes: amount('maxBufferBytes', options.maxBufferBytes, 256 << 20, 1),
      maxInflightCount: amount('maxInflightCount', options.maxInflightCount, 1000, 1),
      batchBytes: Math.min(BATCH_BYTES, requestBytes / 2),
      deduplicates: this.producer !== '',
    })
    if (onAck) this.#state.onAck = (...ack) => callObserver(() => onAck(...ack), undefined)
    this.#compressor = new Compressor(options)
    this.#transaction = tx && new WriteTransaction(openTransaction(core, tx))
    const initRequest = initRequestOf(core, options, this.producer)
    this.#shutdownTimeoutMs = shutdownTimeoutOf(options)
    this.#link = topicLink(core, 'StreamWrite', options, {
      opened: () => this.#link.send(initRequest),
      receive: (message) => this.#receive(message),
      offerToken: (token) => this.#offerToken(token),
      lost: (error) => this.#lost(error),
      // An idle writer that came back at once would evict its successor, if that is why it lost the stream.
      needsStream: () => this.#state.pending > 0 || this.#state.lastSeqNo === undefined,
      failed: (error) => this.#fail(error),
      // A transaction that is under way may go on writing, and closes its own writer.
      drain: async () => (this.#transaction ? undefined : this.close().catch(noop)),
    })
    this.#greeted.promise.catch(noop)
    this.#transaction?.enlist(this)
    this.#link.wake()
  }

  /** What the messages that await their ack count for against `maxBufferBytes`. */
  get bufferedBytes(): number {
    return this.#state.bufferedBytes
  }

  /** Resolves when half the buffer is free, and enough for the largest write so far. Rejects if writing would. */
  get ready(): Promise<void> {
    if (this.#failure || this.#closing) return handled(Promise.reject(this.#refusal()))
    if (this.#state.hasRoom) return READY
    this.#sendSoon()
    this.#room ??= deferred()
    return handled(this.#room.promise)
  }

  /** Copies the message into the buffer and returns. If it throws, nothing was taken. */
  write(data: WriteInput<T>, options?: WriteOptions): void {
    this.#append(this.#check(data, options))
  }

  /** Writes several messages, all or none. Unlike an array given to `write`, this also works with `encode`. */
  writeMany(messages: readonly OutgoingMessage<T>[]): void {
    const checked = messages.map((message) => {
      const one = this.#checkOne(message.data, message)
      // `encode` may use its buffer again for the next message.
      return this.#encode ? { ...one, data: new Uint8Array(one.data) } : one
    })
    this.#append(checked)
  }

  /** Writes, and resolves to one ack for each message. The signal ends the wait, but the messages still go out. */
  async writeWithAck(data: WriteInput<T>, options?: WriteOptions & { signal?: AbortSignal }): Promise<WriteAck[]> {
    options?.signal?.throwIfAborted()
    const messages = this.#check(data, options)
    this.#append(messages)
    return this.#wait(messages.length, options?.signal)
  }

  /** Waits for the acks of all that was written before, and resolves to the last sequence number acknowledged. */
  async flush(signal?: AbortSignal): Promise<bigint> {
    if (this.#failure) throw this.#failure.error
    await this.#wait(0, signal)
    return this.#state.lastSeqNo ?? this.lastSeqNo(signal)
  }

  /** The highest sequence number that the server has from this producer: 0 for a new one. It waits to connect. */
  async lastSeqNo(signal?: AbortSignal): Promise<bigint> {
    if (this.#failure) throw this.#failure.error
    await untilAborted(this.#greeted.promise, signal)
    return this.#state.lastSeqNo!
  }

  /** Delivers what is buffered and closes. It rejects if the writer has failed or any message stays undelivered. */
  close(signal?: AbortSignal): Promise<void> {
    this.#closing ??= this.#drain(signal)
    return this.#closing
  }

  /** Stops at once. Messages without an ack may or may not be stored, and waits for them reject with `reason`. */
  destroy(reason: unknown = abortError('The writer was destroyed')): void {
    this.#fail(reason)
    if (this.#state.pending === 0) this.#closing ??= READY
  }

  [dispose](): void {
    this.destroy()
  }

  [asyncDispose](): Promise<void> {
    return this.close()
  }

  #check(data: unknown, options: WriteOptions | undefined): CheckedMessage[] {
    if (this.#encode || !Array.isArray(data)) return [this.#checkOne(data, options)]
    if (options?.seqNo !== undefined) throw new TypeError('Give each message of an array its own seqNo')
    return Array.from(data, (item) => {
      if (typeof item === 'string' || isBytes(item)) return this.#checkOne(item, options)
      if (item?.data === undefined) throw new TypeError(`Expected bytes, a string or { data }, not ${show(item)}`)
      return this.#checkOne(item.data, options ? { ...options, ...item } : item)
    })
  }

  #checkOne(value: unknown, options: WriteOptions | undefined): CheckedMessage {
    return checkMessage(this.#encode ? this.#encode(value as T) : value, options, this.#maxMessageBytes)
  }

  #append(messages: readonly CheckedMessage[]): void {
    if (this.#failure || this.#closing) throw this.#refusal()
    this.#state.append(messages)
    if (this.#state.hasFullBatch) this.#send()
    if (this.#cancelFlushTimer || this.#failure) return
    this.#cancelFlushTimer = after(this.#flushIntervalMs, () => {
      this.#cancelFlushTimer = undefined
      this.#sendSoon()
    })
  }

  #refusal(): unknown {
    return this.#failure ? this.#failure.error : abortError('The writer is closed')
  }

  #wait(count: number, signal: AbortSignal | undefined): Promise<WriteAck[]> {
    if (this.#failure) throw this.#failure.error
    const acks = this.#state.wait(count)
    this.#sendSoon()
    return signal ? untilAborted(acks, signal) : acks
  }

  /** Sends without waiting for the flush interval, but lets the writes of the same tick share the request. */
  #sendSoon(): void {
    this.#state.hurry()
    void READY.then(() => this.#send())
  }

  #send(): void {
    if (this.#state.pending > 0) this.#link.wake()
    if (this.#sending) return
    const batch = this.#state.nextBatch()
    // A codec of the user's must not run in the transaction of whoever happened to fill the batch.
    if (batch) this.#core.detached(() => this.#sendFrom(batch).catch((error: unknown) => this.#fail(error)))
  }

  /** One batch at a time, since requests that overtake each other would be dropped as duplicates. */
  async #sendFrom(first: ReturnType<WriterState['nextBatch']>): Promise<void> {
    const epoch = this.#epoch
    this.#sending = true
    const tx = this.#transaction && (await this.#transaction.identity())
    for (let batch = first; batch && epoch === this.#epoch; batch = this.#state.nextBatch()) {
      let requests = this.#compressor.requests(batch, tx)
      if (!Array.isArray(requests)) requests = await requests
      if (epoch !== this.#epoch) return
      for (const request of requests) this.#link.send(request)
      this.#watchSilence()
    }
    if (epoch === this.#epoch) this.#sending = false
  }

  /** A new stream would fail a transaction, whose commit has its own limit. */
  #watchSilence(): void {
    if (this.#cancelSilenceTimer || this.#transaction || !this.#state.hasInflight) return
    this.#heard = false
    this.#cancelSilenceTimer = this.#core.backgroundTimer(
      () => {
        this.#cancelSilenceTimer = undefined
        if (this.#heard || !this.#state.hasInflight) return this.#watchSilence()
        const message = `The topic stream gave no ack for ${this.#silenceMs} ms`
        // The cause may be a low quota, which must get its time in the end.
        this.#silenceMs *= 2
        this.#link.cut(new TransportError(GrpcCode.UNAVAILABLE, message))
      },
      Math.min(this.#silenceMs, MAX_TIMER_MS),
    )
  }

  #receive(message: Uint8Array): void {
    this.#heard = true
    const acks = hotResponseOf(message)
    if (acks) {
      this.#guard(() => readAcks(acks, this.#state.acknowledge))
      this.#progressed()
      this.#transaction?.acknowledged()
    } else {
      const response = decodeMessage(FromServer, message)
      checkStatus(response)
      const { case: kind, value } = response.serverMessage
      if (kind === 'initResponse') this.#guard(() => this.#connected(value))
      if (kind === 'updateTokenResponse') this.#awaitsTokenAnswer = false
    }
    if (this.#room && this.#state.hasRoom) {
      this.#room.resolve()
      this.#room = undefined
    }
    this.#send()
  }

  /** A new stream would not mend these failures, whatever the retry policy says. */
  #guard(step: () => void): void {
    try {
      step()
    } catch (error) {
      this.#fail(error)
    }
  }

  #connected({ lastSeqNo, partitionId, supportedCodecs }: InitResponse): void {
    this.#compressor.restart(supportedCodecs?.codecs ?? [])
    const { pending } = this.#state
    this.#state.connected(lastSeqNo, partitionId)
    if (pending === 0 || this.#state.pending < pending) this.#progressed()
    this.#greeted.resolve()
  }

  #progressed(): void {
    this.#link.worked()
    if (this.#cancelCloseTimer) this.#limitClose()
  }

  /** The server allows one unanswered update. */
  #offerToken(token: string): boolean {
    if (this.#awaitsTokenAnswer) return false
    this.#awaitsTokenAnswer = true
    this.#link.send(encodeMessage(FromClient, { clientMessage: { case: 'updateTokenRequest', value: { token } } }))
    return true
  }

  #lost(error: unknown): void {
    // Whether those writes joined the transaction is unknown, and running it again is always safe.
    if (this.#transaction && this.#state.hasInflight) throw asTransactionFailure(error)
    // The successor goes on from our last stored number, so its messages would pass for ours.
    if (this.producer !== '' && this.#state.pending > 0 && isEviction(error)) {
      throw this.#transaction ? error : sharedProducer({ cause: error })
    }
    // A partition that has split never takes writes again.
    if (this.#isPinned && error instanceof YDBError && error.hasIssue(PARTITION_INACTIVE)) throw error
    this.#epoch++
    this.#sending = this.#awaitsTokenAnswer = false
    this.#state.disconnected()
  }

  /** The limit counts from the latest ack, since a partition's quota can make a full buffer take minutes. */
  #limitClose(): void {
    const limitMs = this.#shutdownTimeoutMs
    this.#cancelCloseTimer?.()
    this.#cancelCloseTimer = after(limitMs, () => {
      const message = `${this.#state.pending} messages had no ack ${limitMs} ms after the writer was closed or last had one`
      this.#fail(new DOMException(message, 'TimeoutError'))
    })
  }

  async #drain(signal: AbortSignal | undefined): Promise<void> {
    this.#limitClose()
    try {
      if (this.#failure || this.#state.pending > 0) await this.#wait(0, signal)
    } catch (error) {
      this.#fail(error)
      throw error
    } finally {
      this.#cancelCloseTimer?.()
      this.#cancelCloseTimer = undefined
    }
    const ended = this.#link.end()
    this.#stop(abortError('The writer is closed'))
    await ended
  }

  #fail(error: unknown): void {
    if (this.#failure) return
    if (this.#state.pending > 0) this.#transaction?.fail(error)
    this.#stop(error)
    this.#link.abort(error)
  }

  #stop(error: unknown): void {
    this.#failure ??= { error }
    this.#epoch++
    this.#cancelFlushTimer?.()
    this.#cancelSilenceTimer?.()
    this.#state.fail(error)
    this.#room?.reject(error)
    this.#greeted.reject(error)
    this.#transaction?.acknowledged()
  }
}

/** Older servers answer BAD_REQUEST, and only the text tells. */
function isEviction(error: unknown): boolean {
  return (
    error instanceof YDBError &&
    (error.hasIssue(OWNERSHIP_LOST) || error.message.includes('ownership session is killed'))
  )
}

/** Keeps a promise that nobody awaits from becoming an unhandled rejection. */
function handled(promise: Promise<void>): Promise<void> {
  promise.catch(noop)
  return promise
}
