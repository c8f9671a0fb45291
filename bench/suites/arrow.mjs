import { deepStrictEqual } from 'node:assert'
import * as flechette from '@uwdata/flechette'
import * as apache from 'apache-arrow'
import { arrowFormat, fromArrowIPC, toArrowIPC } from 'ydb-wasm/arrow'
import { decodeResultSet } from 'ydb-wasm/value'
import { arrowPart, zstd } from '../arrow-data.mjs'
import { checkRows, DECODED_SETS, mixedRows, resultSetOf } from '../data.mjs'
import { fastest, race, sink } from '../harness.mjs'

export const title = 'Arrow'
export const method = `The data sets of the decoding suite, written as the server's Arrow by Flechette and libzstd, and timed warm from their bytes until every column's array is in hand. Flechette and apache-arrow get one aligned copy of each part, and check no offset and no text. Their rows leave dates, Decimals, Uuids and Json as the integers, bytes and text that the server sends.`

/** The median drops the first round, which may be cold. */
const TIMING = { rounds: 3, warmups: 0, warmMs: 200, minMs: 120 }

const format = arrowFormat()

apache.compressionRegistry.set(apache.CompressionType.ZSTD, zstd)

/** One decoder for each pass, as for a query. It hands ordinary parts to the ordinary decoder. */
function decoding(resultSets, use, reuse = false) {
  return () => {
    const decoder = format.createDecoder(undefined, false, reuse)
    for (const resultSet of resultSets) use(decoder.decode(resultSet, 0))
    decoder.release()
  }
}

function takeColumns(batch) {
  for (const { name } of batch.columns) sink.last = batch.column(name).values
}

function takeRows(rows) {
  for (const row of rows) sink.last = row
}

const messagesOf = ({ schema, data }) => [schema, new Uint8Array(data)]
const LIBRARIES = {
  Flechette: (part) =>
    flechette.tableFromIPC(messagesOf(part), { useBigInt: true }).children.map(({ data }) => data[0].values),
  'apache-arrow': (part) => apache.tableFromIPC(messagesOf(part)).batches[0].data.children.map(({ values }) => values),
}

function check(parts, columns, rows) {
  const batches = []
  decoding(
    parts.map(({ resultSet }) => resultSet),
    (batch) => batches.push(batch),
  )()
  checkRows(
    columns,
    batches.flatMap((batch) => batch.toArray()),
    rows,
  )
  for (const read of Object.values(LIBRARIES)) {
    for (const [index, batch] of batches.entries()) {
      for (const [column, theirs] of read(parts[index]).entries()) {
        const { values } = batch.column(column)
        if (values.length) deepStrictEqual(theirs.subarray(0, values.length), values)
      }
    }
  }
}

/** The rows are let go, or every garbage collection would walk them. */
function checkedSet(makeSet) {
  const { name, columns, parts, rows } = makeSet()
  const [plain, compressed] = [false, true].map((each) => parts.map((part) => arrowPart(columns, part, each)))
  for (const each of [plain, compressed]) check(each, columns, rows)
  return { name, ordinary: parts.map(resultSetOf), plain, compressed }
}

async function compareOn(makeSet, report) {
  const { name, ordinary, plain, compressed } = checkedSet(makeSet)
  const [arrow, withZstd] = [plain, compressed].map((parts) => parts.map(({ resultSet }) => resultSet))
  const each = (parts, read) => () => {
    for (const part of parts) sink.last = read(part)
  }
  const ms = await race(
    {
      ordinary: decoding(ordinary, takeColumns),
      arrow: decoding(arrow, takeColumns),
      copy: each(plain, messagesOf),
      ordinaryReused: decoding(ordinary, takeColumns, true),
      arrowReused: decoding(arrow, takeColumns, true),
      Flechette: each(plain, LIBRARIES.Flechette),
      'apache-arrow': each(plain, LIBRARIES['apache-arrow']),
      zstd: decoding(withZstd, takeColumns),
      flechetteZstd: each(compressed, LIBRARIES.Flechette),
      rows: decoding(arrow, takeRows),
      flechetteRows: each(plain, (part) => takeRows(flechette.tableFromIPC(messagesOf(part), { useBigInt: true }))),
    },
    TIMING,
  )
  const row = (work, ours, peer, theirs, rest) =>
    report.versus({ work: `${name}: ${work}`, unit: 'ms', ours, peer, theirs, ...rest })
  const peer = 'our ordinary format'
  row('to columns', ms.arrow, peer, ms.ordinary, { target: 3, limit: { what: 'one copy', figure: ms.copy } })
  row('to reused columns', ms.arrowReused, peer, ms.ordinaryReused, { target: 3 })
  row('to columns', ms.arrow, ...fastest({ Flechette: ms.Flechette, 'apache-arrow': ms['apache-arrow'] }))
  row('zstd to columns', ms.zstd, peer, ms.ordinary)
  row('zstd to columns', ms.zstd, 'Flechette', ms.flechetteZstd)
  row('rows, iterated', ms.rows, 'Flechette', ms.flechetteRows)
  const megabytes = (parts) => parts.reduce((sum, { length }) => sum + length, 0) / 1e6
  row('size with zstd', megabytes(withZstd), peer, megabytes(ordinary), { unit: 'MB' })
}

async function oneRow(report) {
  const { ordinary, plain } = checkedSet(() => mixedRows(1))
  const thousand = (resultSet) => decoding(Array(1000).fill(resultSet), takeRows)
  const { ours, theirs } = await race({ ours: thousand(plain[0].resultSet), theirs: thousand(ordinary[0]) }, TIMING)
  report.versus({ work: 'one mixed row, with its columns', unit: 'µs', ours, peer: 'our ordinary format', theirs })
}

async function exchange(report) {
  const { parts, rows } = mixedRows()
  const batches = parts.map((part) => decodeResultSet(resultSetOf(part)))
  async function write() {
    const chunks = []
    for await (const chunk of toArrowIPC(batches)) chunks.push(chunk)
    return chunks
  }
  const stream = new Uint8Array(Buffer.concat(await write()))
  const theirTable = () => flechette.tableFromIPC(stream, { useBigInt: true, useDate: true })
  async function read(use = takeRows) {
    for await (const some of fromArrowIPC(stream)) use(some)
  }
  const ours = []
  await read((some) => ours.push(...some))
  for (const result of [ours.splice(0), theirTable().toArray()]) deepStrictEqual(result, rows)
  rows.length = 0
  const ms = await race({ write, read, theirs: () => takeRows(theirTable()) }, TIMING)
  report.figure({ work: 'mixed: toArrowIPC', unit: 'ms', ours: ms.write })
  report.versus({ work: 'mixed: fromArrowIPC', unit: 'ms', ours: ms.read, peer: 'Flechette', theirs: ms.theirs })
}

export async function run(report) {
  for (const makeSet of Object.values(DECODED_SETS)) await compareOn(makeSet, report)
  await oneRow(report)
  await exchange(report)
}
