import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { StaticCredentialsProvider } from '../../runtimes/node/auth.js'
import { balancers, Driver, query, StatusCode } from '../../runtimes/node/index.js'
import { makeCertificates } from '../support/certificates.js'
import { failureOf, QUICK, startCluster } from '../support/cluster.js'
import { unusedPort } from '../support/tcp-proxy.js'

const THREE = { nodes: [{ location: 'A' }, { location: 'B' }, { location: 'B' }] }
const states = (driver) => driver.stats().endpoints.map(({ nodeId, state }) => `${nodeId} ${state}`)

/** The nodes that served `count` queries, each balanced afresh. */
async function nodesServing({ sql, calls }, count) {
  for (let i = 0; i < count; i++) await sql`SELECT 1`.idempotent()
  return calls('ExecuteQuery')
    .slice(-count)
    .map(({ node }) => node)
}
const distinct = (nodes) => [...new Set(nodes)].sort()

describe('discovery', () => {
  test.each([{ discovery: false }, { 'ydb.sdk.enable_discovery': false }, { balancer: 'single' }])(
    'with %j, only the given endpoint is used',
    async (options) => {
      const { sql, calls } = await startCluster({ server: THREE, ...options })
      await Promise.all(Array.from({ length: 10 }, () => sql`SELECT 1`))
      expect(calls('ListEndpoints')).toEqual([])
      expect(distinct(calls().map(({ node }) => node))).toEqual([1])
    },
  )

  test('spreads sessions over the nodes, and each keeps to its own', async () => {
    const { driver, sql, calls } = await startCluster({ server: THREE, balancer: 'roundRobin' })
    await Promise.all(Array.from({ length: 30 }, () => sql`SELECT 1`))
    expect(calls('ListEndpoints')).toHaveLength(1)
    expect(distinct(calls('CreateSession').map(({ node }) => node))).toEqual([1, 2, 3])
    for (const { node, request } of calls('ExecuteQuery')) expect(request.sessionId).toContain(`node_id=${node}&`)
    const [, second] = driver.stats().endpoints
    expect(second).toMatchObject({ nodeId: 2, location: 'B', state: 'online', errors: 0, errorRate: 0 })
    expect(Math.min(second.calls, second.callRate, second.meanTimeMs)).toBeGreaterThan(0)
  })

  test('of 1,000 endpoints opens only the connections that are used', async () => {
    const dials = vi.fn()
    const balancer = { pick: (endpoints) => endpoints.find(({ nodeId }) => nodeId === 1) }
    const { server, driver, sql } = await startCluster({ balancer, hooks: { dial: dials } })
    server.rewriteEndpoints(([real]) =>
      Array.from({ length: 1000 }, (_, i) => ({
        ...real,
        nodeId: 1000 - i,
        address: `node${i}.invalid`,
        ipV4: ['127.0.0.1'],
      })),
    )
    await Promise.all(Array.from({ length: 20 }, () => sql`SELECT 1`))
    expect(driver.stats().endpoints).toHaveLength(1000)
    expect([dials.mock.calls.length, server.counts().connections]).toEqual([2, 2])
  })

  test('again with the same nodes leaves streams alone; a node that leaves is drained, then closed', async () => {
    const balancer = { pick: (endpoints) => endpoints.at(-1) }
    const { server, driver, sql, calls } = await startCluster({
      server: { nodes: 2 },
      balancer,
      'ydb.sdk.discovery_interval_ms': 50,
    })
    await sql`SELECT 1`
    await vi.waitFor(() => expect(calls('ListEndpoints').length).toBeGreaterThan(3))
    const slow = server.inject({ method: 'ExecuteQuery', delayMs: 1500 })
    const running = sql`SELECT 1 AS a`.retry({ maxAttempts: 1 }).execute()
    await vi.waitFor(() => expect(slow.hits).toBe(1))
    expect(calls('AttachSession')).toHaveLength(1)

    server.nodes[1].hidden = true
    await vi.waitFor(() => expect(states(driver)).toEqual(['1 online', '2 draining']))
    expect(await running).toEqual([[{ a: 1 }]])
    await vi.waitFor(() => expect(server.nodes[1].counts()).toMatchObject({ connections: 0, sessions: 0 }))
    expect(states(driver)).toEqual(['1 online'])
  })

  test('failing in the background keeps the known nodes, and a later round recovers', async () => {
    const cluster = await startCluster({ server: { nodes: 2 }, discovery: { intervalMs: 50 } })
    const { server, driver } = cluster
    await driver.ready()
    const fault = server.inject({ method: 'ListEndpoints', status: 'INTERNAL_ERROR', times: Number.POSITIVE_INFINITY })
    await vi.waitFor(() => expect(fault.hits).toBeGreaterThan(2))
    expect(await nodesServing(cluster, 1)).toHaveLength(1)
    server.nodes[1].hidden = true
    fault.remove()
    await vi.waitFor(() => expect(driver.stats().endpoints).toHaveLength(1))
  })

  test('runs early after a failure, and outlives the endpoint in the connection string', async () => {
    const cluster = await startCluster({ server: THREE, sessions: 'implicit', balancer: 'roundRobin' })
    await cluster.driver.ready()
    await cluster.server.nodes[0].stop()
    expect(distinct(await nodesServing(cluster, 6))).toEqual([2, 3])
    await vi.waitFor(() => expect(states(cluster.driver)).toEqual(['2 online', '3 online']))
  })

  /** Leaves only node 3 in the driver's list, and then only node 2 running. */
  async function strand(options) {
    const cluster = await startCluster({ ...options, retry: { maxAttempts: 30 } })
    const { server, driver, sql } = cluster
    await driver.ready()
    await Promise.all([server.nodes[0].stop(), server.nodes[1].stop()])
    await Promise.all(Array.from({ length: 30 }, () => sql`SELECT 1`.idempotent()))
    await vi.waitFor(() => expect(states(driver)).toEqual(['3 online']), 5000)
    await server.nodes[1].start()
    await server.nodes[2].stop()
    return cluster
  }

  test('finds the cluster again through a node that left the list and has come back', async () => {
    const credentialsProvider = new StaticCredentialsProvider({ username: 'root', password: 'secret' })
    const { server, driver, sql } = await strand({
      server: { nodes: 3, users: { root: 'secret' } },
      credentialsProvider,
    })
    server.revokeTokens()
    expect(await sql`SELECT 1 AS a`.idempotent()).toEqual([[{ a: 1 }]])
    await driver.close()
    await vi.waitFor(() => expect(server.counts().connections).toBe(0))
  })

  test('does not call an address that left the list long ago', async () => {
    const { server, sql } = await strand({ server: THREE })
    const later = []
    server.onCall((call) => later.push(call.method))
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000, shouldAdvanceTime: true })
    onTestFinished(() => vi.useRealTimers())
    expect((await failureOf(sql`SELECT 1`.idempotent().retry({ maxAttempts: 8 }))).message).toMatch(/Cannot connect/)
    expect(later).toEqual([])
  })

  test('closing during the first round rejects the waiters and leaves no connection', async () => {
    const { server, driver, sql } = await startCluster()
    const fault = server.inject({ method: 'ListEndpoints', delayMs: 20_000 })
    const waiting = Promise.allSettled([driver.ready(), sql`SELECT 1`])
    await vi.waitFor(() => expect(fault.hits).toBe(1))
    await driver.close()
    expect((await waiting).map(({ reason }) => reason.message)).toEqual([
      'The driver is closed',
      'The driver is closed',
    ])
    await vi.waitFor(() => expect(server.counts().connections).toBe(0))
  })

  test('errors say what to fix', async () => {
    const { server, sql } = await startCluster()
    const port = await unusedPort()
    server.rewriteEndpoints((endpoints) => endpoints.map((endpoint) => ({ ...endpoint, port })))
    await expect(sql`SELECT 1`.retry({ maxAttempts: 2 })).rejects.toThrow(/Cannot connect.*discovery: false/)
    await using lost = new Driver(`${server.connectionString}x`)
    await expect(lost.ready()).rejects.toThrow(/Unknown database|NOT_FOUND/)
    await using refused = new Driver(`grpc://root:hunter2@127.0.0.1:${port}/local`, { retry: { maxAttempts: 2 } })
    const { message } = await failureOf(refused.ready())
    expect(message).toMatch(/server is running$/)
    expect(message).not.toContain('hunter2')
  })

  test('with a limit of its own, ready() outlasts the attempts, and then says what to fix', async () => {
    const { server, driver } = await startCluster({
      'ydb.sdk.ready_timeout_ms': 20_000,
      retry: { maxAttempts: 2, onRetry: ({ attempt }) => attempt === 3 && server.nodes[0].start() },
    })
    await server.nodes[0].stop()
    await using impatient = new Driver(server.connectionString, { 'ydb.sdk.ready_timeout_ms': 500 })
    await expect(impatient.ready()).rejects.toThrow(/server is running$/)
    await driver.ready()
    expect(driver.stats().endpoints).toMatchObject([{ nodeId: 1 }])
  })

  test('whoAmI', async () => {
    const { server } = await startCluster({ server: { users: { root: 'a b' } } })
    await using driver = new Driver(server.connectionString.replace('://', '://root:a%20b@'))
    expect(await driver.whoAmI()).toMatchObject({ user: 'root' })
  })
})

describe('balancers', () => {
  const start = (balancer) => startCluster({ server: THREE, sessions: 'implicit', balancer })

  test('random and round robin', async () => {
    expect(distinct(await nodesServing(await start(undefined), 60))).toEqual([1, 2, 3])
    expect(await nodesServing(await start(balancers.roundRobin()), 6)).toEqual([1, 2, 3, 1, 2, 3])
  })

  test('power of two choices avoids the busy, the slow and the failing', () => {
    const calm = { inFlight: 1, meanTimeMs: 5, callRate: 10, errorRate: 0 }
    const { pick } = balancers.powerOfTwoChoices()
    for (const worse of [{ inFlight: 9 }, { meanTimeMs: 50 }, { meanTimeMs: 0, errorRate: 5 }]) {
      for (let i = 0; i < 20; i++) expect(pick([{ ...calm, ...worse }, calm], '')).toBe(calm)
    }
    expect(pick([calm], '')).toBe(calm)
  })

  test('preferring the local location falls back when it is down', async () => {
    const cluster = await start(balancers.preferLocal())
    expect(distinct(await nodesServing(cluster, 10))).toEqual([1])
    await cluster.server.nodes[0].stop()
    expect(await nodesServing(cluster, 5)).not.toContain(1)
  })

  test('preferring named locations without fallback fails rather than leave them', async () => {
    const cluster = await start(balancers.preferLocations(['b'], { fallback: false, balancer: balancers.roundRobin() }))
    expect(await nodesServing(cluster, 4)).toEqual([2, 3, 2, 3])
    await Promise.all(cluster.server.nodes.slice(1).map((node) => node.stop()))
    await expect(cluster.sql`SELECT 1`.idempotent().retry({ maxAttempts: 3 })).rejects.toMatchObject({ code: 14 })
    expect(cluster.calls('ExecuteQuery')).toHaveLength(4)
  })

  test('a failing node is banned and returns', async () => {
    const cluster = await start('roundRobin')
    cluster.server.inject({ method: 'ExecuteQuery', node: 2, grpcCode: 14 })
    await nodesServing(cluster, 2)
    expect(cluster.driver.stats().endpoints[1]).toMatchObject({ state: 'banned', errors: 1 })
    await vi.waitFor(async () => expect(await nodesServing(cluster, 3)).toContain(2))
  })

  test("a failed session creation bans; a query's own status or timeout does not", async () => {
    const { server, driver, sql } = await startCluster({ server: { nodes: 2 }, balancer: 'roundRobin' })
    server.inject({ method: 'ExecuteQuery', status: 'OVERLOADED', times: 10 })
    await expect(sql`SELECT 1`).rejects.toMatchObject({ code: StatusCode.OVERLOADED })
    server.inject({ method: 'ExecuteQuery', delayMs: 20_000 })
    await failureOf(sql`SELECT 1`.timeout(100))
    expect(states(driver)).toEqual(['1 online', '2 idle'])
    server.inject({ method: 'CreateSession', status: 'OVERLOADED' })
    await sql`SELECT 1`
    expect(states(driver)).toEqual(['1 online', '2 banned'])
  })
})

describe('TLS', () => {
  const certificates = makeCertificates(['DNS:db.example', 'IP:127.0.0.1'])
  const { ca, client } = certificates
  const attempt = async (address, secureOptions) => {
    await using driver = new Driver(address, { secureOptions, retry: { ...QUICK, maxAttempts: 1 } })
    return await query(driver)`SELECT 1 AS a`
  }

  test('an own CA, as people save it', async () => {
    const { server } = await startCluster({ server: { tls: certificates.server } })
    const windows = `\ufeff${ca.replaceAll('\n', '\r\n')}`
    for (const pem of [
      ca,
      [ca],
      Buffer.from(windows),
      Buffer.from(windows, 'utf16le'),
      `  ${ca.replaceAll('\n', '\n  ')}`,
    ]) {
      expect(await attempt(server.connectionString, { ca: pem })).toEqual([[{ a: 1 }]])
    }
    await expect(attempt(server.connectionString)).rejects.toThrow(/secureOptions\.ca/)
    await expect(attempt(server.connectionString, { ca, servername: 'other.example' })).rejects.toThrow(/another name/)
    await expect(attempt(server.connectionString.replace('grpcs', 'grpc'))).rejects.toThrow(/use grpcs:/)
  })

  test('a client certificate', async () => {
    const { server } = await startCluster({ server: { tls: { ...certificates.server, ca } } })
    expect(await attempt(server.connectionString, { ca, ...client })).toEqual([[{ a: 1 }]])
    await expect(attempt(server.connectionString, { ca })).rejects.toThrow(/client certificate/)
    await expect(attempt(server.connectionString, { ca, ...client, key: certificates.server.key })).rejects.toThrow(
      /Cannot use secureOptions\.cert/,
    )
  })

  test("discovery's IP list and name override", async () => {
    const { server } = await startCluster({ server: { tls: certificates.server } })
    const list = (extra) => server.rewriteEndpoints(([real]) => [{ ...real, ipV4: ['127.0.0.1'], ...extra }])
    for (const extra of [{ address: 'db.example' }, { address: 'node.invalid', sslTargetNameOverride: 'db.example' }]) {
      list(extra)
      expect(await attempt(server.connectionString, { ca })).toEqual([[{ a: 1 }]])
    }
    list({ address: 'node.invalid' })
    await expect(attempt(server.connectionString, { ca })).rejects.toThrow(/another name/)
  })

  test('against a plaintext port says so', async () => {
    const { server } = await startCluster()
    await expect(attempt(server.connectionString.replace('grpc', 'grpcs'))).rejects.toThrow(/try grpc:/)
  })
})

test('a node that leaves the list keeps its connection until its open transaction has ended', async () => {
  const balancer = { pick: (endpoints) => endpoints.at(-1) }
  const { server, driver, sql } = await startCluster({ server: { nodes: 2 }, balancer, discovery: { intervalMs: 50 } })
  const result = await sql.begin({ retry: { maxAttempts: 1 } }, async (tx) => {
    await tx`SELECT 1`
    server.nodes[1].hidden = true
    await vi.waitFor(() => expect(states(driver)).not.toContain('2 online'))
    await sleep(100)
    return tx`SELECT 2 AS a`
  })
  expect(result).toEqual([[{ a: 2 }]])
  await vi.waitFor(() => expect(server.nodes[1].counts()).toMatchObject({ connections: 0, sessions: 0 }))
})

test("a suspended bridge pile's nodes are a last resort", async () => {
  const nodes = [{ pile: 'a' }, { pile: 'b' }, { pile: 'b' }]
  const { server, sql, calls } = await startCluster({ server: { nodes }, discovery: { intervalMs: 30 } })
  const nodesUsed = async () => {
    await Promise.all(Array.from({ length: 30 }, () => sql`SELECT 1`.idempotent()))
    return [
      ...new Set(
        calls('ExecuteQuery')
          .slice(-30)
          .map(({ node }) => node),
      ),
    ].sort()
  }
  const settlesOn = (expected) => vi.waitFor(async () => expect(await nodesUsed()).toEqual(expected), 20_000)
  await settlesOn([1, 2, 3])
  server.setPileState('b', 'SUSPENDED')
  await settlesOn([1])
  await server.nodes[0].stop()
  await settlesOn([2, 3])
  await server.nodes[0].start()
  await settlesOn([1])
})
