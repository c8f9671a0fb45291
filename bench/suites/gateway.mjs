import { deepStrictEqual } from 'node:assert'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { Driver, query } from 'ydb-wasm'
import { ALLOCATING, race } from '../harness.mjs'
import { startReplayServer } from '../replay-server.mjs'

export const title = 'Through the gateway'
export const method = `The gateway is a third process on the same cores. Figures are elapsed time, beside the same client on native gRPC. The large SELECT is 300,000 rows in parts of 10,000; columns cost the client least, so they show the gateway's share most. Row counts and last rows are checked equal.`

const ROWS = 300_000
const SMALL_QUERIES = 200

async function gatewayProcess(target) {
  const program = `
    import { startGateway } from '${import.meta.resolve('ydb-wasm/gateway')}'
    process.on('disconnect', () => process.exit())
    process.send((await startGateway({ target: '${target}' })).url)`
  const stdio = ['ignore', 'inherit', 'inherit', 'ipc']
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], { stdio })
  const [url] = await once(child, 'message')
  return { url, close: () => child.kill() }
}

const READERS = {
  async 'to columns'(select) {
    let count = 0
    let last
    for await (const batch of select.batches()) {
      count += batch.length
      last = batch.columns.map(({ name }) => batch.column(name).values)
    }
    return [count, last]
  },
  async 'rows, iterated'(select) {
    let count = 0
    let last
    for await (last of select) count++
    return [count, last]
  },
}

export async function run(report) {
  const server = await startReplayServer()
  const gateway = await gatewayProcess(server.connectionString)
  const drivers = [new Driver(`${gateway.url}/local`), new Driver(server.connectionString)]
  const [web, native] = drivers.map((driver) => query(driver))

  async function compare(work, read, target) {
    deepStrictEqual(await read(web), await read(native))
    const ms = await race({ web: () => read(web), native: () => read(native) }, { ...ALLOCATING, rounds: 7 })
    report.versus({ work, unit: 'ms', ours: ms.web, peer: 'native gRPC', theirs: ms.native, target })
  }

  for (const set of ['numeric', 'mixed']) {
    for (const [form, read] of Object.entries(READERS)) {
      await compare(`large SELECT, ${set}: ${form}`, (sql) => read(sql(`SELECT * FROM ${set} LIMIT ${ROWS};`)), 0.5)
    }
  }
  await compare(
    `${SMALL_QUERIES} one-row queries, one at a time`,
    async (sql) => {
      let last
      for (let i = 0; i < SMALL_QUERIES; i++) last = await sql`SELECT * FROM mixed LIMIT 1;`
      return last
    },
    0.4,
  )

  await Promise.all(drivers.map((driver) => driver.close()))
  gateway.close()
  server.close()
}
