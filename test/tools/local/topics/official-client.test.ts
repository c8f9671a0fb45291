import { createRequire } from 'node:module'
import { expect, test } from 'vitest'
import { setUp, text, until } from './support.js'

const ydb = createRequire(import.meta.url)('ydb-sdk')

test('ydb-sdk creates a topic, writes, reads and commits', async () => {
  const { server, topics } = await setUp()
  const driver = new ydb.Driver({
    endpoint: `grpc://127.0.0.1:${server.nodes[0].port}`,
    database: '/local',
    authService: new ydb.AnonymousAuthService(),
  })
  expect(await driver.ready(10_000)).toBe(true)
  await driver.topic.createTopic({ path: 'news', consumers: [{ name: 'c' }] })
  const lines = Array.from({ length: 50 }, (_, i) => `строка ${i}`)
  const writer = await driver.topic.createWriter({ path: 'news', producerId: 'p', getLastSeqNo: true })
  const acks = await Promise.all(
    lines.map((line) => writer.send({ codec: 1, messages: [{ data: Buffer.from(line) }] })),
  )
  expect(acks.map(({ written }) => Number(written.offset))).toEqual([...lines.keys()])
  await writer.close()

  const settings = { consumer: 'c', topicsReadSettings: [{ path: 'news' }], receiveBufferSizeInBytes: 300 }
  const reader = await driver.topic.createReader(settings)
  const received = []
  for await (const message of reader.messages) {
    await message.commit()
    if (received.push(text(message.data)) === lines.length) break
  }
  expect(received).toEqual(lines)
  await until(() => expect(topics.committed('news', 'c')).toEqual([50n]))
  await reader.close(true)
  await until(() => expect(topics.streams()).toEqual({ read: 0, write: 0 }))
  await driver.destroy()
  expect(topics.violations()).toEqual([])
}, 20_000)
