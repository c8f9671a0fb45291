import { strictEqual } from 'node:assert'
import { execFileSync } from 'node:child_process'
import { decodeResultSet, sumDecimals } from 'ydb-wasm/value'
import { dataSet, resultSetOf, seededRandom } from '../data.mjs'
import { ALLOCATING, race } from '../harness.mjs'
import { parseWithYdbSdk } from '../peers.mjs'

export const title = 'Summing a Decimal column'
export const method = `From the bytes of response parts to the exact sum of 100,000 \`Decimal(22,9)\` cells, a tenth of them negative. There are three ways to decode to bigint and add. ydb-sdk's protobuf decoder is the only one from another library, as @ydbjs cannot read Decimal. The other two share this client's decoder, which is most of the time of the sum: its rows, adding each cell's \`units\`, and its columns, joining each cell's two halves into a bigint. The sums are checked against the source.

Every batch owns a new buffer. A loop that makes no other garbage has them freed some 30 MB at a time, glibc gives that back to the system, and the next batches fault it in again, which is slow in a virtual machine. The last rows come from a process started with \`MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432\`, which prevents that.`

const decode = (part) => decodeResultSet(resultSetOf(part)).column('price')

function addHalves(parts) {
  let sum = 0n
  for (const part of parts) {
    const { values, length } = decode(part)
    const lows = new BigUint64Array(values.buffer, values.byteOffset, length * 2)
    const highs = new BigInt64Array(values.buffer, values.byteOffset, length * 2)
    for (let i = 0; i < length; i++) sum += (highs[2 * i + 1] << 64n) | lows[2 * i]
  }
  return sum
}

function addRows(parts) {
  let sum = 0n
  for (const part of parts) for (const { price } of decodeResultSet(resultSetOf(part))) sum += price.units
  return sum
}

function addWithYdbSdk(parts) {
  const toBigint = ({ low, high }) => (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0)
  let sum = 0n
  for (const part of parts) {
    for (const { items } of parseWithYdbSdk(part).resultSet.rows) {
      sum += BigInt.asIntN(128, (toBigint(items[0].high_128) << 64n) | toBigint(items[0].low_128))
    }
  }
  return sum
}

/** Milliseconds for each way to the sum. */
export async function measure() {
  const random = seededRandom(3)
  const rows = Array.from({ length: 100_000 }, () => ({
    price: BigInt(Math.floor((random() - 0.1) * 1e8)) * 10_000_000n,
  }))
  const { parts } = dataSet('prices', { price: 'Decimal(22,9)' }, rows)
  const expected = rows.splice(0).reduce((sum, { price }) => sum + price, 0n)
  const contenders = {
    ours: () => parts.map((part) => sumDecimals(decode(part))).reduce((sum, next) => sum.add(next)).units,
    'ydb-sdk to bigint': () => addWithYdbSdk(parts),
    'our rows to bigint': () => addRows(parts),
    'our columns to bigint': () => addHalves(parts),
  }
  for (const work of Object.values(contenders)) strictEqual(work(), expected)
  return race(contenders, { ...ALLOCATING, rounds: 5 })
}

function measureKeepingMemory() {
  const program = `console.log(JSON.stringify(await (await import('${import.meta.url}')).measure())); process.exit()`
  const env = { ...process.env, MALLOC_TRIM_THRESHOLD_: '268435456', MALLOC_MMAP_THRESHOLD_: '33554432' }
  return JSON.parse(execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', program], { env }))
}

export async function run(report) {
  const runs = { 'Decimal column sum': await measure(), 'the same, freed memory kept': measureKeepingMemory() }
  for (const [work, { ours, ...peers }] of Object.entries(runs)) {
    for (const [peer, theirs] of Object.entries(peers)) {
      report.versus({ work, unit: 'ms', ours, peer, theirs })
    }
  }
}
