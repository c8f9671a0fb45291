import { expect, test } from 'vitest'
import { typeToWire, valueToWire } from '../../../../tools/local/values/wire.js'
import { begin, typed } from '../support.js'
import { cells, open } from './support.js'

const path = '/local/t'
const SETUP = [
  'CREATE TABLE t (id Uint32, n Int64 NOT NULL, at Date, PRIMARY KEY (id))',
  'UPSERT INTO t (id, n) VALUES (NULL, 0), (1, 10), (2, 20), (3, 30)',
]
function wire(text, datum) {
  const { type } = typed(text, datum)
  return { type: typeToWire(type), value: valueToWire(type, datum) }
}
const index = { name: 'i', indexColumns: ['n'] }

test.each([
  ['id:Int32,n:Int64', [1n, 1n], 'SCHEME_ERROR Type mismatch, got type Int32 for column id, but expected Uint32'],
  ['id:Uint32,x:Int64', [1n, 1n], 'SCHEME_ERROR Unknown column: x'],
  ['n:Int64', [1n], 'SCHEME_ERROR Missing key columns: id'],
  ['id:Uint32', [1n], 'SCHEME_ERROR Missing not null columns: n'],
  ['id:Uint32,n:Int64?', [1n, null], 'BAD_REQUEST Received NULL value for not null column: n'],
  ['id:Uint32?,n:Int64?', [1n, 1n], 'SUCCESS'],
])('bulk upsert of %s', async (members, row, expected) => {
  const { outcome } = await open(...SETUP)
  expect(await outcome('bulkUpsert', { table: path, rows: wire(`List<Struct<${members}>>`, [row]) })).toBe(expected)
})

test('rows are read by key and by range', async () => {
  const { rpc, stream, outcome } = await open(...SETUP)
  const keys = (...ids) =>
    wire(
      'List<Struct<id:Uint32>>',
      ids.map((id) => [id]),
    )
  expect(cells((await rpc('readRows', { path, keys: keys(2n, 9n), columns: ['n'] })).resultSet)).toEqual([[20n]])
  expect(await outcome('readRows', { path, keys: keys() })).toMatch(/^BAD_REQUEST/)
  const bound = (kind, id) => ({ case: kind, value: wire('Tuple<Uint32?>', [id]) })
  const read = async (keyRange) =>
    (await stream('streamReadTable', { path, keyRange, columns: ['id'], batchLimitRows: 2n })).map(({ result }) =>
      cells(result.resultSet).flat(),
    )
  expect(await read({ fromBound: bound('greater', null) })).toEqual([[1, 2], [3]])
  expect(await read({ toBound: bound('less', 2n) })).toEqual([[null, 1]])
  expect(await read({ fromBound: bound('greaterOrEqual', 2n), toBound: bound('lessOrEqual', 2n) })).toEqual([[2]])
  expect(await outcome('streamReadTable', { path, useSnapshot: 2 })).toMatch(/^BAD_REQUEST/)
  expect(await outcome('streamReadTable', { path: 't' })).toMatch(/^SCHEME_ERROR/)
})

test('a prepared query is evicted, and each kind of query takes only its statements', async () => {
  const { server, rpc, outcome } = await open(...SETUP)
  const { sessionId } = (await rpc('createSession')).result
  const { queryId } = (await rpc('prepareDataQuery', { sessionId, yqlText: 'SELECT 1' })).result
  const request = { sessionId, txControl: begin(undefined, true), query: { query: { case: 'id', value: queryId } } }
  expect(await outcome('executeDataQuery', request)).toBe('SUCCESS')
  expect(await outcome('executeDataQuery', { ...request, txControl: undefined })).toMatch(/^BAD_REQUEST/)
  server.evictPreparedQueries()
  expect(await outcome('executeDataQuery', request)).toBe(`NOT_FOUND Query not found: ${queryId}`)
  expect(await outcome('executeSchemeQuery', { sessionId, yqlText: 'SELECT 1' })).toMatch(/^GENERIC_ERROR/)
  const query = { query: { case: 'yqlText', value: 'DELETE FROM t' } }
  expect(await outcome('streamExecuteScanQuery', { query, mode: 3 })).toMatch(/'Delete' can't be performed in scan/)
})

test('AlterTable makes one kind of change, whole or not at all', async () => {
  const { rpc, outcome } = await open(...SETUP)
  const alter = (change) => outcome('alterTable', { path, ...change })
  expect(await alter({})).toMatch(/^BAD_REQUEST/)
  expect(await alter({ dropColumns: ['at'], addIndexes: [index] })).toBe('UNSUPPORTED Mixed alter is unsupported')
  const ttlAction = { case: 'setTtlSettings', value: { mode: { case: 'dateTypeColumn', value: { columnName: 'n' } } } }
  expect(await alter({ addColumns: [{ name: 'x', type: wire('Utf8?', null).type }], ttlAction })).toMatch(
    /^SCHEME_ERROR/,
  )
  expect(await alter({ addChangefeeds: [{ name: 'f', mode: 1, format: 1 }] })).toBe('SUCCESS')
  expect(await alter({ alterAttributes: { a: 'b' } })).toBe('SUCCESS')
  const { result } = await rpc('describeTable', { path })
  expect(result).toMatchObject({ columns: { length: 3 }, changefeeds: [{ name: 'f' }], attributes: { a: 'b' } })
})

test('settings from YQL are described', async () => {
  const { rpc } = await open(
    `CREATE TABLE t (id Uint32, PRIMARY KEY (id)) WITH (TTL = Interval('PT1M') ON id AS SECONDS, PARTITION_AT_KEYS = (5))`,
    'ALTER TABLE t SET (AUTO_PARTITIONING_MAX_PARTITIONS_COUNT = 9)',
    'UPSERT INTO t (id) VALUES (4), (5), (6)',
  )
  const flags = { includeShardKeyBounds: true, includeTableStats: true, includePartitionStats: true }
  expect((await rpc('describeTable', { path, ...flags })).result).toMatchObject({
    ttlSettings: { mode: { value: { columnName: 'id', columnUnit: 1, expireAfterSeconds: 60 } } },
    partitioningSettings: { maxPartitionsCount: 9n },
    shardKeyBounds: [{ value: { items: [{ value: { value: 5 } }] } }],
    tableStats: { partitionStats: [{ rowsEstimate: 1n }, { rowsEstimate: 2n }] },
  })
})

test('copies and renames are atomic', async () => {
  const { rpc, sql, outcome } = await open(...SETUP)
  const items = (...pairs) => ({
    tables: pairs.map(([from, to]) => ({ sourcePath: `/local/${from}`, destinationPath: `/local/${to}` })),
  })
  const names = async () => (await rpc('listDirectory', { path: '/local' })).result.children.map(({ name }) => name)
  expect(await outcome('copyTables', items('ta', 'xb'))).toMatch(/^SCHEME_ERROR/)
  expect(await outcome('renameTables', items('ta', 'tb'))).toMatch(/^SCHEME_ERROR/)
  expect(await names()).toEqual(['.sys', 't'])
  expect(await outcome('copyTables', items('ta'))).toBe('SUCCESS')
  expect(await outcome('renameTables', items('tb', 'at'))).toBe('SUCCESS')
  expect(await names()).toEqual(['.sys', 'b', 't'])
  expect(cells((await sql('SELECT SUM(n) FROM t')).resultSet)).toEqual([[60n]])
})

test('an index is built by an operation, and then bars bulk upsert', async () => {
  const { server, rpc, outcome } = await open(...SETUP)
  const statuses = async () => (await rpc('describeTable', { path })).result.indexes.map(({ status }) => status)
  const release = server.holdOperations()
  const { id, ready, status } = await rpc('alterTable', { path, addIndexes: [index] })
  expect([ready, status, await statuses()]).toEqual([false, 0, [2]])
  expect(await outcome('forgetOperation', { id })).toMatch(/^PRECONDITION_FAILED/)
  release()
  expect(await rpc('getOperation', { id })).toMatchObject({
    ready: true,
    outcome: 'SUCCESS',
    metadata: { progress: 100 },
  })
  expect(await statuses()).toEqual([1])
  expect(await outcome('bulkUpsert', { table: path })).toMatch(/^SCHEME_ERROR Only async/)
  const sync = { path, addIndexes: [{ ...index, name: 'j' }], operationParams: { operationMode: 1 } }
  expect(await rpc('alterTable', sync)).toMatchObject({ ready: true, outcome: 'SUCCESS' })
})

test('a script is cancelled, or finishes and is paged', async () => {
  const { server, rpc, outcome } = await open(...SETUP)
  const start = (text, more = {}) => rpc('executeScript', { execMode: 50, scriptContent: { text }, ...more })
  expect((await start('SELECT 1', { operationParams: { operationMode: 1 } })).outcome).toMatch(/^BAD_REQUEST/)
  const release = server.holdOperations()
  const [doomed, { id }] = [await start('DELETE FROM t'), await start('SELECT n FROM t ORDER BY n')]
  await rpc('cancelOperation', { id: doomed.id })
  release()
  expect(await rpc('getOperation', { id: doomed.id })).toMatchObject({ ready: true, metadata: { execStatus: 30 } })
  const first = await rpc('fetchScriptResults', { operationId: id, rowsLimit: 3n })
  const last = await rpc('fetchScriptResults', { operationId: id, fetchToken: first.nextFetchToken })
  expect([cells(first.resultSet).flat(), cells(last.resultSet), last.nextFetchToken]).toEqual([
    [0n, 10n, 20n],
    [[30n]],
    '',
  ])
  expect(await outcome('fetchScriptResults', { operationId: id, rowsLimit: 1001n })).toMatch(/^BAD_REQUEST/)
  await rpc('forgetOperation', { id })
  expect((await rpc('listOperations', { kind: 'scriptexec' })).operations).toMatchObject([{ id: doomed.id }])
})

test('the Scripting service runs DDL and data with COMMIT between them', async () => {
  const { rpc, stream } = await open()
  const { result } = await rpc('executeYql', { script: `${SETUP.join('; COMMIT; ')}; SELECT COUNT(*) FROM t` })
  expect(result.resultSets.map(cells)).toEqual([[[4n]]])
  const parts = await stream('streamExecuteYql', { script: 'SELECT 1; COMMIT; SELECT 2' })
  expect([parts[1].result.resultSetIndex, cells(parts[1].result.resultSet)]).toEqual([1, [[2]]])
  const explained = await rpc('explainYql', { script: 'DECLARE $a AS Int32; SELECT $a', mode: 3 })
  expect(Object.keys(explained.result.parametersTypes)).toEqual(['$a'])
})
