import fc from 'fast-check'
import { expect, test } from 'vitest'
import { messagesOf, setUp, until } from './support.js'

const PRODUCERS = 4
const EACH = 25_000
const BATCH = 250

test('100,000 messages are stored once and read in order while streams are cut and partitions move and split', async () => {
  const { openWrite, openRead, topics } = await setUp({ partitions: 3 })
  const dice = fc.sample(fc.noBias(fc.nat(1e6)), 2000)
  const roll = (sides) => dice.pop() % sides
  const active = () => topics.partitions('t').filter((each) => each.active)
  const disturbances = [
    () => topics.cutStreams({ kind: roll(2) ? 'read' : 'write' }),
    () => topics.loseAcks(),
    () => topics.move('t', { partition: roll(topics.partitions('t').length), graceful: roll(2) === 0 }),
    () => topics.split('t', active()[roll(active().length)].id),
  ]
  let acked = 0

  async function produce(producerId) {
    for (let next = 1; next <= EACH; ) {
      const stream = openWrite()
      if ((await stream.send('initRequest', { path: 't', producerId }).next()).case !== 'initResponse') continue
      while (next <= EACH) {
        const answer = await stream.post(Array.from({ length: BATCH }, (_, i) => next + i)).next()
        if (answer.case !== 'writeResponse') break
        next += BATCH
        if (++acked % 8 === 0) disturbances[(acked / 8) % disturbances.length]()
      }
      stream.call.end()
    }
  }

  const highest = new Map()
  const gaps = []
  let isDone = false

  async function consume() {
    const stream = openRead()
    const cursors = new Map()
    stream.send('initRequest', { consumer: 'c', topicsReadSettings: [{ path: 't' }], autoPartitioningSupport: true })
    stream.grant(20_000)
    for (let message = await stream.next(); !message.case.startsWith('grpc'); message = await stream.next()) {
      if (message.case === 'startPartitionSessionRequest') {
        const { partitionSessionId } = message.partitionSession
        cursors.set(partitionSessionId, message.committedOffset)
        stream.send('startPartitionSessionResponse', { partitionSessionId })
      } else if (message.case === 'stopPartitionSessionRequest') stream.release(message.partitionSessionId)
      else if (message.case === 'readResponse') {
        const [{ partitionSessionId }] = message.partitionData
        const messages = messagesOf(message)
        for (const { messageGroupId, seqNo } of messages) {
          const before = highest.get(messageGroupId) ?? 0n
          if (seqNo > before + 1n) gaps.push(`${messageGroupId} ${before} ${seqNo}`)
          if (seqNo > before) highest.set(messageGroupId, seqNo)
        }
        stream.commit(partitionSessionId, [cursors.get(partitionSessionId), messages.at(-1).offset + 1n])
        cursors.set(partitionSessionId, messages.at(-1).offset + 1n)
        stream.grant(message.bytesSize)
      }
    }
    if (!isDone) await consume()
  }

  const readers = [consume(), consume()]
  await Promise.all(Array.from({ length: PRODUCERS }, (_, i) => produce(`p${i}`)))
  await until(() => expect(topics.committed('t', 'c')).toEqual(topics.partitions('t').map(({ end }) => end)))
  isDone = true
  topics.cutStreams()
  await Promise.all(readers)

  const counts = new Map()
  const misplaced = topics.messages('t').filter(({ producer, seqNo }) => {
    return seqNo !== counts.set(producer, (counts.get(producer) ?? 0n) + 1n).get(producer)
  })
  expect([misplaced, gaps, topics.violations()]).toEqual([[], [], []])
  for (const totals of [counts, highest]) expect([...totals.values()]).toEqual(Array(PRODUCERS).fill(BigInt(EACH)))
}, 120_000)
