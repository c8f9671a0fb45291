import { Buffer } from 'node:buffer'
import type { MessageInitShape } from '@bufbuild/protobuf'
import type {
  SessionRequest_AcquireSemaphore as AcquireRequest,
  SessionRequest_DescribeSemaphore as DescribeRequest,
  SemaphoreDescriptionSchema,
} from '../../../ts/generated/ydb/coordination_pb.js'
import { badRequest, issuesToWire, Status } from '../failure.js'
import type { Attachment, Session } from './session.js'

/** "All" of a count, and "forever" of a time. */
export const MAX_UINT64 = 2n ** 64n - 1n

/** Where an answer goes that comes later than its request. */
interface Ticket {
  readonly attachment: Attachment
  readonly reqId: bigint
}

interface Owner {
  readonly orderId: bigint
  readonly count: bigint
  readonly data: Uint8Array
}

interface Waiter extends Owner, Ticket {
  readonly timeoutMillis: bigint
  timer?: NodeJS.Timeout
}

type Watch = Ticket & Pick<DescribeRequest, 'watchData' | 'watchOwners'>

const isSame = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0

/** Answers an acquire, unless its stream has been replaced: with whether it succeeded, or why it was aborted. */
function answer(session: Session, { attachment, reqId }: Ticket, outcome: boolean | string): void {
  if (session.attachment !== attachment) return
  const value =
    typeof outcome === 'boolean'
      ? { reqId, status: Status.SUCCESS, acquired: outcome }
      : { reqId, status: Status.ABORTED, issues: issuesToWire([{ message: outcome }]) }
  attachment.send({ case: 'acquireSemaphoreResult', value })
}

/** What a semaphore needs from its node. */
export interface SemaphoreHost {
  nextOrderId(): bigint
  forget(semaphore: Semaphore): void
}

/** A counting semaphore with a strict queue, in which each session has at most one place. */
export class Semaphore {
  readonly name: string
  readonly limit: bigint
  readonly isEphemeral: boolean
  readonly owners = new Map<Session, Owner>()
  /** In the order of the queue. */
  readonly waiters = new Map<Session, Waiter>()
  readonly #watches = new Map<Session, Watch>()
  readonly #host: SemaphoreHost
  #data: Uint8Array = new Uint8Array()

  /** One without a limit is ephemeral. */
  constructor(host: SemaphoreHost, name: string, limit?: bigint) {
    this.#host = host
    this.name = name
    this.limit = limit ?? MAX_UINT64
    this.isEphemeral = limit === undefined
  }

  get #count(): bigint {
    let sum = 0n
    for (const { count } of this.owners.values()) sum += count
    return sum
  }

  update(data: Uint8Array): void {
    if (isSame(data, this.#data)) return
    this.#data = data
    this.#notify(true, false)
  }

  acquire(session: Session, { reqId, count, data, timeoutMillis }: AcquireRequest): void {
    const ticket = { attachment: session.attachment!, reqId }
    const owner = this.owners.get(session)
    const earlier = this.waiters.get(session)
    if (count > this.limit) throw badRequest('The count is above the limit of the semaphore')
    if (count > ((owner ?? earlier)?.count ?? count)) throw badRequest('A session cannot raise its count')
    if (owner) {
      this.owners.set(session, { ...owner, count, data })
      answer(session, ticket, true)
      this.#advance(count !== owner.count || !isSame(data, owner.data))
      return
    }
    if (earlier) {
      clearTimeout(earlier.timer)
      answer(session, earlier, 'A later request has taken its place')
    }
    const orderId = earlier?.orderId ?? this.#host.nextOrderId()
    const waiter: Waiter = { ...ticket, orderId, count, data, timeoutMillis }
    this.waiters.set(session, waiter)
    this.#advance(false)
    if (!this.waiters.has(session)) return
    const giveUp = (): void => {
      this.#endWait(session, false)
      this.#advance(false)
    }
    if (timeoutMillis === 0n) giveUp()
    else ticket.attachment.send({ case: 'acquireSemaphorePending', value: { reqId } })
    if (timeoutMillis > 0n && timeoutMillis < MAX_UINT64)
      waiter.timer = setTimeout(giveUp, Number(timeoutMillis)).unref()
  }

  /** Drops the session's ownership or its wait, and tells whether it had either. */
  release(session: Session): boolean {
    const hadWaited = this.#endWait(session, 'The session has released the semaphore')
    const hadOwned = this.owners.delete(session)
    if (hadWaited || hadOwned) this.#advance(hadOwned)
    return hadWaited || hadOwned
  }

  /** Forgets a session that has ended. */
  leave(session: Session): void {
    this.#watches.delete(session)
    this.release(session)
  }

  /** Owners are not told. */
  delete(): void {
    for (const session of this.waiters.keys()) this.#endWait(session, 'The semaphore was deleted')
    this.#notify(true, true)
    this.#host.forget(this)
  }

  /** Sets a watch if the request asks for one, and tells whether it did. */
  watch(session: Session, { reqId, watchData, watchOwners }: DescribeRequest): boolean {
    if (!watchData && !watchOwners) return false
    this.#fire(session, false, false)
    this.#watches.set(session, { attachment: session.attachment!, reqId, watchData, watchOwners })
    return true
  }

  describe({ includeOwners, includeWaiters }: DescribeRequest): MessageInitShape<typeof SemaphoreDescriptionSchema> {
    const list = (places: Map<Session, Owner & { timeoutMillis?: bigint }>) =>
      Array.from(places, ([{ id }, { orderId, count, data, timeoutMillis }]) => {
        return { sessionId: id, orderId, count, data, timeoutMillis }
      })
    return {
      name: this.name,
      data: this.#data,
      limit: this.limit,
      count: this.#count,
      ephemeral: this.isEphemeral,
      // YDB lists owners in no order, so a client must not find them oldest first.
      owners: includeOwners ? list(this.owners).reverse() : [],
      waiters: includeWaiters ? list(this.waiters) : [],
    }
  }

  #endWait(session: Session, outcome: boolean | string): boolean {
    const waiter = this.waiters.get(session)
    if (!waiter) return false
    clearTimeout(waiter.timer)
    answer(session, waiter, outcome)
    return this.waiters.delete(session)
  }

  /** Grants what fits from the head of the queue, and tells the watchers. */
  #advance(ownersChanged: boolean): void {
    const before = this.owners.size
    for (const [session, { orderId, count, data }] of this.waiters) {
      if (this.#count + count > this.limit) break
      this.owners.set(session, { orderId, count, data })
      this.#endWait(session, true)
    }
    if (this.isEphemeral && this.owners.size === 0) this.delete()
    else if (ownersChanged || this.owners.size > before) this.#notify(false, true)
  }

  #notify(dataChanged: boolean, ownersChanged: boolean): void {
    for (const [session, { watchData, watchOwners }] of this.#watches) {
      if ((dataChanged && watchData) || (ownersChanged && watchOwners)) this.#fire(session, dataChanged, ownersChanged)
    }
  }

  #fire(session: Session, dataChanged: boolean, ownersChanged: boolean): void {
    const watch = this.#watches.get(session)
    this.#watches.delete(session)
    if (!watch || watch.attachment !== session.attachment) return
    watch.attachment.send({
      case: 'describeSemaphoreChanged',
      value: { reqId: watch.reqId, dataChanged, ownersChanged },
    })
  }
}
