import type { InjectedFault } from '../injected-fault.js'

/** A message as the embedded server holds it. */
export interface LocalTopicMessage {
  offset: bigint
  seqNo: bigint
  /** Empty for a message written without deduplication. */
  producer: string
  codec: number
  /** As it was sent, so still compressed. */
  data: Uint8Array
  metadata: { key: string; value: Uint8Array }[]
  createdAt: Date
  writtenAt: Date
}

/** The state of one partition. */
export interface LocalPartition {
  id: number
  /** False once it has been split or merged. */
  active: boolean
  parents: number[]
  children: number[]
  /** The oldest retained offset. */
  start: bigint
  /** The offset of the next message. */
  end: bigint
  /** The committed offset of each consumer. */
  committed: Record<string, bigint>
  /** For each consumer that has a stream on the partition, that stream's session id. */
  readers: Record<string, string>
}

/** How a stream ends. The default is the transport error UNAVAILABLE. */
export interface StreamEnding {
  /** A last message with this YDB status, by name or number. */
  status?: string | number
  /** The code of the issue that comes with `status`. */
  issueCode?: number
  /** A gRPC code; 0 is a clean end. */
  grpcCode?: number
}

/** Which topic streams are meant. The default is all. */
export interface StreamFilter {
  topic?: string
  kind?: 'read' | 'write'
}

/** Which write requests are stored but never acknowledged. */
export interface LostAcks extends StreamEnding {
  /** Default: any. */
  topic?: string
  /** Let this many requests pass first. */
  skip?: number
  /** How many requests to hit. Default 1; may be `Infinity`. */
  times?: number
}

/** How messages are packed into read responses. */
export interface TopicDelivery {
  /** A response ends with the message that reaches this size. Default 1 MiB. */
  responseBytes?: number
  /** How far to read on past the reader's credit, besides the message that crosses it. Default 0. */
  overshootBytes?: number
  /** The most partitions in one response. Default 1. */
  partitionsPerResponse?: number
}

/** Looks into the embedded server's topics and disturbs them. An unknown topic, partition or consumer throws. */
export interface LocalTopics {
  /** The partitions, by id. */
  partitions(topic: string): LocalPartition[]
  /** The retained messages of a partition, or of all partitions in the order of their ids. */
  messages(topic: string, partition?: number): LocalTopicMessage[]
  /** A consumer's committed offsets, by partition id. */
  committed(topic: string, consumer: string): bigint[]
  /** Closes a partition and gives the ids of its two children. */
  split(topic: string, partition: number): number[]
  /** Closes two partitions with adjacent key ranges and gives the id of their child. */
  merge(topic: string, first: number, second: number): number
  /**
   * Takes partitions (default: all) from their readers and offers each to another stream of the consumer, or to the
   * same one if it is alone. Graceful unless told otherwise. Gives the number of partition sessions that it stopped.
   */
  move(topic: string, options?: { partition?: number; consumer?: string; graceful?: boolean }): number
  /** Removes the messages below an offset, as retention does. Committed offsets stay where they are. */
  trim(topic: string, partition: number, before: bigint | number): void
  /** Leaves `count` offsets unused before the partition's next message. */
  skipOffsets(topic: string, partition: number, count: bigint | number): void
  /** How many streams are open. */
  streams(topic?: string): { read: number; write: number }
  /** Ends streams now, losing what they had yet to send, and gives their number. */
  cutStreams(options?: StreamFilter & StreamEnding): number
  /** Ends write streams between storing a request and acknowledging it. */
  loseAcks(options?: LostAcks): InjectedFault
  /** Neither stores nor acknowledges writes until the returned function is called. */
  stallWrites(topic?: string): () => void
  /** Lets each partition of a topic take only so many bytes a second, until the returned function is called. */
  throttleWrites(topic: string, bytesPerSecond: number): () => void
  /** Refuses a user's (default: everyone's) new streams and tokens until the returned function is called. */
  deny(topic: string, user?: string): () => void
  /** Changes the given settings for all later read responses. */
  setDelivery(delivery: TopicDelivery): void
  /** Each breach of the protocol on a stream so far. A correct client leaves this empty. */
  violations(): string[]
}
