// Nothing in the background joins the transaction of whoever happened to start it.
import { expect, test, vi } from 'vitest'
import { Http2Transport } from '../../runtimes/node/http2/transport.js'
import { coreOf } from '../../ts/driver/driver.js'
import { enclosingTransaction } from '../../ts/query/ambient.js'
import { failureOf, startCluster, startClusterWithTable } from '../support/cluster.js'

test('outsideTransaction keeps queries and timers out, wherever they are started', async () => {
  const { sql, counters } = await startClusterWithTable({ rows: 5 })
  const set = (id) => sql`UPDATE t SET n = 1 WHERE id = ${id}`
  let later
  const rolledBack = sql.begin(async (tx) => {
    await sql.outsideTransaction(() => set(1))
    await sql.outsideTransaction(() => sql.outsideTransaction(async () => await set(2)))
    later = sql.outsideTransaction(() => new Promise((resolve) => setTimeout(() => resolve(set(3)), 200)))
    await sql.outsideTransaction(() => tx`UPDATE t SET n = 1 WHERE id = 4`)
    await set(5)
    throw new Error('undo')
  })
  await expect(rolledBack).rejects.toThrow('undo')
  await later
  expect(await counters()).toEqual([1, 1, 1, 0, 0])
  expect(sql.outsideTransaction(() => 7)).toBe(7)
})

test('a transaction begun outside is joined as usual', async () => {
  const { sql, counters } = await startClusterWithTable()
  await sql.begin(() =>
    sql.outsideTransaction(() => {
      const madeEarlier = sql`UPDATE t SET n = 1`
      return failureOf(sql.begin(async () => Promise.reject(await madeEarlier)))
    }),
  )
  expect(await counters()).toEqual([0, 0])
})

test('hooks, token sources, transports and timers see no transaction', async () => {
  const seen = new Map()
  let driver
  const note = (name) => void seen.set(name, seen.get(name) || enclosingTransaction(coreOf(driver)) !== undefined)
  const names = ['call', 'pool', 'session', 'query', 'transaction', 'retry', 'discovery']
  const hooks = Object.fromEntries(names.map((name) => [name, () => note(name) ?? (() => note(`${name} end`))]))
  const transport = (target) => {
    const real = new Http2Transport(target, {})
    return { call: (call) => note('transport') ?? real.call(call), close: () => real.close() }
  }
  const cluster = await startCluster({
    hooks,
    transport,
    credentialsProvider: { getToken: async () => note('token') ?? '' },
    retry: { onRetry: () => note('onRetry') },
    poolOptions: { idleTimeoutMs: 50 },
    discovery: { intervalMs: 50 },
  })
  const { server, sql } = cluster
  driver = cluster.driver
  await sql.begin(async () => {
    await sql`SELECT 1`
    server.inject({ method: 'WhoAmI', status: 'UNAVAILABLE' })
    await driver.whoAmI()
    await sql.begin((inner) => inner`SELECT 2`)
    await vi.waitFor(() => expect(seen.has('session end')).toBe(true), 10_000)
  })
  expect([...seen.keys()]).toEqual(expect.arrayContaining([...names, 'transport', 'token', 'onRetry']))
  expect([...seen].filter(([, joined]) => joined)).toEqual([])
})
