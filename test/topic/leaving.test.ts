import { Readable } from 'node:stream'
import { setImmediate as tick } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { deferred } from '../../ts/base/async/deferred.js'
import { embedded, payloads, take } from './cluster.js'

/** Each starts a wait on an iterable, and gives the function that abandons it. */
const WAYS = {
  return(source) {
    const iterator = source[Symbol.asyncIterator]()
    const waits = [iterator.next(), iterator.next()]
    return async () => {
      await iterator.return()
      expect((await Promise.all(waits)).map(({ done }) => done)).toEqual([true, true])
    }
  },
  'Readable.from': (source) => destroyer(source, undefined),
  'Readable.from with an error': (source) => destroyer(source, new Error('the client has gone')),
  'ReadableStream.from'(source) {
    const stream = ReadableStream.from(source).getReader()
    void stream.read()
    return () => stream.cancel()
  },
}

function destroyer(source, error) {
  const stream = Readable.from(source).on('error', () => {})
  stream.resume()
  return () => new Promise((resolve) => stream.destroy(error).once('close', resolve))
}

describe.each([
  ['messages', (reader) => reader],
  ['batches', (reader) => reader.read()],
])('a wait for %s', (_, iterate) => {
  test.each(Object.keys(WAYS))('that is left by %s ends at once and takes nothing', async (way) => {
    const { local, write, reader: open } = await embedded()
    await using reader = open()
    const leave = WAYS[way](iterate(reader))
    await tick()
    await leave()
    await write(['a', 'b'])
    const messages = await take(reader, 2)
    await reader.commit(messages)
    expect([payloads(messages), local.topics.committed('t', 'c')]).toEqual([['a', 'b'], [2n]])
  })

  test('that is left, or closed, during a slow decode ends at once too', async () => {
    const { write, reader: open } = await embedded()
    await write('a')
    const [entered, finish] = [deferred(), deferred()]
    await using reader = open({ decode: () => entered.resolve() ?? finish.promise })
    const leave = WAYS.return(iterate(reader))
    await entered.promise
    await leave()
    finish.resolve('decoded')
    expect((await reader.receive()).payload).toBe('decoded')

    await write('b')
    const stuck = deferred()
    const other = open({
      consumer: undefined,
      topic: { path: 't', partitionIds: [0] },
      decode: () => stuck.resolve() ?? deferred().promise,
    })
    const waiting = iterate(other)[Symbol.asyncIterator]().next()
    await stuck.promise
    await other.close()
    expect((await waiting).done).toBe(true)
  })
})

test('an iterator of messages can be looped over again', async () => {
  const { write, reader: open } = await embedded()
  await write(['a', 'b'])
  await using reader = open()
  const [messages, seen] = [reader.messages(), []]
  for (const _ of [1, 2]) for await (const { payload } of messages) if (seen.push(payload)) break
  expect(seen).toEqual(['a', 'b'])
})

test('polling, commits out of order and a soft stop need no timer that a test has faked', async () => {
  const { local, write, reader: open } = await embedded()
  await write(['a', 'b'])
  const stopped = deferred()
  await using reader = open({ onPartitionSessionStop: () => stopped.resolve() })
  const [first, second] = await take(reader, 2)
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'setInterval', 'Date'] })
  onTestFinished(() => vi.useRealTimers())
  expect(await reader.receiveBatch({ waitMs: 0 })).toEqual([])
  await Promise.all([reader.commit(second), reader.commit(first)])
  local.topics.move('t')
  await stopped.promise
  vi.useRealTimers()
  expect(local.topics.committed('t', 'c')).toEqual([2n])
})
