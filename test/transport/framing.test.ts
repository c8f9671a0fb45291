import { encodeEnvelope } from '@connectrpc/connect/protocol'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { FrameReader, frame, timeoutHeader } from '../../ts/transport/grpc.js'

const messages = fc.array(fc.uint8Array({ maxLength: 300, size: 'max' }), { maxLength: 4 })

function read(bytes, steps) {
  const seen = []
  const reader = new FrameReader(1000, (message) => seen.push(message))
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const step = steps[turn % steps.length]
    reader.push(bytes.subarray(at, at + step))
    at += step
  }
  return { seen, incomplete: reader.incomplete }
}

test("reads Connect's frames in any chunks, and a cut stream gives whole messages only", () => {
  const steps = fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1 })
  fc.assert(
    fc.property(messages, steps, fc.nat(), (sent, steps, cut) => {
      const frames = sent.map((message) => encodeEnvelope(0, message))
      expect(sent.map((message) => frame(message))).toEqual(frames)
      const bytes = Buffer.concat(frames)
      expect(read(bytes, steps)).toEqual({ seen: sent, incomplete: false })

      const length = cut % (bytes.length + 1)
      const ends = frames.map((_, index) => Buffer.concat(frames.slice(0, index + 1)).length)
      expect(read(bytes.subarray(0, length), steps)).toEqual({
        seen: sent.filter((_, index) => ends[index] <= length),
        incomplete: length > 0 && !ends.includes(length),
      })
    }),
  )
})

test('a damaged length is refused before anything is allocated', () => {
  expect(() => read(Uint8Array.of(0, 255, 255, 255, 255), [5])).toThrow(/4294967295 bytes is larger than max/)
})

test('grpc-timeout keeps to eight digits', () => {
  expect([0, 1.2, 99_999_999, 2e9].map(timeoutHeader)).toEqual(['1m', '2m', '99999999m', '2000000S'])
})
