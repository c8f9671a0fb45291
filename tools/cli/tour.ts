// What `ydb-wasm demo` shows.
import { randomUUID } from 'node:crypto'
import {
  Driver,
  type DriverOptions,
  type Fragment,
  identifier,
  type QueryClient,
  query,
} from '../../runtimes/node/index.js'
import { platform } from '../../runtimes/node/platform.js'
import { Fields } from '../../ts/base/wire/fields.js'
import { parseConnectionString } from '../../ts/driver/connection-string.js'
import { topic } from '../../ts/topic/index.js'
import type { Transport, TransportTarget } from '../../ts/transport/transport.js'
import { Decimal, decodeResultSet, sumDecimals } from '../../ts/value/index.js'
import { PRINTABLE } from './cells.js'
import { FORMATS } from './formats.js'

const CITIES = ['Berlin', 'Казань', 'São Paulo', '東京', null]
const ROWS_PER_QUERY = 10_000
const MEASURE_MS = 300

const count = (figure: number): string => figure.toLocaleString('en-US', { maximumFractionDigits: 0 })
const since = (start: number): string => `${count(performance.now() - start)} ms`

async function load(sql: QueryClient, table: Fragment, total: number, signal: AbortSignal): Promise<void> {
  const start = performance.now()
  for (let first = 1; first <= total; first += ROWS_PER_QUERY) {
    const rows = Array.from({ length: Math.min(ROWS_PER_QUERY, total - first + 1) }, (_, index) => {
      const id = first + index
      const balance = Decimal.from(`${100 + (id % 9000)}.${String(id % 100).padStart(2, '0')}`)
      return { id, city: CITIES[index % CITIES.length], balance, opened: new Date(Date.UTC(2026, 0, 1, 0, id)) }
    })
    await sql`UPSERT INTO ${table} SELECT * FROM AS_TABLE(${rows})`.idempotent().signal(signal)
  }
  console.log(`Loaded ${count(total)} accounts in ${since(start)}.`)
}

async function moveMoney(sql: QueryClient, table: Fragment, signal: AbortSignal): Promise<void> {
  const amount = Decimal.from('0.000000001')
  await sql.begin({ signal }, async (tx) => {
    const [[from, to]] = await tx<[{ balance: Decimal }]>`SELECT id, balance FROM ${table} WHERE id <= 2 ORDER BY id`
    await tx`UPSERT INTO ${table} (id, balance) VALUES (1, ${from.balance.sub(amount)}), (2, ${to.balance.add(amount)})`
  })
  console.log(`Moved ${amount} from account 1 to account 2 in a transaction:\n`)
  const firstRows = sql`SELECT id, city, balance, opened FROM ${table} ORDER BY id LIMIT 5`.decode(PRINTABLE)
  console.log(FORMATS.table(['id', 'city', 'balance', 'opened'])((await firstRows.values().signal(signal))[0]))
}

async function streamBack(sql: QueryClient, table: Fragment, signal: AbortSignal): Promise<void> {
  const start = performance.now()
  let rows = 0
  let total = Decimal.from(0, 35, 9)
  for await (const batch of sql<[{ balance: Decimal | null }]>`SELECT * FROM ${table}`.signal(signal).batches()) {
    rows += batch.length
    total = total.add(sumDecimals(batch.column('balance')) ?? 0n)
  }
  console.log(
    `Streamed ${count(rows)} rows back in ${since(start)}, server included. Their balances add up to ${total}.`,
  )
}

/** Decodes the result sets of the recorded responses again and again, so that the server's time is left out. */
function measureDecoding(responses: readonly Uint8Array[]): void {
  const resultSets = responses.map((part) => new Fields(part).message(4)).filter((bytes) => bytes !== undefined)
  const rowsPerSecond = (countRows: (resultSet: Uint8Array) => number): string => {
    const start = performance.now()
    let rows = 0
    while (performance.now() - start < MEASURE_MS) for (const resultSet of resultSets) rows += countRows(resultSet)
    return count((rows * 1000) / (performance.now() - start))
  }
  const columns = rowsPerSecond((resultSet) => decodeResultSet(resultSet).length)
  const objects = rowsPerSecond((resultSet) => decodeResultSet(resultSet).toArray().length)
  console.log(`Decode speed in WebAssembly: ${columns} rows/s to columns, ${objects} rows/s to row objects.`)
}

async function topicRoundTrip(driver: Driver, path: string, signal: AbortSignal): Promise<void> {
  const topics = topic(driver)
  await topics.create(path, { consumers: [{ name: 'demo' }] })
  try {
    await using writer = topics.createWriter({ topic: path })
    await writer.writeWithAck('account 1 paid account 2')
    await using reader = topics.createReader({ topic: path, consumer: 'demo' })
    for await (const [message] of reader.read({ limit: 1, signal })) {
      await reader.commit(message)
      console.log(`Wrote to a topic, read back and committed: "${new TextDecoder().decode(message.payload)}".`)
      break
    }
  } finally {
    await topics.drop(path)
  }
}

export async function tour(address: string, options: DriverOptions, rows: number, signal: AbortSignal): Promise<void> {
  const { protocol, target, database } = parseConnectionString(address)
  const network = platform.network(options, undefined)
  let recorded: Uint8Array[] | undefined
  const recordingTransport = (node: TransportTarget): Transport => {
    const inner = network.createTransport(protocol, node)
    return {
      async *call(call) {
        for await (const message of inner.call(call)) {
          if (call.method.endsWith('/ExecuteQuery')) recorded?.push(message)
          yield message
        }
      },
      close: () => inner.close?.(),
    }
  }
  await using driver = new Driver(address, { ...options, transport: recordingTransport })
  const sql = query(driver)
  await driver.ready(signal)
  console.log(
    `Connected to ${database} at ${target.host}:${target.port} over ${protocol === 'grpc' ? 'gRPC' : 'gRPC-web'}.`,
  )

  const name = `ydb_wasm_demo_${randomUUID().slice(0, 8)}`
  const table = identifier(name)
  await sql`CREATE TABLE ${table} (id Int32 NOT NULL, city Utf8, balance Decimal(22,9), opened Timestamp, PRIMARY KEY (id))`
  try {
    await load(sql, table, rows, signal)
    await moveMoney(sql, table, signal)
    recorded = []
    await streamBack(sql, table, signal)
    measureDecoding(recorded)
    await topicRoundTrip(driver, `${name}_events`, signal)
  } finally {
    await sql`DROP TABLE ${table}`
    console.log(`Dropped ${name}.`)
    await network.close()
  }
}
