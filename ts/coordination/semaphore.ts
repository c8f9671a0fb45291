import { untilAborted } from '../base/async/abort.js'
import { refuseUnknown } from '../driver/admin.js'
import type { SemaphoreDescription as WireDescription } from '../generated/ydb/coordination_pb.js'
import { checkOptions, checkSignal, count64, dataBytes, semaphoreName, waitMs } from './checks.js'
import type { Connection } from './engine/connection.js'
import {
  type DescribeSemaphoreOptions,
  describe,
  descriptionIn,
  hasSameOwners,
  isSameData,
  type SemaphoreDescription,
} from './engine/description.js'
import { isTryAcquireMiss } from './errors.js'
import { Lease, type Lock } from './lease.js'
import { newest } from './newest.js'

/** The settings of a new semaphore. */
export interface CreateSemaphoreOptions {
  /** The most that its owners can hold together. It cannot be changed. */
  limit: number | bigint
  /** At most 1 MiB. Text is stored as UTF-8. */
  data?: Uint8Array | string
}

/** How a semaphore is deleted. */
export interface DeleteSemaphoreOptions {
  /** Deletes it even while it is held. Its owners learn of that only afterwards. */
  force?: boolean
}

/** What to acquire, and how long to wait. */
export interface AcquireSemaphoreOptions {
  /** Default 1. `Infinity` is 2^64 - 1, which is all of an ephemeral semaphore. */
  count?: number | bigint
  /** Shown with this owner or waiter. */
  data?: Uint8Array | string
  /** Whether the semaphore exists only while it is in use, instead of being created. Default false. */
  ephemeral?: boolean
  /** Milliseconds, at most a day, after which it fails with a `TryAcquireMissError`. Default `Infinity`. */
  waitTimeout?: number | bigint
}

/** What a watch reports. `owners` both lists and watches; waiters are only listed. */
export interface WatchSemaphoreOptions extends DescribeSemaphoreOptions {
  /** Whether to watch the semaphore's data. Default: unless `owners` is set. */
  data?: boolean
}

const EXCLUSIVE: AcquireSemaphoreOptions = { count: Infinity, ephemeral: true }

/** A named counter on a coordination node, with a first come, first served queue. */
export class Semaphore {
  readonly name: string
  readonly #connection: Connection

  /** @internal */
  constructor(connection: Connection, name: string) {
    this.name = semaphoreName(name)
    this.#connection = connection
  }

  /** Fails with ALREADY_EXISTS if it does. */
  async create(options: CreateSemaphoreOptions, signal?: AbortSignal): Promise<void> {
    const { limit, data = '', ...rest } = { ...options }
    refuseUnknown('A semaphore', rest)
    const fields = { name: this.name, limit: count64('limit', limit), data: dataBytes(data) }
    await this.#connection.protocol.call('create', () => fields, checkSignal(signal))
  }

  /** Replaces the semaphore's own data. It need not be held. */
  async update(data: Uint8Array | string, signal?: AbortSignal): Promise<void> {
    const fields = { name: this.name, data: dataBytes(data) }
    await this.#connection.protocol.call('update', () => fields, checkSignal(signal))
  }

  /** Fails with PRECONDITION_FAILED while it is in use, unless forced. */
  async delete({ force = false, ...rest }: DeleteSemaphoreOptions = {}, signal?: AbortSignal): Promise<void> {
    refuseUnknown('delete', rest)
    await this.#connection.protocol.call(
      'delete',
      () => ({ name: this.name, force: force === true }),
      checkSignal(signal),
    )
  }

  /** Waits its turn. The tasks of one session hold a semaphore one at a time, whatever its limit. */
  async acquire(options: AcquireSemaphoreOptions = {}, signal?: AbortSignal): Promise<Lease> {
    const { count = 1, data = '', ephemeral, waitTimeout, ...rest } = checkOptions(options)
    refuseUnknown('acquire', rest)
    const demand = {
      name: this.name,
      count: count64('count', count),
      data: dataBytes(data),
      ephemeral: Boolean(ephemeral),
      waitMs: waitMs(waitTimeout),
    }
    return new Lease(this.#connection, await this.#connection.claims.acquire(demand, checkSignal(signal)))
  }

  /** Gives null instead of waiting. */
  async tryAcquire(options: AcquireSemaphoreOptions = {}, signal?: AbortSignal): Promise<Lease | null> {
    return this.acquire({ ...checkOptions(options), waitTimeout: 0 }, signal).catch((error: unknown) =>
      isTryAcquireMiss(error) ? null : Promise.reject(error),
    )
  }

  /** Releases this session's lease, if it has one. A wait is ended by its own signal. */
  async release(signal?: AbortSignal): Promise<void> {
    const claim = this.#connection.claims.current(this.name)
    if (claim?.grant) await untilAborted(claim.release(), checkSignal(signal))
  }

  async describe(options: DescribeSemaphoreOptions = {}, signal?: AbortSignal): Promise<SemaphoreDescription> {
    const fields = { name: this.name, includeOwners: !!options.owners, includeWaiters: !!options.waiters }
    const result = await this.#connection.protocol.call('describe', () => fields, checkSignal(signal))
    return describe(descriptionIn(result), options)
  }

  /** Yields the present state, and then the newest after each change or reconnect. It ends when the session is closed. */
  watch(options: WatchSemaphoreOptions = {}, signal?: AbortSignal): AsyncGenerator<SemaphoreDescription, void> {
    const { owners = false, waiters = false, data = !owners, ...rest } = checkOptions(options)
    refuseUnknown('watch', rest)
    if (!data && !owners) throw new TypeError('A watch needs data or owners')
    checkSignal(signal)
    return newest((offer, scope) => {
      let last: WireDescription | undefined
      return this.#connection.watches.run(this.name, signal, {
        scope,
        includeOwners: owners,
        includeWaiters: waiters,
        watchData: data,
        watchOwners: owners,
        update(state, isResumed) {
          const isNews =
            !last || isResumed || (data && !isSameData(last, state)) || (owners && !hasSameOwners(last, state))
          last = state
          if (isNews) offer(describe(state, { owners, waiters }))
        },
      })
    })
  }
}

/** A lock with one holder. It needs no creating. */
export class Mutex {
  readonly name: string
  readonly #semaphore: Semaphore

  /** @internal */
  constructor(connection: Connection, name: string) {
    this.#semaphore = new Semaphore(connection, name)
    this.name = name
  }

  /** Waits for the lock. It is not reentrant: a holder that locks again waits for itself. */
  lock(signal?: AbortSignal): Promise<Lock> {
    return this.#semaphore.acquire(EXCLUSIVE, signal)
  }

  /** Gives null if it is held or waited for. */
  tryLock(signal?: AbortSignal): Promise<Lock | null> {
    return this.#semaphore.tryAcquire(EXCLUSIVE, signal)
  }
}
