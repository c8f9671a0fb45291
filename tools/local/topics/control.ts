import { timestampDate } from '@bufbuild/protobuf/wkt'
import type { Cluster } from '../server/cluster.js'
import type { LocalPartition, LocalTopicMessage, LocalTopics, StreamFilter } from './api.js'
import { balancerOf } from './balancer.js'
import type { Partition, StoredMessage } from './partition.js'
import { errorOf } from './stream.js'
import type { Topic } from './topic.js'
import { topicsOf } from './topics.js'
import { trafficOf } from './traffic.js'
import { WriteStream } from './write-stream.js'

const idsOf = (partitions: Partition[]): number[] => partitions.map(({ id }) => id)

function messageView({ body, batch }: StoredMessage): LocalTopicMessage {
  return {
    offset: body.offset,
    seqNo: body.seqNo,
    producer: batch.producerId,
    codec: batch.codec,
    data: new Uint8Array(body.data),
    metadata: body.metadataItems.map(({ key, value }) => ({ key, value: new Uint8Array(value) })),
    createdAt: timestampDate(body.createdAt!),
    writtenAt: new Date(batch.writtenAtMs),
  }
}

function partitionView(topic: Topic, partition: Partition): LocalPartition {
  const { id, isActive, parents, children, start, end } = partition
  const consumers = [...topic.consumers]
  const committed = Object.fromEntries(consumers.map(([name, consumer]) => [name, consumer.committed(partition)]))
  const holders = consumers.map(([name, consumer]) => [name, balancerOf(consumer).sessions.get(partition)] as const)
  const readers = Object.fromEntries(
    holders.flatMap(([name, held]) => (held ? [[name, held.subscription.stream.id]] : [])),
  )
  return { id, active: isActive, parents: idsOf(parents), children: idsOf(children), start, end, committed, readers }
}

function activePartition(topic: Topic, id: number): Partition {
  const partition = topic.partition(id)
  if (!partition.isActive) throw new RangeError(`The partition ${id} of '${topic.path}' is inactive`)
  return partition
}

export function topicControl(cluster: Cluster): LocalTopics {
  const topics = topicsOf(cluster)
  const traffic = trafficOf(cluster)
  const topicOrAny = (path?: string): Topic | undefined => (path === undefined ? undefined : topics.get(path))
  const partitionOrAll = (topic: Topic, id?: number) => (id === undefined ? topic.partitions : [topic.partition(id)])
  const streamsOf = ({ topic: path, kind }: StreamFilter) => {
    const topic = topicOrAny(path)
    return [...traffic.streams].filter(
      (each) => (kind ?? each.kind) === each.kind && (!topic || each.topics.has(topic)),
    )
  }
  const drainWrites = (): void => {
    for (const stream of traffic.streams) if (stream instanceof WriteStream) stream.guarded(() => stream.drain())
  }
  return {
    partitions(path) {
      const topic = topics.get(path)
      return topic.partitions.map((partition) => partitionView(topic, partition))
    },
    messages: (path, id) => partitionOrAll(topics.get(path), id).flatMap(({ messages }) => messages.map(messageView)),
    committed(path, name) {
      const topic = topics.get(path)
      return topic.partitions.map((partition) => topic.consumer(name).committed(partition))
    },
    split(path, id) {
      const topic = topics.get(path)
      return idsOf(topic.split(activePartition(topic, id)))
    },
    merge(path, first, second) {
      const topic = topics.get(path)
      const [lower, upper] = [first, second]
        .map((id) => activePartition(topic, id))
        .sort((a, b) => a.keys[0] - b.keys[0])
      if (lower.keys[1] !== upper.keys[0])
        throw new RangeError(`The partitions ${first} and ${second} are not adjacent`)
      return topic.merge(lower, upper).id
    },
    move(path, { partition, consumer, graceful = true } = {}) {
      const topic = topics.get(path)
      let stopped = 0
      for (const each of consumer === undefined ? topic.consumers.values() : [topic.consumer(consumer)]) {
        const balancer = balancerOf(each)
        const sessions = partitionOrAll(topic, partition).flatMap((held) => balancer.sessions.get(held) ?? [])
        balancer.move(sessions, graceful)
        stopped += sessions.length
      }
      return stopped
    },
    trim(path, id, before) {
      const topic = topics.get(path)
      topic.partition(id).trim(BigInt(before))
      topic.events.emit('change')
    },
    skipOffsets(path, id, count) {
      if (count < 0) throw new RangeError(`Cannot skip ${count} offsets`)
      activePartition(topics.get(path), id).end += BigInt(count)
    },
    streams: (topic) => ({
      read: streamsOf({ topic, kind: 'read' }).length,
      write: streamsOf({ topic, kind: 'write' }).length,
    }),
    cutStreams(options = {}) {
      const streams = streamsOf(options)
      for (const stream of streams) stream.cut(errorOf(options))
      return streams.length
    },
    loseAcks(fault = {}) {
      // An unknown status should throw here, not in a stream.
      errorOf(fault)
      const entry = { topic: topicOrAny(fault.topic), fault, seen: 0, hits: 0 }
      traffic.lostAcks.add(entry)
      return {
        get hits() {
          return entry.hits
        },
        remove: () => void traffic.lostAcks.delete(entry),
      }
    },
    stallWrites(path) {
      const stall = { topic: topicOrAny(path) }
      traffic.stalls.add(stall)
      return () => {
        traffic.stalls.delete(stall)
        drainWrites()
      }
    },
    throttleWrites(path, bytesPerSecond) {
      if (!(bytesPerSecond > 0)) throw new RangeError(`bytesPerSecond must be above 0, not ${bytesPerSecond}`)
      const topic = topics.get(path)
      traffic.throttles.set(topic, { bytesPerSecond, freeAtMs: new Map() })
      return () => {
        traffic.throttles.delete(topic)
        drainWrites()
      }
    },
    deny(path, user) {
      const denial = { topic: topics.get(path), user }
      traffic.denials.add(denial)
      return () => void traffic.denials.delete(denial)
    },
    setDelivery(delivery) {
      const merged = { ...traffic.delivery, ...delivery }
      if (!(merged.responseBytes >= 1 && merged.partitionsPerResponse >= 1 && merged.overshootBytes >= 0)) {
        throw new RangeError('responseBytes and partitionsPerResponse must be at least 1, overshootBytes at least 0')
      }
      traffic.delivery = merged
    },
    violations: () => [...traffic.violations],
  }
}
