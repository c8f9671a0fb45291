import { CoordinationClient, LeaseReleasedError, rateLimiter, SessionExpiredError } from 'ydb-wasm/coordination'
import { equal, eventually, failureOf } from './assert.mjs'

export async function locksPassOnInTurnAndEndWithTheirSession({ driver, table: path, server }) {
  const client = new CoordinationClient(driver)
  await client.createNode(path)
  // The first stream breaks while it holds the lock.
  await server('inject', { method: 'Session', when: { messages: 4 }, cut: 'stream' })
  const [first, second] = [await client.createSession(path), await client.createSession(path)]
  const held = await first.mutex('m').lock()
  equal([await first.mutex('m').tryLock(), await second.mutex('m').tryLock()], [null, null])
  const waiting = second.mutex('m').lock()
  await held.release()
  const next = await waiting
  equal(
    [held.signal.reason instanceof LeaseReleasedError, next.signal.aborted, next.token > held.token],
    [true, false, true],
  )
  equal((await server('calls')).filter((method) => method === 'Session').length, 3, 'The number of streams')

  await first.semaphore('e').create({ limit: 1 })
  const states = second.election('e').observe()
  equal((await states.next()).value.token, null)
  await first.election('e').campaign(Uint8Array.of(7))
  equal((await states.next()).value.data, Uint8Array.of(7))
  const pending = states.next()
  await states.return()
  equal((await pending).done, true)

  // A freeze as the process sees it afterwards: time has passed, and no timer has run.
  let events = 0
  next.signal.addEventListener('abort', () => events++)
  const { now } = Date
  Date.now = () => now() + 60_000
  const isAborted = next.signal.aborted
  Date.now = now
  equal([isAborted, events, second.status], [true, 1, 'expired'])
  equal((await failureOf(() => next.signal.throwIfAborted())) instanceof SessionExpiredError, true)

  const limiter = rateLimiter(driver)
  await limiter.createResource(path, 'api', { maxUnitsPerSecond: 100 })
  await limiter.acquire(path, 'api', 2)
  await Promise.all([first.close(), second.close()])
  await eventually(async () => equal((await server('counts')).streams, 0, 'The number of open streams'))
}
