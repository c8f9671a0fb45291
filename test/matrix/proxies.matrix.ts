import { describe, expect, test } from 'vitest'
import { BUN, DENO, NODE, processHost } from '../runtimes/hosts.js'
import { BIDIRECTIONAL_CASES, conformance, require, startGateway, startLocal } from '../runtimes/suite.js'
import { cCore, nginxExample, nginxWithDefaults, TRAEFIK, traefikExample } from './fronts.js'

const { Driver, query } = require('ydb-wasm')
const node = processHost(NODE)

describe('through gRPC C-core', () => conformance(node, cCore()))
describe("through nginx's defaults", () =>
  conformance(node, nginxWithDefaults, { except: ['aLargeFirstRequestCompletes'] }))
describe('the nginx example on native gRPC', () => conformance(node, nginxExample('grpc')))
describe('the nginx example before the gateway', () => conformance(node, nginxExample('http')))
describe.skipIf(!TRAEFIK)('the Traefik example', () => {
  // Traefik does not pass on the reset of a two-way stream whose client is sending nothing.
  describe('on native gRPC', () =>
    conformance(node, traefikExample('grpc'), { except: ['topicStreamsComeBackAfterACut'] }))
  describe('on gRPC-web', () => conformance(node, traefikExample('http'), { except: BIDIRECTIONAL_CASES }))
})

test.each(Object.entries({ Node: NODE, Deno: DENO, Bun: BUN }))(
  "%s: 300 queries at once on 200 sessions pass nginx's limit of 128 streams",
  { timeout: 120_000 },
  async (_name, command) => {
    await using local = await startLocal()
    await using front = await nginxWithDefaults(local.connectionString)
    // Every session is made before any is free again.
    local.inject({ method: 'ExecuteQuery', times: 200, delayMs: 1000 })
    const { answers, dials } = await processHost(command)('test/matrix/many-queries.mjs', `${front.url}/local`)
    expect(answers).toEqual(Array.from({ length: 300 }, (_, index) => index))
    expect(dials).toBeGreaterThan(1)
  },
)

test("a request above nginx's default body limit names both limits", async () => {
  await using local = await startLocal()
  await using front = await nginxWithDefaults(local.connectionString)
  await using driver = new Driver(`${front.url}/local`, { discovery: false })
  const sql = query(driver)
  await expect(sql`SELECT ${'x'.repeat(3_000_000)} AS x`).rejects.toThrow(/413.*client_max_body_size.*maxRequestBytes/)
  expect(await sql`SELECT 1 AS one`).toEqual([[{ one: 1 }]])
})

test.each(['Gzip', 'Deflate'])('%s from C-core is read, natively and through the gateway', async (compression) => {
  await using local = await startLocal()
  await using front = await cCore(compression)(local.connectionString)
  await using gateway = await startGateway({ target: front.url })
  const text = 'жук '.repeat(50_000)
  for (const url of [front.url, gateway.url]) {
    await using driver = new Driver(`${url}/local`, { discovery: false })
    expect(await query(driver)`SELECT ${text} AS text`).toEqual([[{ text }]])
  }
  // "Over" shows that the message came compressed: the size of a plain one is known.
  await using limited = new Driver(`${front.url}/local`, { discovery: false, maxMessageBytes: 500_000 })
  await expect(query(limited)('SELECT $x AS a, $x AS b', { x: text })).rejects.toThrow(/of over 500000 bytes/)
})
