import { once } from 'node:events'
import { expect, test } from 'vitest'
import {
  LeaderChangedError,
  LeaseReleasedError,
  ObservationEndedError,
  SessionExpiredError,
} from '../../ts/coordination/index.js'
import { failureOf } from '../support/cluster.js'
import { startCoordination, text } from './support.js'

const take = async (iterator) => (await iterator.next()).value

async function startWithSemaphore(limit = 1) {
  const cluster = await startCoordination()
  await cluster.a.semaphore('s').create({ limit, data: '0' })
  return cluster
}

test('watches of one name each get their own kind of change, and a slow one gets the newest state', async () => {
  const { a, b, control } = await startWithSemaphore(2)
  const [data, slow, owners] = [{ data: true }, {}, { owners: true }].map((options) => a.semaphore('s').watch(options))
  for (const each of [data, slow, owners]) expect(await take(each)).toMatchObject({ name: 's', owners: [] })
  const nextData = take(data)
  const lease = await b.semaphore('s').acquire()
  expect((await take(owners)).owners).toMatchObject([{ sessionId: b.sessionId }])
  const nextOwners = take(owners)
  await b.semaphore('s').update('1')
  expect(await nextData).toMatchObject({ data: Uint8Array.of(49), owners: [] })
  await b.semaphore('s').update('2')
  expect([text((await take(data)).data), text((await take(slow)).data)]).toEqual(['2', '2'])
  await lease.release()
  expect((await nextOwners).owners).toEqual([])

  control.endStreams({ sessionId: a.sessionId })
  expect(text((await take(data)).data)).toBe('2')
  await b.semaphore('s').update('3')
  expect(text((await take(data)).data)).toBe('3')
})

test.each([
  ['watch', (session, signal?) => session.semaphore('s').watch({}, signal)],
  ['observe', (session, signal?) => session.election('s').observe(signal)],
])('an idle %s ends at once, by whatever ends it', async (_, start) => {
  const { a, b, control, open } = await startWithSemaphore()
  const idle = async (session, signal?) => {
    const iterator = start(session, signal)
    await iterator.next()
    return { iterator, outcome: iterator.next().catch((error) => error) }
  }
  const stop = new AbortController()
  const c = await open()
  const [left, aborted, closed, expired, deleted] = await Promise.all([
    idle(a),
    idle(a, stop.signal),
    idle(b),
    idle(c),
    idle(a),
  ])
  await left.iterator.return()
  expect(await left.outcome).toEqual({ done: true })
  stop.abort('enough')
  expect(await aborted.outcome).toBe('enough')
  await b.close()
  expect(await closed.outcome).toEqual({ done: true })
  control.expireSessions({ sessionId: c.sessionId })
  expect(await expired.outcome).toBeInstanceOf(SessionExpiredError)
  await a.semaphore('s').delete()
  expect((await deleted.outcome).message).toMatch('NOT_FOUND')
  await expect(start(a).next()).rejects.toThrow('NOT_FOUND')
})

test('an election is observed from before its first leader, with what the leader proclaims', async () => {
  const { a, b, seen } = await startWithSemaphore()
  const states = b.election('s').observe()
  const nobody = await take(states)
  expect(nobody).toMatchObject({ data: new Uint8Array(), isMe: false, token: null })
  expect(await b.election('s').leader()).toBeNull()

  const leadership = await a.election('s').campaign('a')
  const first = await take(states)
  expect([text(first.data), first.isMe, first.token]).toEqual(['a', false, leadership.token])
  expect(nobody.signal.reason).toBeInstanceOf(LeaderChangedError)
  await leadership.proclaim('a, moved')
  expect(await take(states)).toEqual({ ...first, data: new TextEncoder().encode('a, moved') })
  expect([text((await b.election('s').leader()).data), first.signal.aborted]).toEqual(['a, moved', false])

  const campaign = b.election('s').campaign('b')
  await seen(b, { awaits: ['s'] })
  // The loop is not being read, as when its body is busy.
  await Promise.all([once(first.signal, 'abort'), leadership.resign()])
  await expect(leadership.proclaim('late')).rejects.toThrow(LeaseReleasedError)
  const mine = await take(states)
  expect([text(mine.data), mine.isMe, mine.signal.aborted]).toEqual(['b', true, false])
  void (await campaign).resign()
  expect(mine.signal.aborted).toBe(true)
  const last = await take(states)
  expect(last.token).toBeNull()
  await states.return()
  expect(last.signal.reason).toBeInstanceOf(ObservationEndedError)
})

test('a semaphore that admits two is refused as an election, and given back', async () => {
  const { a, seen } = await startWithSemaphore(2)
  expect((await failureOf(a.election('s').campaign('a'))).message).toMatch('needs a limit of 1')
  await seen(a, { owns: [] })
})
