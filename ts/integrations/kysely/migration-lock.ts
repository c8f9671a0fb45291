// A lease in the row of Kysely's lock table. Schema changes cannot be in a transaction, so none can hold the lock.
//
// `is_locked` is 0 or a random token. The holder keeps replacing its token, and one that stays the same for a whole
// lease belongs to a process that has died. No clocks are compared between machines.
import type { Kysely, MigrationLockOptions } from 'kysely'
import { noop, sleep } from '../../base/async/abort.js'
import { YdbConnection } from './connection.js'
import { connectionOf } from './native.js'

export type LockDatabase = Kysely<Record<string, { id: string; is_locked: number }>>

const FREE = 0
const RENEWALS_PER_LEASE = 6
const LONGEST_POLL_MS = 500

const newToken = (): number => (crypto.getRandomValues(new Uint32Array(1))[0] >>> 1) | 1

/** Waits for the lock, and gives the function that releases it. */
export async function acquireLock(
  db: LockDatabase,
  options: MigrationLockOptions,
  leaseMs: number,
): Promise<() => Promise<void>> {
  const { lockTable, lockRowId, lockTableSchema } = options
  const migrating = await connectionOf(db)
  // The migrator's own connection is busy for as long as a schema change takes.
  const connection = new YdbConnection(migrating.backend)
  const builder = lockTableSchema ? db.withSchema(lockTableSchema) : db

  async function read(): Promise<number> {
    const query = builder.selectFrom(lockTable).select('is_locked as token').where('id', '=', lockRowId)
    const { rows } = await connection.executeQuery<{ token: number }>(query.compile())
    if (rows.length === 0) throw new Error(`The row ${lockRowId} is missing from ${lockTable}`)
    return Number(rows[0].token)
  }

  /** It also matches the new token, so that it can be repeated when its outcome is unknown. */
  async function swap(from: number, to: number): Promise<boolean> {
    const update = builder.updateTable(lockTable).set({ is_locked: to })
    const query = update.where('id', '=', lockRowId).where('is_locked', 'in', [from, to]).compile()
    return migrating.backend.client.begin({ idempotent: true }, async (tx) => {
      const attempt = new YdbConnection(migrating.backend)
      attempt.transaction = tx
      return (await attempt.executeQuery(query)).numAffectedRows === 1n
    })
  }

  let token = newToken()
  for (let seen = FREE, seenAt = 0; ; await sleep(Math.min(leaseMs / RENEWALS_PER_LEASE, LONGEST_POLL_MS))) {
    const current = await read()
    if (current !== seen) [seen, seenAt] = [current, Date.now()]
    if ((current === FREE || Date.now() - seenAt >= leaseMs) && (await swap(current, token))) break
  }

  const released = new AbortController()
  const lose = (cause?: unknown): void => {
    migrating.failure ??= new Error('The migration lock was lost, so another process may be migrating', { cause })
  }
  async function renew(): Promise<void> {
    while (!migrating.failure) {
      await sleep(leaseMs / RENEWALS_PER_LEASE, released.signal).catch(noop)
      if (released.signal.aborted) return
      const next = newToken()
      if (await swap(token, next)) token = next
      else lose()
    }
  }
  const renewing = renew().catch(lose)

  return async () => {
    released.abort()
    await renewing
    await swap(token, FREE)
  }
}
