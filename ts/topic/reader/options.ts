import type { MessageInitShape } from '@bufbuild/protobuf'
import { refuseUnknown } from '../../driver/admin.js'
import type { DriverCore } from '../../driver/core.js'
import { type DurationLike, duration, int64, nonEmpty, type TimeLike, timestamp } from '../../driver/units.js'
import type { StreamReadMessage_FromClientSchema as FromClient } from '../../generated/ydb/topic_pb.js'
import type { TX } from '../../query/tag.js'
import type { AnyDecompressor, CodecChoices } from '../codecs.js'
import type { StreamOptions } from '../stream.js'
import type { OffsetRange } from './ledger.js'
import type { TopicPartitionSession } from './session.js'

/** @internal */
export type ClientMessage = NonNullable<MessageInitShape<typeof FromClient>['clientMessage']>

/** A topic to read, and which part of it. */
export interface TopicSource {
  path: string
  /** Default all that the server assigns. Required without a consumer. */
  partitionIds?: readonly (number | bigint)[]
  /** Passes over messages that were written longer ago than this. */
  maxLag?: DurationLike
  /** Passes over messages that were written before this. */
  readFrom?: TimeLike
}

/** Where to begin in a partition. Neither offset can go back behind the committed one. */
export interface StartPosition {
  readOffset?: number | bigint
  /** Stores this offset at once. It is also the default `readOffset`. */
  commitOffset?: number | bigint
}

/** What a payload can be read as. The default is `'array'`, a plain `Uint8Array`. */
export type BytesForm = 'array' | 'buffer' | 'text'

/** Node's `Buffer`, where its types are loaded. */
type NodeBuffer = typeof globalThis extends { Buffer: { alloc(size: number): infer Made } } ? Made : Uint8Array

interface Payloads {
  array: Uint8Array
  buffer: NodeBuffer
  text: string
}

/** The payload of a reader whose `decode` returns `T`, or is `{ bytes: Form }`. */
export type PayloadOf<T, Form extends BytesForm> = [Form] extends [never] ? T : Payloads[Form]

/** The forms that give a `T`. */
export type BytesFormFor<T> = { [Form in BytesForm]: Payloads[Form] extends T ? Form : never }[BytesForm]

/** The options of a reader. `T` is what `decode` returns, and `Form` its `bytes` if it is no function. */
export interface TopicReaderOptions<T = Uint8Array, Form extends BytesForm = never>
  extends StreamOptions,
    Omit<CodecChoices, 'compression'> {
  /** One codec, or without an id, one function for every codec that is neither built in nor in `codecMap`. */
  compression?: CodecChoices['compression'] | AnyDecompressor
  topic: string | TopicSource | readonly (string | TopicSource)[]
  /** Whose position to read from and to commit. Without one, nothing is stored and no partition is exclusive. */
  consumer?: string
  /** `false` promises never to commit: a new stream then goes on after the last message handed over. */
  commits?: boolean
  /** Shows in `describeConsumer`. */
  readerName?: string
  /** Joins this transaction: what is read is committed with it, and the reader closes with it. */
  tx?: TX
  /**
   * Turns decompressed bytes into the payload. It may be asynchronous, and order is kept.
   * `{ bytes: 'text' }` gives strings, and `{ bytes: 'buffer' }` gives Node's buffers, also in `metadataItems`.
   */
  decode?: ((payload: Uint8Array) => T | PromiseLike<T>) | ([Form] extends [never] ? never : { readonly bytes: Form })
  /** How many bytes to hold ahead of the caller. Default 8 MiB. */
  maxBufferBytes?: number | bigint
  /** Awaited before the server sends any of the partition. If it throws, the reader fails. */
  onPartitionSessionStart?: (
    session: TopicPartitionSession,
    committedOffset: bigint,
    partitionOffsets: Readonly<OffsetRange>,
    // biome-ignore lint/suspicious/noConfusingVoidType: a hook that returns nothing must be assignable
  ) => StartPosition | void | PromiseLike<StartPosition | void>
  /**
   * On a soft stop it is awaited, and commits still work; otherwise `session.isStopped` is already true.
   * If it throws anything but a commit's `PartitionStoppedError`, the reader fails.
   */
  onPartitionSessionStop?: (session: TopicPartitionSession, committedOffset: bigint) => unknown
  /** Called when the server confirms a commit. What it throws is ignored. */
  onCommittedOffset?: (session: TopicPartitionSession, committedOffset: bigint) => void
}

/** The options of one wait for messages. */
export interface ReceiveOptions {
  /** How long to wait. Then the batch holds what there is, which may be nothing. Default for ever. */
  batchWindowMs?: number
  /** Another name for `batchWindowMs`. */
  waitMs?: number
  /** Ends the wait with its reason. No message is lost, and the reader goes on. */
  signal?: AbortSignal
  /** Commits the messages with this transaction. If it fails, they are delivered again. */
  tx?: TX
}

/** The options of reading in batches. */
export interface ReadOptions extends ReceiveOptions {
  /** The most messages in a batch. */
  limit?: number | bigint
  /** Waits for this many messages, unless the window ends, the buffer fills or a partition must go. Default 1. */
  minCount?: number | bigint
}

/** @internal */
export type AnyReaderOptions = TopicReaderOptions<unknown, BytesForm>

/** @internal */
export function sourcesOf({ topic: given }: AnyReaderOptions): TopicSource[] {
  return [given].flat().map((topic) => (typeof topic === 'object' && topic ? topic : { path: topic }))
}

/** @internal */
export function initRequestOf(core: DriverCore, options: AnyReaderOptions): ClientMessage {
  const consumer = options.consumer === undefined ? '' : nonEmpty('consumer', options.consumer)
  const sources = sourcesOf(options)
  if (sources.length === 0) throw new TypeError('topic must name at least one topic')
  // A filter that is silently ignored would deliver what the caller meant to leave out.
  const misplaced = ['partitionIds', 'maxLag', 'readFrom'].find((name) => Reflect.get(options, name) !== undefined)
  if (misplaced) throw new TypeError(`${misplaced} belongs to a topic: write topic: { path, ${misplaced} }`)
  const topicsReadSettings = sources.map(({ path, partitionIds = [], maxLag, readFrom, ...rest }: TopicSource) => {
    refuseUnknown('A topic to read', rest)
    const absolutePath = core.resolvePath(nonEmpty('topic', path))
    if (!consumer && partitionIds.length === 0) {
      throw new TypeError(`Give a consumer, or to read without one, the partitionIds of ${path}`)
    }
    return {
      path: absolutePath,
      partitionIds: partitionIds.map((id) => int64('A partition id', id)),
      maxLag: duration('maxLag', maxLag),
      readFrom: timestamp('readFrom', readFrom),
    }
  })
  const { readerName } = options
  return { case: 'initRequest', value: { topicsReadSettings, consumer, readerName, autoPartitioningSupport: true } }
}
