import { deepStrictEqual, equal } from 'node:assert'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import Papa from 'papaparse'
import { Driver } from 'ydb-wasm'
import { table } from 'ydb-wasm/table'
import { DATA_SETS } from '../data.mjs'
import { median } from '../harness.mjs'
import { startReplayServer } from '../replay-server.mjs'

export const title = 'Importing CSV from the command line'
export const method = `\`ydb-wasm import\` loads a CSV file into a replaying server, which checks every row's bytes. Figures are the CPU time of a fresh process, start-up included, as the median of three. The limit only streams the file through the same parser, Papa Parse.`

const ROOT = join(import.meta.dirname, '../..')
const [FEW, MANY] = [100_000, 1_000_000]
const ROUNDS = 3

const REPORT_USAGE = `import { writeSync } from 'node:fs'
process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())))`

const PARSE_ONLY = `let rows = -1
require('papaparse').parse(require('node:fs').createReadStream(process.argv[1], 'utf8'), {
  chunk: ({ data }) => { rows += data.length },
  complete: () => console.log(rows),
})`

async function measure(args) {
  const hook = `--import=data:text/javascript,${encodeURIComponent(REPORT_USAGE)}`
  const child = spawn(process.execPath, [hook, ...args], { cwd: ROOT, stdio: ['ignore', 'pipe', 'inherit', 'pipe'] })
  const [output, usage, [code]] = await Promise.all([text(child.stdout), text(child.stdio[3]), once(child, 'exit')])
  equal(code, 0)
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(usage)
  return { output, cpuMs: (userCPUTime + systemCPUTime) / 1000, peakMb: maxRSS / 1024 }
}

/** Writes `count` rows, which repeat the data set, and gives what the server makes of them as objects. */
async function prepare(server, { name, columns, rows }, count, path) {
  const runs = Array.from({ length: Math.ceil(count / rows.length) }, (_, run) =>
    rows.slice(0, count - run * rows.length),
  )
  writeFileSync(path, `${Object.keys(columns)}\n`)
  const csvOf = (run) => Buffer.from(`${Papa.unparse(run, { header: false, newline: '\n' })}\n`)
  const whole = csvOf(runs[0])
  for (const run of runs) appendFileSync(path, run.length === runs[0].length ? whole : csvOf(run))
  const driver = new Driver(server.connectionString)
  await table(driver).bulkUpsert(name, runs, { columns: Object.keys(columns) })
  await driver.close()
  return server.upserted()
}

async function compare(server, set, count, path) {
  const expected = await prepare(server, set, count, path)
  equal(expected.rows, count)
  const imports = []
  const parses = []
  for (let round = 0; round < ROUNDS; round++) {
    imports.push(await measure(['dist/tools/cli/main.js', 'import', set.name, path, '-c', server.connectionString]))
    deepStrictEqual(await server.upserted(), expected)
    if (count < MANY) continue
    parses.push(await measure(['-e', PARSE_ONLY, path]))
    equal(Number(parses[round].output), count)
  }
  const [importMs, parseMs] = [imports, parses].map((runs) => median(runs.map(({ cpuMs }) => cpuMs)))
  const peakMb = Math.max(...imports.map((run) => run.peakMb))
  return { importMs, parseMs, peakMb, fileMb: Math.round(statSync(path).size / 2 ** 20) }
}

export async function run(report) {
  const server = await startReplayServer()
  const folder = mkdtempSync(join(tmpdir(), 'ydb-wasm-'))
  try {
    for (const name of ['cities', 'mixed']) {
      const set = DATA_SETS[name]()
      const path = join(folder, `${name}.csv`)
      const few = await compare(server, set, FEW, path)
      const { importMs, parseMs, peakMb, fileMb } = await compare(server, set, MANY, path)
      const work = `a million rows of ${name} (${fileMb} MB)`
      report.figure({ work, unit: 'ms', ours: importMs, limit: { what: 'parsing alone', figure: parseMs, within: 2 } })
      report.figure({ work: `${work}, against 100,000 rows`, unit: 'times', ours: importMs / few.importMs, atMost: 10 })
      report.figure({ work: `${work}: peak memory`, unit: 'MB', ours: peakMb, atMost: 250 })
    }
  } finally {
    server.close()
    rmSync(folder, { recursive: true })
  }
}
