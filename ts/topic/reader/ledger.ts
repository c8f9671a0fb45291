import { type Deferred, deferred } from '../../base/async/deferred.js'
import { PartitionStoppedError } from '../errors.js'

/** The offsets from `start` up to, but not including, `end`. */
export interface OffsetRange {
  start: bigint
  end: bigint
}

/** Appends a range, joining it to the last one if they touch. */
export function pushRange(ranges: OffsetRange[], start: bigint, end: bigint): void {
  const last = ranges.at(-1)
  if (last?.end === start) last.end = end
  else ranges.push({ start, end })
}

function partsFrom(offset: bigint, ranges: readonly OffsetRange[]): OffsetRange[] {
  return ranges
    .filter(({ end }) => end > offset)
    .map(({ start, end }) => ({ start: start > offset ? start : offset, end }))
}

/**
 * The commits of one partition. It outlives a broken stream, so that they can be finished on the next.
 * The server takes no offset twice on a session, and confirms only what joins its cursor without a hole.
 */
export class Ledger {
  readonly topic: string
  readonly partitionId: bigint
  /** The stored offset, as far as we know. */
  committed: bigint
  /** No further commit can succeed. */
  closed = false
  /** What was asked for and is not confirmed: sorted, with gaps between. */
  #requested: OffsetRange[] = []
  #unsent: OffsetRange[] = []
  /** Sorted by `end`. */
  readonly #waiters: { readonly done: Deferred<void>; readonly end: bigint }[] = []

  constructor(topic: string, partitionId: bigint, committed: bigint) {
    this.topic = topic
    this.partitionId = partitionId
    this.committed = committed
  }

  /** Where the stored offset will be once all that was asked for is confirmed. */
  get reach(): bigint {
    const [first] = this.#requested
    return first?.start === this.committed ? first.end : this.committed
  }

  /** Asks for the parts of a range that were not asked for before. */
  request({ start, end }: OffsetRange): void {
    if (end <= this.committed) return
    const requested = this.#requested
    const merged = { start: start > this.committed ? start : this.committed, end }
    let first = requested.length
    while (first > 0 && requested[first - 1].end >= merged.start) first--
    let next = first
    let from = merged.start
    for (; next < requested.length && requested[next].start <= end; next++) {
      const known = requested[next]
      if (known.start > from) pushRange(this.#unsent, from, known.start)
      if (known.start < merged.start) merged.start = known.start
      if (known.end > merged.end) merged.end = known.end
      from = known.end
    }
    if (from < end) pushRange(this.#unsent, from, end)
    requested.splice(first, next - first, merged)
  }

  takeUnsent(): OffsetRange[] {
    return this.#unsent.splice(0)
  }

  /** Resolves when the stored offset reaches `end`. */
  wait(end: bigint): Promise<void> {
    if (end <= this.committed) return Promise.resolve()
    const done = deferred()
    const before = this.#waiters.findLastIndex((waiter) => waiter.end <= end)
    this.#waiters.splice(before + 1, 0, { done, end })
    return done.promise
  }

  confirm(offset: bigint): void {
    if (offset <= this.committed) return
    this.committed = offset
    this.#requested = partsFrom(offset, this.#requested)
    this.#unsent = partsFrom(offset, this.#unsent)
    for (const { done } of this.#waiters.splice(0, this.#countWaiters(offset))) done.resolve()
  }

  /**
   * A new session of the partition starts at `cursor`. What joins that is sent again. The rest is given up, since
   * the hole before it may be filled only by reading on, which a caller that awaits its commit does not do.
   */
  resume(cursor: bigint): void {
    this.confirm(cursor)
    const { committed: start, reach: end } = this
    this.#requested = end > start ? [{ start, end }] : []
    this.#unsent = end > start ? [{ start, end }] : []
    for (const { done } of this.#waiters.splice(this.#countWaiters(end))) done.reject(this.stoppedError())
  }

  close(error?: unknown): void {
    this.closed = true
    this.#requested = []
    this.#unsent = []
    for (const { done } of this.#waiters.splice(0)) done.reject(error ?? this.stoppedError())
  }

  stoppedError(): PartitionStoppedError {
    return new PartitionStoppedError(this.topic, this.partitionId)
  }

  /** How many waiters need no more than `offset`. */
  #countWaiters(offset: bigint): number {
    const first = this.#waiters.findIndex(({ end }) => end > offset)
    return first < 0 ? this.#waiters.length : first
  }
}
