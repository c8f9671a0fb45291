export type { DurationLike, TimeLike } from '../driver/units.js'
export type { ConsumerPosition, DescribeTopicOptions } from './admin/admin.js'
export type {
  ConsumerDescription,
  ConsumerInfo,
  ConsumerPartitionInfo,
  PartitionInfo,
  TopicDescription,
} from './admin/descriptions.js'
export type {
  AlterTopicSettings,
  AutoPartitioningSettings,
  ConsumerSettings,
  CreateTopicSettings,
  TopicSettings,
} from './admin/settings.js'
export { type Change, type ChangefeedColumnType, changefeed } from './changefeed.js'
export {
  createTopicReader,
  createTopicTxReader,
  createTopicTxWriter,
  createTopicWriter,
  type TopicClient,
  topic,
} from './client.js'
export type { TopicCodec } from './codecs.js'
export { BadMessageError, BufferFullError, PartitionStoppedError } from './errors.js'
export { TopicMessage } from './reader/message.js'
export type {
  ReadOptions,
  ReadOptions as TopicReadOptions,
  ReceiveOptions,
  StartPosition,
  TopicReaderOptions,
  TopicSource,
  TopicSource as TopicReaderSource,
} from './reader/options.js'
export { TopicReader, type TopicTxReader } from './reader/reader.js'
export type { TopicPartitionSession } from './reader/session.js'
export type { AckStatus } from './wire/write.js'
export type { OnAckCallback, TopicWriterOptions } from './writer/options.js'
export type { OutgoingMessage, WriteOptions } from './writer/outgoing.js'
export type { WriteAck } from './writer/state.js'
export { TopicWriter } from './writer/writer.js'
