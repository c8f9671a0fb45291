import { create } from '@bufbuild/protobuf'
import { StatusIds_StatusCode as Status } from '@ydbjs/api/operation'
import { ExecMode, ExecuteQueryRequestSchema, QueryServiceDefinition as Query, StatsMode } from '@ydbjs/api/query'
import { expect, test } from 'vitest'
import { begin, serve, within } from './support.js'

const TABLE = 'CREATE TABLE t (k Int32, PRIMARY KEY (k))'
const range = (count) => `SELECT * FROM AS_TABLE(ListMap(ListFromRange(0, ${count}), ($i) -> (<|k: $i|>)))`
const verdict = ({ last }) => `${Status[last.status]} ${last.issues[0]?.issueCode ?? ''}`.trim()

test('a small query is one message, and an empty result still has columns', async () => {
  const { execute } = await serve()
  const { messages, trailers } = await execute('SELECT 1 AS a LIMIT 0')
  expect(messages).toMatchObject([{ status: Status.SUCCESS, resultSet: { columns: [{ name: 'a' }], rows: [] } }])
  expect(trailers['x-ydb-consumed-units']).toBe('1')
})

test('results are split into parts, in order or interleaved', async () => {
  const { execute } = await serve({ partRows: 2 })
  const shape = async (more) =>
    (await execute(`${range(3)}; ${range(3)}`, more)).messages.map(
      ({ resultSetIndex, resultSet }) => resultSet && `${resultSetIndex}:${resultSet.rows.length}`,
    )
  expect(await shape({})).toEqual(['0:2', '0:1', '1:2', '1:1', undefined])
  expect(await shape({ concurrentResultSets: true })).toEqual(['0:2', '1:2', '0:1', '1:1', undefined])
  expect(await shape({ responsePartLimitBytes: 1n })).toHaveLength(7)
  // The official descriptors predate schema_inclusion_mode, field 12.
  const firstOnly = {
    $typeName: 'Ydb.Query.ExecuteQueryRequest',
    $unknown: [{ no: 12, wireType: 0, data: Uint8Array.of(2) }],
  }
  const columnCounts = async (more) =>
    (await execute(range(5), more)).messages.map((part) => part.resultSet.columns.length)
  expect(await columnCounts({})).toEqual([1, 1, 1])
  expect(
    await columnCounts({
      ...create(ExecuteQueryRequestSchema, {
        execMode: ExecMode.EXECUTE,
        query: { case: 'queryContent', value: { text: range(5) } },
      }),
      ...firstOnly,
    }),
  ).toEqual([1, 0, 0])
})

test('issues are nested and have positions', async () => {
  const { execute } = await serve()
  const { last, code } = await execute('SELECT 1;\n  SELECT * FROM nope')
  expect(code).toBe(0)
  expect(last.issues).toMatchObject([
    { issueCode: 1030, severity: 1, issues: [{ issues: [{ issueCode: 2003, position: { row: 2, column: 17 } }] }] },
  ])
})

test('stats and EXPLAIN', async () => {
  const { execute } = await serve()
  await execute(TABLE)
  const text = 'UPSERT INTO t (k) VALUES (1), (2); SELECT * FROM t WHERE k = 1'
  const explained = (await execute(text, { execMode: ExecMode.EXPLAIN })).last
  expect(JSON.parse(explained.execStats.queryPlan).Plan.Plans[0]).toMatchObject({
    'Node Type': 'Upsert',
    Table: '/local/t',
  })
  expect(explained.execStats.queryAst).toContain('SELECT')
  expect((await execute('SELECT * FROM t')).last).toMatchObject({ resultSet: { rows: [] } })
  expect((await execute(text, { statsMode: StatsMode.BASIC })).last.execStats).toMatchObject({
    queryPhases: [{ tableAccess: [{ name: '/local/t', updates: { rows: 2n }, reads: { rows: 1n } }] }],
    compilation: { fromCache: true },
    queryPlan: '',
  })
})

test('malformed requests are refused', async () => {
  const { execute, call } = await serve()
  const { sessionId } = (await call(Query.createSession)).last
  const answers = [
    await execute('SELECT 1', { execMode: 0 }),
    await execute('SELECT 1', { txControl: { commitTx: true } }),
    await execute('SELECT 1', { txControl: { txSelector: { case: 'beginTx', value: {} } } }),
    await execute('SELECT 1', { sessionId }),
    await execute('SELECT 1', { sessionId: 'x' }),
    await call(Query.beginTransaction),
    await call(Query.deleteSession),
  ]
  expect(answers.map(verdict)).toEqual(answers.map(() => 'BAD_REQUEST 0'))
})

test('transaction control', async () => {
  const { execute, attach, call, server } = await serve()
  const { sessionId } = await attach()
  const run = (text, txControl) => execute(text, { sessionId, txControl })
  const count = async () => (await execute('SELECT * FROM t')).last.resultSet.rows.length
  expect(verdict(await run(TABLE, begin('serializableReadWrite', true)))).toBe('PRECONDITION_FAILED 0')
  await run(TABLE)
  expect(verdict(await run('DELETE FROM t', begin('snapshotReadOnly')))).toBe('GENERIC_ERROR 2008')

  const failing = (await run('UPSERT INTO t (k) VALUES (1)', begin())).last.txMeta.id
  await run('SELICT', within(failing))
  expect(verdict(await call(Query.commitTransaction, { sessionId, txId: failing }))).toBe('NOT_FOUND 2015')
  expect(verdict(await execute('UPSERT INTO t (k) VALUES (1)', { txControl: begin() }))).toBe('SUCCESS')
  expect(await count()).toBe(0)

  const { id } = (await run('UPSERT INTO t (k) VALUES (1)', begin())).last.txMeta
  expect(server.counts().transactions).toBe(1)
  expect((await run('UPSERT INTO t (k) VALUES (2)', within(id, true))).last.txMeta.id).toBe('')
  expect(await count()).toBe(2)

  for (let i = 0; i < 10; i++) await run('SELECT 1', begin())
  expect(verdict(await run('SELECT 1', begin()))).toBe('BAD_SESSION 2014')
})

test.each(['onlineReadOnly', 'staleReadOnly'])(
  'a query may leave %s open, but BeginTransaction may not',
  async (mode) => {
    const { execute, attach, call } = await serve()
    const { sessionId } = await attach()
    const { id } = (await execute('SELECT 1', { sessionId, txControl: begin(mode) })).last.txMeta
    expect(verdict(await execute('SELECT 2', { sessionId, txControl: within(id) }))).toBe('SUCCESS')
    expect(verdict(await call(Query.commitTransaction, { sessionId, txId: id }))).toBe('SUCCESS')
    const txSettings = begin(mode).txSelector.value
    expect(verdict(await call(Query.beginTransaction, { sessionId, txSettings }))).toBe('BAD_REQUEST 0')
  },
)

test('a session lives as long as its attach stream', async () => {
  const { execute, attach, call, server } = await serve({ maxSessions: 2 })
  const [dropped, deleted] = [await attach(), await attach()]
  expect(verdict(await execute('SELECT 1'))).toBe('OVERLOADED 0')
  expect(verdict(await call(Query.attachSession, { sessionId: dropped.sessionId }))).toBe('SESSION_BUSY 0')
  dropped.stream.cancel()
  await call(Query.deleteSession, { sessionId: deleted.sessionId })
  await expect.poll(() => server.counts()).toMatchObject({ sessions: 0, streams: 0 })
  await expect.poll(() => deleted.states.map(({ status }) => status)).toEqual([Status.SUCCESS, Status.SUCCESS])
  expect(verdict(await execute('SELECT 1', { sessionId: dropped.sessionId }))).toBe('BAD_SESSION 0')
})

test('a client that does not read holds the query back, and cancelling frees the session', async () => {
  const { execute, attach, stream, server } = await serve({ partRows: 100 })
  const { sessionId } = await attach()
  const text = `SELECT k, '${'x'.repeat(10_000)}' AS pad FROM (${range(5000)})`
  const running = stream(text, { sessionId, txControl: begin() })
  await new Promise((resolve) => running.once('readable', resolve))
  await new Promise((resolve) => setTimeout(resolve, 300))
  expect(verdict(await execute('SELECT 1', { sessionId }))).toBe('SESSION_BUSY 0')
  running.cancel()
  await expect.poll(() => server.counts()).toMatchObject({ streams: 1, transactions: 0 })
  expect(verdict(await execute('SELECT 1', { sessionId }))).toBe('SUCCESS')
})

test('an oversized request is refused in the words that clients look for', async () => {
  const { execute } = await serve()
  expect(await execute(' '.repeat(64_000_001))).toMatchObject({
    code: 8,
    details: expect.stringMatching(/^Received message larger than max \(640000\d\d vs\. 64000000\)$/),
  })
})
