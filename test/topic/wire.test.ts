import { fromBinary } from '@bufbuild/protobuf'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Fields } from '../../ts/base/wire/fields.js'
import { Writer } from '../../ts/base/wire/writer.js'
import { StreamWriteMessage_FromClientSchema } from '../../ts/generated/ydb/topic_pb.js'
import { DecodeError } from '../../ts/index.js'
import { hotResponseOf } from '../../ts/topic/wire/envelope.js'
import { MessageScanner, sessionIdOf, sessionMetaOf } from '../../ts/topic/wire/read.js'
import { encodeAttributes, MessageList, readAcks } from '../../ts/topic/wire/write.js'
import { bytes, reading, writing } from './peer.js'

const int64 = fc.oneof(fc.bigInt(0n, 300n), fc.bigInt(0n, 2n ** 36n), fc.bigInt(0n, 2n ** 63n - 1n))
const data = fc.uint8Array({ maxLength: 300, size: 'max' })
const name = fc.oneof(fc.string({ unit: 'grapheme', maxLength: 4 }), fc.constantFrom('a', 'b', '__proto__'))
const time = fc.integer({ min: 0, max: 4e12 })
const items = fc.array(fc.tuple(name, fc.uint8Array()), { maxLength: 3 })
const timestamp = (ms) => ({ seconds: Math.floor(ms / 1000), nanos: (ms % 1000) * 1e6 })

test('a write request holds what was added, also after it is taken apart and rebuilt', () => {
  const message = fc.record({ seqNo: int64, data, createdAt: time, items })
  const codec = fc.constantFrom(1, 4, 10_000, 19_999)
  fc.assert(
    fc.property(fc.array(message, { minLength: 1 }), codec, fc.boolean(), (messages, codec, inTx) => {
      const list = new MessageList()
      for (const { seqNo, data, createdAt, items } of messages) {
        const metadata = items.map(([key, value]) => [bytes(key), value])
        list.add(seqNo, encodeAttributes(createdAt, metadata), data)
      }
      const tx = inTx ? new Writer().string(1, 'id').string(2, 'session') : undefined
      for (const each of [list, list.trimmed(), MessageList.of(list.messages())]) {
        const { value } = fromBinary(StreamWriteMessage_FromClientSchema, each.request(codec, tx)).clientMessage
        expect([value.codec, value.tx?.id, value.tx?.session]).toEqual([codec, tx && 'id', tx && 'session'])
        const decoded = value.messages.map(({ seqNo, data, createdAt, metadataItems, uncompressedSize }) => {
          expect(uncompressedSize).toBe(BigInt(data.length))
          const ms = Number(createdAt.seconds) * 1000 + createdAt.nanos / 1e6
          return { seqNo, data, createdAt: ms, items: metadataItems.map(({ key, value }) => [key, value]) }
        })
        expect(decoded).toEqual(messages)
      }
    }),
  )
})

const ack = fc.record({ seqNo: int64, offset: fc.option(int64, { nil: undefined }) })
const encodeAcks = (acks) =>
  writing.encode({
    writeResponse: {
      partitionId: 7,
      writeStatistics: { persistingTime: { nanos: 5 } },
      acks: acks.map(({ seqNo, offset }) => ({
        seqNo: String(seqNo),
        ...(offset === undefined ? { skipped: { reason: 1 } } : { written: { offset: String(offset) } }),
      })),
    },
  })

function decodeAcks(message) {
  const acks = []
  readAcks(hotResponseOf(message) ?? new Uint8Array(), (seqNo, status, offset) => acks.push({ seqNo, status, offset }))
  return acks
}

test('acks read as protobufjs wrote them', () => {
  fc.assert(
    fc.property(fc.array(ack), (acks) => {
      const expected = acks.map((each) => ({ ...each, status: each.offset === undefined ? 'skipped' : 'written' }))
      expect(decodeAcks(encodeAcks(acks))).toEqual(expected)
    }),
  )
})

const batch = fc.record({
  producer: name,
  codec: fc.constantFrom(0, 1, 2, 10_001),
  writtenAt: time,
  meta: fc.dictionary(fc.constantFrom('_ip', 'app'), name, { noNullPrototype: true }),
  messages: fc.array(fc.record({ offset: int64, seqNo: int64, createdAt: time, data, items }), { maxLength: 4 }),
})
const partitions = fc.array(fc.record({ id: int64, batches: fc.array(batch, { maxLength: 4 }) }), { maxLength: 3 })

const encodeResponse = (parts) =>
  reading.encode({
    readResponse: {
      partitionData: parts.map(({ id, batches }) => ({
        partitionSessionId: String(id),
        batches: batches.map(({ producer, codec, writtenAt, meta, messages }) => ({
          ...{ producerId: producer, codec, writtenAt: timestamp(writtenAt), writeSessionMeta: meta },
          messageData: messages.map(({ offset, seqNo, createdAt, data, items }) => ({
            ...{ offset: String(offset), seqNo: String(seqNo), createdAt: timestamp(createdAt), data },
            ...{ messageGroupId: producer, metadataItems: items.map(([key, value]) => ({ key, value })) },
          })),
        })),
      })),
    },
  })

function decodeResponse(message) {
  return new Fields(hotResponseOf(message)).repeated(1).map((part) => {
    const messages = []
    const scanner = new MessageScanner(part)
    const sink = (head, offset, seqNo, createdAt, data, items) => {
      const { producer, codec, writtenAt } = head
      const meta = sessionMetaOf(head)
      messages.push({
        producer,
        codec,
        writtenAt,
        meta,
        offset,
        seqNo,
        createdAt,
        data,
        items: Object.entries(items ?? {}),
      })
    }
    while (scanner.next(sink));
    return { id: sessionIdOf(part), messages }
  })
}

test('a read response reads as protobufjs wrote it', () => {
  fc.assert(
    fc.property(partitions, (parts) => {
      const expected = parts.map(({ id, batches }) => ({
        id,
        messages: batches.flatMap(({ messages, ...head }) =>
          messages.map((message) => ({
            ...{ ...head, ...message, codec: head.codec || 1 },
            items: Object.entries(Object.fromEntries(message.items)),
          })),
        ),
      }))
      expect(decodeResponse(encodeResponse(parts))).toEqual(expected)
    }),
  )
})

test.each([
  ['acks', fc.array(ack, { minLength: 1 }).map(encodeAcks), decodeAcks],
  ['read responses', partitions.filter((parts) => parts.length > 0).map(encodeResponse), decodeResponse],
])('cut %s are refused, and damaged ones never fail in another way', (_, messages, decode) => {
  let refused = 0
  fc.assert(
    fc.property(messages, fc.nat(), fc.integer({ min: 1, max: 255 }), (message, place, mask) => {
      // The first five bytes are the status and the tag of the response.
      const at = 5 + (place % (message.length - 5))
      expect(() => decode(message.subarray(0, at))).toThrow(DecodeError)
      try {
        decode(message.with(at, message[at] ^ mask))
      } catch (error) {
        expect(error).toBeInstanceOf(DecodeError)
        refused++
      }
    }),
    { numRuns: 500 },
  )
  expect(refused).toBeGreaterThan(20)
})
