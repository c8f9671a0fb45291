// Seeded mixes of readers, places, modes, faults and ways to stop. SEEDS=2000 runs a long form.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import * as edge from '../../runtimes/edge/index.js'
import * as node from '../../runtimes/node/index.js'
import { startGateway } from '../../tools/gateway/index.js'
import { table } from '../../ts/table/index.js'
import { QUICK, startCluster } from '../support/cluster.js'

const SEEDS = Number(process.env.SEEDS ?? 80)
const ROWS = Array.from({ length: 24 }, (_, id) => ({ id, body: new Uint8Array(5000).fill(id) }))
const METHODS = {
  query: 'ExecuteQuery',
  data: 'ExecuteDataQuery',
  scan: 'StreamExecuteScanQuery',
  scripting: 'StreamExecuteYql',
}
const LEFT = new Error('left')
const ABORTED = new Error('aborted')

const overBatches = (options) => async (query, visit) => {
  for await (const batch of query.batches(options)) for (const row of batch.toArray()) await visit(row)
}
const readers = {
  async rows(query, visit) {
    for await (const row of query) await visit(row)
  },
  forEach: (query, visit) => query.forEach(visit),
  batches: overBatches(),
  reused: overBatches({ reuse: true }),
}

function chooser(seed) {
  let state = seed
  return (choices) => {
    state = (Math.imul(state ^ (state >>> 15), 2246822519) + 0x9e3779b9) >>> 0
    return choices[(state >>> 8) % choices.length]
  }
}

test.each([
  ['native gRPC', node],
  ['the edge', edge],
])(
  'on %s a reader gets a prefix of the rows, and all of them unless it is told',
  async (_name, entry) => {
    const { server, sql: setup, stopRecording } = await startCluster({ server: { partRows: 8 } })
    stopRecording()
    await setup`CREATE TABLE t (id Int32 NOT NULL, body String, PRIMARY KEY (id))`
    await setup`UPSERT INTO t SELECT * FROM AS_TABLE(${ROWS})`
    const gateway = await startGateway({ target: server.connectionString })
    onTestFinished(() => gateway.close())
    const address = entry === edge ? `${gateway.url}${server.database}` : server.connectionString
    const driver = new entry.Driver(address, { retry: QUICK, poolOptions: { maxSize: 2 } })
    const [sql, tables] = [entry.query(driver), table(driver)]
    const once = { retry: { maxAttempts: 1 } }
    const places = {
      alone: (work) => work(sql),
      transaction: (work) => sql.begin(once, work),
      session: (work) => tables.do(once, work),
      tableTransaction: (work) => tables.doTx(once, work),
    }

    for (let seed = 1; seed <= SEEDS; seed++) {
      const choose = chooser(seed)
      const place = choose(['alone', 'alone', ...Object.keys(places)])
      const mode = place === 'alone' ? choose(Object.keys(METHODS)) : place === 'transaction' ? 'query' : 'data'
      const count = choose([3, 24])
      const reader = choose(Object.keys(readers))
      const act = choose(['nothing', 'leave', 'abort', 'abort', 'statement'])
      const at = choose([0, 1, count >> 1, count - 2, count - 1])
      const pace = choose([undefined, undefined, async () => {}, nextTurn])
      const effect = choose([undefined, undefined, undefined, { status: 'UNAVAILABLE' }, { cut: 'stream' }])
      const when = mode === 'data' ? choose(['before', 'after']) : choose(['before', { messages: 1 }, { messages: 2 }])
      const label = JSON.stringify({ seed, place, mode, count, reader, act, at, effect, when })

      const fault = effect && server.inject({ method: METHODS[mode], when, ...effect })
      const controller = new AbortController()
      const seen = []
      const events = []
      let query
      const outcome = await places[place]((client) => {
        query = client`SELECT id, body FROM t WHERE id < ${count} ORDER BY id`.mode(mode).idempotent()
        query.signal(controller.signal)
        for (const event of ['done', 'error']) query.on(event, () => events.push(event))
        return readers[reader](query, (row) => {
          if (seen.push(row) - 1 !== at) return pace?.()
          if (act === 'leave') throw LEFT
          if (act === 'abort') controller.abort(ABORTED)
          return act === 'statement' ? client`SELECT 1`.idempotent() : pace?.()
        })
      }).catch((error) => error)
      fault?.remove()

      // Compared last, so that a row that shares reused memory shows.
      const intact = seen.every(({ id, body }, index) => id === index && Buffer.from(body).equals(ROWS[id].body))
      expect(intact, label).toBe(true)
      if (outcome === undefined) expect([seen.length, events], label).toEqual([count, ['done']])
      if (controller.signal.aborted) expect([outcome, events], label).toEqual([ABORTED, ['error']])
      else if (!effect) expect(outcome, label).toBe(act === 'leave' ? LEFT : undefined)
      expect(query.active, label).toBe(false)
      expect(driver.stats().pool.busy, label).toBe(0)
    }
    // Work that was never ended would hold this up.
    await driver.close({ graceMs: Number.POSITIVE_INFINITY })
  },
  300_000,
)
