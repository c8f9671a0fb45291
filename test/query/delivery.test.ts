import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test, vi } from 'vitest'
import { GrpcCode, StatusCode, YDBError } from '../../runtimes/node/index.js'
import { failureOf, startClusterWithTable } from '../support/cluster.js'

const options = { rows: 100, server: { partRows: 10 }, poolOptions: { maxSize: 1 } }
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1)

describe('forEach', () => {
  test.each(['query', 'data', 'scan', 'scripting'])('gives every row in order in %s mode', async (mode) => {
    const { sql } = await startClusterWithTable(options)
    const rows = []
    await sql`SELECT id, CAST(id AS String) AS b FROM t ORDER BY id`.mode(mode).forEach((row) => void rows.push(row))
    expect(rows.map(({ id }) => id)).toEqual(upTo(100))
    // Bytes must not be views of the memory that later batches have used.
    expect(rows.map(({ b }) => Number(Buffer.from(b).toString()))).toEqual(upTo(100))
  })

  test('makes no promise for a row', async () => {
    const { sql } = await startClusterWithTable(options)
    const turns = []
    let turn = 0
    await sql`SELECT id FROM t`.values().forEach(() => {
      turns.push(turn)
      queueMicrotask(() => turn++)
    })
    expect(new Set(turns).size).toBe(10)
  })

  test.each([false, true])('waits for a promise, which may run statements (in a transaction: %s)', async (inside) => {
    const { sql, counters } = await startClusterWithTable({ ...options, rows: 30 })
    let running = 0
    const loop = () =>
      sql`SELECT id FROM t`.forEach(async ({ id }) => {
        expect(running++).toBe(0)
        await sql`UPDATE t SET n = ${id} WHERE id = ${id}`
        running--
      })
    await (inside ? sql.begin(loop) : loop())
    expect(await counters()).toEqual(upTo(30))
  })

  test("ends with the callback's error, which is never retried and costs no transaction", async () => {
    const { server, sql, calls, counters } = await startClusterWithTable(options)
    const thrown = new YDBError(StatusCode.UNAVAILABLE)
    const callback = vi.fn(() => {
      throw thrown
    })
    server.inject({ method: 'ExecuteQuery', when: { messages: 1 }, delayMs: 60_000 })
    expect(await failureOf(sql`SELECT id FROM t`.forEach(callback))).toBe(thrown)
    await sql.begin(async (tx) => {
      expect(await failureOf(tx`SELECT id FROM t`.forEach(async () => callback()))).toBe(thrown)
      await tx`UPDATE t SET n = 1`
    })
    expect(callback).toHaveBeenCalledTimes(2)
    const [cut, next] = calls('ExecuteQuery').map(({ request }) => request.sessionId)
    expect(next).not.toBe(cut)
    expect(await counters()).toContain(1)
  })

  test.each([3, 100])('stops at the row that cancels it: %i', async (last) => {
    const { sql } = await startClusterWithTable(options)
    const query = sql`SELECT id FROM t ORDER BY id`
    const seen = []
    const reading = query.forEach(({ id }) => {
      if (seen.push(id) === last) query.cancel()
    })
    expect(await failureOf(reading)).toMatchObject({ name: 'AbortError' })
    expect(seen).toEqual(upTo(last))
  })

  test('fails at its time limit although the callback never answers', async () => {
    const { sql } = await startClusterWithTable(options)
    const reading = sql`SELECT id FROM t`.timeout(1000).forEach(async () => await new Promise(() => {}))
    expect(await failureOf(reading)).toMatchObject({ name: 'TimeoutError' })
  })

  test('refuses what is no function, and sends nothing', async () => {
    const { sql, calls } = await startClusterWithTable()
    await expect(sql`SELECT 1`.forEach()).rejects.toThrow(/takes a function/)
    expect(calls()).toEqual([])
  })
})

test('a reused batch is valid until the next is asked for, and throws after that', async () => {
  const { sql } = await startClusterWithTable(options)
  const batches = []
  const ids = []
  for await (const batch of sql`SELECT id FROM t ORDER BY id`.batches({ reuse: true })) {
    // By now the later parts have arrived, and must not have been decoded over this one.
    await sql`SELECT 1`
    ids.push(...batch.column('id').values)
    batches.push(batch)
  }
  expect(ids).toEqual(upTo(100))
  for (const batch of batches) expect(() => batch.toArray()).toThrow(TypeError)
})

test('rows that arrived before a failure are read before it, by a slow reader too', async () => {
  const { server, driver, sql } = await startClusterWithTable(options)
  server.inject({ method: 'ExecuteQuery', when: { messages: 3 }, status: 'BAD_SESSION' })
  const seen = []
  const reading = sql`SELECT id FROM t ORDER BY id`.forEach(async ({ id }) => {
    seen.push(id)
    await vi.waitFor(() => expect(driver.stats().pool.busy).toBe(0))
  })
  expect(await failureOf(reading)).toMatchObject({ code: StatusCode.BAD_SESSION })
  expect(seen).toEqual(upTo(30))
  expect(driver.stats().pool.idle).toBe(0)
})

test('a call that is repeated with a fresh token still waits for its reader', async () => {
  let tokens = 0
  const credentialsProvider = () => ({ token: `t${++tokens}`, expiresAt: Infinity })
  const { server, driver, sql } = await startClusterWithTable({ ...options, credentialsProvider })
  server.inject({ method: 'ExecuteQuery', grpcCode: GrpcCode.UNAUTHENTICATED })
  // More than the transport's window, so that the server cannot finish before the reader.
  const batches = sql`SELECT id, ${'x'.repeat(200_000)} AS text FROM t`.batches()
  await batches.next()
  await sleep(1000)
  expect([tokens, driver.stats().pool.busy]).toEqual([2, 1])
  await batches.return()
})
