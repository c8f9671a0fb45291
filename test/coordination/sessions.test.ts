import { getEventListeners, once } from 'node:events'
import { WebSocket } from 'undici'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Driver as EdgeDriver } from '../../runtimes/edge/index.js'
import { platform } from '../../runtimes/node/platform.js'
import { startGateway } from '../../tools/gateway/index.js'
import { StatusCode } from '../../ts/base/status.js'
import {
  ConsistencyMode,
  CoordinationClient,
  SessionClosedError,
  SessionExpiredError,
  UnknownOutcomeError,
} from '../../ts/coordination/index.js'
import { failureOf } from '../support/cluster.js'
import { startCoordination } from './support.js'

test('a node is created, altered, described and dropped, which ends its sessions', async () => {
  const { client, a, server } = await startCoordination()
  server.inject({ method: 'CreateNode', status: 'ALREADY_EXISTS' })
  await client.createNode('node')
  await client.alterNode('node', { selfCheckPeriod: 600, readConsistencyMode: ConsistencyMode.STRICT })
  const { self, config } = await client.describeNode('node')
  expect(self).toMatchObject({ path: '/local/node', type: 'coordinationNode' })
  expect(config).toMatchObject({ selfCheckPeriod: 600, sessionGracePeriod: 0, readConsistencyMode: 1 })
  await client.createNode('copy', config)
  expect((await client.describeNode('/local/copy')).config).toEqual(config)
  await expect(client.createNode('x', { selfCheckPeriodMs: 1 })).rejects.toThrow('no setting "selfCheckPeriodMs"')
  await expect(client.createNode('x', { readConsistencyMode: 'strict' })).rejects.toThrow('readConsistencyMode must')
  await Promise.all([once(a.signal, 'abort'), client.dropNode('node')])
  expect([a.status, a.signal.reason.code]).toEqual(['expired', StatusCode.NOT_FOUND])
})

test('a missing node is tried once and named, and bad options are refused', async () => {
  const { client, calls, open } = await startCoordination()
  await expect(client.createSession('none')).rejects.toThrow(/NOT_FOUND.*\/local\/none/s)
  await expect(client.openSession('none').next()).rejects.toThrow('NOT_FOUND')
  expect(calls('Session')).toHaveLength(4)
  for (const recoveryWindow of [0, 1_800_001, Infinity, '30s']) {
    await expect(open({ recoveryWindow })).rejects.toThrow('recoveryWindow must be from 100')
  }
  await expect(open({ recoveryWindowMs: 5000 })).rejects.toThrow('no setting "recoveryWindowMs"')
  await expect(open({ description: 'x'.repeat(1025) })).rejects.toThrow('the most is 1024')
})

test('a silent attempt is replaced, and attempts end with the window and name their last failure', async () => {
  const { open, server } = await startCoordination()
  const silence = server.inject({ method: 'Session', delayMs: 60_000 })
  await open({ startTimeout: 300 })
  expect(silence.hits).toBe(1)
  server.inject({ method: 'Session', grpcCode: 14, message: 'Not today', times: Infinity })
  await expect(open({ recoveryWindow: 1500, startTimeout: 5000 })).rejects.toThrow(/could be started.*Not today/)
  server.clearFaults()
  server.inject({ method: 'Session', delayMs: 60_000, times: Infinity })
  await expect(open({ recoveryWindow: 200, startTimeout: 50_000 })).rejects.toThrow(SessionExpiredError)
})

test.each(['UNAVAILABLE', 'TIMEOUT', 'BAD_SESSION', 'INTERNAL_ERROR', 'OVERLOADED'])(
  '%s restores the session',
  async (status) => {
    const { a, control, calls } = await startCoordination()
    const lock = await a.mutex('m').lock()
    control.endStreams({ sessionId: a.sessionId, status })
    await a.semaphore('m').describe()
    expect([lock.signal.aborted, a.sessionId, calls('Session').length]).toEqual([false, 1n, 3])
  },
)

test('a change whose answer is lost is reported and not repeated; one made meanwhile waits', async () => {
  const { a, control, server } = await startCoordination()
  control.silenceStreams({ sessionId: a.sessionId })
  const creating = failureOf(a.semaphore('s').create({ limit: 1 }))
  server.nodes[0].cutConnections()
  expect(await creating).toBeInstanceOf(UnknownOutcomeError)
  expect(a.status).toBe('reconnecting')
  await Promise.all([a.semaphore('s').create({ limit: 1 }), a.waitReady()])
  expect(a.status).toBe('ready')
})

test('close frees everything, also through a reconnect, and does not hang without a server', async () => {
  const { a, b, open, control } = await startCoordination()
  const lock = await a.mutex('m').lock()
  const waiting = failureOf(a.mutex('m').lock())
  control.endStreams({ sessionId: a.sessionId })
  const closing = a.close()
  expect([a.status, lock.signal.aborted]).toEqual(['closing', true])
  await closing
  expect([a.status, control.sessions({ sessionId: a.sessionId })]).toEqual(['closed', []])
  expect(await waiting).toBeInstanceOf(SessionClosedError)

  const cutOff = await open({ startTimeout: 300 })
  control.isolateSessions({ sessionId: cutOff.sessionId })
  await cutOff.close()
  expect(cutOff.status).toBe('closed')

  const kept = await b.mutex('m').lock()
  b.destroy('gone')
  expect([b.status, kept.signal.reason]).toEqual(['closed', 'gone'])
  await vi.waitFor(() =>
    expect(control.sessions({ sessionId: b.sessionId })).toMatchObject([{ attached: false, owns: ['m'] }]),
  )
})

test("withSession and a session's signal close it, and leave no listener", async () => {
  const { client, open, control, b } = await startCoordination()
  const stop = new AbortController()
  const work = async (session) => Promise.reject((await session.mutex('m').lock()).token)
  expect(await failureOf(client.withSession('node', work, { description: 'job' }, stop.signal))).toBe(1n)
  expect([control.sessions().length, getEventListeners(stop.signal, 'abort')]).toEqual([2, []])
  const lock = await (await open({}, stop.signal)).mutex('m').lock()
  const starting = failureOf(open({}, stop.signal))
  stop.abort('enough')
  expect([lock.signal.reason, await starting]).toEqual(['enough', 'enough'])
  await b.mutex('m').lock()
})

test('openSession yields a new session after each expiry, and ends with a close, an abort or the loop', async () => {
  const { client, control, a, b } = await startCoordination()
  await Promise.all([a.close(), b.close()])
  const ids = []
  for await (const session of client.openSession('node')) {
    if (ids.push(session.sessionId) < 3) control.expireSessions()
    else await session.close()
  }
  expect(ids).toEqual([3n, 4n, 5n])
  const stop = new AbortController()
  for await (const _ of client.openSession('node', {}, stop.signal)) stop.abort()
  const sessions = client.openSession('node')
  await sessions.next()
  const pending = sessions.next()
  await sessions.return()
  expect([await pending, control.sessions()]).toEqual([{ done: true }, []])
})

test('openSession outlasts a server that is away for longer than the window', async () => {
  const { client, server } = await startCoordination()
  const sessions = client.openSession('node', { recoveryWindow: 1000 })
  const { value: first } = await sessions.next()
  await server.nodes[0].stop()
  await (first.signal.aborted || once(first.signal, 'abort'))
  await new Promise((resolve) => setTimeout(resolve, 1000))
  await server.nodes[0].start()
  expect((await sessions.next()).value.sessionId).toBeGreaterThan(first.sessionId)
})

test('closing the driver leaves nothing held', async () => {
  const { a, b, driver, control, client, seen } = await startCoordination()
  const lock = await a.mutex('m').lock()
  const waiting = failureOf(b.mutex('m').lock())
  await seen(b, { awaits: ['m'] })
  const sessions = client.openSession('node')
  await sessions.next()
  await driver.close()
  expect([control.sessions(), lock.signal.aborted, a.status]).toEqual([[], true, 'closed'])
  expect([await waiting, await sessions.next()]).toEqual([expect.any(SessionClosedError), { done: true }])
  await expect(client.createSession('node')).rejects.toThrow('The driver is closed')
})

test('on the edge a session notices that its driver is closed, and frees what it holds', async () => {
  const { server, b, control } = await startCoordination()
  const gateway = await startGateway({ target: server.connectionString, drainTimeoutMs: 0 })
  vi.stubGlobal('WebSocket', WebSocket)
  onTestFinished(() => gateway.close().finally(vi.unstubAllGlobals))
  const driver = new EdgeDriver(`${gateway.url}/local`)
  const session = await new CoordinationClient(driver).createSession('node', { recoveryWindow: 4000 })
  const lock = await session.mutex('m').lock()
  const waiting = failureOf(session.mutex('m').lock())
  await driver.close()
  await b.mutex('m').lock()
  expect([lock.signal.reason, await waiting]).toEqual([expect.any(SessionClosedError), lock.signal.reason])
  expect(control.sessions({ sessionId: session.sessionId })).toEqual([])
})

test.each([true, false])('a grace time ends waits, and lets a holder finish (it does: %s)', async (finishes) => {
  const { a, b, driver, control, seen, open } = await startCoordination()
  const lock = await a.mutex('m').lock()
  const waiting = failureOf(b.mutex('m').lock())
  await seen(b, { awaits: ['m'] })
  const closing = driver.close({ graceMs: finishes ? 60_000 : 100 })
  expect((await waiting).message).toBe('The driver is closing')
  await expect(a.mutex('other').lock()).rejects.toThrow('The driver is closing')
  await expect(open()).rejects.toThrow('The driver is clos')
  if (finishes) {
    control.endStreams()
    await Promise.all([a, b].map((session) => session.semaphore('m').describe()))
    expect(lock.signal.aborted).toBe(false)
    await lock.release()
  }
  await closing
  expect([control.sessions(), lock.signal.aborted]).toEqual([[], true])
})

test('no listener runs inside the transaction that made or ended a lease', async () => {
  const { sql, open, control } = await startCoordination()
  const contexts = []
  const note = ({ signal }) => signal.addEventListener('abort', () => contexts.push(platform.asyncContext.getStore()))
  await sql.begin(async () => {
    expect(platform.asyncContext.getStore()).toBeDefined()
    const session = await open({ recoveryWindow: 1500 })
    const [released, lost] = [await session.mutex('1').lock(), await session.mutex('2').lock()]
    for (const each of [released, lost, session]) note(each)
    await released.release()
    control.isolateSessions({ sessionId: session.sessionId })
    await once(lost.signal, 'abort')
  })
  expect(contexts).toEqual([undefined, undefined, undefined])
})
