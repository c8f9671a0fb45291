// Warnings, remedies and the quota on schema changes.
import { describe, expect, test, vi } from 'vitest'
import { bindQuery, loggerHooks } from '../../runtimes/node/index.js'
import { table } from '../../ts/table/index.js'
import { typed } from '../../ts/value/index.js'
import { failureOf, startCluster } from '../support/cluster.js'

const CREATE = 'CREATE TABLE w (id Uint64 NOT NULL, at Timestamp, day Date, PRIMARY KEY (id))'

describe('warnings', () => {
  test.each(['query', 'data', 'scripting'])('reach the query, its listeners and the hooks in %s mode', async (mode) => {
    const [warning, listener] = [vi.fn(), vi.fn()]
    const { sql } = await startCluster({ hooks: { warning } })
    await sql(CREATE)
    const query = sql`UPSERT INTO w (id) VALUES (${-1})`.mode(mode).on('warning', listener)
    expect(query.warnings()).toEqual([])
    await query
    expect(JSON.stringify(query.warnings())).toMatch(/Int32 to Uint64","issueCode":1107,"severity":2/)
    expect(listener.mock.calls.flat()).toEqual(query.warnings())
    expect(warning.mock.calls).toMatchObject([[{ issues: query.warnings(), text: query.text }]])
  })

  test('are logged by code, without what they may quote', async () => {
    const logger = { debug() {}, info() {}, warn: vi.fn(), error() {} }
    const { sql } = await startCluster({ hooks: loggerHooks(logger) })
    await sql(CREATE)
    await sql.begin((tx) => tx`UPSERT INTO w (id, at) VALUES (1ul, ${Date.now()})`)
    const [[message, fields]] = logger.warn.mock.calls
    expect(message).toBe('ydb query warning')
    expect(fields.issueCodes).toContain(1102)
    expect(fields).not.toHaveProperty('message')
  })
})

test('a refused parameter type comes with what to write, and that works', async () => {
  const { sql } = await startCluster()
  await sql(CREATE)
  const refusal = async (query) => (await failureOf(query)).message.split('\n').at(-1)
  const day = new Date('2024-03-04')
  expect(await refusal(sql`UPSERT INTO w (id) VALUES (${5n})`)).toContain("typed('Uint64', value)")
  expect(await refusal(sql`UPSERT INTO w SELECT * FROM AS_TABLE(${[{ id: 5n }]})`)).toContain("typed('Uint64', value)")
  expect(await refusal(sql`UPSERT INTO w (id, day) VALUES (1ul, ${day})`)).toContain("typed('Date', value)")
  expect(await refusal(sql`UPSERT INTO w SELECT * FROM AS_TABLE(${[]})`)).toMatch(/empty array in \$p0.*typed\('List</)
  expect(await refusal(sql`UPSERT INTO w (id) VALUES (5l + 0l)`)).not.toContain('typed(')

  await sql`UPSERT INTO w (id, day) VALUES (${typed('Uint64', 5n)}, ${typed('Date', day)})`
  await sql`UPSERT INTO w SELECT * FROM AS_TABLE(${typed('List<Struct<id: Uint64>>', [])})`
  expect(await sql`SELECT id, day FROM w`).toEqual([[{ id: 5n, day }]])
})

describe('the quota on schema operations', () => {
  const message = 'Request exceeded a limit on the number of schema operations, try again later.'
  const create = (name) => `CREATE TABLE IF NOT EXISTS ${name} (id Int32, PRIMARY KEY (id));`

  test('is waited out slowly, for several statements only if they are idempotent', async () => {
    const retry = vi.fn()
    const slowBackoff = { initialMs: 7, jitter: 0 }
    const { server, sql } = await startCluster({ hooks: { retry }, retry: { slowBackoff } })
    const meetQuota = () => server.inject({ method: 'ExecuteQuery', status: 'GENERIC_ERROR', message })
    meetQuota()
    await sql(`PRAGMA TablePathPrefix('/local'); -- a; b\n${create('a')};`)
    expect(retry.mock.calls).toMatchObject([[{ delayMs: 7 }]])
    meetQuota()
    expect(await failureOf(sql(create('b') + create('c')))).toMatchObject({ retryable: 'conditionally' })
    meetQuota()
    await sql(create('b') + create('c')).idempotent()
    expect(retry).toHaveBeenCalledTimes(2)
  })

  test("does not run a table session's callback again after several statements", async () => {
    const { server, driver } = await startCluster()
    server.inject({ method: 'ExecuteSchemeQuery', status: 'GENERIC_ERROR', message })
    const callback = vi.fn((session) => session(create('b') + create('c')).mode('scheme'))
    expect((await failureOf(table(driver).do(callback))).message).toContain(message)
    expect(callback).toHaveBeenCalledOnce()
  })
})

test('a DECLARE without its semicolon ends at the next one', () => {
  const text = Array.from({ length: 1000 }, (_, index) => `DECLARE $a${index} AS Uint8`).join('\n')
  expect(String(bindQuery(text, { a0: 1 }).parameters.$a0.type)).toBe('Uint8')
})
