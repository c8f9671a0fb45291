import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { tableFromIPC } from 'apache-arrow'
import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { table } from '../../../ts/table/index.js'
import { primitiveInfo } from '../../../ts/value/catalog.js'
import { startCluster } from '../../support/cluster.js'
import { runCli } from './run.js'
import { scratchPath } from './support.js'

const AWKWARD = [
  ...['', ' ', ' a ', '\\N', 'NULL', 'null', '=1+1', "'=1", '+7 999', '"', 'a,b', 'a;b', '\t', '\r', 'a\r\nb', '\n'],
  ...['\0', '\x1b[2J', '\ufeff', '\ufffd', '\u2028', '{"base64":"AA=="}', '{ "base64": "!" }', '{"jsonText":"1"}'],
]
const text = fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ unit: 'binary' }))
const counts = (name) => {
  const { min, max, unit } = primitiveInfo(name)
  // Around the year 1, where years are short or have a sign.
  const early = (-62_135_596_800_000_000n / unit) * (min < 0n && /Date|Time/.test(name) ? 1n : 0n)
  return fc
    .oneof(fc.bigInt(min, max), fc.constantFrom(min, max, early, early && early - 1n))
    .map((count) => count * unit)
}
const digits = (precision, scale) =>
  fc.oneof(
    fc.bigInt(1n - 10n ** BigInt(precision), 10n ** BigInt(precision) - 1n).map((units) => `${units}e-${scale}`),
    fc.constantFrom('inf', '-inf', 'nan'),
  )
const documents = fc.oneof(
  fc.tuple(fc.jsonValue({ maxDepth: 2 }), fc.nat(1)).map(([value, indent]) => JSON.stringify(value, null, indent)),
  text.map((value) => JSON.stringify(value)),
  fc.constantFrom('null', ' null', '[1, 2] ', '{"jsonText":"1"}', '{"base64":"AA=="}', '1.00000000000000000001'),
)
const COUNTED =
  'Int8 Uint8 Int16 Uint16 Int32 Uint32 Int64 Uint64 Date Datetime Timestamp Interval Date32 Datetime64 Timestamp64 Interval64'

/** Every type that a column can have. */
const CELLS = {
  ...Object.fromEntries(COUNTED.split(' ').map((name) => [name, counts(name)])),
  Bool: fc.boolean(),
  Float: fc.oneof(fc.float(), fc.integer().map(Math.fround), fc.constantFrom(-0, 1.234).map(Math.fround)),
  Double: fc.oneof(fc.double(), fc.bigInt(0n, 2n ** 72n).map(Number), fc.constantFrom(-0, 1.234, NaN, -Infinity)),
  'Decimal(22,9)': digits(22, 9),
  'Decimal(35,0)': digits(35, 0),
  'Decimal(5,3)': digits(5, 3),
  DyNumber: fc
    .tuple(fc.bigInt(-(10n ** 37n), 10n ** 37n), fc.integer({ min: -120, max: 80 }))
    .map((parts) => parts.join('e')),
  Utf8: text,
  String: fc.oneof(text, fc.uint8Array()),
  Uuid: fc.uuid(),
  Json: documents,
  // The server prints 16 digits of a number in one, which takes the largest doubles out of range.
  JsonDocument: documents.filter((document) => !document.includes('e+308')),
  Yson: fc.constantFrom('#', '{a=1; b="x,\\n"}', ' [1; 2u] ', '"null"', Uint8Array.of(2, 0xfe, 1)),
}
const types = Object.keys(CELLS)
const columns = { id: 'Int32?', ...Object.fromEntries(types.map((type, index) => [`c${index}`, `${type}?`])) }
const row = fc.record(
  Object.fromEntries(types.map((type, index) => [`c${index}`, fc.option(CELLS[type], { freq: 8 })])),
)

async function start() {
  const cluster = await startCluster({ server: { partRows: 100 } })
  const cli = async (args, input) => {
    const { code, stdout, stderr } = await runCli([...args, '-c', cluster.server.connectionString], { input })
    expect(code, stderr).toBe(0)
    return { stdout, stderr }
  }
  return { ...cluster, cli, tables: table(cluster.driver) }
}

test.each(['t.csv', 't.jsonl.zst', 't.json.gz', 't.arrows'])(
  'importing the export %s restores every type',
  async (name) => {
    const { sql, tables, cli } = await start()
    const rows = [{ id: null }, ...fc.sample(row, 300).map((cells, id) => ({ id, ...cells }))]
    for (const path of ['original', 'copy']) await tables.create(path, { columns, primaryKey: 'id' })
    await tables.bulkUpsert('original', rows)
    const path = scratchPath(name)
    await cli(['export', 'original', '-o', path])
    expect(await cli(['import', 'copy', path])).toEqual({
      stdout: expect.stringMatching(/^Imported 301 rows/),
      stderr: '',
    })

    // The cells as the server sends them, so that no decoding can hide a difference.
    const [original, copy] = await sql`SELECT * FROM original ORDER BY id; SELECT * FROM copy ORDER BY id`.raw()
    const hex = (cells) => Object.entries(cells).map(([key, bytes]) => `${key} ${Buffer.from(bytes).toString('hex')}`)
    expect(copy).toHaveLength(301)
    for (const [index, cells] of original.entries()) expect(hex(copy[index])).toEqual(hex(cells))
  },
)

test('other programs read an export, of a column table too', async () => {
  const { tables, cli } = await start()
  await tables.create('t', { columns: { id: 'Int32', note: 'Utf8?' }, primaryKey: 'id', store: 'column' })
  await tables.bulkUpsert('t', [{ id: 1, note: '+7 "999"\n' }])
  const [csv, arrow] = [scratchPath('t.csv.gz'), scratchPath('t.arrow')]
  const [plain, , guarded] = await Promise.all([
    cli(['export', 't', '-o', csv]),
    cli(['export', 't', '-o', arrow]),
    cli(['export', 't', '--escape-formulas', '--columns', 'note']),
  ])
  expect(parse(gunzipSync(readFileSync(csv)), { columns: true })).toEqual([{ id: '1', note: '+7 "999"\n' }])
  expect(plain.stderr).toMatch(/1 cell .*formula.*--escape-formulas/)
  expect(tableFromIPC(readFileSync(arrow)).get(0).toJSON()).toEqual({ id: 1, note: '+7 "999"\n' })
  expect(guarded.stdout).toBe('note\n"\'+7 ""999""\n"\n')
})

test.each(['csv', 'jsonl', 'json', 'arrows'])('an empty table goes out and in as %s', async (extension) => {
  const { tables, cli } = await start()
  await tables.create('t', { columns: { id: 'Int32' }, primaryKey: 'id' })
  const path = scratchPath(`t.${extension}`)
  await cli(['export', 't', '-o', path])
  expect((await cli(['import', 't', path])).stdout).toMatch(/^Imported 0 rows/)
})
