import { onAbort } from '../../base/async/abort.js'
import { YDBError } from '../../base/errors.js'
import { StatusCode } from '../../base/status.js'
import { callOperation, encodeMessage, operationParams } from '../../driver/operation.js'
import { UpdateOffsetsInTransactionRequestSchema } from '../../generated/ydb/topic_pb.js'
import type { Transaction } from '../../query/transaction.js'
import { TOPIC_SERVICE } from '../wire/envelope.js'
import type { Span } from './commits.js'
import { type OffsetRange, pushRange } from './ledger.js'
import type { PartitionSession } from './session.js'

/** The offsets that one reader has handed over inside one transaction. */
export class ReadTransaction {
  readonly transaction: Transaction
  readonly ranges = new Map<PartitionSession, OffsetRange[]>()
  /** The callback has returned, so a message handed over now would be committed unseen. */
  sealed = false
  /** The reader is closed, so nothing can be delivered twice, and the server checks the offsets at the commit. */
  detached = false
  readonly #consumer: string
  readonly #onChange: () => void
  readonly #unsubscribes: (() => void)[] = []

  /** `onChange` is called when it is sealed or fails, and `onEnd` when its outcome is settled. */
  constructor(transaction: Transaction, consumer: string, onChange: () => void, onEnd: (committed: boolean) => void) {
    this.transaction = transaction
    this.#consumer = consumer
    this.#onChange = onChange
    transaction.commitHooks.push(() => {
      this.sealed = true
      onChange()
      // The offsets must follow the acks of every writer, so they go to the back of the hooks.
      transaction.commitHooks.push(() => this.#sendOffsets())
    })
    transaction.closeHooks.push((committed) => {
      for (const unsubscribe of this.#unsubscribes) unsubscribe()
      onEnd(committed)
    })
  }

  add(spans: readonly Span[]): void {
    for (const { session, start, end } of spans) {
      const ranges = this.ranges.get(session) ?? this.#watch(session)
      pushRange(ranges, start, end)
    }
  }

  /** A new session would deliver the same messages again, perhaps into this very transaction. */
  #watch(session: PartitionSession): OffsetRange[] {
    const ranges: OffsetRange[] = []
    this.ranges.set(session, ranges)
    const unsubscribe = onAbort(session.signal, (reason) => {
      if (this.detached) return
      this.transaction.fail(new YDBError(StatusCode.ABORTED, [{ message: (reason as Error).message }]))
      this.#onChange()
    })
    this.#unsubscribes.push(unsubscribe)
    return ranges
  }

  async #sendOffsets(): Promise<void> {
    if (this.ranges.size === 0) return
    const { transaction } = this
    const { core, session } = transaction
    const byTopic = new Map<string, { partitionId: bigint; partitionOffsets: OffsetRange[] }[]>()
    for (const [{ topicPath, partitionId }, ranges] of this.ranges) {
      const partitionOffsets = ranges.sort((a, b) => (a.start < b.start ? -1 : 1))
      byTopic.set(topicPath, [...(byTopic.get(topicPath) ?? []), { partitionId, partitionOffsets }])
    }
    const id = transaction.id || (await transaction.begin())
    await transaction.enqueue((context) => {
      const request = encodeMessage(UpdateOffsetsInTransactionRequestSchema, {
        operationParams: operationParams(core, context),
        tx: { id, session: session.id },
        consumer: this.#consumer,
        topics: Array.from(byTopic, ([path, partitions]) => ({ path, partitions })),
      })
      return callOperation(core, `${TOPIC_SERVICE}/UpdateOffsetsInTransaction`, request, context)
    })
  }
}
