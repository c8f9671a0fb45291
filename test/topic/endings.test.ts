import { describe, expect, test, vi } from 'vitest'
import { Endings } from '../../ts/topic/reader/endings.js'
import { embedded, payloads, SPLITTING, take } from './cluster.js'
import { range } from './peer.js'

const soon = (check) => vi.waitFor(check, { timeout: 15_000, interval: 10 })
const named = (name, count) => range(0, count).map((i) => `${name}${i}`)

/** The topics `t` and `b`. Partition 0 of `t` has split, and the reader passes over all of it. */
async function twoTopics(options = {}) {
  const context = await embedded(SPLITTING)
  const { local, topics, write } = context
  await topics.create('b', { consumers: ['c'], ...SPLITTING })
  await write(named('old', 5))
  await write(named('b', 1000), { topic: 'b' })
  const onPartitionSessionStart = ({ topicPath, partitionId }) =>
    topicPath.endsWith('/t') && partitionId === 0n ? { readOffset: 5 } : undefined
  // With this buffer the server sends only a little of `b`, and the reader has then nothing of it left.
  const reader = context.reader({ topic: ['b', 't'], maxBufferBytes: 1, onPartitionSessionStart, ...options })
  local.topics.setDelivery({ responseBytes: 1 })
  return { ...context, reader }
}

describe("a notice of a partition's end that names another topic", () => {
  test.each([
    ['active', false],
    ['split as well', true],
  ])('commits nothing unread of that one, which is %s, and finishes the right one', async (_, splits) => {
    const { local, reader, write } = await twoTopics()
    const read = await take(reader, 10)
    await reader.commit(read)
    if (splits) local.topics.split('b', 0)
    local.topics.split('t', 0)
    await write('child')
    // The credit for this response lets the child's message come.
    for (let message; message?.payload !== 'child'; read.push(message)) message = await reader.receive()
    const child = read.pop()
    await reader.commit([...read, child])
    expect(local.topics.committed('t', 'c')[0]).toBe(5n)
    expect(local.topics.committed('b', 'c')[0]).toBe(BigInt(read.length))
    expect(read[0].partitionSession.deref().isEnded).toBe(false)
    expect(payloads(await take(reader, 3))).toEqual(named('b', read.length + 3).slice(-3))
  })

  test('is looked into again if the description fails', async () => {
    const { local, reader } = await twoTopics()
    await reader.commit(await take(reader, 10))
    const refusal = local.inject({ method: 'DescribeTopic', status: 'UNAUTHORIZED' })
    local.topics.split('t', 0)
    await soon(() => expect(local.topics.committed('t', 'c')[0]).toBe(5n))
    expect([refusal.hits, local.topics.committed('b', 'c')]).toEqual([1, [10n]])
  })
})

describe('whose partition has ended', () => {
  function stream(...paths) {
    const endings = new Endings()
    let lastId = 0n
    function open(topicPath, partitionId = 0n, isStarted = true) {
      const session = { partitionSessionId: ++lastId, topicPath, partitionId, isStarted }
      endings.offered(session)
      if (isStarted) endings.started(session)
      return session
    }
    return { endings, open, sessions: paths.map((path) => open(path)) }
  }
  const inactive = (...paths) =>
    new Map(
      ['a', 'b'].map((path) => [path, [{ partitionId: 0n, active: !paths.includes(path), childPartitionIds: [1n] }]]),
    )

  test('needs no description if no other topic has that number', () => {
    const { endings, open, sessions } = stream('a')
    open('b', 1n)
    expect([endings.notice(sessions[0]), endings.topicsInDoubt]).toEqual([true, []])
  })

  test('is the only inactive one, and a description that shows none is out of date', () => {
    const { endings, sessions } = stream('a', 'b')
    expect([endings.notice(sessions[1]), endings.topicsInDoubt]).toEqual([false, ['a', 'b']])
    expect([endings.identify(inactive(), []), endings.contradicts(inactive())]).toEqual([[], true])
    expect([endings.identify(inactive('a'), []), endings.contradicts(inactive('a'))]).toEqual([[sessions[0]], false])
  })

  test('is open between two inactive ones until a child starts or both have had a notice', () => {
    const { endings, open, sessions } = stream('a', 'b')
    endings.notice(sessions[0])
    expect(endings.identify(inactive('a', 'b'), sessions)).toEqual([])
    expect(endings.identify(inactive('a', 'b'), [open('a', 2n), open('b', 1n)])).toEqual([sessions[1]])
    endings.notice(sessions[0])
    expect(endings.identify(inactive('a', 'b'), [])).toEqual(sessions)
  })

  test('may be one that has stopped since, and a child that was there before its parent proves nothing', () => {
    const { endings, open, sessions } = stream('a')
    const child = open('b', 1n)
    const parent = open('b')
    endings.forget(sessions[0])
    expect(endings.notice(parent)).toBe(false)
    expect(endings.identify(inactive('a', 'b'), [child])).toEqual([])
  })

  test('is never one that had not started, and is found even if the named one is unknown', () => {
    const { endings, open, sessions } = stream('a')
    expect([endings.notice(open('b', 0n, false)), endings.notice(undefined)]).toEqual([false, false])
    expect(endings.identify(inactive('a', 'b'), [])).toEqual(sessions)
  })
})
