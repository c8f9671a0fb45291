import { once } from 'node:events'
import { expect, test } from 'vitest'
import { StatusCode } from '../../ts/base/status.js'
import {
  isTryAcquireMiss,
  LeaseReleasedError,
  SessionClosedError,
  SessionExpiredError,
} from '../../ts/coordination/index.js'
import { failureOf } from '../support/cluster.js'
import { freeze, startCoordination, text } from './support.js'

test('a lock passes on with a greater token, and its signal aborts before the server is told', async () => {
  const { a, b, control, seen } = await startCoordination()
  let waiting
  let first
  let ownedAtAbort
  {
    await using lock = await a.mutex('m').lock()
    first = lock
    lock.signal.addEventListener('abort', () => (ownedAtAbort = control.sessions()[0].owns))
    expect(await b.mutex('m').tryLock()).toBeNull()
    waiting = b.mutex('m').lock()
    await seen(b, { awaits: ['m'] })
  }
  expect(ownedAtAbort).toEqual(['m'])
  expect(first.signal.reason).toBeInstanceOf(LeaseReleasedError)
  const second = await waiting
  expect([first.token, second.token, second.name]).toEqual([1n, expect.toSatisfy((token) => token > 1n), 'm'])
  expect((await a.semaphore('m').describe({ owners: true })).owners).toMatchObject([{ orderId: second.token }])
})

test('the tasks of one session take turns in order, and an old lease cannot release a newer one', async () => {
  const { a, control } = await startCoordination()
  const log = []
  const leases = await Promise.all(
    [1, 2, 3].map(async (task) => {
      await using lock = await a.mutex('m').lock()
      log.push(task, await a.mutex('m').tryLock())
      await a.semaphore('m').describe()
      log.push(-task)
      return lock
    }),
  )
  expect(log).toEqual([1, null, -1, 2, null, -2, 3, null, -3])
  expect(leases.map(({ token }) => token)).toEqual([1n, 2n, 3n])
  const lock = await a.mutex('m').lock()
  await leases[0].release()
  expect([lock.signal.aborted, control.sessions()[0].owns]).toEqual([false, ['m']])
  void lock.release()
  const tried = await a.mutex('m').tryLock()
  await a.semaphore('m').release()
  expect([tried.signal.aborted, control.sessions()[0].owns]).toEqual([true, []])
})

test('a semaphore admits up to its limit, and a wait runs out on the server or behind another task', async () => {
  const { a, b, open } = await startCoordination()
  await a.semaphore('s').create({ limit: 3, data: 'config' })
  await a.semaphore('s').acquire({ count: 2n, data: 'a' })
  for (const session of [a, b]) {
    expect(await failureOf(session.semaphore('s').acquire({ count: 2, waitTimeout: 20 }))).toSatisfy(isTryAcquireMiss)
  }
  await b.semaphore('s').tryAcquire({ data: Buffer.from('b') })
  expect(await (await open()).semaphore('s').tryAcquire()).toBeNull()
  const { owners, data, ...rest } = await b.semaphore('s').describe({ owners: true, waiters: true })
  expect([data, ...owners.map((owner) => owner.data)].map(text)).toEqual(['config', 'a', 'b'])
  expect(rest).toEqual({ name: 's', count: 3n, limit: 3n, ephemeral: false, waiters: [] })
})

test.each([false, true])('an aborted wait leaks nothing (granted unheard of: %s)', async (isGranted) => {
  const { a, b, control, seen, server } = await startCoordination()
  const held = await a.mutex('m').lock()
  const wait = new AbortController()
  const waiting = failureOf(b.mutex('m').lock(wait.signal))
  await seen(b, { awaits: ['m'] })
  if (isGranted) {
    control.silenceStreams({ sessionId: b.sessionId })
    await held.release()
    await seen(b, { owns: ['m'] })
  }
  wait.abort('enough')
  expect(await waiting).toBe('enough')
  if (isGranted) server.nodes[0].cutConnections()
  await seen(b, { owns: [], awaits: [], attached: true })
})

test('a wait aborted at any turn of the event loop leaks nothing', async () => {
  const { a, control } = await startCoordination()
  let granted = 0
  for (let turns = 0; granted < 3; turns++) {
    const wait = new AbortController()
    const taking = a.mutex('m').lock(wait.signal)
    taking.catch(() => {})
    for (let i = 0; i < turns; i++) await new Promise(setImmediate)
    wait.abort()
    const lock = await taking.catch(() => null)
    if (lock) granted++
    expect(lock?.signal.aborted).not.toBe(true)
    await lock?.release()
    await a
      .semaphore('other')
      .describe()
      .catch(() => {})
    expect(control.sessions()[0].owns).toEqual([])
  }
})

test('a hold and a place in the queue survive the loss of their node', async () => {
  const { a, b, server, seen, open } = await startCoordination({ server: { nodes: 2 } })
  const c = await open()
  const held = await a.mutex('m').lock()
  const second = b.mutex('m').lock()
  await seen(b, { awaits: ['m'] })
  const third = c.mutex('m').lock()
  await seen(c, { awaits: ['m'] })
  for (const node of server.nodes) {
    await node.stop()
    await a.semaphore('m').describe()
    await node.start()
  }
  expect(held.signal.aborted).toBe(false)
  await held.release()
  await (await second).release()
  expect((await third).token).toBe(3n)
})

test('a silent stream is replaced in time to keep the lock', async () => {
  const { open, control, calls } = await startCoordination()
  const session = await open({ recoveryWindow: 3000 })
  const lock = await session.mutex('m').lock()
  control.silenceStreams({ sessionId: session.sessionId, detach: true })
  await session.semaphore('m').describe()
  expect([lock.signal.aborted, session.status, calls('Session').length]).toEqual([false, 'ready', 4])
})

test('a holder that is cut off hears of it, by an event, while the server still counts it the owner', async () => {
  const { b, open, control } = await startCoordination()
  const session = await open({ recoveryWindow: 2000 })
  const lock = await session.mutex('m').lock()
  const events = []
  lock.signal.addEventListener('abort', () => events.push(control.sessions({ sessionId: session.sessionId })[0]?.owns))
  const waiting = failureOf(session.mutex('m').lock())
  control.isolateSessions({ sessionId: session.sessionId })
  await b.mutex('m').lock()
  expect(events).toEqual([['m']])
  expect(lock.signal.reason).toBeInstanceOf(SessionExpiredError)
  expect([session.status, await waiting]).toEqual(['expired', lock.signal.reason])
  await lock.release()
})

test('right after a freeze, before any timer, every way to read a signal tells the truth', async () => {
  const { open } = await startCoordination()
  const sessions = await Promise.all([0, 1, 2, 3].map(() => open()))
  const locks = await Promise.all([...sessions, sessions[0]].map((session, name) => session.mutex(`${name}`).lock()))
  const signals = locks.map(({ signal }) => signal)
  let siblingAborted
  signals[0].addEventListener('abort', () => (siblingAborted = signals[4].aborted))
  freeze()
  expect([signals[0].aborted, siblingAborted]).toEqual([true, true])
  expect(signals[1].reason).toBeInstanceOf(SessionExpiredError)
  expect(() => signals[2].throwIfAborted()).toThrow(SessionExpiredError)
  expect(sessions[3].status).toBe('expired')
})

test.each([
  ['a commit', (sql, signal) => sql.begin({ signal }, (tx) => tx`UPSERT INTO t (id) VALUES (1)`.then(freeze))],
  [
    'a query whose signal follows the lease',
    async (sql, signal) => {
      const upsert = sql`UPSERT INTO t (id) VALUES (1)`.signal(AbortSignal.any([signal]))
      freeze()
      await upsert
    },
  ],
])('%s is not sent after a freeze that cost the lock', async (_, write) => {
  const { a, sql } = await startCoordination()
  await sql`CREATE TABLE t (id Int32, PRIMARY KEY (id))`
  const { signal } = await a.mutex('m').lock()
  expect(await failureOf(write(sql, signal))).toBe(signal.reason)
  expect(signal.reason.message).toMatch('was not confirmed')
  expect(await sql`SELECT id FROM t`).toEqual([[]])
})

test('an expiry that the server reports ends leases and waits', async () => {
  const { a, b, control, seen } = await startCoordination()
  const lock = await a.mutex('m').lock()
  const waiting = failureOf(b.mutex('m').lock())
  await seen(b, { awaits: ['m'] })
  control.expireSessions({ sessionId: b.sessionId })
  expect(await waiting).toMatchObject({ name: 'SessionExpiredError', cause: { code: StatusCode.SESSION_EXPIRED } })
  control.expireSessions()
  await once(lock.signal, 'abort')
  expect(a.status).toBe('expired')
})

test('a holder learns of a forced delete, also when it was away and the semaphore was made again', async () => {
  const { a, b, control, seen, server } = await startCoordination()
  for (const isAway of [false, true]) {
    await b.semaphore('s').create({ limit: 1 })
    const lease = await a.semaphore('s').acquire()
    const lost = once(lease.signal, 'abort')
    expect(await failureOf(b.semaphore('s').delete())).toMatchObject({ code: StatusCode.PRECONDITION_FAILED })
    if (isAway) control.silenceStreams({ sessionId: a.sessionId })
    await b.semaphore('s').delete({ force: true })
    if (isAway) await b.semaphore('s').create({ limit: 1 })
    if (isAway) server.nodes[0].cutConnections()
    await lost
    expect(lease.signal.reason).toMatchObject({ code: StatusCode.NOT_FOUND })
    await seen(a, { owns: [], attached: true })
  }
})

test('a missing semaphore, a bad count and a closed session fail at once and by name', async () => {
  const { a } = await startCoordination()
  const semaphore = a.semaphore('s')
  await expect(semaphore.acquire()).rejects.toThrow(/NOT_FOUND\s+Cannot acquire the semaphore "s"/)
  await semaphore.create({ limit: 2 })
  await expect(semaphore.create({ limit: 2 })).rejects.toThrow('ALREADY_EXISTS')
  await expect(semaphore.acquire({ count: 3 })).rejects.toThrow('above the limit')
  for (const count of [0, -1, 1.5, Number.NaN, '1', null, 2n ** 64n, 2 ** 53]) {
    await expect(semaphore.acquire({ count })).rejects.toThrow(/^count must be a whole number/)
    await expect(semaphore.create({ limit: count })).rejects.toThrow(/^limit must be a whole number/)
  }
  const { signal } = new AbortController()
  for (const [work, message] of [
    [() => semaphore.acquire({ waitTimeout: 86_400_001 }), 'waitTimeout must be from 0'],
    [() => semaphore.acquire({ timeout: 5 }), 'no setting "timeout"'],
    [() => semaphore.acquire({ data: {} }), 'must be a Uint8Array or a string'],
    [() => semaphore.acquire(signal), 'come before the signal'],
    [() => semaphore.tryAcquire(signal), 'come before the signal'],
    [() => a.mutex('m').lock({ signal }), 'must be an AbortSignal'],
    [() => semaphore.update(new Uint8Array(2 ** 20 + 1)), 'the most is 1048576'],
    [async () => a.mutex('я'.repeat(513)), 'has 1026 bytes'],
    [async () => a.mutex('\ud800'), 'lone surrogate'],
    [async () => a.election(''), 'non-empty string'],
  ]) {
    await expect(work()).rejects.toThrow(message)
  }
  await a.close()
  for (const work of [
    () => a.mutex('m').lock(),
    () => a.mutex('m').tryLock(),
    () => semaphore.describe(),
    () => semaphore.watch().next(),
    () => a.waitReady(),
  ]) {
    await expect(work()).rejects.toThrow(SessionClosedError)
  }
})
