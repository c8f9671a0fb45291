// Runs one suite in this process, prints its table and keeps the rows in results/.
import { mkdirSync, writeFileSync } from 'node:fs'
import { Report } from './harness.mjs'
import { markdownTable } from './tables.mjs'

const name = process.argv[2]
const { title, method, run } = await import(`./suites/${name}.mjs`)
const report = new Report()
await run(report)
console.log(`\n## ${title}\n\n${markdownTable(report.rows, { withGoals: true })}`)

const folder = new URL('results/', import.meta.url)
mkdirSync(folder, { recursive: true })
writeFileSync(new URL(`${name}.json`, folder), JSON.stringify({ title, method, rows: report.rows }))
// The official clients leave timers behind.
process.exit(0)
