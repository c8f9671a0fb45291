import { setImmediate } from 'node:timers/promises'
import { afterEach, expect, test, vi } from 'vitest'
import { Driver, query } from '../../runtimes/node/index.js'
import { startCluster, startClusterWithTable } from '../support/cluster.js'
import { startProxy } from '../support/tcp-proxy.js'

afterEach(() => vi.useRealTimers())

const sessionsUsed = (calls) => calls('ExecuteQuery').map(({ request }) => request.sessionId)

/** Takes a session until the returned function is called. */
function occupy(sql) {
  return new Promise((taken) => sql.begin(() => new Promise(taken)).catch(() => {}))
}

async function fill(sql, count) {
  for (const release of await Promise.all(Array.from({ length: count }, () => occupy(sql)))) release()
  await setImmediate()
}

test('a session is attached, announces that it takes hints, and is reused by all clients of the driver', async () => {
  const { driver, sql, calls } = await startCluster({ discovery: false })
  await sql`SELECT 1`
  await query(driver)`SELECT 1`
  expect(calls().map(({ method }) => method)).toEqual([
    'CreateSession',
    'AttachSession',
    'ExecuteQuery',
    'ExecuteQuery',
  ])
  expect(calls('CreateSession')[0].headers['x-ydb-client-capabilities']).toBe('session-balancer')
  expect(driver.stats().pool).toEqual({ size: 1, idle: 1, busy: 0, creating: 0, waiting: 0, maxSize: 50 })
})

test('waiters are served in order, and the queue is bounded', async () => {
  const { driver, sql } = await startCluster({ poolOptions: { maxSize: 1, waitQueueFactor: 3 } })
  const release = await occupy(sql)
  const order = []
  const waiting = [1, 2, 3].map((turn) => sql`SELECT 1`.then(() => order.push(turn)))
  await expect(sql`SELECT 1`).rejects.toThrow(/pool is full: all 1 sessions are busy and 3 callers wait/)
  expect(driver.stats().pool).toMatchObject({ busy: 1, waiting: 3 })
  release()
  await Promise.all(waiting)
  expect(order).toEqual([1, 2, 3])
})

test('a thousand aborted callers never take the pool past its limit, and orphan no session', async () => {
  const { server, driver, sql } = await startCluster({ poolOptions: { maxSize: 5 } })
  server.inject({ method: 'CreateSession', when: 'after', delayMs: 15, times: Number.POSITIVE_INFINITY })
  let most = 0
  server.onCall(() => {
    most = Math.max(most, server.counts().sessions)
  })
  await Promise.allSettled(Array.from({ length: 1000 }, (_, i) => sql`SELECT 1`.signal(AbortSignal.timeout(i % 250))))
  expect(await sql`SELECT 1 AS a`).toEqual([[{ a: 1 }]])
  expect(most).toBeLessThanOrEqual(5)
  await vi.waitFor(() =>
    expect(driver.stats().pool).toMatchObject({ busy: 0, waiting: 0, idle: server.counts().sessions }),
  )
})

test('idle sessions expire, down to minSize', async () => {
  const { server, sql } = await startCluster({ poolOptions: { minSize: 2, idleTimeoutMs: 200 } })
  await sql`SELECT 1`
  await vi.waitFor(() => expect(server.counts().sessions).toBe(2))
  await fill(sql, 4)
  expect(server.counts().sessions).toBe(4)
  await vi.waitFor(() => expect(server.counts().sessions).toBe(2))
})

test('when the server has silently lost every pooled session, the next query still succeeds', async () => {
  const { server, driver, sql, calls } = await startCluster()
  await fill(sql, 30)
  expect(driver.stats().pool.idle).toBe(30)
  server.expireSessions({ silent: true })
  await sql`SELECT 1`
  expect(calls('ExecuteQuery')).toHaveLength(3)
})

test.each([
  ['ends the attach stream', (server) => server.expireSessions()],
  ['sends a session hint', (server) => server.retireSessions({ hint: 'session' })],
  ['sends a node hint', (server) => server.retireSessions({ hint: 'node' })],
])('an idle session is dropped when the server %s', async (_name, retire) => {
  const { server, driver, sql, calls } = await startCluster()
  await sql`SELECT 1`
  retire(server)
  await vi.waitFor(() => expect([driver.stats().pool.size, server.counts().sessions]).toEqual([0, 0]))
  await sql`SELECT 1`.retry({ maxAttempts: 1 })
  expect(new Set(sessionsUsed(calls)).size).toBe(2)
})

test.each([undefined, 'session'])(
  'after a close hint (%s), the transaction finishes and its session goes',
  async (hint) => {
    const { server, sql, counters } = await startClusterWithTable()
    await sql.begin({ retry: { maxAttempts: 1 } }, async (tx) => {
      await tx`UPDATE t SET n = 1`
      server.retireSessions({ hint })
      await tx`UPDATE t SET n = n + 1`
    })
    await vi.waitFor(() => expect(server.counts().sessions).toBe(0))
    expect(await counters()).toEqual([2, 2])
  },
)

test('a frozen process recovers on its first query, by the clock alone', async () => {
  const { server } = await startCluster({ server: { users: { root: 'secret' }, tokenTtlMs: 600_000 } })
  using proxy = await startProxy(server.nodes[0].port)
  await using driver = new Driver(`grpc://root:secret@127.0.0.1:${proxy.port}/local`, { discovery: false })
  const sql = query(driver)
  const afterFreeze = () => {
    proxy.dropSilently()
    vi.setSystemTime(Date.now() + 1_800_000)
    return sql`SELECT 1 AS a`.signal(AbortSignal.timeout(8000))
  }
  await fill(sql, 5)
  expect(await afterFreeze().retry({ maxAttempts: 1 })).toEqual([[{ a: 1 }]])

  // This time the freeze catches the creation of a session in flight.
  server.expireSessions()
  await vi.waitFor(() => expect(driver.stats().pool.size).toBe(0))
  const stuck = server.inject({ method: 'CreateSession', delayMs: 20_000 })
  await expect(sql`SELECT 1`.timeout(300)).rejects.toThrow('timed out')
  expect(stuck.hits).toBe(1)
  expect(await afterFreeze()).toEqual([[{ a: 1 }]])
})

test('closing the driver rejects running and waiting work, and leaves nothing on the server', async () => {
  const { server, driver, sql } = await startCluster({ poolOptions: { maxSize: 2 } })
  const fault = server.inject({ method: 'ExecuteQuery', delayMs: 20_000, times: 2 })
  const pending = Promise.allSettled([sql`SELECT 1`, sql.begin((tx) => tx`SELECT 1`), sql`SELECT 1`])
  await vi.waitFor(() => expect(fault.hits).toBe(2))
  await driver.close()
  expect((await pending).map(({ reason }) => reason.message)).toEqual(new Array(3).fill('The driver is closed'))
  await vi.waitFor(() => expect(server.counts()).toEqual({ sessions: 0, transactions: 0, streams: 0, connections: 0 }))
})

test('closing the driver leaves no connection, also after a client was closed in the middle of its work', async () => {
  const { server, driver } = await startCluster()
  const sql = query(driver, { poolOptions: { maxSize: 1 } })
  await occupy(sql)
  await sql.close()
  expect(driver.stats().pool.busy).toBe(1)
  await driver.close()
  await vi.waitFor(() => expect(server.counts()).toMatchObject({ connections: 0, sessions: 0 }))
})

test.each(['query', 'data'])('a loop whose rows have all arrived frees its session, in %s mode', async (mode) => {
  const { sql, counters, calls } = await startClusterWithTable({ poolOptions: { maxSize: 1 }, server: { partRows: 1 } })
  const increment = async () => {
    for await (const { id } of sql`SELECT id FROM t`.mode(mode)) {
      await sql`UPDATE t SET n = n + 1 WHERE id = ${id}`.mode(mode)
    }
  }
  await Promise.all([increment(), increment(), increment()])
  expect(await counters()).toEqual([3, 3])
  expect(calls('DeleteSession')).toEqual([])
})

test('leaving a loop does not touch the session that it has freed', async () => {
  const { driver, sql, calls } = await startCluster({ poolOptions: { maxSize: 1 } })
  let release: () => void
  for await (const _ of sql`SELECT 1`) {
    release = await occupy(sql)
    break
  }
  expect(driver.stats().pool).toMatchObject({ busy: 1, idle: 0 })
  release()
  await sql`SELECT 1`
  expect(calls('CreateSession')).toHaveLength(1)
})

const nest = (sql) => sql.begin((tx) => tx`SELECT 1`)
async function nestInLoop(sql, rows) {
  for await (const _ of rows) await nest(sql)
}

test.each([
  ['a transaction that has not begun', (sql) => sql.begin(() => nest(sql))],
  ['a transaction', (sql) => sql.begin((tx) => tx`SELECT 1`.then(() => nest(sql)))],
  ['a commit hook', (sql) => sql.begin((tx) => tx.onCommit(() => nest(sql)))],
  ['a loop', (sql) => nestInLoop(sql, sql`SELECT id FROM t`)],
  ['a loop in a transaction', (sql) => sql.begin((tx) => nestInLoop(sql, tx`SELECT id FROM t`))],
])('a wait for a second session inside %s fails rather than hangs', async (name, work) => {
  const { server, sql } = await startClusterWithTable({
    poolOptions: { maxSize: 1, stallTimeoutMs: 30 },
    server: { partRows: 1 },
    rows: 3,
  })
  if (name === 'a loop') server.inject({ method: 'ExecuteQuery', when: { messages: 1 }, delayMs: 2000 })
  await expect(work(sql)).rejects.toThrow(/pool is stalled: all 1 sessions have been held unused for 30 ms/)
  expect(await sql`SELECT 1 AS a`).toEqual([[{ a: 1 }]])
})

test('a slow server does not stall the pool', async () => {
  const { server, sql } = await startClusterWithTable({ poolOptions: { maxSize: 1, stallTimeoutMs: 100 } })
  server.inject({ method: 'ExecuteQuery', delayMs: 250, times: 2 })
  expect(await Promise.all([sql`SELECT 1`, nest(sql), sql`SELECT 1`])).toHaveLength(3)
})
