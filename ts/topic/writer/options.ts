import type { DriverCore } from '../../driver/core.js'
import { encodeMessage } from '../../driver/operation.js'
import { nonEmpty, optionalInt64 } from '../../driver/units.js'
import { StreamWriteMessage_FromClientSchema } from '../../generated/ydb/topic_pb.js'
import type { TX } from '../../query/tag.js'
import type { CodecChoices, TopicCodec } from '../codecs.js'
import type { StreamOptions } from '../stream.js'
import type { AckStatus } from '../wire/write.js'

/** A writer's `onAck`. */
export type OnAckCallback = (seqNo: bigint, status: AckStatus, offset: bigint | undefined) => void

/** The options of a writer. `T` is what `encode` takes. */
export interface TopicWriterOptions<T = Uint8Array | string> extends StreamOptions, CodecChoices {
  topic: string
  /** The id by which the server orders and deduplicates. One writer at a time may use it. Default a random one. */
  producer?: string
  /** Another name for `producer`: the server wants the two to be equal. */
  messageGroupId?: string
  /** Writes to this partition. By default the server chooses by the producer. */
  partitionId?: number | bigint
  /** Writes without a producer, so a message that is resent may be stored twice. */
  allowDuplicates?: boolean
  /** Accepted for `@ydbjs/topic`. The last number is always fetched; see `lastSeqNo()`. */
  getLastSeqNo?: boolean
  /** Readers see it on every message, as `writeSessionMeta`. */
  writeSessionMeta?: Readonly<Record<string, string>>
  /** Joins this transaction: the messages appear when it commits, and the writer closes with it. */
  tx?: TX
  /** Turns a value into a payload. */
  encode?: (value: T) => Uint8Array | string
  /**
   * A codec or its id. `'auto'` measures which of the topic's codecs gives the least bytes. The default does so among
   * RAW, GZIP and your own in `codecMap`, and takes ZSTD only if the topic allows none of those.
   */
  codec?: TopicCodec | number | 'auto'
  /** Payloads below this size go uncompressed, if the topic allows RAW. Default 0. */
  minRawSize?: number | bigint
  /** The most unacknowledged bytes to hold, before compression. Default 256 MiB. */
  maxBufferBytes?: number | bigint
  /** The most messages that are sent and not yet acknowledged. Default 1000. */
  maxInflightCount?: number | bigint
  /** How long a message may wait for others to share its request. Default 10 ms. */
  flushIntervalMs?: number
  /** Called for each message, in order. Only a `'written'` one has an offset. What it throws is ignored. */
  onAck?: OnAckCallback
}

type Identity = Pick<TopicWriterOptions, 'producer' | 'messageGroupId' | 'allowDuplicates'>

/** @internal The producer id, which is empty without deduplication. */
export function producerOf({ producer, messageGroupId, allowDuplicates, ...rest }: Identity): string {
  // The name in other SDKs. Ignoring it would give a random producer, and so no deduplication across restarts.
  if ('producerId' in rest) throw new TypeError('A writer has no setting "producerId"; it is called producer')
  const given = producer ?? messageGroupId
  if (allowDuplicates) {
    if (!given) return ''
    throw new TypeError('A writer with allowDuplicates has no producer or messageGroupId; partitionId can place it')
  }
  if (messageGroupId !== undefined && messageGroupId !== given) {
    throw new TypeError('The server refuses a messageGroupId that differs from the producer; give only one of them')
  }
  return given === undefined ? randomId() : nonEmpty('producer', given)
}

/** `randomUUID` is missing from pages that are not served over HTTPS. */
function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(16).padStart(8, '0')).join('')
}

/** @internal */
export function initRequestOf(core: DriverCore, options: TopicWriterOptions<never>, producerId: string): Uint8Array {
  const partitionId = optionalInt64('partitionId', options.partitionId)
  const byProducer = producerId ? ({ case: 'messageGroupId', value: producerId } as const) : undefined
  return encodeMessage(StreamWriteMessage_FromClientSchema, {
    clientMessage: {
      case: 'initRequest',
      value: {
        path: core.resolvePath(nonEmpty('topic', options.topic)),
        producerId,
        partitioning: partitionId === undefined ? byProducer : { case: 'partitionId', value: partitionId },
        writeSessionMeta: { ...options.writeSessionMeta },
        getLastSeqNo: producerId !== '',
      },
    },
  })
}
