import { expect, test } from 'vitest'
import { MAX, startRaw } from './support.js'

const PENDING = { case: 'acquireSemaphorePending' }
const GRANTED = { case: 'acquireSemaphoreResult', status: 'SUCCESS', acquired: true }
const MISSED = { ...GRANTED, acquired: false }
const bytes = (text) => Buffer.from(text)

async function sessions(count, limit?) {
  const { session } = await startRaw()
  const all = []
  while (all.length < count) all.push(await session())
  if (limit) await all[0].ask('create', { limit })
  return all
}

test('each bad request has its status, and leaves the stream open', async () => {
  const [a] = await sessions(1, 3n)
  await a.ask('acquire', { name: 'e', ephemeral: true })
  await a.ask('acquire', { count: 2n })
  const data = new Uint8Array(2 ** 20 + 1)
  for (const [verb, fields, status] of [
    ['create', { name: 'n', limit: 0n }, 'BAD_REQUEST'],
    ['create', { name: 'n'.repeat(1025), limit: 1n }, 'BAD_REQUEST'],
    ['create', { name: 'n', limit: 1n, data }, 'BAD_REQUEST'],
    ['create', { limit: 3n }, 'ALREADY_EXISTS'],
    ['create', { name: 'e', limit: 1n }, 'PRECONDITION_FAILED'],
    ['update', { name: 'n' }, 'NOT_FOUND'],
    ['update', { data }, 'BAD_REQUEST'],
    ['delete', { name: 'n' }, 'NOT_FOUND'],
    ['delete', { name: 'e', force: true }, 'PRECONDITION_FAILED'],
    ['delete', {}, 'PRECONDITION_FAILED'],
    ['describe', { name: 'n' }, 'NOT_FOUND'],
    ['acquire', { name: 'n' }, 'NOT_FOUND'],
    ['acquire', { name: 'e' }, 'PRECONDITION_FAILED'],
    ['acquire', { ephemeral: true }, 'PRECONDITION_FAILED'],
    ['acquire', { count: 0n }, 'BAD_REQUEST'],
    ['acquire', { count: 3n }, 'BAD_REQUEST'],
    ['acquire', { count: 4n }, 'BAD_REQUEST'],
    ['acquire', { timeoutMillis: 86_400_001n }, 'BAD_REQUEST'],
    ['acquire', { data }, 'BAD_REQUEST'],
  ]) {
    expect(await a.status(verb, fields), `${verb} ${Object.keys(fields)}`).toBe(status)
  }
  expect(await a.ask('release', { name: 'n', reqId: MAX })).toMatchObject({
    reqId: MAX,
    status: 'SUCCESS',
    released: false,
  })
})

test('the queue is strict: a large request blocks smaller ones, and a try fails while anyone waits', async () => {
  const [a, b, c, d] = await sessions(4, 3n)
  expect(await a.ask('acquire', { count: 2n })).toMatchObject(GRANTED)
  expect(await b.ask('acquire', { count: 3n })).toMatchObject(PENDING)
  expect(await c.ask('acquire')).toMatchObject(PENDING)
  expect(await d.ask('acquire', { timeoutMillis: 0n })).toMatchObject(MISSED)
  expect(await d.ask('acquire', { timeoutMillis: 20n })).toMatchObject(PENDING)
  expect(await d.next()).toMatchObject(MISSED)
  expect(await d.describe()).toMatchObject({
    count: 2n,
    limit: 3n,
    waiters: [{ count: 3n, timeoutMillis: MAX }, { count: 1n }],
  })
  expect(await b.ask('release')).toMatchObject({ case: 'acquireSemaphoreResult', status: 'ABORTED' })
  expect(await b.next()).toMatchObject({ released: true })
  expect(await c.next()).toMatchObject(GRANTED)
})

test('a session has one place: acquiring again replaces it and keeps its order', async () => {
  const [a, b, c] = await sessions(3, 3n)
  await a.ask('acquire', { count: 3n })
  const { reqId } = await b.ask('acquire', { count: 2n })
  await c.ask('acquire')
  expect(await b.status('acquire', { count: 3n })).toBe('BAD_REQUEST')
  expect(await b.ask('acquire')).toMatchObject({ reqId, status: 'ABORTED' })
  expect(await b.next()).toMatchObject(PENDING)
  expect(await a.ask('acquire', { count: 2n, data: bytes('new') })).toMatchObject(GRANTED)
  expect(await b.next()).toMatchObject(GRANTED)
  await c.expectSilence()
  const { owners, data } = await a.describe()
  expect(owners.map(({ orderId, count, data }) => `${orderId} ${count} ${Buffer.from(data)}`).sort()).toEqual([
    '1 2 new',
    '2 1 ',
  ])
  expect(data).toHaveLength(0)
})

test('an ephemeral semaphore lives only while it is used, and order ids go on', async () => {
  const [a, b] = await sessions(2)
  for (const each of [a, b]) expect(await each.ask('acquire', { ephemeral: true })).toMatchObject(GRANTED)
  expect(await a.describe()).toMatchObject({ ephemeral: true, limit: MAX, count: 2n })
  await a.ask('describe', { watchData: true })
  await a.ask('release')
  await b.ask('release')
  expect(await a.next()).toMatchObject({ dataChanged: true, ownersChanged: true })
  expect(await a.status('describe', { watchOwners: true })).toBe('NOT_FOUND')
  await a.ask('acquire', { ephemeral: true })
  expect((await a.describe()).owners).toMatchObject([{ orderId: 3n }])
})

test('a forced delete aborts waiters and tells owners nothing', async () => {
  const [owner, waiter, admin] = await sessions(3, 1n)
  for (const each of [owner, waiter]) await each.ask('acquire')
  expect(await admin.status('delete', { force: true })).toBe('SUCCESS')
  expect(await waiter.next()).toMatchObject({ status: 'ABORTED' })
  await owner.expectSilence()
})

test('a watch fires once, for real changes of its kind, and a new one ends the old', async () => {
  const [watcher, a, b] = await sessions(3, 1n)
  const first = await watcher.ask('describe', { watchData: true })
  expect(first.watchAdded).toBe(true)
  await a.ask('acquire')
  await a.ask('update')
  expect((await watcher.ask('describe')).watchAdded).toBe(false)
  await a.ask('update', { data: bytes('1') })
  expect(await watcher.next()).toMatchObject({ reqId: first.reqId, dataChanged: true, ownersChanged: false })
  await a.ask('update', { data: bytes('2') })

  const { reqId } = await watcher.ask('describe', { watchData: true })
  expect(await watcher.ask('describe', { watchOwners: true })).toMatchObject({
    reqId,
    dataChanged: false,
    ownersChanged: false,
  })
  await watcher.next('describeSemaphoreResult')
  await b.ask('acquire')
  await a.ask('acquire')
  await watcher.expectSilence()
  await a.ask('acquire', { data: bytes('3') })
  expect(await watcher.next()).toMatchObject({ reqId: reqId + 1n, dataChanged: false, ownersChanged: true })
})
