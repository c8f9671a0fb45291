import { expect, test } from 'vitest'
import { StatusCode } from '../../ts/base/status.js'
import { CoordinationClient, rateLimiter } from '../../ts/coordination/index.js'
import { toMs } from '../../ts/driver/units.js'
import { failureOf, startCluster } from '../support/cluster.js'

async function startLimiter(settings) {
  const cluster = await startCluster()
  await new CoordinationClient(cluster.driver).createNode('node')
  const limiter = rateLimiter(cluster.driver)
  await limiter.createResource('node', 'api', settings)
  return { ...cluster, limiter }
}

test('resources are created, altered, listed and dropped', async () => {
  const { limiter } = await startLimiter({ maxUnitsPerSecond: 10 })
  await limiter.createResource('node', 'api/search')
  const root = await limiter.describeResource('node', 'api')
  await limiter.alterResource('node', 'api', { ...root, prefetchCoefficient: -1 })
  expect(await limiter.describeResource('node', 'api')).toEqual({
    path: 'api',
    maxUnitsPerSecond: 10,
    prefetchCoefficient: -1,
  })
  expect(await limiter.listResources('node')).toEqual(['api'])
  expect(await limiter.listResources('node', 'api', { recursive: true })).toEqual(['api', 'api/search'])
  await limiter.dropResource('node', 'api/search')
  for (const [work, message] of [
    [() => limiter.acquire('node', 'api/search'), /BAD_REQUEST\s+Cannot spend 1 of the resource "api\/search"/],
    [() => limiter.acquire('node', '/api'), 'single slashes'],
    [() => limiter.acquire('node', 'api', 0.5), 'units must be'],
    [() => limiter.acquire('node', 'api', 1, AbortSignal.abort()), 'Expected options'],
    [() => limiter.createResource('node', 'api/x', { maxUnitsPerSecond: 0 }), 'maxUnitsPerSecond cannot be 0'],
    [() => limiter.createResource('node', 'x', { rate: 1 }), 'no setting "rate"'],
    [() => limiter.listResources('none'), 'SCHEME_ERROR'],
  ]) {
    await expect(work()).rejects.toThrow(message)
  }
})

test('acquire waits for its units, and reported ones count', async () => {
  const { limiter } = await startLimiter({ maxUnitsPerSecond: 100 })
  const startedAt = performance.now()
  await limiter.report('node', 'api', 110)
  await limiter.acquire('node', 'api', 10n)
  expect(performance.now() - startedAt).toBeGreaterThan(190)
})

test('a time limit has the server cancel first, so that nothing is spent, and a signal ends the wait', async () => {
  const { limiter, calls } = await startLimiter({ maxUnitsPerSecond: 0.001, maxBurstSizeCoefficient: 1000 })
  expect(await failureOf(limiter.acquire('node', 'api', 2, { timeoutMs: 2000 }))).toMatchObject({
    code: StatusCode.CANCELLED,
  })
  const { cancelAfter, operationTimeout } = calls('AcquireResource')[0].request.operationParams
  expect([toMs(cancelAfter), toMs(operationTimeout)]).toEqual([1600, 1800])
  await limiter.acquire('node', 'api')
  const signal = AbortSignal.timeout(20)
  expect(await failureOf(limiter.acquire('node', 'api', 1, { signal }))).toBe(signal.reason)
})

test.each([{ status: 'UNAVAILABLE' }, { status: 'OVERLOADED' }, { cut: 'stream', when: 'after' }])(
  'acquire is not repeated after %o',
  async (fault) => {
    const { limiter, server, calls } = await startLimiter({ maxUnitsPerSecond: 10 })
    server.inject({ method: 'AcquireResource', ...fault })
    await failureOf(limiter.acquire('node', 'api', 1, { idempotent: true, retry: { maxAttempts: 5 } }))
    expect(calls('AcquireResource')).toHaveLength(1)
  },
)
