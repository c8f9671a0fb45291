import type { Cluster } from '../server/cluster.js'
import type { LostAcks, TopicDelivery } from './api.js'
import { attached } from './attached.js'
import type { Partition } from './partition.js'
import type { Topic } from './topic.js'

interface OpenStream {
  readonly kind: 'read' | 'write'
  readonly topics: ReadonlySet<Topic>
  cut(error?: unknown): void
}

/** The open streams of one server, and the conditions that tests have set for them. */
export class Traffic {
  readonly streams = new Set<OpenStream>()
  readonly violations: string[] = []
  readonly lostAcks = new Set<{ topic?: Topic; fault: LostAcks; seen: number; hits: number }>()
  readonly stalls = new Set<{ topic?: Topic }>()
  readonly throttles = new Map<Topic, { bytesPerSecond: number; freeAtMs: Map<Partition, number> }>()
  readonly denials = new Set<{ topic: Topic; user?: string }>()
  delivery: Required<TopicDelivery> = { responseBytes: 1 << 20, overshootBytes: 0, partitionsPerResponse: 1 }

  isStalled(topic: Topic): boolean {
    return [...this.stalls].some((stall) => (stall.topic ?? topic) === topic)
  }

  /** Charges a write to its partition's quota and gives 0, or gives how long earlier writes still use that up. */
  takeQuota(topic: Topic, partition: Partition, bytes: number): number {
    const throttle = this.throttles.get(topic)
    if (!throttle) return 0
    const now = performance.now()
    const waitMs = (throttle.freeAtMs.get(partition) ?? now) - now
    if (waitMs > 0) return waitMs
    throttle.freeAtMs.set(partition, now + (1000 * bytes) / throttle.bytesPerSecond)
    return 0
  }

  isDenied(topic: Topic, user: string): boolean {
    return [...this.denials].some((denial) => denial.topic === topic && (denial.user ?? user) === user)
  }

  /** The fault that hits a write which has just been stored, if any. */
  takeLostAck(topic: Topic): LostAcks | undefined {
    for (const entry of this.lostAcks) {
      const { skip = 0, times = 1 } = entry.fault
      if ((entry.topic ?? topic) !== topic || entry.hits >= times || entry.seen++ < skip) continue
      entry.hits++
      return entry.fault
    }
  }
}

export const trafficOf = attached((_: Cluster) => new Traffic())
