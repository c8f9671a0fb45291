import { equal } from 'node:assert'
import { compare, startClient } from '../client-process.mjs'
import { DATA_SETS } from '../data.mjs'
import { startReplayServer } from '../replay-server.mjs'

export const title = 'Queries over gRPC'
export const method = `Figures are the client's CPU time, with row counts and last rows checked. The large SELECT is 100,000 rows of each data set in parts of 10,000. The one-row queries have one parameter and 64 in flight; this client runs them with discovery, balancing and retries on, as by default. The limit is a bare \`node:http2\` client that sends prepared bytes, with no YDB header, and drops the answer.

Reused batches are a million rows, decoded to columns and counted; no official client has them. Before each \`forEach\` a transaction runs, after which \`AsyncLocalStorage\` hooks every promise in the process. The peer reads as it always does.

The streaming rows are fresh processes that read mixed rows with \`for await\` and sleep for a millisecond after every 2,000. Memory is the peak resident size of the whole process.`

const OFFICIAL = ['ydb-sdk', '@ydbjs']

async function stream(port, rows) {
  const client = await startClient('ydb-wasm', port)
  const figures = await client.run({ job: 'scan', table: 'mixed', rows, pauseEvery: 2000 })
  client.close()
  equal(Number.parseInt(figures.output, 10), rows)
  return figures
}

export async function run(report) {
  const server = await startReplayServer()
  const start = (name) => startClient(name, server.port)
  const [bare, ...clients] = await Promise.all(['bare', 'ydb-wasm', ...OFFICIAL].map(start))

  // Enough for every round to hold its share of full garbage collections.
  const queries = 15_000
  const { ours, peer, theirs, limit } = await compare([...clients, bare], { job: 'lookUp', queries }, 5)
  const perQuery = (ms) => (ms * 1000) / queries
  report.versus({
    work: 'one-row queries, CPU for each',
    unit: 'µs',
    ours: perQuery(ours),
    peer,
    theirs: perQuery(theirs),
    limit: { ...limit, figure: perQuery(limit.figure), within: 1.4 },
    chart: 'One-row queries over gRPC',
  })

  const tables = Object.keys(DATA_SETS)
  for (const table of tables) {
    const rows = 1_000_000
    const check = ({ name }, output) => name === 'bare' || equal(Number.parseInt(output, 10), rows)
    const { ours, limit } = await compare([clients[0], bare], { job: 'countRows', table, rows }, 7, check)
    report.figure({
      work: `${table}: a million rows, reused batches`,
      unit: 'ms',
      ours,
      limit: { ...limit, within: 2.5 },
    })
  }
  for (const table of tables) {
    const figures = await compare(clients, { job: 'scan', table, rows: 100_000 }, 5)
    report.versus({ work: `${table}: large SELECT, rows iterated`, unit: 'ms', target: 5, ...figures })
  }
  // These come last, since a transaction changes its process for good.
  for (const table of tables) {
    const figures = await compare(clients.slice(0, 2), { job: 'forEachAfterTransaction', table, rows: 100_000 }, 5)
    const work = `${table}: large SELECT, forEach after a transaction`
    report.versus({ work, unit: 'ms', target: 20, chart: 'Large SELECT over gRPC, to rows', ...figures })
  }
  for (const client of [bare, ...clients]) client.close()

  const small = await stream(server.port, 1_000_000)
  const large = await stream(server.port, 10_000_000)
  report.figure({ work: 'streaming 1 million rows: peak memory', unit: 'MB', ours: small.peakMb })
  report.figure({ work: 'streaming 10 million rows: peak memory', unit: 'MB', ours: large.peakMb, atMost: 200 })
  report.figure({
    work: 'CPU for 10 million rows, over that for 1 million',
    unit: 'times',
    ours: large.cpuMs / small.cpuMs,
    atMost: 10,
  })
  server.close()
}
