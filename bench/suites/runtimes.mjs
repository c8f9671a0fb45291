import { execFileSync } from 'node:child_process'
import { join } from 'node:path'

export const title = 'Deno and Bun'
export const method = `The numeric and mixed data sets of the decoding suite, in one process for each runtime and set. The peer is chosen on each runtime, and is checked and compared as in that suite.`

const ROOT = join(import.meta.dirname, '../..')
const RUNTIMES = { Deno: ['deno', 'run', '--allow-all', '--no-lock', '--v8-flags=--expose-gc'], Bun: ['bun'] }

export function run(report) {
  const options = { cwd: ROOT, encoding: 'utf8', env: { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' } }
  for (const [runtime, [program, ...flags]] of Object.entries(RUNTIMES)) {
    for (const set of ['numeric', 'mixed']) {
      const args = [...flags, 'bench/runtime-decoding.mjs', set]
      const { peer, ms } = JSON.parse(execFileSync(join(ROOT, 'node_modules/.bin', program), args, options))
      const row = (path, ours, theirs, target) =>
        report.versus({ work: `${runtime}, ${set}: ${path}`, unit: 'ms', ours, peer, theirs, target })
      row('to columns', ms.columns, ms.peerIterated, 30)
      row('rows, iterated', ms.iterated, ms.peerIterated)
      row('rows, all kept', ms.kept, ms.peerKept, 4)
    }
  }
}
