import { expect, test } from 'vitest'
import { BAD_REQUEST, setUp } from './support.js'

const STOP = 'stopPartitionSessionRequest'
const autoPartitioningSupport = true

test('a second reader gets its share only after the graceful stop is answered; a third is spare', async () => {
  const { fill, reader } = await setUp({ partitions: 2 })
  await fill(2)
  const a = await reader()
  await a.start()
  await a.start()
  await a.offsets()
  const b = await reader()
  expect(await a.next(STOP)).toMatchObject({ partitionSessionId: 1n, graceful: true })
  await fill(1)
  a.send('partitionSessionStatusRequest', { partitionSessionId: 1n })
  a.commit(1n, [0, 2])
  expect(await a.committed()).toEqual([2])
  await b.expectSilence()
  a.release(1n)
  expect(await b.start()).toMatchObject({ partition: 0, committedOffset: 2n })
  expect(await b.offsets()).toEqual([2])
  const c = await reader()
  for (const each of [a, b, c]) await each.expectSilence()
  b.call.cancel()
  expect(await c.offer()).toMatchObject({ partition: 0, committedOffset: 2n })
})

test('a forced stop needs no answer, and the partition returns under a new id', async () => {
  const { fill, reader, topics } = await setUp()
  await fill(2)
  const reading = await reader()
  await reading.start()
  await reading.offsets()
  reading.commit(1n, [0, 1])
  await reading.committed()
  expect(topics.move('t', { graceful: false })).toBe(1)
  expect(await reading.next(STOP)).toMatchObject({ partitionSessionId: 1n, graceful: false, committedOffset: 1n })
  reading.commit(1n, [1, 2])
  reading.release(1n)
  expect((await reading.start()).id).toBe(2n)
  expect(await reading.offsets()).toEqual([1])
})

test('a stop may overtake the answer to the start, and a move goes to the other reader', async () => {
  const { fill, reader, topics } = await setUp()
  await fill(1)
  const [a, b] = [await reader(), await reader()]
  topics.move('t', { partition: 0, consumer: 'c' })
  await a.start()
  await a.next(STOP)
  await a.expectSilence()
  a.release(1n)
  await b.offer()
  expect(topics.partitions('t')[0].readers).toEqual({ c: b.init.sessionId })
})

test('a reader that names a partition takes it over', async () => {
  const { reader } = await setUp()
  const general = await reader()
  await general.start()
  const naming = await reader({ settings: { partitionIds: [0n] } })
  general.release((await general.next(STOP)).partitionSessionId)
  await naming.offer()
})

test('an open reader sees new partitions, and ends with its consumer', async () => {
  const { reader, sql } = await setUp()
  const reading = await reader()
  await reading.start()
  await sql('ALTER TOPIC t SET (min_active_partitions = 2)')
  expect((await reading.start()).partition).toBe(1)
  await sql('ALTER TOPIC t DROP CONSUMER c')
  expect(await reading.failure()).toBe(BAD_REQUEST)
})

async function afterSplit() {
  const context = await setUp()
  await context.fill(2)
  context.topics.split('t', 0)
  await context.fill(1, 1)
  return context
}

test('children follow the end of their parent on its stream, and their commits wait for it', async () => {
  const { reader, topics } = await afterSplit()
  const a = await reader({ autoPartitioningSupport })
  const b = await reader({ autoPartitioningSupport })
  await a.start()
  expect(await a.offsets()).toEqual([0, 1])
  expect(await a.next('endPartitionSession')).toMatchObject({ partitionSessionId: 1n, childPartitionIds: [1n, 2n] })
  const children = [await a.start(), await a.start()]
  expect(await a.offsets()).toEqual([0])
  a.commit(children[0].id, [0, 1])
  for (const each of [a, b]) await each.expectSilence()
  a.commit(1n, [0, 2])
  a.release((await a.next(STOP)).partitionSessionId)
  expect(await a.committed()).toEqual([2, 1])
  expect(await b.offer()).toMatchObject({ partition: 1, committedOffset: 1n })
  expect(topics.committed('t', 'c')).toEqual([2n, 1n, 0n])
})

test('children are stopped with an unfinished parent', async () => {
  const { reader, topics } = await afterSplit()
  const reading = await reader({ autoPartitioningSupport, credit: 1 })
  await reading.start({ readOffset: 2n })
  await reading.next('endPartitionSession')
  await reading.offer()
  await reading.offer()
  topics.move('t', { partition: 0, graceful: false })
  for (const id of [1n, 2n, 3n])
    expect(await reading.next(STOP)).toMatchObject({ partitionSessionId: id, graceful: false })
  expect((await reading.offer()).partition).toBe(0)
  await reading.expectSilence()
})

test('without the flag, children wait for the commit of the parent', async () => {
  const { reader } = await afterSplit()
  const reading = await reader()
  await reading.start()
  await reading.offsets()
  reading.commit(1n, [0, 1])
  await reading.committed()
  reading.commit(1n, [1, 2])
  expect([(await reading.offer()).partition, (await reading.offer()).partition]).toEqual([1, 2])
})

test('without the flag or commits, children wait until the parent is reopened at its end', async () => {
  const reading = await (await afterSplit()).reader()
  await reading.start()
  await reading.offsets()
  reading.release((await reading.next(STOP)).partitionSessionId)
  expect((await reading.start({ readOffset: 2n })).partition).toBe(0)
  expect((await reading.offer()).partition).toBe(1)
})

test('a named child is read at once, but cannot be committed ahead of its parent', async () => {
  const reading = await (await afterSplit()).reader({ autoPartitioningSupport, settings: { partitionIds: [1n] } })
  await reading.start()
  expect(await reading.offsets()).toEqual([0])
  expect(await reading.commit(1n, [0, 1]).failure()).toBe('UNAVAILABLE 500100')
})

test('after a merge both parents must finish', async () => {
  const { fill, reader, topics } = await setUp({ partitions: 2 })
  for (const partition of [0, 1]) await fill(1, partition)
  expect(topics.merge('t', 1, 0)).toBe(2)
  const reading = await reader({ autoPartitioningSupport })
  await reading.start()
  const { id } = await reading.offer()
  await reading.offsets()
  expect(await reading.next('endPartitionSession')).toMatchObject({
    adjacentPartitionIds: [1n],
    childPartitionIds: [2n],
  })
  await reading.expectSilence()
  await reading.send('startPartitionSessionResponse', { partitionSessionId: id }).next('readResponse')
  await reading.next('endPartitionSession')
  expect((await reading.offer()).partition).toBe(2)
})

test('CommitOffset finishes ancestors and resets descendants', async () => {
  const { admin, topics } = await afterSplit()
  await admin('commitOffset', { consumer: 'c', partitionId: 1n, offset: 1n })
  expect(topics.committed('t', 'c')).toEqual([2n, 1n, 0n])
  await admin('commitOffset', { consumer: 'c', offset: 1n })
  expect(topics.committed('t', 'c')).toEqual([1n, 0n, 0n])
})

test("the end of a partition is announced on another topic's session with its number", async () => {
  const { admin, fill, reader, topics } = await setUp()
  await fill(1)
  await admin('createTopic', { path: 'u', consumers: [{ name: 'c' }] })
  const reading = await reader({ autoPartitioningSupport, topicsReadSettings: [{ path: 't' }, { path: 'u' }] })
  const [, other] = [await reading.start({ readOffset: 1n }), await reading.start()]
  topics.split('t', 0)
  expect(await reading.next('endPartitionSession')).toMatchObject({ partitionSessionId: other.id })
})
