// The reader's I/O: it joins the state to a stream, to timers, to the caller's hooks and to transactions.
import { after, noop, onAbort } from '../../base/async/abort.js'
import { type Deferred, deferred } from '../../base/async/deferred.js'
import { abortError } from '../../base/async/scope.js'
import { nextTurn } from '../../base/async/turn.js'
import { DecodeError } from '../../base/errors.js'
import type { DriverCore } from '../../driver/core.js'
import type { Link } from '../../driver/link/link.js'
import { encodeMessage } from '../../driver/operation.js'
import { amount } from '../../driver/units.js'
import { StreamReadMessage_FromClientSchema as FromClient } from '../../generated/ydb/topic_pb.js'
import type { Transaction } from '../../query/transaction.js'
import { callObserver } from '../../telemetry/hooks.js'
import { PartitionStoppedError } from '../errors.js'
import { shutdownTimeoutOf, topicLink } from '../stream.js'
import { spansOf } from './commits.js'
import { Inquiry } from './inquiry.js'
import type { TopicMessage } from './message.js'
import { type AnyReaderOptions, type ClientMessage, initRequestOf, sourcesOf } from './options.js'
import type { PartitionSession } from './session.js'
import { ReaderState } from './state.js'
import { ReadTransaction } from './transaction.js'
import { Unpacker } from './unpack.js'

/** One wait for messages, or all those of one loop. */
export interface Demand {
  readonly limit: number
  readonly minCount: number
  /** How many messages to unpack, of which `poll` can give those beyond `limit`. */
  readonly unpackCount: number
  readonly windowMs: number
  readonly signal: AbortSignal | undefined
  readonly transaction: Transaction | undefined
  /** A loop is busy from when it is given messages until it asks for more. */
  loop?: 'waiting' | 'busy' | 'left'
}

/** How long after a reconnect or a hard stop a commit waits for its partition to come back. */
const ORPHAN_GRACE_MS = 3000

/** Callers enter it through `core.detached`, so that no hook, codec or timer inherits their transaction. */
export class ReaderEngine {
  readonly state: ReaderState
  readonly #core: DriverCore
  readonly #inquiry: Inquiry
  readonly #options: AnyReaderOptions
  readonly #commits: boolean
  readonly #shutdownTimeoutMs: number
  readonly #link: Link
  #change: Deferred<void> | undefined
  #joined: ReadTransaction | undefined
  #cancelOrphanTimer = noop
  /** A commit has gone out since the last ack. */
  #commitIsOut = false
  #sendsCommitsNextTurn = false
  #busyLoops = 0
  #draining = false
  #closing: Promise<void> | undefined
  /** Set once the reader has stopped. Reads end quietly if the caller asked for that. */
  #stopped: { readonly error: unknown; readonly quietly: boolean } | undefined

  constructor(core: DriverCore, options: AnyReaderOptions) {
    const hasConsumer = options.consumer !== undefined
    const maxBufferBytes = Math.min(amount('maxBufferBytes', options.maxBufferBytes, 8 << 20, 1), 2 ** 52)
    this.#core = core
    this.#options = options
    this.#commits = hasConsumer && options.commits !== false
    const namesPartitions = sourcesOf(options).some(({ partitionIds }) => partitionIds?.length)
    const settings = {
      initRequest: initRequestOf(core, options),
      maxBufferBytes,
      hasConsumer,
      commits: this.#commits,
      namesPartitions,
    }
    this.state = new ReaderState(settings, new Unpacker(options), {
      send: (message) => this.#send(message),
      orphansMayReturn: () => {
        this.#cancelOrphanTimer()
        this.#cancelOrphanTimer = core.backgroundTimer(() => {
          this.state.closeOrphans()
          this.#wake()
        }, ORPHAN_GRACE_MS)
      },
      offered: (session) => this.#runHook(() => this.#accept(session)),
      recalled: (session) => {
        const cancel = after(this.#shutdownTimeoutMs, () => this.state.release(session))
        onAbort(session.signal, cancel)
      },
      drained: (session) => this.#runHook(() => this.#letGo(session)),
      dropped: (session) => this.#runHook(() => this.#reportStop(session)),
      committed: (session) => {
        this.#commitIsOut = false
        callObserver(() => options.onCommittedOffset?.(session, session.ledger.committed), undefined)
      },
      doubted: () => this.#inquiry.start(),
    })
    this.#inquiry = new Inquiry(core, this.state)
    this.#shutdownTimeoutMs = shutdownTimeoutOf(options)
    this.#link = topicLink(core, 'StreamRead', options, {
      opened: () => this.state.opened(),
      receive: (message) => this.#receive(message),
      offerToken: (token) => {
        this.#send({ case: 'updateTokenRequest', value: { token } })
        return true
      },
      lost: () => this.#disconnect(),
      needsStream: () => true,
      failed: (error) => this.stop(error, false),
      drain: () => this.#drain(),
    })
  }

  connect(): void {
    this.#link.wake()
  }

  /** Throws if the reader is closed or has failed. */
  checkOpen(): void {
    if (this.#stopped) throw this.#stopped.error
    if (this.#closing || this.#draining) throw closedError()
  }

  /** Whether a commit has failed only because the reader no longer holds the partition. */
  isLoss(error: unknown): boolean {
    return error instanceof PartitionStoppedError || (this.#stopped?.quietly === true && error === this.#stopped.error)
  }

  checkCommits(): void {
    if (!this.#commits) throw new TypeError('A reader without a consumer, or with commits: false, cannot commit')
  }

  /** The next batch: empty if the window has ended, and undefined if reading is over. */
  next(demand: Demand): Promise<TopicMessage<unknown>[] | undefined> {
    return this.#core.detached(() => this.#next(demand))
  }

  /** A short cut to one message, where `next` would have nothing to check or wait for. */
  poll({ signal, transaction, loop }: Demand): TopicMessage<unknown> | undefined {
    const isPlain = loop === 'busy' && !transaction && !signal?.aborted && !this.#closing && !this.#draining
    return isPlain ? this.state.takeReady() : undefined
  }

  /** A loop is left: its pending waits end at once, and take nothing. */
  withdraw(demand: Demand): void {
    this.#mark(demand, 'left')
    this.#core.detached(() => this.state.callerIsBack())
    this.#wake()
  }

  commit(messages: readonly TopicMessage<unknown>[]): Promise<unknown> {
    this.checkCommits()
    if (this.#stopped) throw this.#stopped.error
    if (this.state.commitsBy === 'transaction') throw new TypeError('A reader that reads in transactions cannot commit')
    const spans = spansOf(messages)
    if (spans.some(({ session }) => !session.belongsTo(this.state))) {
      throw new TypeError('A message must be committed by the reader that has read it')
    }
    const done = this.state.commit(spans)
    // The first commit goes out at once. Those right behind it share a request, sent on the ack or the next turn.
    if (!this.#commitIsOut) this.state.sendCommits()
    else if (!this.#sendsCommitsNextTurn) void this.#core.detached(() => this.#sendCommitsNextTurn())
    this.#commitIsOut = true
    return done
  }

  close(): Promise<void> {
    this.#closing ??= this.#core.detached(() => this.#close())
    return this.#closing
  }

  stop(error: unknown, quietly: boolean): void {
    this.#core.detached(() => {
      this.#link.abort(error)
      this.#finish(error, quietly)
    })
  }

  async #next(demand: Demand): Promise<TopicMessage<unknown>[] | undefined> {
    const { limit, minCount, unpackCount, windowMs, signal, transaction } = demand
    const { state } = this
    let expired = windowMs === 0
    let cleanups: (() => void)[] | undefined
    this.#mark(demand, 'waiting')
    state.callerIsBack()
    try {
      for (;;) {
        if (demand.loop === 'left') return undefined
        if (this.#stopped && !this.#stopped.quietly) throw this.#stopped.error
        signal?.throwIfAborted()
        if (this.#stopped || this.#closing || this.#draining) return undefined
        const joined = transaction && this.#join(transaction)
        if (joined?.sealed) return undefined
        const hasTurn = joined || !transaction
        let unpacking: Promise<void> | undefined
        if (hasTurn && (state.inbox.holds(minCount) || ((expired || state.isUrgent) && state.inbox.holds(1)))) {
          unpacking = state.inbox.prepare(unpackCount)
          if (!unpacking) {
            const messages = state.take(limit)
            if (messages.length === 0) continue
            joined?.add(state.withPassed(spansOf(messages)))
            this.#mark(demand, 'busy')
            return messages
          }
        } else if (expired) {
          // A loop that only polls must still let the network be heard.
          if (windowMs === 0) await nextTurn()
          return []
        }
        cleanups ??= [
          onAbort(signal, () => this.#wake()),
          onAbort(transaction?.context.scope.signal, () => this.#wake()),
          after(windowMs, () => {
            expired = true
            this.#wake()
          }),
        ]
        void unpacking?.then(() => this.#wake())
        await this.#changed()
      }
    } catch (error) {
      // Part of a damaged response is lost, so reading on could pass over messages.
      if (error instanceof DecodeError) this.stop(error, false)
      throw error
    } finally {
      for (const cleanup of cleanups ?? []) cleanup()
    }
  }

  #mark(demand: Demand, loop: Demand['loop']): void {
    if (demand.loop === undefined || demand.loop === 'left') return
    this.#busyLoops += Number(loop === 'busy') - Number(demand.loop === 'busy')
    demand.loop = loop
    if (this.#draining) this.#wake()
  }

  async #sendCommitsNextTurn(): Promise<void> {
    this.#sendsCommitsNextTurn = true
    await nextTurn()
    this.#sendsCommitsNextTurn = this.#commitIsOut = false
    this.state.sendCommits()
  }

  #send(clientMessage: ClientMessage): void {
    this.#link.send(encodeMessage(FromClient, { clientMessage }))
  }

  #receive(message: Uint8Array): void {
    const wasConnected = this.state.sessionId !== undefined
    this.state.receive(message)
    if (wasConnected) this.#link.worked()
    this.#wake()
  }

  #disconnect(): void {
    this.#cancelOrphanTimer()
    this.#inquiry.cancel()
    this.state.disconnected()
    this.#wake()
  }

  #changed(): Promise<void> {
    this.#change ??= deferred()
    return this.#change.promise
  }

  #wake(): void {
    this.#change?.resolve()
    this.#change = undefined
  }

  /** Hooks run after the state has finished its step, so they may call back into the reader. */
  #runHook(hook: () => unknown): void {
    Promise.resolve()
      .then(hook)
      .catch((error: unknown) => this.stop(error, false))
  }

  async #accept(session: PartitionSession): Promise<void> {
    const { partitionCommittedOffset, partitionOffsets } = session
    const { onPartitionSessionStart } = this.#options
    try {
      const position = await onPartitionSessionStart?.(session, partitionCommittedOffset, partitionOffsets)
      this.state.start(session, position ?? undefined)
    } catch (error) {
      // A hook that heeds the session's signal throws its reason.
      if (!(session.isStopped && this.isLoss(error))) throw error
    }
  }

  /** A hook that commits cannot know beforehand whether that will succeed. */
  async #reportStop(session: PartitionSession): Promise<void> {
    try {
      await this.#options.onPartitionSessionStop?.(session, session.ledger.committed)
    } catch (error) {
      if (!this.isLoss(error)) throw error
    }
  }

  async #letGo(session: PartitionSession): Promise<void> {
    if (this.#options.onPartitionSessionStop) {
      // The partition's last batch is still on its way to the caller.
      await nextTurn()
      await this.#reportStop(session)
    }
    this.state.notified(session)
  }

  /** Offsets must be committed in order, so transactions take turns. Undefined means that it is another's turn. */
  #join(transaction: Transaction): ReadTransaction | undefined {
    if (transaction.failure) throw transaction.failure.error
    transaction.context.scope.signal.throwIfAborted()
    if (this.#joined) return this.#joined.transaction === transaction ? this.#joined : undefined
    if (transaction.state !== 'open') throw new Error('The transaction has ended')
    this.state.commitsBy = 'transaction'
    const onEnd = (committed: boolean): void => this.#core.detached(() => this.#leave(committed))
    this.#joined = new ReadTransaction(transaction, this.#options.consumer!, () => this.#wake(), onEnd)
    return this.#joined
  }

  #leave(committed: boolean): void {
    const { ranges } = this.#joined!
    this.#joined = undefined
    if (committed) for (const [session, own] of ranges) this.state.confirm(session, own.at(-1)!.end)
    // The stream hears nothing of transactions: only a new one delivers from the stored offsets.
    if ([...ranges.keys()].some((session) => !committed || session.isStopped)) {
      this.#link.restart()
      this.#disconnect()
    }
    this.state.advance()
    this.#wake()
  }

  /** Reads end, but a loop or a transaction that is at work on messages may still commit them. */
  async #drain(): Promise<void> {
    this.#draining = true
    this.#wake()
    const { state } = this
    const isAtWork = (): boolean => this.#joined !== undefined || (this.#busyLoops > 0 && state.awaitsCommits)
    state.sendCommits()
    // Unlike `close`, this also waits for a new stream to finish the commits of a broken one.
    while (!this.#stopped && (isAtWork() || state.awaitsCommitAck || state.hasOrphanedCommits)) await this.#changed()
    await this.close()
  }

  async #close(): Promise<void> {
    let timedOut = false
    const cancel = after(this.#shutdownTimeoutMs, () => {
      timedOut = true
      this.#wake()
    })
    this.#wake()
    this.state.sendCommits()
    while (!timedOut && this.state.awaitsCommitAck) await this.#changed()
    cancel()
    const ended = this.#link.end()
    this.#finish(closedError(), true)
    await ended
  }

  #finish(error: unknown, quietly: boolean): void {
    if (this.#stopped) return
    this.#stopped = { error, quietly }
    if (this.#joined) this.#joined.detached = true
    this.#disconnect()
    this.state.closeOrphans(error)
  }
}

export function closedError(): Error {
  return abortError('The reader is closed')
}
