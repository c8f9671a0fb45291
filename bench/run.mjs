// `npm run bench [-- suite ...]` runs the named suites, or all, each in a fresh process.
// Once every suite has a result, it rewrites docs/performance.md and its chart.
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { writePage } from './page.mjs'

/** These lead the page; the others follow by name. */
const HEADLINES = ['queries', 'cold', 'decode', 'encode']

const onDisk = readdirSync(join(import.meta.dirname, 'suites')).map((file) => file.replace(/\.mjs$/, ''))
const all = [...new Set([...HEADLINES, ...onDisk])]
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all
const unknown = chosen.find((name) => !all.includes(name))
if (unknown) throw new Error(`Unknown suite "${unknown}". The suites are ${all.join(', ')}.`)

for (const name of chosen) {
  execFileSync(process.execPath, ['--expose-gc', join(import.meta.dirname, 'suite.mjs'), name], { stdio: 'inherit' })
}
if (all.every((name) => existsSync(join(import.meta.dirname, `results/${name}.json`)))) writePage(all)
