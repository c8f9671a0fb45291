import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { median } from '../harness.mjs'

export const title = 'Size and import time'
export const method = `A program that makes a driver and runs one query is bundled and minified by esbuild. Its script and Wasm modules are gzipped together at the default level, and 1 kB is 1,000 bytes. Wrangler reports more unless it has \`minify = true\` and \`keep_names = false\`, and counts in KiB. The official SDK does not bundle for Workers, so its figure is a bundle for Node.

Import time runs from before the first \`import()\` of a new Node process to after the last, for the packages that the same program needs. It is the median of processes started in turn.`

const ROOT = join(import.meta.dirname, '../..')
const IMPORT_ROUNDS = 9
const USE = `
const sql = query(new Driver('https://gateway.example/local'))
export default { fetch: async (request) => Response.json(await sql\`SELECT \${request.url}\`) }`

async function gzippedKilobytes(imports, options) {
  const { outputFiles } = await build({
    stdin: { contents: imports + USE, resolveDir: ROOT },
    bundle: true,
    minify: true,
    format: 'esm',
    loader: { '.wasm': 'copy' },
    outdir: 'bundle',
    write: false,
    ...options,
  })
  return gzipSync(Buffer.concat(outputFiles.map(({ contents }) => contents))).length / 1000
}

function importMs(packages) {
  const imports = packages.map((name) => `await import('${name}')`).join('\n')
  const program = `const start = performance.now()\n${imports}\nconsole.log(performance.now() - start)`
  return Number(execFileSync(process.execPath, ['--input-type=module', '-e', program], { cwd: ROOT, encoding: 'utf8' }))
}

export async function run(report) {
  const ours = "import { Driver, query } from 'ydb-wasm'"
  const official = "import { Driver } from '@ydbjs/core'; import { query } from '@ydbjs/query'"
  const worker = await gzippedKilobytes(ours, { conditions: ['workerd', 'worker', 'browser'] })
  const theirs = await gzippedKilobytes(official, { platform: 'node' })
  report.figure({ work: 'query-only Worker, Wasm included, gzipped', unit: 'kB', ours: worker, atMost: 85 })
  report.versus({ work: 'the same, beside a bundle for Node', unit: 'kB', ours: worker, peer: '@ydbjs', theirs })

  const clients = [['ydb-wasm'], ['@ydbjs/core', '@ydbjs/query'], ['ydb-sdk']]
  const rounds = Array.from({ length: IMPORT_ROUNDS }, () => clients.map(importMs))
  const [ms, ydbjs, ydbSdk] = clients.map((_, index) => median(rounds.map((round) => round[index])))
  report.versus({ work: 'import on Node', unit: 'ms', ours: ms, peer: '@ydbjs', theirs: ydbjs, target: 5 })
  report.versus({ work: 'import on Node', unit: 'ms', ours: ms, peer: 'ydb-sdk', theirs: ydbSdk })
}
