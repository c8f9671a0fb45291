import { context, createTraceState, metrics, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics'
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base'
import { expect, onTestFinished, test, vi } from 'vitest'
import { otelHooks } from '../../../ts/integrations/otel/index.js'
import { summarize } from '../../../ts/integrations/otel/summary.js'
import { connect } from '../../auth/connect.js'

const EXECUTE = 'Ydb.Query.V1.QueryService/ExecuteQuery'
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())

/** The hooks are made before the SDK starts, as they are when a driver is made at import. */
async function setUp(options = {}, driverOptions = {}) {
  const connection = await connect({
    hooks: otelHooks(options),
    credentialsProvider: () => ({ token: 'secret-token', expiresAt: Infinity }),
    ...driverOptions,
  })
  const spanExporter = new InMemorySpanExporter()
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE)
  const meterProvider = new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter })] })
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spanExporter)] }))
  metrics.setGlobalMeterProvider(meterProvider)
  onTestFinished(() => {
    trace.disable()
    metrics.disable()
    return meterProvider.shutdown()
  })
  const spans = () => spanExporter.getFinishedSpans()
  const parentOf = (span) => spans().find((each) => each.spanContext().spanId === span.parentSpanContext?.spanId)
  const pathOf = (span) => (span ? [...pathOf(parentOf(span)), span.name] : [])
  return {
    ...connection,
    spans,
    span: (name) => spans().find((span) => span.name === name),
    paths: () => spans().map((span) => pathOf(span).join(' > ')),
    async measured() {
      await meterProvider.forceFlush()
      const { metrics: all } = exporter.getMetrics().at(-1).scopeMetrics[0]
      return Object.fromEntries(all.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints]))
    },
  }
}

const inSpan = (name, work) =>
  trace.getTracer('app').startActiveSpan(name, async (span) => {
    try {
      return await work()
    } finally {
      span.end()
    }
  })

test("a query is a span under the caller's, and its call carries traceparent", async () => {
  const { sql, server, calls, span, paths } = await setUp()
  await inSpan('request', () => sql`SELECT ${7} AS a, 8 AS b`)
  expect(paths()).toEqual(expect.arrayContaining([`request > SELECT > ${EXECUTE}`, 'request > ydb.discovery']))
  expect(span('SELECT').kind).toBe(SpanKind.CLIENT)
  expect(span('SELECT').attributes).toEqual({
    'db.system.name': 'ydb',
    'db.namespace': '/local',
    'db.query.summary': 'SELECT',
    'db.query.text': 'DECLARE $p0 AS Int32; SELECT $p0 AS a, ? AS b',
    'db.response.returned_rows': 1,
    'server.address': '127.0.0.1',
    'server.port': server.nodes[0].port,
    'ydb.query.mode': 'query',
  })
  const { traceId, spanId } = span(EXECUTE).spanContext()
  expect(calls.at(-1).headers.traceparent).toBe(`00-${traceId}-${spanId}-01`)
})

test('concurrent callers who queue for one session keep their own traces', async () => {
  const { sql, paths } = await setUp({}, { poolOptions: { maxSize: 1 } })
  const names = ['a', 'b', 'c', 'd']
  const streamed = async () => {
    for await (const row of sql`SELECT 1 AS one`) expect(row.one).toBe(1)
  }
  await Promise.all(names.map((name, index) => inSpan(name, index % 2 ? streamed : () => sql`SELECT 1`)))
  expect(
    paths()
      .filter((path) => path.endsWith(EXECUTE))
      .sort(),
  ).toEqual(names.map((name) => `${name} > SELECT > ${EXECUTE}`))
})

test("a transaction holds its queries, its commit and its retries; the application's inner span holds its own", async () => {
  const { sql, server, span, paths } = await setUp()
  server.inject({ method: 'CommitTransaction', status: 'ABORTED' })
  await inSpan('request', () =>
    sql.begin(async (tx) => {
      await tx`SELECT 1`
      await inSpan('inner', () => tx`SELECT 2`)
    }),
  )
  const commit = 'Ydb.Query.V1.QueryService/CommitTransaction'
  expect(paths()).toEqual(
    expect.arrayContaining([
      'request > ydb.transaction > SELECT',
      'request > inner > SELECT',
      `request > ydb.transaction > ${commit}`,
    ]),
  )
  expect(span('ydb.transaction').events).toMatchObject([
    { name: 'ydb.retry', attributes: { 'error.type': 'ABORTED', 'ydb.retry.attempt': 1 } },
  ])
  expect(span('ydb.transaction').status.code).toBe(SpanStatusCode.UNSET)
})

test('a failure has its status, and no value, literal or token is exported', async () => {
  const { sql, server, span, spans, measured } = await setUp()
  server.inject({ method: 'ExecuteQuery', status: 'PRECONDITION_FAILED', issueCode: 2012, message: 'key secret-value' })
  await expect(
    inSpan('request', () => sql.begin((tx) => tx`SELECT ${'secret-value'}, "secret-literal"`)),
  ).rejects.toThrow('secret-value')
  expect(span('SELECT')).toMatchObject({
    status: { code: SpanStatusCode.ERROR },
    attributes: {
      'error.type': 'PRECONDITION_FAILED',
      'db.response.status_code': 'PRECONDITION_FAILED',
      'ydb.issue_codes': [2012],
    },
  })
  const exported = [
    spans().map(({ name, attributes, events, status }) => [name, attributes, events, status]),
    await measured(),
  ]
  expect(JSON.stringify(exported)).not.toContain('secret')
})

test('metrics count queries, rows, waits, retries and sessions', async () => {
  const { sql, server, driver, measured } = await setUp()
  server.inject({ method: 'ExecuteQuery', status: 'UNAVAILABLE', delayMs: 60 })
  for (let i = 0; i < 3; i++) await sql`SELECT 1`
  await expect(sql`SELECT * FROM missing`).rejects.toThrow()
  const points = await measured()
  expect(points).toMatchObject({
    'db.client.operation.duration': [
      {
        attributes: { 'db.system.name': 'ydb', 'db.namespace': '/local', 'db.query.summary': 'SELECT' },
        value: { count: 3 },
      },
      { attributes: { 'error.type': 'SCHEME_ERROR' }, value: { count: 1 } },
    ],
    'db.client.response.returned_rows': [{ value: { sum: 3 } }],
    'db.client.connection.wait_time': [{ value: { count: 5 } }],
    'db.client.connection.pending_requests': [{ value: 0 }],
    'ydb.client.retries': [{ attributes: { 'error.type': 'UNAVAILABLE' }, value: 1 }],
    'ydb.client.session.count': [{ value: 1 }],
    'ydb.client.credentials.duration': [{ value: { count: 1 } }],
  })
  expect(points['db.client.operation.duration'][0].value.max).toSatisfy((seconds) => seconds > 0.05 && seconds < 30)
  await driver.close()
  expect((await measured())['ydb.client.session.count']).toMatchObject([{ value: 0 }])
})

test('background work does not join a finished trace', async () => {
  const { sql, calls, spans } = await setUp({}, { discovery: { intervalMs: 20 } })
  await inSpan('request', () => sql`SELECT 1`)
  const [spanCount, callCount] = [spans().length, calls.length]
  await vi.waitFor(() => expect(calls.length).toBeGreaterThan(callCount + 2), 10_000)
  expect(calls.at(-1).headers).not.toHaveProperty('traceparent')
  expect(spans().length).toBeLessThanOrEqual(spanCount + 2)
})

test('without call spans and text, the query span is what the server joins', async () => {
  const { sql, calls, spans } = await setUp({ callSpans: false, queryText: 'none' })
  await sql`SELECT 1`
  expect(spans().map(({ name }) => name)).toEqual(['/local'])
  expect(JSON.stringify(spans()[0].attributes)).not.toContain('SELECT')
  expect(calls.at(-1).headers.traceparent).toContain(spans()[0].spanContext().spanId)
})

test('an unsampled remote parent is passed on with its state', async () => {
  const { sql, calls, spans } = await setUp()
  const remote = {
    traceId: 'a'.repeat(32),
    spanId: 'b'.repeat(16),
    traceFlags: 0,
    isRemote: true,
    traceState: createTraceState('k=v'),
  }
  await context.with(trace.setSpanContext(context.active(), remote), async () => await sql`SELECT 1`)
  expect(calls.at(-1).headers).toMatchObject({
    traceparent: expect.stringMatching(/^00-a{32}-\w{16}-00$/),
    tracestate: 'k=v',
  })
  expect(spans()).toEqual([])
})

test('without an SDK nothing is sent, and a provider can be given directly', async () => {
  const exporter = new InMemorySpanExporter()
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
  const [plain, traced] = [
    await connect({ hooks: otelHooks() }),
    await connect({ hooks: otelHooks({ tracerProvider }) }),
  ]
  await Promise.all([plain.sql`SELECT 1`, traced.sql`SELECT 1`])
  expect(plain.calls.filter(({ headers }) => headers.traceparent)).toEqual([])
  expect(exporter.getFinishedSpans().map(({ name }) => name)).toEqual([EXECUTE, 'SELECT'])
})

test.each([
  ['DECLARE $a AS Int32; select * from `shop/users` u join orders o on u.from = o.id', 'SELECT shop/users orders'],
  ['UPSERT INTO orders SELECT * FROM AS_TABLE($rows)', 'UPSERT orders SELECT'],
  ["UPDATE t SET a = 'FROM x' -- DELETE", 'UPDATE t'],
  ['CREATE TABLE IF NOT EXISTS t (id Int32)', 'CREATE t'],
  ['SELECT * FROM (SELECT 1)', 'SELECT SELECT'],
  ['SELECT 1;'.repeat(1000), 'SELECT '.repeat(36).trim()],
])('summary %#', (text, summary) => {
  expect(summarize(text)).toBe(summary)
})

test("a call's span and duration have its gRPC status, however it ends", async () => {
  const { sql, server, spans, measured } = await setUp()
  await sql`SELECT 1`
  await expect(Promise.resolve(sql`SELEC`)).rejects.toThrow()
  server.inject({ method: 'ExecuteQuery', grpcCode: 7 })
  await expect(Promise.resolve(sql`SELECT 1`)).rejects.toThrow()
  const controller = new AbortController()
  server.inject({ method: 'ExecuteQuery', delayMs: 600_000, match: () => !controller.abort() })
  await expect(Promise.resolve(sql`SELECT 1`.signal(controller.signal))).rejects.toThrow()
  const statusOf = ({ attributes }) => attributes['rpc.response.status_code']
  const statuses = () => spans().flatMap((span) => (span.name === EXECUTE ? statusOf(span) : []))
  await expect.poll(statuses).toEqual(['OK', 'OK', 'PERMISSION_DENIED', 'CANCELLED'])
  expect((await measured())['rpc.client.call.duration'].map(statusOf)).not.toContain(undefined)
})
