import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DECODED_SETS } from '../data.mjs'
import { batchSizes, checkedParts } from '../decoding.mjs'
import { median } from '../harness.mjs'
import { rankPeers } from '../peers.mjs'

export const title = 'Decoding in a new process'
export const method = `The data sets of the decoding suite, cut to 60,000 rows. Each client is imported by a new process, which then reads the rows ten times with no warm-up. Our first pass includes compiling the Wasm. A figure is the median of several such processes, started in turn. Iterated rows go to a callback on both sides. Ours come from the decoder as a query uses it, which puts each batch in the memory of the one before; those in fresh memory come from \`decodeResultSet\`. Columns keep every batch until their pass ends, and are compared with the peer's iterated rows. Their limit is a new process that only allocates and fills buffers of the same sizes.`

const PEER = 'ydb-sdk'
const ROWS = 60_000
const ROUNDS = 3
/** Ours are short, and so the more easily disturbed. */
const OUR_RUNS = 2

/** `[first pass, median pass]` in milliseconds. */
function passes(file, client, way) {
  const program = join(import.meta.dirname, '../cold-passes.mjs')
  const times = JSON.parse(execFileSync(process.execPath, [program, file, client, way], { encoding: 'utf8' }))
  return [times[0], median(times)]
}

async function prepare(makeSet, file) {
  const set = makeSet(ROWS)
  // This checks the peers' rows. Its short warm race can put @ydbjs first, which is the slower one in a new process.
  await rankPeers(set)
  const { name, parts } = checkedParts(set)
  writeFileSync(file, Buffer.concat(parts))
  writeFileSync(
    `${file}.json`,
    JSON.stringify({ lengths: parts.map(({ length }) => length), sizes: batchSizes(parts) }),
  )
  return name
}

function compare(name, file, report) {
  const runs = { columns: [], iterated: [], fresh: [], limit: [], theirs: [] }
  for (let round = 0; round < ROUNDS; round++) {
    runs.theirs.push(passes(file, PEER, 'iterated'))
    for (let run = 0; run < OUR_RUNS; run++) {
      for (const way of ['columns', 'iterated', 'fresh']) runs[way].push(passes(file, 'ydb-wasm', way))
      runs.limit.push(passes(file, 'limit', 'columns'))
    }
  }
  for (const [index, when] of ['first pass', 'first ten passes'].entries()) {
    const ms = (key) => median(runs[key].map((run) => run[index]))
    const row = (path, way, rest) =>
      report.versus({
        work: `${name}: ${path}, ${when}`,
        unit: 'ms',
        ours: ms(way),
        peer: PEER,
        theirs: ms('theirs'),
        ...rest,
      })
    const limit = { what: 'filling the memory', figure: ms('limit') }
    row('columns', 'columns', index ? { target: 100, limit: { ...limit, within: 1.5 } } : { limit })
    row('rows iterated', 'iterated', index ? { target: 25, chart: 'Bytes to rows, in a new process' } : {})
    row('rows iterated in fresh memory', 'fresh')
  }
}

export async function run(report) {
  const folder = mkdtempSync(join(tmpdir(), 'ydb-wasm-cold-'))
  const file = join(folder, 'parts')
  try {
    for (const makeSet of Object.values(DECODED_SETS)) compare(await prepare(makeSet, file), file, report)
  } finally {
    rmSync(folder, { recursive: true })
  }
}
