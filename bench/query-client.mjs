// One client in a process of its own, so that its CPU time and memory are its alone.
// It takes `<client> <port>`, then runs each job that its parent sends and answers with the figures.
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'
import { cpuClock } from './harness.mjs'

const IN_FLIGHT = 64
/** Of the sizes from 100 to 30,000 rows that were tried, this one costs ydb-sdk the least. */
const SDK_UPSERT_ROWS = 5000
const UPSERTS_IN_FLIGHT = 4
const ONE_ROW = 'SELECT * FROM mixed WHERE id = $id LIMIT 1;'

/**
 * Each gives `scan(text, take)`, which calls `take` with every row, and `lookUp(id)`, which gives one row.
 * Those with a table client also give `upsert(dataSet, rows)` and `readTable(name, limit, take)`.
 */
const clients = {
  async 'ydb-wasm'(address) {
    const { Driver, query } = await import('ydb-wasm')
    const { table } = await import('ydb-wasm/table')
    const driver = new Driver(`${address}/local`)
    const sql = query(driver, { poolOptions: { maxSize: IN_FLIGHT } })
    return {
      async scan(text, take) {
        for await (const row of sql(text)) {
          const pause = take(row)
          if (pause) await pause
        }
      },
      forEach: (text, take) => sql(text).forEach(take),
      async countRows(text) {
        let count = 0
        for await (const batch of sql(text).batches({ reuse: true })) count += batch.length
        return count
      },
      transact: () => sql.begin(() => {}),
      lookUp: async (id) => (await sql(ONE_ROW, { id }))[0][0],
      upsert: ({ name }, rows) => table(driver).bulkUpsert(name, rows, { concurrency: UPSERTS_IN_FLIGHT }),
      async readTable(name, limit, take) {
        for await (const row of table(driver).readTable(name, { limit })) {
          const pause = take(row)
          if (pause) await pause
        }
      },
    }
  },

  /** The least that a client on node:http2 can do: it sends prepared bytes and drops those of the answer. */
  async bare(address) {
    const { connect } = await import('node:http2')
    const session = connect(address.replace('grpc', 'http'), { settings: { initialWindowSize: 2 ** 23 } })
    await once(session, 'connect')
    session.setLocalWindowSize(2 ** 24)
    const headers = {
      ':method': 'POST',
      ':path': '/Ydb.Query.V1.QueryService/ExecuteQuery',
      'content-type': 'application/grpc',
      te: 'trailers',
    }
    const frameOf = (text) => Buffer.from([0, 0, 0, 0, text.length, ...Buffer.from(text)])
    const send = (request) =>
      new Promise((resolve, reject) => {
        let bytes = 0
        session
          .request(headers)
          .on('data', (chunk) => {
            bytes += chunk.length
          })
          .on('trailers', (trailers) => trailers['grpc-status'] === '0' || reject(new Error(trailers['grpc-message'])))
          .on('end', () => resolve(bytes))
          .on('error', reject)
          .end(request)
      })
    const oneRow = frameOf(ONE_ROW)
    return { countRows: (text) => send(frameOf(text)), lookUp: () => send(oneRow) }
  },

  async '@ydbjs'(address) {
    const [{ Driver }, { query }, { fromJs }] = await Promise.all(
      ['core', 'query', 'value'].map((name) => import(`@ydbjs/${name}`)),
    )
    const driver = new Driver(`${address}/local`, { 'ydb.sdk.application': '@ydbjs' })
    await driver.ready()
    const sql = query(driver)
    return {
      async scan(text, take) {
        for (const row of (await sql(text))[0]) take(row)
      },
      lookUp: async (id) => (await sql(ONE_ROW).parameter('id', fromJs(id)))[0][0],
    }
  },

  async 'ydb-sdk'(address) {
    const { AnonymousAuthService, Driver, ReadTableSettings, TypedData, TypedValues } = createRequire(import.meta.url)(
      'ydb-sdk',
    )
    const { sdkRowType } = await import('./sdk-types.mjs')
    const poolSettings = { maxLimit: IN_FLIGHT }
    const driver = new Driver({
      endpoint: address,
      database: '/local',
      authService: new AnonymousAuthService(),
      poolSettings,
    })
    await driver.ready(10_000)
    const scan = (text, take, parameters) =>
      driver.queryClient.do({
        async fn(session) {
          const result = await session.execute({ text, parameters })
          for await (const resultSet of result.resultSets) for await (const row of resultSet.rows) take(row)
          await result.opFinished
        },
      })
    return {
      scan,
      async lookUp(id) {
        const rows = []
        await scan(`DECLARE $id AS Int32;\n${ONE_ROW}`, (row) => rows.push(row), { $id: TypedValues.int32(id) })
        return rows[0]
      },
      async upsert({ name, columns }, rows) {
        const rowType = sdkRowType(columns)
        let next = 0
        const worker = async (session) => {
          while (next < rows.length) {
            next += SDK_UPSERT_ROWS
            await session.bulkUpsert(name, TypedValues.list(rowType, rows.slice(next - SDK_UPSERT_ROWS, next)))
          }
        }
        await Promise.all(Array.from({ length: UPSERTS_IN_FLIGHT }, () => driver.tableClient.withSession(worker)))
      },
      readTable: (name, limit, take) =>
        driver.tableClient.withSession((session) =>
          session.streamReadTable(
            name,
            ({ resultSet }) => TypedData.createNativeObjects(resultSet).forEach(take),
            new ReadTableSettings().withRowLimit(limit),
          ),
        ),
    }
  },
}

/** With `pauseEvery`, the consumer sleeps for a millisecond after that many rows. */
async function consume(read, pauseEvery) {
  let count = 0
  let last
  await read((row) => {
    last = row
    count++
    return pauseEvery && count % pauseEvery === 0 ? sleep(1) : undefined
  })
  return { count, last }
}

let cities

const jobs = {
  scan: ({ scan }, { table, rows, pauseEvery }) =>
    consume((take) => scan(`SELECT * FROM ${table} LIMIT ${rows};`, take), pauseEvery),

  /** A client without `forEach` reads as it always does. */
  async forEachAfterTransaction({ scan, forEach = scan, transact }, { table, rows }) {
    await transact?.()
    return consume((take) => forEach(`SELECT * FROM ${table} LIMIT ${rows};`, take))
  },

  async countRows({ countRows }, { table, rows }) {
    return { count: await countRows(`SELECT * FROM ${table} LIMIT ${rows};`), last: {} }
  },

  readTable: ({ readTable }, { table, rows, pauseEvery }) =>
    consume((take) => readTable(table, rows, take), pauseEvery),

  async upsertCities({ upsert }) {
    cities ??= (await import('./data.mjs')).cityRows()
    await upsert(cities, cities.rows)
    return { count: cities.rows.length, last: {} }
  },

  async upsertStream({ upsert }, { rows }) {
    async function* generate() {
      for (let id = 0; id < rows; id++) {
        yield { id, name: `Город ${id}`, lat: id / 7, lng: -id / 3, country: 'NL', admin1: '07', admin2: null }
      }
    }
    return { count: (await upsert({ name: 'cities' }, generate())).rows, last: {} }
  },

  async lookUp({ lookUp }, { queries }) {
    let count = 0
    let last
    const worker = async () => {
      while (count < queries) last = await lookUp(++count)
    }
    await Promise.all(Array.from({ length: IN_FLIGHT }, worker))
    return { count, last }
  },
}

const [name, port] = process.argv.slice(2)
const client = await clients[name](`grpc://127.0.0.1:${port}`)
process.on('disconnect', () => process.exit())
process.on('message', async ({ job, ...settings }) => {
  const start = cpuClock()
  const { count, last } = await jobs[job](client, settings)
  const cpuMs = cpuClock() - start
  // ydb-sdk gives 64-bit integers as Long objects, so rows are compared as text.
  const cells = Object.entries(last).map(
    ([column, cell]) => `${column}=${cell instanceof Date ? cell.getTime() : cell}`,
  )
  process.send({ cpuMs, output: `${count} ${cells}`, peakMb: process.resourceUsage().maxRSS / 1024 })
})
process.send('ready')
