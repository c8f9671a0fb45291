// The options and hooks of @ydbjs/core have their effect, and an option that has none says so.
import { inspect } from 'node:util'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { Driver, kRegisterLibrary, query, YDBIssue } from '../../runtimes/node/index.js'
import { failureOf, startCluster } from '../support/cluster.js'

afterEach(() => vi.restoreAllMocks())

async function nodesUsed({ driver, calls }) {
  await Promise.all(Array.from({ length: 40 }, () => driver.whoAmI()))
  const latest = calls('WhoAmI').slice(-40)
  return [...new Set(latest.map(({ node }) => node))].sort()
}

describe('routing', () => {
  test('locality_enabled keeps work in the location of the entry', async () => {
    const nodes = [{ location: 'a' }, { location: 'b' }, { location: 'a' }]
    const cluster = await startCluster({ server: { nodes }, balancer: 'roundRobin', 'ydb.sdk.locality_enabled': true })
    expect(await nodesUsed(cluster)).toEqual([1, 3])
  })

  test('prefer_primary_pile uses another pile only while the primary is down', async () => {
    const nodes = [{ pile: 'a' }, { pile: 'b' }]
    const cluster = await startCluster({ server: { nodes }, 'ydb.sdk.prefer_primary_pile': true })
    cluster.server.setPileState('a', 'SYNCHRONIZED')
    cluster.server.setPileState('b', 'PRIMARY')
    expect(await nodesUsed(cluster)).toEqual([2])
    await cluster.server.nodes[1].stop()
    expect(await nodesUsed(cluster)).toEqual([1])
  })

  test('connection_pessimization_timeout_ms and discovery_degraded_threshold time a ban and the next round', async () => {
    const { server, driver, calls } = await startCluster({
      server: { nodes: 3 },
      balancer: 'roundRobin',
      discovery: { intervalMs: 3_600_000 },
      'ydb.sdk.connection_pessimization_timeout_ms': 600_000,
      'ydb.sdk.discovery_degraded_threshold': 0.6,
    })
    const banned = () => driver.stats().endpoints.filter(({ state }) => state === 'banned').length
    const passTime = (ms) => vi.spyOn(Date, 'now').mockReturnValue(Date.now() + ms)
    server.inject({ method: 'WhoAmI', grpcCode: 14 })
    await driver.whoAmI()
    passTime(5000)
    await driver.whoAmI()
    expect([banned(), calls('ListEndpoints').length]).toEqual([1, 1])
    server.inject({ method: 'WhoAmI', grpcCode: 14 })
    await driver.whoAmI()
    await vi.waitFor(() => expect(calls('ListEndpoints')).toHaveLength(2))
    passTime(600_001)
    expect(banned()).toBe(0)
  })

  test('an idle connection is closed, but not under a transaction', async () => {
    const idle = { 'ydb.sdk.connection_idle_timeout_ms': 40, 'ydb.sdk.connection_idle_interval_ms': 10 }
    const { server, sql } = await startCluster({ ...idle, retry: { maxAttempts: 1 } })
    await sql.begin(async (tx) => {
      await tx`SELECT 1`
      await new Promise((resolve) => setTimeout(resolve, 300))
      await tx`SELECT 2`
    })
    await vi.waitFor(() => expect(server.counts()).toMatchObject({ connections: 0, sessions: 0 }), 10_000)
    expect(await sql`SELECT 3 AS a`).toEqual([[{ a: 3 }]])
  })
})

test('the five hooks are called as @ydbjs/core calls them', async () => {
  const onComplete = vi.fn()
  const names = ['onCall', 'onDiscovery', 'onDiscoveryError', 'onPessimize', 'onUnpessimize']
  const hooks = Object.fromEntries(names.map((name) => [name, vi.fn(() => onComplete)]))
  const options = { server: { nodes: [{ location: 'a' }] }, 'ydb.sdk.connection_pessimization_timeout_ms': 1 }
  const { server, driver } = await startCluster({ hooks, ...options })
  server.inject({ method: 'ListEndpoints', status: 'UNAVAILABLE' })
  server.inject({ method: 'WhoAmI', grpcCode: 14 })
  await driver.whoAmI()
  const endpoint = { nodeId: 1n, address: `127.0.0.1:${server.nodes[0].port}`, location: 'a', pile: '' }
  const duration = expect.any(Number)
  expect(hooks.onDiscoveryError.mock.calls).toEqual([[{ error: expect.any(Error), attempt: 1, duration }]])
  expect(hooks.onDiscovery.mock.calls[0]).toEqual([{ added: [endpoint], removed: [], endpoints: [endpoint], duration }])
  expect(hooks.onCall).toHaveBeenCalledWith({
    method: '/Ydb.Discovery.V1.DiscoveryService/WhoAmI',
    endpoint,
    preferred: false,
    pool: { activeCount: 1, pessimizedCount: 0 },
  })
  expect(onComplete.mock.calls.slice(0, 4)).toEqual(
    [0, 0, 14, 0].map((grpcStatusCode) => [{ grpcStatusCode, duration }]),
  )
  await vi.waitFor(() => expect(driver.stats().endpoints[0].state).toBe('online'))
  expect([hooks.onPessimize.mock.calls, hooks.onUnpessimize.mock.calls]).toEqual([[[{ endpoint }]], [[{ endpoint }]]])
})

describe('an unknown option', () => {
  const warningsOf = (make) => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    make()
    make()
    return warn.mock.calls.flat()
  }
  const driverWith = (options) => new Driver('grpc://127.0.0.1:1/local', options)

  test.each([
    [{ token: 'hunter2' }, /"token".*credentialsProvider/],
    [{ authService: {} }, /credentialsProvider/],
    [{ timeout: 5 }, /timeoutMs\?/],
    [{ poolSettings: {} }, /poolOptions/],
    [{ sslCredentials: {} }, /secureOptions/],
    [{ database: '/a' }, /connection string/],
    [{ 'ydb.sdk.enable_discovry': false }, /ydb.sdk.enable_discovery\?/],
    [{ retry: { attempts: 3 } }, /maxAttempts/],
    [{ channelOptions: { 'grpc.use_local_subchannel_pool': 1 } }, /use_local_subchannel_pool/],
    [{ 'ydb.sdk.discovery_degraded_threshold': 50 }, /up to 1/],
    [{ zzz: 1 }, /"zzz", and ignores it.$/],
  ])('of Driver warns once: %j', (options, expected) => {
    const warnings = warningsOf(() => driverWith(options))
    expect(warnings).toEqual([expect.stringMatching(expected)])
    expect(warnings[0]).not.toContain('hunter2')
  })

  test.each([
    [{ maxSize: 5 }, /poolOptions/],
    [{ pathPrefix: 'a' }, /tablePathPrefix/],
    [{ poolOptions: { max: 5 } }, /maxSize/],
  ])('of query warns once: %j', (options, expected) => {
    expect(warningsOf(() => query(driverWith(), options))).toEqual([expect.stringMatching(expected)])
  })

  test('is quiet if it is undefined, as the known ones are', () => {
    const known = {
      'ydb.sdk.locality_enabled': true,
      discovery: false,
      channelOptions: { 'grpc.keepalive_time_ms': 9 },
    }
    expect(warningsOf(() => query(driverWith({ ...known, other: undefined }), { poolOptions: {} }))).toEqual([])
  })
})

test('options and application can be read, and secrets stay out of sight', () => {
  const driver = new Driver('grpc://127.0.0.1:1/local?application=shop', { secureOptions: { passphrase: 'hunter2' } })
  expect(driver.application).toBe('shop')
  expect(driver.options.secureOptions.passphrase).toBe('hunter2')
  expect(inspect(driver, { depth: 9 }) + JSON.stringify(driver)).not.toContain('hunter2')
})

test('a library adds its name to the build info, once', async () => {
  const { driver, calls } = await startCluster()
  for (const name of ['@scope/orm', '@scope/orm', 'a;b\n']) driver[kRegisterLibrary](name, '1.2')
  await driver.whoAmI()
  expect(calls('WhoAmI')[0].headers['x-ydb-sdk-build-info']).toMatch(/^ydb-wasm\/[\d.]+;@scope\/orm\/1.2;ab%0A\/1.2$/)
})

test('slips of a migration are told what to write', async () => {
  expect(() => new Driver({ endpoint: 'grpcs://db.example:2135', database: '/a/b' })).toThrow(
    "new Driver('grpcs://db.example:2135/a/b'",
  )
  expect(() => new Driver({ endpoint: 'grpc://me:hunter2@db' })).toThrow("new Driver('grpcs://host:2135/database'")
  const { sql, calls } = await startCluster()
  await expect(sql`SELECT 1 WHERE ${sql`true`}`).rejects.toThrow('write fragment`…` in place of sql`…`')
  await expect(sql`SELECT ${sql.join([sql`1`], ', ')}`).rejects.toThrow('fragment`…`')
  expect(calls()).toEqual([])
})

test("YDBIssue reads an error's issues as that of @ydbjs/error does", async () => {
  const { YDBIssue: Official } = await import('@ydbjs/error')
  const { sql } = await startCluster()
  const [issue] = (await failureOf(sql`SELECT * FROM missing`)).issues
  const [ours, theirs] = [YDBIssue, Official].map((each) => each.fromIssueMessage(issue))
  expect([JSON.stringify(ours), `${ours}`]).toEqual([JSON.stringify(theirs), `${theirs}`])
})
