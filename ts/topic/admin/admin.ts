import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf'
import { YDBError } from '../../base/errors.js'
import { StatusCode } from '../../base/status.js'
import type { CallOptions } from '../../driver/context.js'
import type { DriverCore } from '../../driver/core.js'
import { callOperation, encodeMessage, operationParams, resultBytesOf, resultOf } from '../../driver/operation.js'
import { int64, nonEmpty } from '../../driver/units.js'
import * as pb from '../../generated/ydb/topic_pb.js'
import { TOPIC_SERVICE } from '../wire/envelope.js'
import {
  type ConsumerDescription,
  consumerDescription,
  type TopicDescription,
  topicDescription,
} from './descriptions.js'
import { type AlterTopicSettings, alterRequestOf, type CreateTopicSettings, createRequestOf } from './settings.js'

/** The options of `describe`. */
export interface DescribeTopicOptions extends CallOptions {
  /** Adds offsets and sizes. */
  includeStats?: boolean
  /** Adds the node of each partition. */
  includeLocation?: boolean
}

/** A consumer's position in a partition. */
export interface ConsumerPosition {
  consumer: string
  partitionId: number | bigint
  /** The next offset to read. */
  offset: number | bigint
  /** A reader's `sessionId`. With it that reader goes on undisturbed, and the position cannot move back. */
  readSessionId?: string
}

/** Manages topics. Paths may be relative to the database. */
export interface TopicAdmin {
  /** If the topic exists, this succeeds and changes nothing. */
  create(path: string, settings?: CreateTopicSettings, options?: CallOptions): Promise<void>
  /** Changes only what is named. */
  alter(path: string, settings: AlterTopicSettings, options?: CallOptions): Promise<void>
  describe(path: string, options?: DescribeTopicOptions): Promise<TopicDescription>
  /** Its settings, and its position and lag in each partition. */
  describeConsumer(
    path: string,
    consumer: string,
    options?: Omit<DescribeTopicOptions, 'includeStats'>,
  ): Promise<ConsumerDescription>
  drop(path: string, options?: CallOptions): Promise<void>
  /** Moves a consumer forward or back. A reader that holds the partition follows at its next message or commit. */
  commitOffset(path: string, position: ConsumerPosition, options?: CallOptions): Promise<void>
}

/** @internal */
export function topicAdmin(core: DriverCore): TopicAdmin {
  const resolve = (path: string): string => core.resolvePath(nonEmpty('The path of a topic', path))

  function call<Schema extends DescMessage>(
    schema: Schema,
    path: string,
    fields: MessageInitShape<Schema>,
    options: CallOptions | undefined,
  ) {
    const method = `${TOPIC_SERVICE}/${schema.name.replace(/Request$/, '')}`
    return core.run(options, async (context) => {
      const common = { path: resolve(path), operationParams: operationParams(core, context) }
      const operation = await callOperation(core, method, encodeMessage(schema, { ...fields, ...common }), context)
      // This throws if the operation has not ended.
      resultBytesOf(operation)
      return operation
    })
  }

  const repeatable = (options: CallOptions | undefined): CallOptions => ({ idempotent: true, ...options })

  return {
    async create(path, settings = {}, options) {
      await call(pb.CreateTopicRequestSchema, path, createRequestOf(settings), repeatable(options)).catch((error) => {
        // Servers differ in how they answer for a topic that exists.
        if (!(error instanceof YDBError && error.code === StatusCode.ALREADY_EXISTS)) throw error
      })
    },
    async alter(path, settings, options) {
      await call(pb.AlterTopicRequestSchema, path, alterRequestOf(settings), options)
    },
    async describe(path, options = {}) {
      const { includeStats, includeLocation } = options
      const fields = { includeStats, includeLocation }
      const operation = await call(pb.DescribeTopicRequestSchema, path, fields, repeatable(options))
      return topicDescription(resolve(path), resultOf(operation, pb.DescribeTopicResultSchema))
    },
    async describeConsumer(path, consumer, options = {}) {
      const { includeLocation } = options
      const fields = { consumer: nonEmpty('consumer', consumer), includeStats: true, includeLocation }
      const operation = await call(pb.DescribeConsumerRequestSchema, path, fields, repeatable(options))
      return consumerDescription(resultOf(operation, pb.DescribeConsumerResultSchema))
    },
    async drop(path, options) {
      await call(pb.DropTopicRequestSchema, path, {}, options)
    },
    async commitOffset(path, { consumer, partitionId, offset, readSessionId }, options) {
      const fields = {
        consumer: nonEmpty('consumer', consumer),
        partitionId: int64('partitionId', partitionId),
        offset: int64('offset', offset),
        readSessionId,
      }
      await call(pb.CommitOffsetRequestSchema, path, fields, repeatable(options))
    },
  }
}
