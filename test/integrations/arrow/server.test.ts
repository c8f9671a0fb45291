import { deepStrictEqual } from 'node:assert'
import * as flechette from '@uwdata/flechette'
import * as apache from 'apache-arrow'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Driver, identifier, query, unsafe } from '../../../runtimes/node/index.js'
import { startLocal } from '../../../tools/local/index.js'
import { arrowFormat, fromArrowIPC, toArrowIPC } from '../../../ts/integrations/arrow/index.js'
import { table } from '../../../ts/table/index.js'
import { collect, contentsOf } from './support.js'

async function connect(options = {}, format = arrowFormat()) {
  const local = await startLocal({ partRows: 100, ...options })
  const driver = new Driver(local.connectionString)
  onTestFinished(async () => {
    await driver.close()
    await local.close()
  })
  const tables = table(driver)
  await tables.create('t', { columns: { id: 'Uint32', name: 'Utf8?' }, primaryKey: 'id' })
  await tables.bulkUpsert('t', ROWS)
  /** The `result_set_format` of each query. */
  const asked = []
  local.onCall(({ method, request }) => method === 'ExecuteQuery' && asked.push(request.resultSetFormat))
  return { local, driver, tables, asked, plain: query(driver), sql: query(driver, { format }) }
}

const ROWS = Array.from({ length: 250 }, (_, id) => ({ id, name: id % 3 ? `имя ${id}`.repeat(9) : null }))

/** An Arrow format that also notes the size of each part, and whether it holds a record batch. */
function watched(options = undefined) {
  const format = arrowFormat(options)
  const parts = []
  function createDecoder(...settings) {
    const decoder = format.createDecoder(...settings)
    function decode(bytes, index) {
      parts.push({ size: bytes.length, isArrow: Buffer.from(bytes).includes(Buffer.alloc(4, 0xff)) })
      return decoder.decode(bytes, index)
    }
    return { decode, release: () => decoder.release() }
  }
  return { ...format, createDecoder, parts }
}

describe('arrowFormat', () => {
  test('gives the same rows and batches, and fewer bytes with zstd', async () => {
    const { plain } = await connect()
    const all = () => plain`SELECT * FROM t ORDER BY id; SELECT id FROM t WHERE id > 999; SELECT Just(Just(1)) AS one`
    const formats = [watched(), watched({ compression: 'zstd' })]
    const batches = (await collect(all().batches())).map(contentsOf)
    for (const format of formats) {
      deepStrictEqual((await collect(all().format(format).batches())).map(contentsOf), batches)
      expect(format.parts.map(({ isArrow }) => isArrow)).toEqual(Array(5).fill(true))
      deepStrictEqual(await all().format(format), [ROWS, [], [{ one: 1 }]])
      deepStrictEqual(await collect(all().format(format)), [...ROWS, { one: 1 }])
    }
    expect(formats[1].parts[0].size).toBeLessThan(formats[0].parts[0].size / 3)
    deepStrictEqual(await all().format(formats[0]).raw(), await all().raw())
  })

  test('is asked for in a transaction once the server is known to take it', async () => {
    const format = watched()
    const { sql } = await connect({}, format)
    await sql.begin((tx) => tx`SELECT 1`)
    await sql`SELECT 1`
    const rows = await sql.begin(async (tx) => [
      await tx`UPDATE t SET name = 'new' WHERE id = 1 RETURNING name`,
      await tx`SELECT id FROM t WHERE name = 'new'`,
    ])
    expect(rows).toEqual([[[{ name: 'new' }]], [[{ id: 1 }]]])
    expect(format.parts.map(({ isArrow }) => isArrow)).toEqual([false, true, true, true])
  })

  test('takes the ordinary rows of an old server', async () => {
    const format = watched({ compression: 'zstd' })
    const { sql, asked } = await connect({ arrow: 'old' }, format)
    expect(await sql`SELECT * FROM t ORDER BY id`).toEqual([ROWS])
    expect([asked, format.parts.some(({ isArrow }) => isArrow)]).toEqual([[2], false])
  })

  test('asks a server with the flag off again, once, and remembers', async () => {
    const { sql, asked } = await connect({ arrow: 'off' })
    expect(await sql`INSERT INTO t (id) VALUES (1000) RETURNING id`).toEqual([[{ id: 1000 }]])
    expect(await collect(sql`SELECT id FROM t WHERE id >= 1000`.format(arrowFormat()))).toEqual([{ id: 1000 }])
    expect(await sql.begin((tx) => tx`SELECT 1 AS one`)).toEqual([[{ one: 1 }]])
    expect(asked).toEqual([2, 0, 0, 0])
  })

  test('with the flag off, runs a transaction that comes first once, and whole', async () => {
    const { sql } = await connect({ arrow: 'off' })
    await sql.begin(async (tx) => {
      await tx`INSERT INTO t (id) VALUES (1000)`
      await tx`INSERT INTO t (id) VALUES (1001)`
    })
    expect(await sql`SELECT id FROM t WHERE id >= 1000 ORDER BY id`).toEqual([[{ id: 1000 }, { id: 1001 }]])
  })

  test('runs a transaction again when a node that has the flag off refuses it', async () => {
    const { sql, local, asked } = await connect()
    await sql`SELECT 1`
    const message =
      'Arrow result set format is not enabled. Please set EnableArrowResultSetFormat feature flag to true.'
    local.inject({ method: 'ExecuteQuery', status: 'BAD_REQUEST', message })
    expect(await sql.begin((tx) => tx`INSERT INTO t (id) VALUES (1000) RETURNING id`)).toEqual([[{ id: 1000 }]])
    expect(asked).toEqual([2, 2, 0])
  })

  test('gets the warnings of a query, and no Tz value that has wrapped round', async () => {
    const { sql, plain } = await connect()
    const [arrow, ordinary] = [sql, plain].map((tag) => tag`SELECT id FROM (SELECT id FROM t ORDER BY id)`)
    await Promise.all([arrow, ordinary])
    expect(arrow.warnings()).not.toEqual([])
    expect(arrow.warnings()).toEqual(ordinary.warnings())
    await expect(sql`SELECT TzDatetime('1960-01-01T00:00:00,GMT')`).rejects.toThrow(/TzDatetime/)
  })

  test('does not take another error for a refusal', async () => {
    const { sql, local, asked } = await connect()
    local.inject({ method: 'ExecuteQuery', status: 'BAD_REQUEST', message: 'Unknown column: Arrow' })
    await expect(sql`SELECT 1`).rejects.toThrow('Unknown column')
    await sql`SELECT 1`
    expect(asked).toEqual([2, 2])
  })

  test('and the embedded server refuse unknown options', async () => {
    for (const options of [{ compression: 'lz4' }, { level: 3 }, 'zstd'])
      expect(() => arrowFormat(options)).toThrow(TypeError)
    await expect(startLocal({ arrow: true })).rejects.toThrow(/arrow must be/)
  })
})

describe('an export', () => {
  const CELLS = {
    Bool: [true, false],
    ...{ Int8: [-128, 127], Uint8: [0, 255], Int16: [-32768, 1], Uint16: [0, 65535], Int32: [-(2 ** 31), 1] },
    ...{ Uint32: [0, 2 ** 32 - 1], Int64: [-(2n ** 63n), 1n], Uint64: [0n, 2n ** 64n - 1n] },
    ...{ Float: [Math.fround(0.1), NaN], Double: [0.1, -Infinity] },
    ...{ Date: ['1970-01-01', '2105-12-31'], Date32: ['-144169-01-01', '148107-12-31'] },
    ...{ Datetime: [0n, '2105-12-31T23:59:59Z'], Datetime64: [-4611669897600000000n, '148107-12-31T23:59:59Z'] },
    ...{ Timestamp: [1n, 4291747199999999n], Timestamp64: [-4611669897599999999n, 4611669811199999999n] },
    ...{ Interval: [-4291747199999999n, 1n], Interval64: [-1n, 9223339708799999999n] },
    ...{ String: [Uint8Array.of(0, 255), ''], Utf8: ['\ufeff😀', ''], Yson: ['{a=1u}', '#'] },
    ...{ Json: ['{ "a": 12345678901234567890 }', 'null'], JsonDocument: ['{"a":1}', '"text"'] },
    ...{ Uuid: ['00112233-4455-6677-8899-aabbccddeeff'], DyNumber: ['-1e-130', '0'] },
    ...{ 'Decimal(22,9)': ['-0.000000001', 'inf'], 'Decimal(35,0)': ['9'.repeat(35), 'nan'], 'Decimal(1,1)': ['-inf'] },
  }

  test.each([undefined, arrowFormat()])('and an import restore every column type (format %#)', async (format) => {
    const { tables, plain } = await connect()
    const types = Object.keys(CELLS)
    const columns = { id: 'Uint32', ...Object.fromEntries(types.map((type, i) => [`c${i}`, `${type}?`])) }
    const rows = [0, 1, 2].map((id) => ({
      id,
      ...Object.fromEntries(types.map((type, i) => [`c${i}`, CELLS[type][id] ?? null])),
    }))
    for (const name of ['a', 'b']) await tables.create(name, { columns, primaryKey: 'id' })
    await tables.bulkUpsert('a', rows)
    const select = (name) => plain`SELECT ${unsafe(Object.keys(columns).join())} FROM ${identifier(name)} ORDER BY id`
    expect(await tables.bulkUpsert('b', fromArrowIPC(toArrowIPC(select('a').format(format))))).toMatchObject({
      rows: 3,
    })
    deepStrictEqual(await select('b').raw(), await select('a').raw())
  })

  test('takes many parts, an empty result and a readTable, but not result sets that differ', async () => {
    const { sql, tables } = await connect()
    const read = async (source) => apache.tableFromIPC(Buffer.concat(await collect(toArrowIPC(source))))
    for (const source of [sql`SELECT id, name FROM t ORDER BY id`, tables.readTable('t')]) {
      expect((await read(source)).toArray().map((row) => row.toJSON())).toEqual(ROWS)
    }
    expect(String((await read(sql`SELECT name FROM t WHERE id > 999`)).schema.fields)).toBe('name: Utf8')
    expect((await read(sql`SELECT 1 AS a; SELECT 2 AS a`)).numRows).toBe(2)
    await expect(read(sql`SELECT 1 AS a; SELECT 2 AS b`)).rejects.toThrow(/result set 1 has the columns \(b Int32\)/)
  })

  test('that is left during a wait cancels its query', async () => {
    const { sql, local } = await connect()
    const fault = local.inject({ method: 'ExecuteQuery', when: { messages: 1 }, delayMs: 600_000 })
    const chunks = toArrowIPC(sql`SELECT * FROM t`)
    await chunks.next()
    const waiting = chunks.next()
    await vi.waitFor(() => expect(fault.hits).toBe(1))
    const { streams } = local.counts()
    await chunks.return()
    expect((await waiting).done).toBe(true)
    await vi.waitFor(() => expect(local.counts().streams).toBeLessThan(streams))
  })
})

test('an import writes containers to Json columns', async () => {
  const { tables, sql } = await connect()
  await tables.create('docs', { columns: { id: 'Uint32', list: 'Json', map: 'Json' }, primaryKey: 'id' })
  const types = { map: flechette.map(flechette.utf8(), flechette.int8()) }
  const source = flechette.tableFromArrays({ id: [1], list: [[{ a: 'x' }]], map: [new Map([['k', 1]])] }, { types })
  await tables.bulkUpsert('docs', fromArrowIPC(flechette.tableToIPC(source, {})))
  expect(await sql`SELECT * FROM docs`).toEqual([[{ id: 1, list: [{ a: 'x' }], map: { k: 1 } }]])
})

test('an import refuses a value that its column would round', async () => {
  const { tables } = await connect()
  await tables.create('times', { columns: { id: 'Uint32', at: 'Datetime?', n: 'Int64?' }, primaryKey: 'id' })
  const load = (rows) => tables.bulkUpsert('times', fromArrowIPC(apache.tableToIPC(apache.tableFromJSON(rows))))
  expect(await load([{ id: 1, at: new Date(1000), n: 5 }])).toMatchObject({ rows: 1 })
  await expect(load([{ id: 1, at: new Date(1001) }])).rejects.toThrow(/rows\[0\]\.at.*whole seconds/)
  await expect(load([{ id: 1, n: 0.5 }])).rejects.toThrow(/rows\[0\]\.n/)
  await expect(load([{ id: 1, n: new Date(1000) }])).rejects.toThrow(/rows\[0\]\.n/)
})
