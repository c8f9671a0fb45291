// The forms of options that programs written for `@ydbjs/topic` use.
import { expect, test } from 'vitest'
import { Codec } from '../../ts/formats/codecs/index.js'
import { createTopicTxWriter } from '../../ts/topic/index.js'
import { embedded, payloads, take } from './cluster.js'

test('one decompress serves the codecs that are neither built in nor in codecMap', async () => {
  const { write, reader: open } = await embedded()
  const reversing = (codec) => ({ codec, compress: (data) => data.reverse(), decompress: (data) => data.toReversed() })
  const codecs = [Codec.RAW, Codec.GZIP, Codec.ZSTD, reversing(10_001), reversing(10_002)]
  for (const codec of codecs) await write('ab', { codec })
  const asked = []
  const compression = {
    async decompress(codec, payload) {
      asked.push(codec)
      return payload.toReversed()
    },
  }
  await using reader = open({ compression, codecMap: new Map([[10_002, reversing(10_002)]]) })
  expect(payloads(await take(reader, 5))).toEqual(codecs.map(() => 'ab'))
  expect(asked).toEqual([10_001])
})

test('tx may stand among the options, and must stand somewhere', async () => {
  const { local, driver, sql, topics, write, stored } = await embedded()
  await write('a')
  await sql.begin(async (tx) => {
    const { payload } = await topics.createTxReader({ topic: 't', consumer: 'c', tx }).receive()
    await topics.createTxWriter({ topic: 't', tx, codec: Codec.RAW }).writeWithAck(payload)
    await createTopicTxWriter(driver, { topic: 't', tx, codec: Codec.RAW }).writeWithAck(payload)
    expect(stored()).toEqual(['a'])
  })
  expect([stored(), local.topics.committed('t', 'c')]).toEqual([['a', 'a', 'a'], [1n]])
  expect(() => topics.createTxReader({ topic: 't', consumer: 'c' })).toThrow('Expected the tx')
  expect(() => topics.createTxWriter(undefined, { topic: 't' })).toThrow('Expected the tx')
})

test.each([Codec.RAW, Codec.GZIP])('payloads of codec %d can be read as buffers or as text', async (codec) => {
  const { write, reader: open } = await embedded({ consumers: ['c', 'd'] })
  await write([{ data: '\ufeffя', metadataItems: { key: 'x' } }, '', Uint8Array.of(0xff)], { codec })
  await using buffers = open({ decode: { bytes: 'buffer' } })
  const messages = await take(buffers, 3)
  expect(payloads(messages)).toStrictEqual([Buffer.from('\ufeffя'), Buffer.alloc(0), Buffer.of(0xff)])
  expect(messages[0].metadataItems.key.toString()).toBe('x')

  await using texts = open({ consumer: 'd', decode: { bytes: 'text' } })
  expect(payloads(await take(texts, 2))).toEqual(['\ufeffя', ''])
  await expect(texts.receive()).rejects.toMatchObject({ name: 'BadMessageError', offset: 2n })
  expect(() => open({ decode: { bytes: 'utf8' } })).toThrow(`or { bytes: 'text' }, not "utf8"`)
})
