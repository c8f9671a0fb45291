import { describe, expect, onTestFinished, test } from 'vitest'
import { identifier, StatusCode, TruncatedResultError } from '../../runtimes/node/index.js'
import { table } from '../../ts/table/index.js'
import { Decimal, Uint64Type } from '../../ts/value/index.js'
import { openDatabase } from './database.js'

const { driver, sql, uniquePath } = await openDatabase()
const tables = table(driver)
const missing = { code: StatusCode.SCHEME_ERROR }

/** A path whose table, if there is one then, is dropped when the test ends. */
function temporary() {
  const path = uniquePath()
  onTestFinished(() => tables.drop(path).catch((error) => expect(error).toMatchObject(missing)))
  return path
}

async function create(columns, more = {}) {
  const path = temporary()
  await tables.create(path, { columns, primaryKey: 'id', ...more })
  return path
}

async function collect(source) {
  const items = []
  for await (const item of source) items.push(item)
  return items
}

const typesOf = ({ columns }) => Object.fromEntries(columns.map(({ name, type }) => [name, String(type)]))
const numbered = (length) => Array.from({ length }, (_, id) => ({ id, name: `имя ${id}` }))
const NUMBERED = { id: 'Int32', name: 'Utf8?' }

describe('definitions', () => {
  test('a description says what was created, and creates the same again', async () => {
    const path = await create(
      {
        id: new Uint64Type(),
        price: 'Decimal(22,9)?',
        seen: { type: 'Timestamp', notNull: false },
        label: { type: 'Utf8', default: 'none' },
      },
      {
        indexes: [{ name: 'by_label', columns: 'label', cover: ['price'], kind: 'async' }],
        ttl: { column: 'seen', expireAfter: '30d' },
        partitioning: { byLoad: true, minPartitions: 2, maxPartitions: 8, atKeys: [100n] },
        changefeeds: [{ name: 'feed', mode: 'newImage', virtualTimestamps: true }],
        attributes: { team: 'shop' },
      },
    )
    const original = await tables.describe(path, { includePartitionKeys: true })
    expect(typesOf(original)).toEqual({
      id: 'Uint64',
      price: 'Optional<Decimal(22,9)>',
      seen: 'Optional<Timestamp>',
      label: 'Utf8',
    })
    expect(original).toMatchObject({
      entry: { name: path, path: `${driver.database}/${path}`, type: 'table' },
      columns: [{ notNull: true }, { notNull: false }, { notNull: false }, { default: 'none' }],
      primaryKey: ['id'],
      store: 'row',
      indexes: [{ name: 'by_label', columns: ['label'], cover: ['price'], kind: 'async', status: 'ready' }],
      ttl: { column: 'seen', expireAfter: 30 * 86_400_000 },
      partitioning: { byLoad: true, minPartitions: 2, maxPartitions: 8, atKeys: [[100n]] },
      changefeeds: [{ name: 'feed', mode: 'newImage', format: 'json', virtualTimestamps: true, state: 'enabled' }],
      attributes: { team: 'shop' },
    })
    const twin = temporary()
    await tables.create(twin, original)
    const copy = await tables.describe(twin, { includePartitionKeys: true })
    expect({ ...copy, entry: undefined }).toEqual({ ...original, entry: undefined })
  })

  test('a column table is hashed by its key', async () => {
    const description = await tables.describe(await create(NUMBERED, { store: 'column' }))
    expect(description).toMatchObject({ store: 'column', partitioning: { hashBy: ['id'] } })
  })

  test('a serial column numbers the rows', async () => {
    const path = await create({ id: { type: 'Int64', serial: true }, name: 'Utf8' })
    await sql`INSERT INTO ${identifier(path)} (name) VALUES ('a'u), ('b'u)`
    expect((await collect(tables.readTable(path))).map(({ id }) => id)).toEqual([1n, 2n])
    expect((await tables.describe(path)).columns[0].serial).toBe(true)
  })

  test('one alter makes changes of every kind', async () => {
    const path = await create({ ...NUMBERED, old: 'Bool?' }, { indexes: [{ name: 'by_old', columns: 'old' }] })
    await tables.alter(path, {
      dropIndexes: 'by_old',
      dropColumns: 'old',
      addColumns: { expires: 'Uint32?' },
      ttl: { column: 'expires', unit: 'seconds', expireAfter: 0 },
      addIndexes: [{ name: 'draft', columns: ['name'] }],
      renameIndexes: [{ from: 'draft', to: 'by_name' }],
      addChangefeeds: [{ name: 'feed', mode: 'keysOnly' }],
      attributes: { a: '1', b: '2' },
      partitioning: { bySize: false },
    })
    expect(await tables.describe(path)).toMatchObject({
      columns: [{ name: 'id' }, { name: 'name' }, { name: 'expires' }],
      indexes: [{ name: 'by_name', kind: 'sync' }],
      ttl: { column: 'expires', unit: 'seconds', expireAfter: 0 },
      changefeeds: [{ mode: 'keysOnly' }],
      partitioning: { bySize: false },
    })
    await tables.alter(path, { ttl: null, dropColumns: 'expires', dropChangefeeds: 'feed', attributes: { a: null } })
    const { ttl, changefeeds, attributes } = await tables.describe(path)
    expect([ttl, changefeeds, attributes]).toEqual([undefined, [], { b: '2' }])
  })

  test('copy, rename and drop', async () => {
    const [path, copy, renamed] = [await create(NUMBERED), temporary(), temporary()]
    await tables.bulkUpsert(path, numbered(3))
    await tables.copy(path, copy)
    await tables.bulkUpsert(path, numbered(5))
    await tables.rename([{ from: copy, to: renamed }])
    expect(await collect(tables.readTable(renamed))).toEqual(numbered(3))
    await expect(tables.describe(copy)).rejects.toMatchObject(missing)
    await expect(tables.rename(path, renamed)).rejects.toMatchObject({ name: 'YDBError' })
    await tables.rename(path, renamed, { replace: true })
    expect(await collect(tables.readTable(renamed))).toEqual(numbered(5))
    await tables.drop(renamed)
    await expect(tables.describe(renamed)).rejects.toMatchObject(missing)
  })
})

describe('bulk upsert', () => {
  async function* streamed(items) {
    yield* items
  }
  function* reusingOneObject(rows) {
    const row = {}
    for (const each of rows) yield Object.assign(row, each)
  }

  test.each([
    ['an array', (rows) => rows],
    ['an async iterable', streamed],
    ['arrays from an async iterable', (rows) => streamed([[], rows.slice(0, 700), rows.slice(700)])],
    ['a generator that reuses its object', reusingOneObject],
  ])('takes %s', async (_, sourceOf) => {
    const path = await create(NUMBERED)
    const result = await tables.bulkUpsert(path, sourceOf(numbered(1500)), { maxRequestRows: 400 })
    expect(result).toMatchObject({ rows: 1500, requests: 4 })
    expect(await collect(tables.readTable(path))).toEqual(numbered(1500))
  })

  test('converts plain values to the types of the columns', async () => {
    const path = await create({ id: 'Uint64', small: 'Uint8?', price: 'Decimal(22,9)?', day: 'Date?', raw: 'String?' })
    await tables.bulkUpsert(path, [{ id: 1, small: 255, price: '0.1', day: '2024-02-29', raw: 'é' }])
    expect(await tables.readRows(path, [1])).toEqual([
      { id: 1n, small: 255, price: Decimal.from('0.1'), day: new Date('2024-02-29'), raw: Uint8Array.of(195, 169) },
    ])
  })

  test('leaves alone a column that no row has, and clears one that only some have', async () => {
    const path = await create({ id: 'Int32', a: 'Int32?', b: 'Int32?' })
    await tables.bulkUpsert(
      path,
      [1, 2].map((id) => ({ id, a: 0, b: 0 })),
    )
    await tables.bulkUpsert(path, [
      { id: 1, b: undefined },
      { id: 2, a: 7 },
    ])
    expect(await collect(tables.readTable(path))).toEqual([
      { id: 1, a: null, b: 0 },
      { id: 2, a: 7, b: 0 },
    ])
  })

  test.each([
    ['a query', (path) => sql`SELECT * FROM ${identifier(path)}`.decode({ int64: 'number' })],
    ['its batches', (path) => sql`SELECT * FROM ${identifier(path)}`.batches()],
    ['readTable', (path) => tables.readTable(path)],
  ])('copies from %s what the default decoding would round', async (_, sourceOf) => {
    const columns = { id: 'Uint64', at: 'Timestamp?', doc: 'Json?' }
    const [from, to] = [await create(columns), await create(columns)]
    const rows = [
      { id: 1n, at: null, doc: 'null' },
      { id: 2n, at: 1n, doc: '"12"' },
      { id: 2n ** 64n - 1n, at: 1_700_000_000_123_456n, doc: '[9007199254740993]' },
    ]
    await tables.bulkUpsert(from, rows)
    await tables.bulkUpsert(to, sourceOf(from))
    expect(await collect(tables.readTable(to, { decode: { timestamp: 'micros', json: 'text' } }))).toEqual(rows)
  })

  test('follows a table that has changed since the last call', async () => {
    const path = await create(NUMBERED)
    await tables.bulkUpsert(path, numbered(1))
    await sql`ALTER TABLE ${identifier(path)} ADD COLUMN extra Bool`
    await tables.bulkUpsert(path, [{ id: 0, extra: true }])
    expect(await tables.readRows(path, [0])).toEqual([{ id: 0, name: 'имя 0', extra: true }])
    await tables.drop(path)
    await tables.create(path, { columns: { id: 'Uint64' }, primaryKey: 'id' })
    expect(await tables.readRows(path, [0])).toEqual([])
  })
})

describe('reading', () => {
  async function grid() {
    const path = await create({ id: 'Uint32', sub: 'Utf8?', n: 'Int32' }, { primaryKey: ['id', 'sub'] })
    const rows = [1, 2, 3].flatMap((id) => [null, 'a', 'b'].map((sub, index) => ({ id, sub, n: id * 10 + index })))
    await tables.bulkUpsert(path, rows)
    return path
  }

  test('readRows takes keys as arrays or objects, and skips those that are absent', async () => {
    const rows = await tables.readRows(await grid(), [[1, 'a'], { sub: 'b', id: 3 }, [9, 'a']], { columns: ['n'] })
    expect(rows.sort((a, b) => a.n - b.n)).toEqual([{ n: 11 }, { n: 32 }])
  })

  test('readTable keeps to its range, whose bounds may be the first columns of a key', async () => {
    const path = await grid()
    const read = async (options) => (await collect(tables.readTable(path, options))).map(({ n }) => n)
    expect(await read({ range: { gt: [1, 'a'], lte: { id: 2, sub: 'a' } } })).toEqual([12, 20, 21])
    expect(await read({ range: { gte: 2, lt: 3 } })).toEqual([20, 21, 22])
    expect(await read({ range: { gt: 1, lte: 2 } })).toEqual([20, 21, 22])
    expect(await read({ range: { gte: [3, null] }, limit: 2 })).toEqual([30, 31])
    expect(await read({ limit: 0 })).toEqual([])
  })

  test('batches have the types of the table', async () => {
    const batches = await collect(tables.readTable(await grid(), { columns: ['id'], maxBatchRows: 4 }).batches())
    expect(Math.max(...batches.map(({ length }) => length))).toBeLessThanOrEqual(4)
    expect(batches.flatMap((batch) => [...batch.column('id').values])).toEqual([1, 1, 1, 2, 2, 2, 3, 3, 3])
    expect(String(batches[0].columns[0].type)).toBe('Uint32')
  })
})

describe('sessions', () => {
  async function filled(rows) {
    const path = await create(NUMBERED)
    await tables.bulkUpsert(path, numbered(rows))
    const t = identifier(path)
    return { t, ids: async () => (await sql`SELECT id FROM ${t} ORDER BY id`)[0].map(({ id }) => id) }
  }

  test('queries that start together run in order', async () => {
    const { t } = await filled(0)
    const results = await tables.do((session) =>
      Promise.all([session`UPSERT INTO ${t} (id) VALUES (${5})`, session`SELECT id FROM ${t}`]),
    )
    expect(results).toEqual([[], [[{ id: 5 }]]])
  })

  test('a prepared statement converts its arguments to the declared types', async () => {
    const rows = await tables.do(async (session) => {
      const double = await session.prepare('DECLARE $n AS Uint64; SELECT $n + $n AS n')
      return [await double({ n: 2 }), await double({ $n: 3n })]
    })
    expect(rows).toEqual([[[{ n: 4n }]], [[{ n: 6n }]]])
  })

  test('a result that was cut is an error unless the caller allows it', async () => {
    const { t } = await filled(1001)
    await expect(tables.do((session) => session`SELECT * FROM ${t}`)).rejects.toThrow(TruncatedResultError)
    await expect(tables.doTx((tx) => tx`SELECT * FROM ${t}`)).rejects.toThrow(TruncatedResultError)
    const [rows] = await tables.do((session) => session`SELECT * FROM ${t}`.allowTruncated())
    expect(rows).toHaveLength(1000)
  })

  test('doTx commits when its callback returns, and rolls back when it throws', async () => {
    const { t, ids } = await filled(0)
    const insert = async (tx, id) => {
      const statement = await tx.prepare(`DECLARE $id AS Int32; INSERT INTO ${t} (id) VALUES ($id)`)
      await statement({ id })
      await statement({ id: id + 1 })
    }
    await tables.doTx((tx) => insert(tx, 1))
    const mine = new Error('mine')
    await expect(tables.doTx((tx) => insert(tx, 5).then(() => Promise.reject(mine)))).rejects.toBe(mine)
    expect(await ids()).toEqual([1, 2])
  })

  test('begin, rollback and commit on one session', async () => {
    const { t, ids } = await filled(0)
    await tables.do(async (session) => {
      const insert = await session.prepare(`DECLARE $id AS Int32; UPSERT INTO ${t} (id) VALUES ($id)`)
      const first = await session.begin()
      await insert({ id: 1 })
      await first.rollback()
      await insert({ id: 2 })
      const second = await session.begin()
      await second`UPSERT INTO ${t} (id) VALUES (3)`
      await insert({ id: 4 })
      expect(await ids()).toEqual([2])
      await second.commit()
    })
    expect(await ids()).toEqual([2, 3, 4])
  })
})
