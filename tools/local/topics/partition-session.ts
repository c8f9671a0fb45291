import { durationMs, timestampMs } from '@bufbuild/protobuf/wkt'
import type {
  StreamReadMessage_InitRequest_TopicReadSettings as ReadSettings,
  StreamReadMessage_StartPartitionSessionResponse as StartResponse,
} from '../../../ts/generated/ydb/topic_pb.js'
import type { Call } from '../server/service.js'
import type { Partition, StoredMessage } from './partition.js'
import { type Range, Ranges } from './ranges.js'
import { badRequest } from './refusals.js'
import { messageField, numberField } from './sizes.js'
import type { Consumer, Topic } from './topic.js'

const MAX_PENDING_RANGES = 100_000

/** A read stream, as the balancer and descriptions see it. */
export interface Reader {
  readonly id: string
  readonly call: Call
  readonly readerName: string
  readonly followsSplits: boolean
  open(subscription: Subscription, partition: Partition): PartitionSession
  stop(session: PartitionSession, graceful: boolean): void
}

/** One stream's interest in one topic. */
export interface Subscription {
  stream: Reader
  topic: Topic
  consumer?: Consumer
  settings: ReadSettings
}

/** One partition in the hands of one stream. */
export class PartitionSession {
  readonly id: bigint
  readonly subscription: Subscription
  readonly partition: Partition
  readonly createdAtMs = Date.now()
  lastReadMs = 0
  /** The next offset to deliver. */
  position: bigint
  /** Where the next committed range must start. */
  cursor: bigint
  /** How far the stream's commits have been stored. */
  stored: bigint
  isStarted = false
  isStopping = false
  /** Whether all of a closed partition has been delivered. */
  isExhausted = false
  /** Set by a commit from outside the stream. */
  isEvicted = false
  /** A range below this is refused. It trails the cursor only after `commit_offset`. */
  #floor: bigint
  readonly #pending = new Ranges()
  /** The end and size of each delivery that is not committed yet, kept only if the client limits them. */
  #inFlight: { end: bigint; bytes: number }[] = []

  constructor(id: bigint, subscription: Subscription, partition: Partition) {
    this.id = id
    this.subscription = subscription
    this.partition = partition
    this.position = this.cursor = this.stored = this.#floor = this.committed
  }

  /** The consumer's stored offset, whoever moved it. */
  get committed(): bigint {
    return this.subscription.consumer?.committed(this.partition) ?? 0n
  }

  hasData(now: number): boolean {
    return this.#nextIndex(now) < this.partition.messages.length
  }

  start({ readOffset, commitOffset }: StartResponse): void {
    const { topic, consumer } = this.subscription
    if (this.isStarted) throw badRequest(`The partition session ${this.id} was started twice`)
    if (readOffset !== undefined && readOffset < this.position) {
      throw badRequest(`read_offset ${readOffset} is below the committed offset ${this.position}`)
    }
    if (commitOffset !== undefined) {
      if (!consumer) throw badRequest('commit_offset needs a consumer')
      const problem = this.#problemWith(commitOffset, readOffset)
      if (problem) throw badRequest(`commit_offset ${commitOffset} is ${problem}`)
      if (commitOffset > this.cursor) this.cursor = this.stored = commitOffset
      if (commitOffset > this.committed) topic.commit(consumer, this.partition, commitOffset)
    }
    this.position = readOffset ?? this.position
    this.isStarted = true
  }

  /** Takes a range, and moves the cursor if it closes the gap. */
  commit(range: Range): void {
    const { items } = this.#pending
    const refuse = (problem: string) => badRequest(`The committed range [${range.start}, ${range.end}) ${problem}`)
    if (range.start >= range.end) throw refuse('is empty')
    if (range.start < this.#floor) throw refuse(`starts below the committed offset ${this.#floor}`)
    if (!this.#pending.add(range)) throw refuse('overlaps an earlier one')
    if (items.length >= MAX_PENDING_RANGES) throw refuse(`makes ${MAX_PENDING_RANGES} separate ranges`)
    if (items[0].start === this.cursor) this.cursor = this.#floor = items.shift()!.end
  }

  /** How many more bytes may be delivered before a commit, under the client's limit; 0 is no limit. */
  room(limit: number): number {
    if (limit === 0) return Number.POSITIVE_INFINITY
    this.#inFlight = this.#inFlight.filter(({ end }) => end > this.committed)
    return this.#inFlight.reduce((left, { bytes }) => left - bytes, limit)
  }

  /** Takes whole messages until they fill `bytes`, and gives them with their encoded size. */
  read(bytes: number, now: number, isTracked: boolean) {
    const { messages } = this.partition
    const batches = []
    let size = numberField(this.id)
    let index = this.#nextIndex(now)
    while (index < messages.length && (size < bytes || batches.length === 0)) {
      const { batch } = messages[index]
      const messageData: StoredMessage['body'][] = []
      let batchSize = batch.size
      do {
        messageData.push(messages[index].body)
        batchSize += messages[index++].size
      } while (messages[index]?.batch === batch && size + batchSize < bytes)
      size += messageField(batchSize)
      const { producerId, writeSessionMeta, codec, writtenAt } = batch
      batches.push({ messageData, producerId, writeSessionMeta, codec, writtenAt })
    }
    this.position = messages[index - 1].body.offset + 1n
    this.lastReadMs = now
    if (isTracked) this.#inFlight.push({ end: this.position, bytes: size })
    return { data: { partitionSessionId: this.id, batches }, size: messageField(size) }
  }

  #problemWith(commitOffset: bigint, readOffset?: bigint): string | undefined {
    if (commitOffset > this.partition.end) return "beyond the partition's end"
    if (readOffset === undefined) return commitOffset > this.position ? 'given without read_offset' : undefined
    if (commitOffset > readOffset) return 'above read_offset'
    if (commitOffset < this.position) return 'below the committed offset'
  }

  #nextIndex(now: number): number {
    const { settings, consumer } = this.subscription
    const lagMs = settings.maxLag ? durationMs(settings.maxLag) : 0
    const times = [settings.readFrom, consumer?.settings.readFrom].map((time) => (time ? timestampMs(time) : 0))
    return this.partition.indexOf(this.position, Math.max(lagMs && now - lagMs, ...times))
  }
}
