import { Buffer } from 'node:buffer'
import type { MessageInitShape } from '@bufbuild/protobuf'
import {
  type StreamWriteMessage_FromClient as FromClient,
  type StreamWriteMessage_FromServerSchema as FromServerSchema,
  type StreamWriteMessage_InitRequest as InitRequest,
  StreamWriteMessage_WriteResponse_WriteAck_Skipped_Reason as SkipReason,
  type StreamWriteMessage_WriteResponse_WriteAckSchema as WriteAckSchema,
  type StreamWriteMessage_WriteRequest as WriteRequest,
} from '../../../ts/generated/ydb/topic_pb.js'
import { Status } from '../failure.js'
import { transactionNotFound } from '../store/transaction.js'
import { attached } from './attached.js'
import type { Partition } from './partition.js'
import { badRequest, overloaded, ownershipLost, partitionInactive, unavailable } from './refusals.js'
import { errorOf, Stream } from './stream.js'
import type { Topic } from './topic.js'
import { topicsOf } from './topics.js'
import { type TopicWork, workOf } from './transactions.js'

type FromServer = MessageInitShape<typeof FromServerSchema>
type Outcome = MessageInitShape<typeof WriteAckSchema>['messageWriteStatus']

const MAX_ID_LENGTH = 2048
const MAX_METADATA_BYTES = 4096
const MAX_METADATA_ITEMS = 1000
const MAX_WAITING_BYTES = 1_000_000
const MAX_TRANSACTIONS = 4
const SKIPPED: Outcome = { case: 'skipped', value: { reason: SkipReason.ALREADY_WRITTEN } }
const WRITTEN_IN_TX: Outcome = { case: 'writtenInTx', value: {} }

/** The stream that holds each producer id. */
const ownersOf = attached((_: Topic) => new Map<string, WriteStream>())

function checkWrite({ messages, codec }: WriteRequest, { settings }: Topic): void {
  if (messages.length === 0) throw badRequest('A write request has no messages')
  if (codec <= 0 || (settings.codecs.length > 0 && !settings.codecs.includes(codec))) {
    throw badRequest(`The codec ${codec} is not allowed in this topic`)
  }
  let previous = 0n
  for (const { seqNo, metadataItems } of messages) {
    if (seqNo <= previous) throw badRequest(`seq_no must be above ${previous}, not ${seqNo}`)
    previous = seqNo
    let bytes = 0
    for (const { key, value } of metadataItems) bytes += Buffer.byteLength(key) + value.length
    if (bytes > MAX_METADATA_BYTES || metadataItems.length > MAX_METADATA_ITEMS) {
      throw badRequest(`Message metadata is over ${MAX_METADATA_BYTES} bytes or ${MAX_METADATA_ITEMS} items`)
    }
  }
}

function pinnedPartition(topic: Topic, id: bigint, producerId: string): Partition {
  const partition = topic.partition(id)
  if (!partition.isActive) throw (producerId ? partitionInactive : unavailable)(`The partition ${id} is inactive`)
  const bound = topic.producers.get(producerId) ?? partition
  if (bound !== partition && !partition.ancestors.includes(bound)) {
    throw badRequest(`The producer '${producerId}' is bound to the partition ${bound.id}`)
  }
  return partition
}

export class WriteStream extends Stream<FromClient, FromServer> {
  readonly kind = 'write'
  #target?: { topic: Topic; partition: Partition; producerId: string; writeSessionMeta: Record<string, string> }
  /** Requests wait here only while the topic is stalled or throttled. */
  readonly #waiting: { request: WriteRequest; bytes: number; work?: TopicWork }[] = []
  #quotaTimer?: NodeJS.Timeout
  #waitingBytes = 0
  #resumeReading?: () => void
  #isHalfClosed = false

  protected receive({ clientMessage: message }: FromClient): Promise<void> | void {
    if (message.case === 'initRequest') return this.#init(message.value)
    if (!message.case) throw badRequest('The message has no known variant')
    if (!this.#target) throw badRequest('The first message must be an init request')
    if (message.case === 'writeRequest') return this.#accept(message.value)
    this.#updateToken(message.value.token)
  }

  protected halfClose(): void {
    if (!this.#target) throw badRequest('The stream was closed before its init request')
    this.#isHalfClosed = true
    this.drain()
  }

  /** Stores and acknowledges the waiting requests, as far as the topic takes them. */
  drain(): void {
    clearTimeout(this.#quotaTimer)
    while (this.#waiting.length > 0 && !this.isEnded) {
      const { topic, partition } = this.#target!
      if (this.traffic.isStalled(topic)) return
      const { request, bytes, work } = this.#waiting[0]
      const waitMs = this.traffic.takeQuota(topic, partition, bytes)
      if (waitMs > 0) {
        this.#quotaTimer = setTimeout(() => this.guarded(() => this.drain()), waitMs)
        return
      }
      this.#store(request, work)
      this.#waiting.shift()
      work?.inProgress.delete(request)
      this.#waitingBytes -= bytes
      if (this.#waitingBytes < MAX_WAITING_BYTES) this.#resumeReading?.()
    }
    if (this.#isHalfClosed && !this.authentication) this.end()
  }

  #reply(serverMessage: FromServer['serverMessage']): void {
    this.send({ status: Status.SUCCESS, serverMessage } as FromServer)
  }

  #init(request: InitRequest): void {
    if (this.#target) throw badRequest('A second init request')
    const { partitioning } = request
    const group = partitioning.case === 'messageGroupId' ? partitioning.value : ''
    const producerId = request.producerId || group
    if (group && group !== producerId) throw badRequest('message_group_id must be the same as producer_id')
    if (Buffer.byteLength(producerId) > MAX_ID_LENGTH) throw badRequest(`producer_id is over ${MAX_ID_LENGTH} bytes`)
    const topic = topicsOf(this.cluster).get(request.path)
    this.use(topic)
    if (topic.isChangefeed) throw badRequest(`'${topic.path}' is a changefeed, which only its table writes to`)
    const isPinned = partitioning.case === 'partitionId'
    const partition = isPinned ? pinnedPartition(topic, partitioning.value, producerId) : topic.choose(producerId)
    if (producerId) this.#takeProducer(topic, partition, producerId)
    this.#target = { topic, partition, producerId, writeSessionMeta: { ...request.writeSessionMeta, _ip: 'localhost' } }
    this.cleanups.push(() => {
      clearTimeout(this.#quotaTimer)
      for (const waiting of this.#waiting) waiting.work?.inProgress.delete(waiting.request)
      this.#resumeReading?.()
    })
    const { codecs } = topic.settings
    this.#reply({
      case: 'initResponse',
      value: {
        lastSeqNo: partition.lastSeqNo(producerId),
        sessionId: this.id,
        partitionId: BigInt(partition.id),
        supportedCodecs: codecs.length > 0 ? { codecs } : undefined,
      },
    })
  }

  #takeProducer(topic: Topic, partition: Partition, producerId: string): void {
    const owners = ownersOf(topic)
    owners.get(producerId)?.end(ownershipLost(`Another stream has taken the producer '${producerId}'`))
    owners.set(producerId, this)
    this.cleanups.push(() => owners.delete(producerId))
    topic.producers.set(producerId, partition)
  }

  #accept(request: WriteRequest): Promise<void> | void {
    checkWrite(request, this.#target!.topic)
    const work = request.tx && this.#join(request.tx.session, request.tx.id)
    work?.inProgress.add(request)
    const bytes = request.messages.reduce((sum, { data }) => sum + data.length, 0)
    this.#waiting.push({ request, bytes, work })
    this.#waitingBytes += bytes
    this.drain()
    if (this.#waitingBytes >= MAX_WAITING_BYTES) return new Promise((resolve) => (this.#resumeReading = resolve))
  }

  #join(sessionId: string, id: string): TopicWork {
    const transaction = this.cluster.sessions.find(sessionId)?.findTransaction(id)
    if (!transaction?.isOpen) throw transactionNotFound(id)
    const work = workOf(transaction)
    if (new Set([work, ...this.#waiting.flatMap((each) => each.work ?? [])]).size > MAX_TRANSACTIONS) {
      throw unavailable(`More than ${MAX_TRANSACTIONS} transactions have unacknowledged writes`)
    }
    return work
  }

  #store({ messages, codec }: WriteRequest, work?: TopicWork): void {
    const { topic, partition, producerId, writeSessionMeta } = this.#target!
    if (!partition.isActive) throw partitionInactive(`The partition ${partition.id} is inactive`)
    if (work && !work.transaction.isOpen) throw transactionNotFound(work.transaction.id)
    const stored = partition.lastSeqNo(producerId)
    const staged = work?.lastSeqNo(partition, producerId) ?? 0n
    const fresh = producerId ? messages.filter(({ seqNo }) => seqNo > stored && seqNo > staged) : messages
    const source = { producerId, writeSessionMeta, codec }
    let offset = partition.end
    if (work) work.write(topic, partition, source, fresh)
    else topic.append(partition, source, fresh)

    const fault = this.traffic.takeLostAck(topic)
    if (fault) this.end(errorOf(fault))
    const skipped = messages.length - fresh.length
    const written = (): Outcome => (work ? WRITTEN_IN_TX : { case: 'written', value: { offset: offset++ } })
    const acks = messages.map(({ seqNo }, i) => ({ seqNo, messageWriteStatus: i < skipped ? SKIPPED : written() }))
    const writeStatistics = { persistingTime: {}, minQueueWaitTime: {}, maxQueueWaitTime: {} }
    this.#reply({ case: 'writeResponse', value: { acks, partitionId: BigInt(partition.id), writeStatistics } })
  }

  #updateToken(token: string): void {
    if (this.authentication) throw overloaded('A token update arrived while another is unanswered')
    const answer = (): void => {
      this.#reply({ case: 'updateTokenResponse', value: {} })
      this.drain()
    }
    if (token === this.token) answer()
    else this.authenticate(token, answer)
  }
}
