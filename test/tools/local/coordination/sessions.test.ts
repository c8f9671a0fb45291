import { CoordinationServiceDefinition as Coordination, DescribeNodeResultSchema } from '@ydbjs/api/coordination'
import { expect, test, vi } from 'vitest'
import { MAX, NODE, startRaw } from './support.js'

const LOCK = { count: MAX, ephemeral: true }

test('nodes are created, altered, described and dropped, and zero leaves a setting alone', async () => {
  const { unary, session, start } = await startRaw()
  const path = '/local/a/b'
  const config = { selfCheckPeriodMillis: 700, readConsistencyMode: 1 }
  expect(await unary(Coordination.createNode, { path, config })).toBe('SUCCESS')
  expect(await unary(Coordination.alterNode, { path, config: { sessionGracePeriodMillis: 2000 } })).toBe('SUCCESS')
  expect(await unary(Coordination.describeNode, { path }, DescribeNodeResultSchema)).toMatchObject({
    self: { name: 'b', type: 7 },
    config: { ...config, path, sessionGracePeriodMillis: 2000 },
  })
  expect(await unary(Coordination.createNode, { path: '/local/a' })).toBe('SCHEME_ERROR')
  expect(await unary(Coordination.createNode, { path: 'relative' })).toBe('SCHEME_ERROR')
  const open = await session({ path })
  expect(await unary(Coordination.dropNode, { path })).toBe('SUCCESS')
  expect(await open.failure()).toBe('UNAVAILABLE')
  expect(await start({ path }).failure()).toBe('NOT_FOUND')
  for (const method of ['alterNode', 'dropNode', 'describeNode']) {
    expect(await unary(Coordination[method], { path })).toBe('SCHEME_ERROR')
  }
})

test('a bad start is refused', async () => {
  const { open, start } = await startRaw()
  const early = open()
  early.send('ping')
  await early.next('grpc INVALID_ARGUMENT')
  for (const [fields, status] of [
    [{ path: '' }, 'BAD_REQUEST'],
    [{ path: 'node' }, 'NOT_FOUND'],
    [{ path: '/local' }, 'NOT_FOUND'],
    [{ timeoutMillis: 1_800_001n }, 'BAD_REQUEST'],
    [{ protectionKey: new Uint8Array(17) }, 'BAD_REQUEST'],
    [{ description: 'я'.repeat(513) }, 'BAD_REQUEST'],
    [{ sessionId: 9n }, 'SESSION_EXPIRED'],
  ]) {
    expect(await start(fields).failure(), Object.keys(fields)[0]).toBe(status)
  }
})

test('a second start, an empty or placeholder request and a wrong or missing pong end the stream', async () => {
  const { session } = await startRaw()
  for (const kind of ['sessionStart', undefined, 'unsupported5']) {
    const stream = await session()
    stream.send(kind)
    expect(await stream.failure()).toBe('BAD_REQUEST')
  }
  const twice = await session({ echo: false })
  const { opaque } = await twice.next('ping')
  twice.send('pong', { opaque })
  await twice.expectSilence()
  twice.send('pong', { opaque })
  expect(await twice.failure()).toBe('BAD_REQUEST')
  const deaf = await session({ echo: false, timeoutMillis: 30n })
  await deaf.next('ping')
  expect(await deaf.failure()).toBe('TIMEOUT')
})

test('a restore through any node needs the key and no lower number, and displaces the old stream', async () => {
  const { session, start } = await startRaw()
  const identity = { protectionKey: Buffer.from('key'), seqNo: 5n }
  const first = await session(identity)
  expect(first).toMatchObject({ sessionId: 1n, timeoutMillis: 0n })
  const again = { ...identity, sessionId: 1n, node: 1 }
  expect(await start({ ...again, seqNo: 4n }).failure()).toBe('BAD_SESSION')
  expect(await start({ ...again, protectionKey: Buffer.from('kez') }).failure()).toBe('BAD_SESSION')
  await first.expectSilence()
  expect((await session(again)).sessionId).toBe(1n)
  expect(await first.failure()).toBe('BAD_SESSION')
})

test('a restore keeps places, but not watches or whom to tell of a grant', async () => {
  const { session } = await startRaw()
  const [holder, old] = [await session(), await session()]
  await holder.ask('acquire', LOCK)
  expect((await old.ask('acquire', LOCK)).case).toBe('acquireSemaphorePending')
  await old.ask('describe', { watchOwners: true })
  const restored = await session({ sessionId: old.sessionId })
  await holder.ask('release')
  await restored.expectSilence()
  expect((await holder.describe()).owners).toMatchObject([{ sessionId: old.sessionId, orderId: 2n }])
  expect(await restored.ask('acquire', LOCK)).toMatchObject({ acquired: true })
})

test('a stop frees at once and answers no wait; a closed stream frees only after the timeout', async () => {
  const { session, start, server } = await startRaw()
  const [holder, quitter, heir] = [await session({ timeoutMillis: 1500n }), await session(), await session()]
  for (const each of [holder, quitter, heir]) await each.ask('acquire', LOCK)
  quitter.send('sessionStop')
  expect(await quitter.next('sessionStopped')).toMatchObject({ sessionId: quitter.sessionId })
  await quitter.next('grpc OK')
  expect((await heir.describe()).waiters).toHaveLength(1)
  const closedAt = performance.now()
  holder.call.end()
  expect(await heir.next('acquireSemaphoreResult')).toMatchObject({ acquired: true })
  expect(performance.now() - closedAt).toBeGreaterThanOrEqual(1500)
  expect(await start({ sessionId: holder.sessionId }).failure()).toBe('SESSION_EXPIRED')
  expect(server.coordination.sessions()).toEqual([
    { path: NODE, sessionId: heir.sessionId, description: '', attached: true, owns: ['s'], awaits: [] },
  ])
})

test('streams can be ended, and a restart adds the grace period to every timeout', async () => {
  const { session, server, unary, start } = await startRaw()
  const cut = await session()
  server.coordination.endStreams({ sessionId: cut.sessionId })
  await cut.next('grpc UNAVAILABLE')
  server.coordination.expireSessions({ path: 'node' })
  server.inject({ method: 'Session', status: 'OVERLOADED' })
  expect(await start().failure()).toBe('OVERLOADED')

  await unary(Coordination.alterNode, { path: NODE, config: { selfCheckPeriodMillis: 1, sessionGracePeriodMillis: 1 } })
  const stream = await session({ timeoutMillis: 900n })
  const restartedAt = performance.now()
  server.coordination.restartNode(NODE)
  expect(await stream.failure()).toBe('UNAVAILABLE')
  await vi.waitFor(() => expect(server.coordination.sessions()).toEqual([]))
  expect(performance.now() - restartedAt).toBeGreaterThanOrEqual(900 + 1500)
})
