import type { MessageInitShape } from '@bufbuild/protobuf'
import { timestampFromMs } from '@bufbuild/protobuf/wkt'
import type {
  StreamReadMessage_CommitOffsetRequest as CommitRequest,
  StreamReadMessage_FromClient as FromClient,
  StreamReadMessage_FromServerSchema as FromServerSchema,
  StreamReadMessage_InitRequest as InitRequest,
  StreamReadMessage_InitRequest_TopicReadSettings as ReadSettings,
} from '../../../ts/generated/ydb/topic_pb.js'
import { Status } from '../failure.js'
import { balancerOf } from './balancer.js'
import type { Partition } from './partition.js'
import { PartitionSession, type Subscription } from './partition-session.js'
import { badRequest, readSessionLost, unavailable } from './refusals.js'
import { responseSize } from './sizes.js'
import { Stream } from './stream.js'
import { checkPath, topicsOf } from './topics.js'

type FromServer = MessageInitShape<typeof FromServerSchema>

const success = (serverMessage: FromServer['serverMessage']) =>
  ({ status: Status.SUCCESS, serverMessage }) as FromServer
const idsOf = (partitions: Partition[]): bigint[] => partitions.map(({ id }) => BigInt(id))

function checkSettings({ path, partitionIds, readFrom, maxLag }: ReadSettings): void {
  checkPath(path)
  if (partitionIds.some((id) => id < 0n)) throw badRequest('A partition id is negative')
  if ((readFrom?.seconds ?? 0n) < 0n) throw badRequest('read_from is negative')
  if ((maxLag?.seconds ?? 0n) < 0n) throw badRequest('max_lag is negative')
}

function checkNotEvicted({ isEvicted, partition }: PartitionSession): void {
  if (isEvicted) throw readSessionLost(`The offset of the partition ${partition.id} was set from outside this stream`)
}

export class ReadStream extends Stream<FromClient, FromServer> {
  readonly kind = 'read'
  #init?: InitRequest
  /** In the order of their turns to deliver. */
  readonly #sessions = new Map<bigint, PartitionSession>()
  #lastSessionId = 0n
  #credit = 0n

  get readerName(): string {
    return this.#init!.readerName
  }

  get followsSplits(): boolean {
    return this.#init!.autoPartitioningSupport
  }

  /** Offers a partition to the client. */
  open(subscription: Subscription, partition: Partition): PartitionSession {
    subscription.topic.expire(partition)
    const session = new PartitionSession(++this.#lastSessionId, subscription, partition)
    this.#sessions.set(session.id, session)
    const { id: partitionSessionId, committed } = session
    const value = {
      partitionSession: { partitionSessionId, path: subscription.settings.path, partitionId: BigInt(partition.id) },
      committedOffset: committed,
      partitionOffsets: { start: committed, end: partition.end },
    }
    this.send(success({ case: 'startPartitionSessionRequest', value }))
    return session
  }

  stop(session: PartitionSession, graceful: boolean): void {
    if (graceful && session.isStopping) return
    session.isStopping = true
    if (!graceful) this.#sessions.delete(session.id)
    const value = { partitionSessionId: session.id, graceful, committedOffset: session.committed }
    this.send(success({ case: 'stopPartitionSessionRequest', value }))
  }

  protected receive({ clientMessage: { case: kind, value } }: FromClient): void {
    if (!kind) throw badRequest('The message has no known variant')
    if (kind !== 'initRequest' && !this.#init) throw badRequest('The first message must be an init request')
    switch (kind) {
      case 'initRequest':
        this.#start(value)
        break
      case 'readRequest':
        if (value.bytesSize <= 0n) this.traffic.violations.push(`A read request for ${value.bytesSize} bytes`)
        this.#credit += value.bytesSize
        break
      case 'commitOffsetRequest':
        this.#commit(value)
        break
      case 'startPartitionSessionResponse':
        this.#running(value.partitionSessionId)?.start(value)
        break
      case 'stopPartitionSessionResponse':
        this.#release(value.partitionSessionId)
        break
      case 'partitionSessionStatusRequest':
        this.#report(value.partitionSessionId)
        break
      case 'updateTokenRequest':
        if (!value.token || value.token === this.token) break
        this.authenticate(value.token, () => this.send(success({ case: 'updateTokenResponse', value: {} })))
    }
    this.wake()
  }

  protected halfClose(): void {
    this.cut()
  }

  protected override produce(): FromServer | undefined {
    this.#storeCommits()
    this.#announceEnds()
    return this.#read()
  }

  #running(id: bigint): PartitionSession | undefined {
    const session = this.#sessions.get(id)
    return session?.isStopping ? undefined : session
  }

  #start(request: InitRequest): void {
    if (this.#init) throw badRequest('A second init request')
    const { topicsReadSettings: all, consumer: name } = request
    if (all.length === 0) throw badRequest('No topics to read')
    if (request.directRead) throw badRequest('The embedded server does not support direct_read')
    all.forEach(checkSettings)
    const topics = topicsOf(this.cluster)
    const found = all.filter(({ path }) => topics.find(path))
    const subscriptions = (found.length > 0 ? found : all).map((settings): Subscription => {
      const topic = topics.get(settings.path)
      if (this.topics.has(topic)) throw badRequest(`The topic '${topic.path}' is listed twice`)
      this.use(topic)
      return { stream: this, topic, settings, consumer: name ? topic.consumer(name) : undefined }
    })
    this.#init = request
    this.send(success({ case: 'initResponse', value: { sessionId: this.id } }))
    for (const { topic, settings } of subscriptions) {
      if (!name && settings.partitionIds.length === 0)
        throw badRequest('Reading without a consumer needs partition_ids')
      for (const id of settings.partitionIds) topic.partition(id)
    }
    for (const subscription of subscriptions) this.#subscribe(subscription)
  }

  #subscribe(subscription: Subscription): void {
    const { topic, consumer, settings } = subscription
    const balancer = consumer && balancerOf(consumer)
    const onMessages = (): void => this.wake()
    const onChange = (): void => {
      const name = consumer?.settings.name ?? ''
      if (topic.consumers.get(name) !== consumer) this.end(badRequest(`The consumer '${name}' was dropped`))
      balancer?.rebalance()
      this.wake()
    }
    topic.events.on('messages', onMessages).on('commit', onMessages).on('change', onChange)
    this.cleanups.push(() => {
      topic.events.off('messages', onMessages).off('commit', onMessages).off('change', onChange)
      balancer?.leave(subscription)
    })
    if (balancer) balancer.join(subscription)
    else for (const id of new Set(settings.partitionIds)) this.open(subscription, topic.partition(id))
  }

  #commit({ commitOffsets }: CommitRequest): void {
    if (!this.#init!.consumer) throw badRequest('Commits need a consumer')
    if (commitOffsets.length === 0) throw badRequest('A commit request has no entries')
    for (const { partitionSessionId, offsets } of commitOffsets) {
      const session = this.#sessions.get(partitionSessionId)
      if (!session) continue
      checkNotEvicted(session)
      for (const { start, end } of offsets) session.commit({ start, end })
    }
  }

  /** Runs once the stream is free to send, so that one answer covers all the requests since the last. */
  #storeCommits(): void {
    const moved = [...this.#sessions.values()].filter(({ cursor, stored }) => cursor > stored)
    const partitionsCommittedOffsets = []
    // A parent's id is below its children's.
    for (const session of moved.sort((a, b) => a.partition.id - b.partition.id)) {
      if (this.#awaitsParents(session)) continue
      const { subscription, partition, cursor } = session
      session.stored = cursor
      if (cursor > session.committed) subscription.topic.commit(subscription.consumer!, partition, cursor)
      partitionsCommittedOffsets.push({ partitionSessionId: session.id, committedOffset: cursor })
    }
    if (partitionsCommittedOffsets.length === 0) return
    this.send(success({ case: 'commitOffsetResponse', value: { partitionsCommittedOffsets } }))
  }

  #awaitsParents({ subscription, partition }: PartitionSession): boolean {
    if (!this.followsSplits) return false
    const consumer = subscription.consumer!
    const unfinished = consumer.unfinishedAncestors(partition)
    const foreign = unfinished.find((each) => balancerOf(consumer).sessions.get(each)?.subscription !== subscription)
    if (foreign) throw unavailable(`The parent partition ${foreign.id} is not committed to its end`)
    return unfinished.length > 0
  }

  #release(id: bigint): void {
    if (!this.#init!.consumer) throw badRequest('A stop answer needs a consumer')
    const session = this.#sessions.get(id)
    if (!session) return
    if (!session.isStopping) throw badRequest(`Nobody asked to stop the partition session ${id}`)
    this.#sessions.delete(id)
    balancerOf(session.subscription.consumer!).release(session)
  }

  #report(partitionSessionId: bigint): void {
    const session = this.#running(partitionSessionId)
    if (!session) return
    const { committed, partition, position } = session
    const value = {
      partitionSessionId,
      partitionOffsets: { start: committed, end: partition.end },
      committedOffset: committed,
      writeTimeHighWatermark: timestampFromMs(partition.lastWriteMs),
      readOffset: position,
    }
    this.send(success({ case: 'partitionSessionStatusResponse', value }))
  }

  #announceEnds(): void {
    for (const session of this.#sessions.values()) {
      const { partition, isStarted, isStopping, isExhausted, subscription } = session
      if (partition.isActive || !isStarted || isStopping || isExhausted || session.hasData(Date.now())) continue
      session.isExhausted = true
      const balancer = subscription.consumer && balancerOf(subscription.consumer)
      if (!this.followsSplits) {
        balancer?.probe(session)
        continue
      }
      const adjacent = partition.children[0].parents.filter((parent) => parent !== partition)
      const relatives = { adjacentPartitionIds: idsOf(adjacent), childPartitionIds: idsOf(partition.children) }
      // YDB names any session with this partition number. One of another topic is the choice that misleads.
      const named = [...this.#sessions.values()].find((each) => each !== session && each.partition.id === partition.id)
      this.send(
        success({ case: 'endPartitionSession', value: { partitionSessionId: (named ?? session).id, ...relatives } }),
      )
      balancer?.rebalance()
    }
  }

  #read(): FromServer | undefined {
    if (this.#credit <= 0n) return undefined
    const { responseBytes, overshootBytes, partitionsPerResponse } = this.traffic.delivery
    const limit = Number(this.#init!.partitionMaxInFlightBytes)
    const now = Date.now()
    const ready = [...this.#sessions.values()]
      .filter((session) => session.isStarted && !session.isStopping && session.hasData(now) && session.room(limit) > 0)
      .slice(0, partitionsPerResponse)
    if (ready.length === 0) return undefined
    ready.forEach(checkNotEvicted)
    const share = Math.min(Number(this.#credit) + overshootBytes, responseBytes) / ready.length
    const parts = ready.map((session) => {
      this.#sessions.delete(session.id)
      this.#sessions.set(session.id, session)
      return session.read(Math.min(share, session.room(limit)), now, limit > 0)
    })
    const bytesSize = BigInt(responseSize(parts.reduce((sum, { size }) => sum + size, 0)))
    this.#credit -= bytesSize
    return success({ case: 'readResponse', value: { partitionData: parts.map(({ data }) => data), bytesSize } })
  }
}
