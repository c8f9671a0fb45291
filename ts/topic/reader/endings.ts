// Which sessions have been sent all of a partition that was split or merged. The server says so in a notice, but
// picks the session to name by partition number alone, so with several topics it may name another topic's. To believe
// that would commit messages that nobody has read.
import type { PartitionInfo } from '../admin/descriptions.js'
import type { PartitionSession } from './session.js'

/** What is known of each topic's partitions, by its path. */
export type PartitionsByTopic = ReadonlyMap<string, readonly PartitionInfo[]>

/** The sessions of one stream that have had one partition number, stopped ones included. */
interface Namesakes {
  readonly startsByTopic: Map<string, number>
  /** A session causes one notice at most. */
  notices: number
}

/** The notices of one stream. */
export class Endings {
  readonly #namesakes = new Map<bigint, Namesakes>()
  /** Each running session that has not ended, with the newest session id at its start. */
  readonly #running = new Map<PartitionSession, bigint>()
  /** Those of them that a notice may have been about. */
  readonly #suspects = new Set<PartitionSession>()
  #newestId = 0n

  /** The topics whose descriptions `identify` needs. */
  get topicsInDoubt(): string[] {
    const numbers = Array.from(this.#suspects, ({ partitionId }) => this.#namesakes.get(partitionId)!)
    return [...new Set(numbers.flatMap(({ startsByTopic }) => [...startsByTopic.keys()]))]
  }

  offered({ partitionSessionId }: PartitionSession): void {
    this.#newestId = partitionSessionId
  }

  started(session: PartitionSession): void {
    const { partitionId, topicPath } = session
    const namesakes = this.#namesakes.get(partitionId) ?? { startsByTopic: new Map(), notices: 0 }
    namesakes.startsByTopic.set(topicPath, (namesakes.startsByTopic.get(topicPath) ?? 0) + 1)
    this.#namesakes.set(partitionId, namesakes)
    this.#running.set(session, this.#newestId)
  }

  /** The session has ended or stopped. */
  forget(session: PartitionSession): void {
    this.#running.delete(session)
    this.#suspects.delete(session)
  }

  /** Takes a notice, and says whether it is certainly about the session that it names, which may be unknown. */
  notice(named: PartitionSession | undefined): boolean {
    const namesakes = named && this.#namesakes.get(named.partitionId)
    if (namesakes) namesakes.notices++
    if (named?.isStarted && namesakes!.startsByTopic.size === 1) return true
    for (const session of this.#running.keys()) {
      if (!named || session.partitionId === named.partitionId) this.#suspects.add(session)
    }
    return false
  }

  /**
   * The suspects that have certainly ended. That a partition is inactive is not enough, since its namesake may be
   * too. Either each inactive one has had its notice, or the server has gone on to a child: one of `successors`.
   */
  identify(topics: PartitionsByTopic, successors: readonly PartitionSession[]): PartitionSession[] {
    return [...this.#suspects].filter((session) => {
      const { partitionId, topicPath } = session
      const partition = find(topics, topicPath, partitionId)
      if (!partition || partition.active) return false
      if (this.#noticesDue(topics, partitionId) === 0) return true
      return successors.some(
        (next) =>
          next.topicPath === topicPath &&
          next.partitionSessionId > this.#running.get(session)! &&
          partition.childPartitionIds.includes(next.partitionId),
      )
    })
  }

  /** Whether there are more notices than these descriptions explain, so that they must be out of date. */
  contradicts(topics: PartitionsByTopic): boolean {
    return [...this.#suspects].some(({ partitionId }) => this.#noticesDue(topics, partitionId) < 0)
  }

  /** How many sessions with this number may be inactive and have yet to cause their notice. */
  #noticesDue(topics: PartitionsByTopic, partitionId: bigint): number {
    const { startsByTopic, notices } = this.#namesakes.get(partitionId)!
    let inactive = 0
    for (const [path, starts] of startsByTopic) if (!find(topics, path, partitionId)?.active) inactive += starts
    return inactive - notices
  }
}

function find(topics: PartitionsByTopic, path: string, partitionId: bigint): PartitionInfo | undefined {
  return topics.get(path)?.find((partition) => partition.partitionId === partitionId)
}
