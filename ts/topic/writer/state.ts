// The writer's protocol: numbering, batching, acks and resending. It has no I/O and no clock.
import { type Deferred, deferred } from '../../base/async/deferred.js'
import { DecodeError } from '../../base/errors.js'
import { MAX_INT64 } from '../../driver/units.js'
import { BufferFullError } from '../errors.js'
import { type AckStatus, MessageList } from '../wire/write.js'
import type { CheckedMessage } from './outgoing.js'

/** The server's answer for one message. */
export interface WriteAck {
  readonly seqNo: bigint
  readonly status: AckStatus
  readonly partitionId: bigint
  /** Known only when the status is `'written'`. */
  readonly offset: bigint | undefined
}

export interface WriterLimits {
  readonly maxBufferBytes: number
  readonly maxInflightCount: number
  /** A batch is cut at this size, unless it is one message. */
  readonly batchBytes: number
  readonly deduplicates: boolean
}

/** Messages that are sent, and resent, together. */
interface Batch {
  list: MessageList
  /** The numbers of those that await their ack start at `acked`. */
  seqNos: bigint[]
  acked: number
  /** What it counts for in the buffer. */
  charge: number
  timesSent: number
}

/** Waits for the messages before position `to`, and collects the acks of those from `from` on. */
interface Waiter {
  readonly done: Deferred<WriteAck[]>
  readonly from: number
  readonly to: number
  readonly acks: WriteAck[]
  next: Waiter | undefined
}

/** About what a message takes in memory besides its payload and metadata. */
const MESSAGE_OVERHEAD = 128
const REUSED_LISTS = 3

export class WriterState {
  bufferedBytes = 0
  /** The highest number that the server is known to have taken. Unset before the first handshake. */
  lastSeqNo: bigint | undefined
  onAck: ((seqNo: bigint, status: AckStatus, offset: bigint | undefined) => void) | undefined
  readonly #limits: WriterLimits
  readonly #batchCount: number
  readonly #overhead: number
  /** Batches in order: those in flight, then those that wait. */
  #batches: Batch[] = []
  #inflightBatches = 0
  #inflightCount = 0
  #open: Batch = emptyBatch(new MessageList())
  #spareLists: MessageList[] = []
  #due = false
  #connected = false
  #partitionId = 0n
  #numbering: 'automatic' | 'manual' | undefined
  #highestGiven = 0n
  #highestSent = 0n
  #largestWrite = 0
  /** Positions in the sequence of all messages written. */
  #written = 0
  #acked = 0
  #firstWaiter: Waiter | undefined
  #lastWaiter: Waiter | undefined

  constructor(limits: WriterLimits) {
    this.#limits = limits
    // Two batches fit in flight, so that the stream is busy while an ack travels.
    this.#batchCount = Math.max(1, Math.floor(limits.maxInflightCount / 2))
    // A small buffer counts payloads alone, so that it takes just what its size says.
    this.#overhead = Math.min(MESSAGE_OVERHEAD, Math.floor(limits.maxBufferBytes / 2 ** 15))
  }

  /** How many messages await their ack, sent or not. */
  get pending(): number {
    return this.#written - this.#acked
  }

  get hasInflight(): boolean {
    return this.#inflightCount > 0
  }

  /** Whether a full batch waits to be sent. */
  get hasFullBatch(): boolean {
    return this.#batches.length > this.#inflightBatches
  }

  /** Whether half the buffer is free, and enough for the largest write so far. */
  get hasRoom(): boolean {
    const { maxBufferBytes } = this.#limits
    return this.bufferedBytes <= maxBufferBytes / 2 && this.bufferedBytes + this.#largestWrite <= maxBufferBytes
  }

  /** Takes all the messages, or throws and takes none. */
  append(messages: readonly CheckedMessage[]): void {
    if (messages.length === 0) return
    const numbering = this.#numbering ?? (messages[0].seqNo === undefined ? 'automatic' : 'manual')
    let charge = 0
    let highest = this.#highestGiven
    for (const { seqNo, size } of messages) {
      charge += size + this.#overhead || 1
      if ((seqNo === undefined) !== (numbering === 'automatic')) {
        throw new TypeError(`Cannot mix manual and automatic seqNo: this writer's numbering is ${numbering}`)
      }
      if (seqNo === undefined) continue
      if (seqNo <= highest) throw new RangeError(`seqNo must rise, but ${seqNo} follows ${highest}`)
      highest = seqNo
    }
    this.#checkRoom(charge)
    // Automatic numbers continue the stored ones. Before the first handshake they are provisional.
    if (this.#numbering === undefined && numbering === 'automatic') this.#highestGiven = this.lastSeqNo ?? 0n
    this.#numbering = numbering
    for (const message of messages) this.#add(message)
  }

  /** Lets the batch that is being filled go out as it is. */
  hurry(): void {
    this.#due = this.#open.seqNos.length > 0
  }

  /** Resolves when all that is written so far is acknowledged, to the acks of the last `count` messages. */
  wait(count: number): Promise<WriteAck[]> {
    if (this.pending === 0) return Promise.resolve([])
    const done = deferred<WriteAck[]>()
    const waiter: Waiter = { done, from: this.#written - count, to: this.#written, acks: [], next: undefined }
    if (this.#firstWaiter) this.#lastWaiter!.next = waiter
    else this.#firstWaiter = waiter
    this.#lastWaiter = waiter
    return done.promise
  }

  /** The next batch to send, if there is one and the window has room for it. */
  nextBatch(): MessageList | undefined {
    if (!this.#connected) return undefined
    const waiting = this.#batches[this.#inflightBatches]
    const batch = waiting ?? (this.#due ? this.#open : undefined)
    if (!batch || this.#inflightCount + batch.seqNos.length > this.#limits.maxInflightCount) return undefined
    if (!waiting) this.#seal()
    this.#inflightBatches++
    this.#inflightCount += batch.seqNos.length
    batch.timesSent++
    const last = batch.seqNos.at(-1)!
    if (last > this.#highestSent) this.#highestSent = last
    return batch.list
  }

  /** The server has accepted a stream. What this throws is final. */
  connected(storedSeqNo: bigint, partitionId: bigint): void {
    const stored = this.#limits.deduplicates ? storedSeqNo : 0n
    const known = this.lastSeqNo
    this.#partitionId = partitionId
    if (known === undefined && this.#numbering === 'automatic' && stored > 0n) this.#renumber(stored)
    if (known === undefined || this.#numbering === undefined) this.lastSeqNo = stored
    else if (this.#numbering === 'automatic' && stored > known && stored > this.#highestSent) throw sharedProducer()
    this.#connected = true

    // A batch that is stored in full need not travel again.
    for (let batch = this.#batches[0]; batch?.timesSent > 0 && batch.seqNos.at(-1)! <= stored; ) {
      this.#settleNext('skipped', undefined)
      batch = this.#batches[0]
    }
  }

  disconnected(): void {
    this.#connected = false
    this.#inflightBatches = this.#inflightCount = 0
    const first = this.#batches[0]
    if (!first?.acked) return
    first.list = MessageList.of(first.list.messages().slice(first.acked))
    first.seqNos = first.seqNos.slice(first.acked)
    first.acked = 0
  }

  /** What this throws is final. */
  readonly acknowledge = (seqNo: bigint, status: AckStatus, offset?: bigint): void => {
    const batch = this.#batches[0]
    const expected = this.#inflightCount > 0 ? batch.seqNos[batch.acked] : undefined
    if (seqNo !== expected) throw new DecodeError(`The server acknowledged seqNo ${seqNo}, not ${expected ?? 'any'}`)
    if (status === 'skipped' && batch.timesSent === 1 && this.#numbering === 'automatic') throw sharedProducer()
    this.#inflightCount--
    if (batch.acked + 1 === batch.seqNos.length) this.#inflightBatches--
    this.#settleNext(status, offset)
  }

  /** Rejects every wait and drops every message. */
  fail(error: unknown): void {
    for (let waiter = this.#firstWaiter; waiter; waiter = waiter.next) waiter.done.reject(error)
    this.#firstWaiter = this.#lastWaiter = undefined
    this.#batches = []
    this.#spareLists = []
    this.#open = emptyBatch(new MessageList())
    this.bufferedBytes = 0
    this.disconnected()
  }

  #checkRoom(charge: number): void {
    const { maxBufferBytes } = this.#limits
    if (charge > maxBufferBytes) {
      throw new RangeError(`The write is too large: ${charge} bytes, and maxBufferBytes is ${maxBufferBytes}`)
    }
    if (charge > this.#largestWrite) this.#largestWrite = charge
    if (this.bufferedBytes + charge > maxBufferBytes) throw new BufferFullError(this.bufferedBytes, maxBufferBytes)
  }

  #add({ seqNo = this.#highestGiven + 1n, attributes, data, size }: CheckedMessage): void {
    if (this.#open.list.byteLength + size > this.#limits.batchBytes) this.#seal()
    const batch = this.#open
    const charge = size + this.#overhead || 1
    batch.list.add(seqNo, attributes, data)
    batch.charge += charge
    this.bufferedBytes += charge
    this.#highestGiven = seqNo
    this.#written++
    if (batch.seqNos.push(seqNo) >= this.#batchCount) this.#seal()
  }

  #seal(): void {
    const batch = this.#open
    if (batch.seqNos.length === 0) return
    const { list } = batch
    // A few lists go round without copying. In a backlog their spare room would add up, so those are trimmed.
    const roomy = this.#batches.length >= REUSED_LISTS && list.capacity > 1.1 * list.byteLength
    if (roomy) batch.list = list.trimmed()
    this.#open = emptyBatch(roomy ? list.clear() : (this.#spareLists.pop() ?? new MessageList()))
    this.#batches.push(batch)
    this.#due = false
  }

  #renumber(stored: bigint): void {
    if (this.#highestGiven + stored > MAX_INT64) throw new RangeError('The producer has run out of sequence numbers')
    this.#seal()
    this.#highestGiven += stored
    for (const batch of this.#batches) {
      const messages = batch.list.messages()
      for (const message of messages) message.seqNo += stored
      batch.list = MessageList.of(messages)
      batch.seqNos = messages.map((message) => message.seqNo)
    }
  }

  #settleNext(status: AckStatus, offset: bigint | undefined): void {
    const batch = this.#batches[0]
    const seqNo = batch.seqNos[batch.acked++]
    if (batch.acked === batch.seqNos.length) this.#release(batch, status)
    if (seqNo > this.lastSeqNo!) this.lastSeqNo = seqNo
    let waiter = this.#firstWaiter
    if (waiter && this.#acked >= waiter.from)
      waiter.acks.push({ seqNo, status, partitionId: this.#partitionId, offset })
    this.#acked++
    for (; waiter && waiter.to <= this.#acked; waiter = waiter.next) waiter.done.resolve(waiter.acks)
    this.#firstWaiter = waiter
    this.onAck?.(seqNo, status, offset)
  }

  #release(batch: Batch, status: AckStatus): void {
    this.#batches.shift()
    this.bufferedBytes -= batch.charge
    // The transport sends from the list itself, and a stream that we gave up on may still be doing so.
    const hasLeft = batch.timesSent === 1 && status !== 'skipped'
    const reusable = hasLeft && batch.list.capacity <= 2 * this.#limits.batchBytes
    if (reusable && this.#spareLists.length < REUSED_LISTS) this.#spareLists.push(batch.list.clear())
  }
}

function emptyBatch(list: MessageList): Batch {
  return { list, seqNos: [], acked: 0, charge: 0, timesSent: 0 }
}

/** The failure of a writer whose producer id another has taken. */
export function sharedProducer(options?: ErrorOptions): Error {
  return new Error(
    'Another writer has used this producer id, so the server would drop our messages as duplicates',
    options,
  )
}
