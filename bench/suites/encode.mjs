import { deepStrictEqual } from 'node:assert'
import { encodeValue } from 'ydb-wasm/value'
import { DATA_SETS } from '../data.mjs'
import { fastest, race } from '../harness.mjs'
import { rowEncoders } from '../peers.mjs'

export const title = 'Encoding parameters'
export const method = `From 10,000 row objects of each decoding data set to the bytes of one \`List<Struct>\` parameter. This client gets the plain rows, infers their type and checks every cell. The official clients are told the column types. The bytes of all three are checked to be equal.`

const ROWS = 10_000

/** The types that plain values take: only a wrapper or a declared type gives an unsigned integer or a Float. */
function inferredColumns(columns) {
  const inferred = { Uint64: 'Int64', Uint32: 'Int32', Float: 'Double' }
  return Object.fromEntries(Object.entries(columns).map(([name, type]) => [name, inferred[type] ?? type]))
}

export async function run(report) {
  for (const [name, makeSet] of Object.entries(DATA_SETS)) {
    const { columns, rows: all } = makeSet(ROWS)
    const rows = all.splice(0).slice(0, ROWS)
    const contenders = { ours: () => encodeValue(rows) }
    for (const [peer, prepare] of Object.entries(rowEncoders)) {
      contenders[peer] = prepare(inferredColumns(columns), rows)
      deepStrictEqual(
        Buffer.compare(contenders[peer](), contenders.ours()),
        0,
        `${peer} encodes ${name} rows differently`,
      )
    }
    const { ours, ...peers } = await race(contenders, { rounds: 5, warmups: 1, minMs: 100 })
    const [faster] = fastest(peers)
    for (const [peer, theirs] of Object.entries(peers)) {
      const main = peer === faster && { target: 5 }
      report.versus({ work: `${name}: 10,000 rows as a parameter`, unit: 'ms', ours, peer, theirs, ...main })
    }
  }
}
