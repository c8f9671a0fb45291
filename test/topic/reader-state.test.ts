import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { Writer } from '../../ts/base/wire/writer.js'
import { StatusCode } from '../../ts/index.js'
import { PartitionStoppedError } from '../../ts/topic/index.js'
import { spansOf } from '../../ts/topic/reader/commits.js'
import { Ledger } from '../../ts/topic/reader/ledger.js'
import { ReaderState } from '../../ts/topic/reader/state.js'
import { Unpacker } from '../../ts/topic/reader/unpack.js'
import { commitAck, isPending, range, reading, readResponse, startRequest, stopRequest } from './peer.js'

/** A connected state that accepts every partition, and has no stop hook to wait for. */
function machine(settings = {}) {
  const sent = []
  const later = []
  const state = new ReaderState(
    { initRequest: { case: 'initRequest' }, maxBufferBytes: 1 << 20, hasConsumer: true, commits: true, ...settings },
    new Unpacker({}),
    {
      send: (message) => sent.push(message),
      offered: (session) => later.push(() => state.start(session)),
      drained: (session) => later.push(() => state.notified(session)),
      ...Object.fromEntries(['orphansMayReturn', 'recalled', 'dropped', 'committed'].map((name) => [name, () => {}])),
    },
  )
  const settle = (result = undefined) => {
    while (later.length > 0) later.shift()()
    return result
  }
  const all = (kind) => sent.filter((message) => message.case === kind).map((message) => message.value)
  const api = {
    state,
    all,
    receive(...messages) {
      for (const fields of messages) settle(state.receive(reading.encode(fields)))
    },
    take(limit = Infinity) {
      state.callerIsBack()
      state.inbox.prepare(limit)
      return settle(state.take(limit))
    },
    commit(...messages) {
      const done = state.commit(spansOf(messages.flat()))
      state.sendCommits()
      return done
    },
    reconnect(...messages) {
      state.disconnected()
      sent.length = 0
      api.receive({ initResponse: {} }, ...messages)
    },
    ranges: () =>
      all('commitOffsetRequest')
        .flatMap(({ commitOffsets }) => commitOffsets.flatMap(({ offsets }) => offsets))
        .map(({ start, end }) => `${start}-${end}`),
    credit: () => all('readRequest').reduce((sum, { bytesSize }) => sum + Number(bytesSize), 0),
  }
  api.receive({ initResponse: {} })
  return api
}

const offsets = (messages) => messages.map((message) => Number(message.offset))

test('a ledger sends each offset once, however the ranges overlap', () => {
  const step = fc.record({ start: fc.nat(40), length: fc.integer({ min: 1, max: 8 }), confirms: fc.boolean() })
  fc.assert(
    fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const ledger = new Ledger('t', 0n, 0n)
      const asked = new Set()
      const sent = []
      for (const { start, length, confirms } of steps) {
        ledger.request({ start: BigInt(start), end: BigInt(start + length) })
        for (const offset of range(start, start + length)) asked.add(offset)
        for (const each of ledger.takeUnsent()) sent.push(...range(Number(each.start), Number(each.end)))
        const cursor = range(0, 50).find((offset) => !asked.has(offset))
        expect(ledger.reach).toBe(BigInt(cursor))
        if (confirms) ledger.confirm(BigInt(cursor))
      }
      expect(sent.toSorted()).toEqual([...asked].sort())
    }),
  )
})

describe('commits', () => {
  test('cover the hole before a message, and never an earlier message', async () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 1: [29, 30, 35] }))
    const [first, second, third] = reader.take()
    const last = reader.commit(third)
    reader.commit(first)
    reader.receive(commitAck(1, 30))
    expect(await isPending(last)).toBe(true)
    reader.commit(first, second, third)
    expect(reader.ranges()).toEqual(['31-36', '0-30', '30-31'])
    reader.receive(commitAck(1, 36))
    await last
  })

  test('under way at a reconnect are settled by the new start, or sent again from its offset', async () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 1: range(0, 8) }))
    const old = reader.take()
    const [landed, lost, behindHole] = [old.slice(0, 2), old.slice(2, 4), old[7]].map((each) => reader.commit(each))
    reader.reconnect(startRequest(1, { committed: 2 }), readResponse({ 1: range(2, 8) }))
    await landed
    await expect(behindHole).rejects.toThrow(PartitionStoppedError)
    const late = reader.commit(old[4])
    const again = reader.commit(reader.take())
    expect(reader.ranges()).toEqual(['2-4', '4-5', '5-8'])
    reader.receive(commitAck(1, 8))
    await Promise.all([lost, late, again])
  })

  test('are rejected if the partition does not come back, or the consumer was rewound', async () => {
    const reader = machine()
    reader.receive(
      startRequest(1, { committed: 5 }),
      startRequest(2, { partitionId: 1 }),
      readResponse({ 1: [5], 2: [0] }),
    )
    const [rewound, moved] = reader.take().map((message) => reader.commit(message))
    reader.reconnect(startRequest(1, { committed: 0 }))
    await expect(rewound).rejects.toThrow(/lost partition 0/)
    expect(await isPending(moved)).toBe(true)
    reader.state.closeOrphans()
    await expect(moved).rejects.toThrow(/lost partition 1/)
    expect(reader.ranges()).toEqual([])
  })

  test('reach the end of a split partition whose last messages a filter hid', () => {
    const reader = machine()
    reader.receive(startRequest(1, { end: 9 }))
    // EndPartitionSession, which ydb-sdk's schema lacks.
    reader.state.receive(new Writer().varint(1, StatusCode.SUCCESS).message(11, new Writer().varint(1, 1)).finish())
    reader.receive(startRequest(2, { partitionId: 1 }), readResponse({ 2: [0] }))
    reader.commit(reader.take())
    expect(reader.all('partitionSessionStatusRequest')).toEqual([{ partitionSessionId: 1n }])
    reader.receive({ partitionSessionStatusResponse: { partitionSessionId: 1, partitionOffsets: { end: 12 } } })
    expect(reader.ranges()).toEqual(['0-9', '0-1', '9-12'])
  })
})

describe('credit', () => {
  test.each([1, Infinity])('of a response with a revoked partition comes back once, taking %d at a time', (limit) => {
    const reader = machine()
    reader.receive(...[1, 2, 3].map((id) => startRequest(id, { partitionId: id })), stopRequest(3, false))
    reader.receive(readResponse({ 1: [0, 1], 2: [5, 6], 3: [9] }, 1300), stopRequest(1, false))
    expect(reader.credit()).toBe(0)
    const taken = range(0, 4).flatMap(() => reader.take(limit))
    expect([offsets(taken), reader.credit(), reader.state.inbox.bytes]).toEqual([[5, 6], 1300, 0])
  })

  test('of data that nobody will read comes back at once', () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 9: [0] }, 1), readResponse({ 1: [] }, 20))
    reader.receive(readResponse({ 1: [0] }, 300), stopRequest(1, false))
    expect(reader.credit()).toBe(321)
  })

  test('dies with the stream', () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 1: [0] }))
    reader.reconnect(startRequest(1))
    expect([reader.take(), reader.credit()]).toEqual([[], 0])
  })
})

describe('a stop', () => {
  test('that is soft is answered after the buffer is handed over and committed', () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 1: [0, 1] }), stopRequest(1, true))
    reader.commit(reader.take(1))
    const [last] = reader.take()
    reader.receive(commitAck(1, 1))
    reader.take()
    reader.commit(last)
    expect([last.alive, reader.all('stopPartitionSessionResponse')]).toEqual([true, []])
    reader.receive(commitAck(1, 2))
    expect([last.alive, reader.all('stopPartitionSessionResponse').length]).toEqual([false, 1])
  })

  test('that is soft is answered when a caller that never commits comes back for more', () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 1: [0] }), stopRequest(1, true))
    reader.take()
    expect(reader.all('stopPartitionSessionResponse')).toEqual([])
    reader.take()
    expect(reader.all('stopPartitionSessionResponse')).toHaveLength(1)
  })

  test('that is hard drops the buffer, aborts the messages and settles commits by its offset', async () => {
    const reader = machine()
    reader.receive(startRequest(1), readResponse({ 1: range(0, 5) }))
    const messages = reader.take(3)
    const [stored, lost] = messages.slice(0, 2).map((message) => reader.commit(message))
    reader.receive(stopRequest(1, false, 1))
    await stored
    expect(await isPending(lost)).toBe(true)
    reader.state.closeOrphans()
    await expect(lost).rejects.toThrow(PartitionStoppedError)
    await expect(reader.commit(messages[2])).rejects.toThrow(PartitionStoppedError)
    await reader.commit(messages[0])
    expect([messages[2].alive, messages[2].signal.aborted, reader.take()]).toEqual([false, true, []])
    expect(reader.all('stopPartitionSessionResponse')).toEqual([])
  })
})

test('without a consumer a new stream goes on after the last message handed over, and stops get no answer', () => {
  const reader = machine({ hasConsumer: false, commits: false })
  reader.receive(startRequest(1), readResponse({ 1: range(0, 5) }))
  reader.take(3)
  reader.reconnect(startRequest(1))
  reader.reconnect(startRequest(1), stopRequest(1, true))
  expect(reader.all('startPartitionSessionResponse')).toEqual([{ partitionSessionId: 1n, readOffset: 3n }])
  expect(reader.all('stopPartitionSessionResponse')).toEqual([])
})
