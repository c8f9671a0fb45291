import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import * as flechette from '@uwdata/flechette'
import { tableFromArrays, tableToIPC } from 'apache-arrow'
import { expect, test, vi } from 'vitest'
import { table } from '../../../ts/table/index.js'
import { EncodedRows } from '../../../ts/table/packer.js'
import { parseType } from '../../../ts/value/index.js'
import { startClusterWithTable } from '../../support/cluster.js'
import { runCli, spawnCli } from './run.js'
import { readInput, scratchPath } from './support.js'

async function start(options) {
  const cluster = await startClusterWithTable(options)
  const env = { YDB_CONNECTION_STRING: cluster.server.connectionString }
  return { ...cluster, env, cli: (args, input) => runCli(args, { env, input }) }
}

test('a bad value is named, the rows before it are written, and --skip-rows goes on from there', async () => {
  const { cli, counters } = await start()
  const input = 'id,n\n1,10\n\n2,20\n3,x\n4,40\n'
  const [dry, wet] = [await cli(['import', 't', '--dry-run'], input), await counters()]
  expect([dry.code, wet]).toEqual([1, [0, 0]])
  expect(dry.stderr).toMatch(/^error: line 5, column n: cannot read "x" as Int32/)

  expect(await cli(['import', 't'], input)).toEqual({
    code: 1,
    stdout: '',
    stderr: `${dry.stderr}Written: rows 1 to 2. To go on from there, add --skip-rows 2.\n`,
  })
  expect(await counters()).toEqual([10, 20])
  const mended = await cli(['import', 't', '-', '--skip-rows', '2'], input.replace('x', '30').replace('10', '11'))
  expect(mended).toEqual({ code: 0, stdout: expect.stringMatching(/^Imported 2 rows in/), stderr: '' })
  expect(await counters()).toEqual([10, 20, 30, 40])
})

test('a dry run sends no rows, and a column that the file lacks keeps its values', async () => {
  const { cli, calls, counters } = await start()
  expect((await cli(['import', 't', '--dry-run'], '{"id":5,"n":1}')).stdout).toMatch(
    /^Checked 1 row in .*nothing was written/,
  )
  expect(calls('BulkUpsert')).toEqual([])
  await cli(['import', 't'], 'id\n1\n3\n')
  expect(await counters()).toEqual([0, 0, null])
})

test('a dry run warns of an index that would make the server refuse', async () => {
  const { cli, sql } = await start()
  await sql`CREATE TABLE indexed (id Int32, n Int32, INDEX by_n GLOBAL ON (n), PRIMARY KEY (id))`
  expect((await cli(['import', 'indexed', '--dry-run'], 'id\n1')).stderr).toMatch(/^note: .*synchronous index.*by_n/)
})

test('a request that the server refuses is reported as not confirmed', async () => {
  const { cli, server } = await start()
  server.inject({ method: 'BulkUpsert', status: 'UNAUTHORIZED' })
  const { code, stderr } = await cli(['import', 't', '--skip-rows', '1'], 'id\n1\n2\n3\n')
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: expect.stringMatching(/UNAUTHORIZED.*\nSent but not confirmed: rows 2 to 3\.\n$/s),
  })
})

test('rows that were encoded before a change to the table are not sent', async () => {
  const { driver, calls } = await start()
  const rows = new EncodedRows(parseType('Struct<id:Utf8>'), 0, new Uint8Array())
  await expect(table(driver).bulkUpsert('t', [rows].values())).rejects.toThrow(/columns have changed/)
  expect(calls('BulkUpsert')).toEqual([])
})

test('Ctrl-C ends an import whose input is silent', async () => {
  const { env, calls } = await start()
  const { child, ended } = spawnCli(['import', 't'], env)
  child.stdin.on('error', () => {}).write(`id\n${'1\n'.repeat(50_000)}`)
  await vi.waitFor(() => expect(calls('DescribeTable')).toHaveLength(2))
  child.kill('SIGINT')
  expect(await ended).toEqual({ code: 1, stderr: 'error: interrupted\nNothing was written.\n' })
})

test('a failed export leaves the earlier file as it was', async () => {
  const { cli, server } = await start()
  const path = scratchPath('t.csv')
  writeFileSync(path, 'earlier')
  server.inject({ method: 'StreamReadTable', status: 'UNAUTHORIZED' })
  expect(await cli(['export', 't', '-o', path])).toMatchObject({ code: 1 })
  expect([readdirSync(dirname(path)), readFileSync(path, 'utf8')]).toEqual([['t.csv'], 'earlier'])
})

test.each(['stream', 'file'])(
  "another library's Arrow %s is typed by the table, and a bad value is named",
  async (format) => {
    const arrow = tableFromArrays({ ID: Int32Array.of(1, 2, 300), born: ['2024-03-04', null, null] })
    expect(await readInput({ id: 'Uint8', born: 'Date?' }, tableToIPC(arrow, format), { chunkBytes: 7 })).toMatchObject(
      {
        rows: [
          ['1', '2024-03-04'],
          ['2', null],
        ],
        error: expect.stringMatching(/^row 3, column id: cannot read "300" as Uint8/),
      },
    )
  },
)

const arrowOf = (data, types) => flechette.tableToIPC(flechette.tableFromArrays(data, { types }), {})

test('an Arrow timestamp with no zone is in --time-zone, or else in UTC with a note', async () => {
  const noon = [new Date('2024-07-01T12:00:00.5Z'), new Date('2024-01-01T12:00:00Z')]
  const types = { wall: flechette.timestamp(2), exact: flechette.timestamp(2, 'UTC') }
  const read = (flags) =>
    readInput({ wall: 'Timestamp', exact: 'Timestamp' }, arrowOf({ wall: noon, exact: noon }, types), flags)
  const [summer, winter] = ['2024-07-01T12:00:00.500000Z', '2024-01-01T12:00:00Z']
  expect((await read({ timeZone: 'Europe/Berlin' })).rows).toEqual([
    ['2024-07-01T10:00:00.500000Z', summer],
    ['2024-01-01T11:00:00Z', winter],
  ])
  expect(await read()).toEqual({
    rows: [
      [summer, summer],
      [winter, winter],
    ],
    notes: [expect.stringContaining('read as UTC')],
  })
})

test('a later Arrow stream with other columns is refused', async () => {
  const input = Buffer.concat([arrowOf({ id: [1], a: [2] }), arrowOf({ id: [3], b: [4] })])
  expect(await readInput({ id: 'Int32', a: 'Int32?', b: 'Int32?' }, input)).toMatchObject({
    rows: [['1', '2']],
    error: 'The Arrow data changes its columns from a, id to b, id',
  })
})

test('a float64 fraction takes the nearest Float, but an integer is never rounded', async () => {
  expect(await readInput({ v: 'Float' }, arrowOf({ v: Float64Array.of(0.1, 16_777_217) }))).toMatchObject({
    rows: [['0.1']],
    error: expect.stringMatching(/^row 2, column v: cannot read "16777217" as Float/),
  })
})
