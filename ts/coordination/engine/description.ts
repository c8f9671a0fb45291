import { create } from '@bufbuild/protobuf'
import * as pb from '../../generated/ydb/coordination_pb.js'

/** A session that owns a semaphore, or waits for it. */
export interface SemaphoreSessionDescription {
  readonly sessionId: bigint
  /** Its place in the order of all acquires on the node. An owner's is the `token` of its lease. */
  readonly orderId: bigint
  readonly count: bigint
  readonly data: Uint8Array
  /** How long a waiter asked to wait. */
  readonly timeoutMillis: bigint
}

/** The state of a semaphore. */
export interface SemaphoreDescription {
  readonly name: string
  readonly data: Uint8Array
  /** How much of the limit is taken. */
  readonly count: bigint
  readonly limit: bigint
  readonly ephemeral: boolean
  /** Oldest first. Empty unless asked for. */
  readonly owners: SemaphoreSessionDescription[]
  /** In the order of the queue. Empty unless asked for. */
  readonly waiters: SemaphoreSessionDescription[]
}

/** Which lists a description has. */
export interface DescribeSemaphoreOptions {
  owners?: boolean
  waiters?: boolean
}

function sessionList(list: pb.SemaphoreSession[]): SemaphoreSessionDescription[] {
  return list
    .map(({ sessionId, orderId, count, data, timeoutMillis }) => ({
      sessionId,
      orderId,
      count,
      data: new Uint8Array(data),
      timeoutMillis,
    }))
    .sort((a, b) => Number(a.orderId - b.orderId))
}

/** A copy for one caller, with only the lists that it asked for. */
export function describe(wire: pb.SemaphoreDescription, lists: DescribeSemaphoreOptions): SemaphoreDescription {
  const { name, data, count, limit, ephemeral } = wire
  const owners = lists.owners ? sessionList(wire.owners) : []
  const waiters = lists.waiters ? sessionList(wire.waiters) : []
  return { name, data: new Uint8Array(data), count, limit, ephemeral, owners, waiters }
}

/** The description in a successful result. */
export function descriptionIn(result: pb.SessionResponse_DescribeSemaphoreResult): pb.SemaphoreDescription {
  return result.semaphoreDescription ?? create(pb.SemaphoreDescriptionSchema)
}

/** Compares the data of two semaphores, or of two owners. */
export function isSameData({ data: a }: { data: Uint8Array }, { data: b }: { data: Uint8Array }): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index])
}

/** Compares owners with their counts and data, in any order. */
export function hasSameOwners(a: pb.SemaphoreDescription, b: pb.SemaphoreDescription): boolean {
  const earlier = new Map(a.owners.map((owner) => [owner.orderId, owner]))
  const isUnchanged = (owner: pb.SemaphoreSession): boolean => {
    const before = earlier.get(owner.orderId)
    return before?.count === owner.count && isSameData(before, owner)
  }
  return earlier.size === b.owners.length && b.owners.every(isUnchanged)
}
