import {
  DescribeResourceResultSchema,
  RateLimiterServiceDefinition as Limiter,
  ListResourcesResultSchema,
} from '@ydbjs/api/rate-limiter'
import { expect, test } from 'vitest'
import { NODE, startRaw } from './support.js'

async function startLimiter() {
  const { unary } = await startRaw()
  const call = (method, fields, schema?) => unary(Limiter[method], { coordinationNodePath: NODE, ...fields }, schema)
  const put = (resourcePath, value, method = 'createResource') =>
    call(method, { resource: { resourcePath, type: { case: value && 'hierarchicalDrr', value } } })
  const acquire = (resourcePath, kind, value, operationParams?) =>
    call('acquireResource', { resourcePath, units: { case: kind, value }, operationParams })
  return { call, put, acquire }
}

test('resources form a tree', async () => {
  const { call, put } = await startLimiter()
  const rate = { maxUnitsPerSecond: 5 }
  for (const [path, settings, status] of [
    ['a', {}, 'BAD_REQUEST'],
    ['a', undefined, 'BAD_REQUEST'],
    ['/a', rate, 'BAD_REQUEST'],
    ['a/b', rate, 'BAD_REQUEST'],
    ['a', { maxUnitsPerSecond: -1 }, 'BAD_REQUEST'],
    ['a', { ...rate, prefetchWatermark: 2 }, 'BAD_REQUEST'],
    ['a', rate, 'SUCCESS'],
    ['a', rate, 'ALREADY_EXISTS'],
    ['a', { maxUnitsPerSecond: 6 }, 'BAD_REQUEST'],
    ['a/b', {}, 'SUCCESS'],
    ['ab', rate, 'SUCCESS'],
  ]) {
    expect(await put(path, settings), `${path} ${JSON.stringify(settings)}`).toBe(status)
  }
  const list = async (fields) => (await call('listResources', fields, ListResourcesResultSchema)).resourcePaths
  expect(await list({})).toEqual(['a', 'ab'])
  expect(await list({ resourcePath: 'a' })).toEqual(['a'])
  expect(await list({ resourcePath: 'a', recursive: true })).toEqual(['a', 'a/b'])
  expect(await put('a/b', { prefetchCoefficient: -1 }, 'alterResource')).toBe('SUCCESS')
  const { resource } = await call('describeResource', { resourcePath: 'a/b' }, DescribeResourceResultSchema)
  expect(resource.type.value).toMatchObject({ maxUnitsPerSecond: 0, prefetchCoefficient: -1 })
  expect(await call('dropResource', { resourcePath: 'a' })).toBe('BAD_REQUEST')
  expect(await call('dropResource', { resourcePath: 'a/b' })).toBe('SUCCESS')
  expect(await call('describeResource', { resourcePath: 'a/b' })).toBe('NOT_FOUND')
  expect(await call('listResources', { coordinationNodePath: '/local/none' })).toBe('SCHEME_ERROR')
})

test('units count against the parent, and only a cancelled wait spends none', async () => {
  const { put, acquire } = await startLimiter()
  await put('a', { maxUnitsPerSecond: 0.001, maxBurstSizeCoefficient: 10_000 })
  await put('a/b', { maxUnitsPerSecond: 1000 })
  const [soon, later] = [{ nanos: 5e6 }, { seconds: 60n }]
  const cancelling = { cancelAfter: soon, operationTimeout: later }
  expect(await acquire('none', 'required', 1n)).toBe('BAD_REQUEST')
  expect(await acquire('a', 'used', 4n)).toBe('SUCCESS')
  expect(await acquire('a/b', 'required', 7n, cancelling)).toBe('CANCELLED')
  expect(await acquire('a/b', 'required', 5n, cancelling)).toBe('SUCCESS')
  expect(await acquire('a', 'required', 2n, { cancelAfter: later, operationTimeout: soon })).toBe('TIMEOUT')
  expect(await acquire('a', 'required', 1n, cancelling)).toBe('CANCELLED')
})
