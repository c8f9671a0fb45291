import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DecodeError, Reader } from '../../ts/base/wire/reader.js'
import { Writer } from '../../ts/base/wire/writer.js'
import { anyText } from './reference.js'

const content = fc.oneof(
  fc.maxSafeNat(),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  anyText,
  fc.uint8Array(),
)
const fields = fc.array(fc.tuple(fc.integer({ min: 1, max: 2 ** 29 - 1 }), content), { minLength: 1 })

function reference(items) {
  const writer = new BinaryWriter()
  for (const [field, value] of items) {
    if (typeof value === 'string') writer.tag(field, WireType.LengthDelimited).string(value)
    else if (typeof value === 'object') writer.tag(field, WireType.LengthDelimited).bytes(value)
    else writer.tag(field, WireType.Varint).int64(value)
  }
  return writer.finish()
}

function skipAll(bytes) {
  let count = 0
  for (const reader = new Reader(bytes); !reader.done; count++) reader.skip(reader.tag())
  return count
}

test('the writer gives the bytes of @bufbuild/protobuf, nested too', () => {
  fc.assert(
    fc.property(fields, (items) => {
      const writer = new Writer()
      for (const [field, value] of items)
        writer[{ string: 'string', object: 'bytes' }[typeof value] ?? 'varint'](field, value)
      expect(writer.finish()).toEqual(reference(items))
      expect(new Writer().message(3, writer).finish(5).slice(5)).toEqual(reference([[3, reference(items)]]))
    }),
  )
})

test('the reader reads them back, and notices a cut', () => {
  fc.assert(
    fc.property(fields, (items) => {
      const bytes = reference(items)
      const reader = new Reader(bytes)
      for (const [field, value] of items) {
        expect(reader.tag() >>> 3).toBe(field)
        const read = reader[{ number: 'varint', object: 'bytes' }[typeof value] ?? typeof value]()
        expect(typeof read === 'bigint' ? BigInt.asIntN(64, read) : read).toEqual(value)
      }
      expect(skipAll(bytes)).toBe(items.length)
      expect(() => skipAll(bytes.subarray(0, -1))).toThrow(DecodeError)
    }),
  )
})

test.each(['00', '0b', '08ffffffffffffffffffff01', '0affffffffffffffff7f', '0d0102'])('%s is damaged', (hex) => {
  expect(() => skipAll(Buffer.from(hex, 'hex'))).toThrow(DecodeError)
})
