import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DecodeError, packVector, unpackVector } from '../../ts/value/index.js'

const hex = (bytes) => Buffer.from(bytes).toString('hex')

/** As the server does it: shift each element into a 64-bit number, and write that when it is full. */
function referenceBits(elements) {
  const bytes = []
  for (let start = 0; start < elements.length; start += 64) {
    const group = elements.slice(start, start + 64)
    let number = group.reduce((bits, element) => (bits << 1n) | BigInt(element > 0), 0n)
    for (let left = group.length; left > 0; left -= 8, number >>= 8n) bytes.push(Number(number & 255n))
  }
  return [...bytes, (8 - (elements.length % 8)) % 8, 10]
}

test.each([
  [Float32Array.of(1), undefined, '0000803f01'],
  [new Float32Array(0), undefined, '01'],
  [Uint8Array.of(1, 255), undefined, '01ff02'],
  [Int8Array.of(-1, 2), undefined, 'ff0203'],
  [Int8Array.of(1, -1, 1), 'bit', '05050a'],
  [Uint8Array.of(1, 0, 0, 0, 0, 0, 0, 0, 0, 1), 'bit', '0102060a'],
])('case %# has the bytes that the server writes', (vector, format, bytes) => {
  expect(hex(packVector(vector, format))).toBe(bytes)
})

test('floats and bits go both ways, from views at any offset', () => {
  fc.assert(
    fc.property(fc.float32Array({ maxLength: 200, size: 'max', noNaN: true }), (floats) => {
      const packed = Buffer.alloc(1 + 4 * floats.length + 1, 1).subarray(1)
      for (const [index, float] of floats.entries()) packed.writeFloatLE(float, 4 * index)
      expect(hex(packVector(Float32Array.of(9, ...floats).subarray(1)))).toBe(hex(packed))
      expect(unpackVector(packed)).toEqual(floats)
      const bits = Uint8Array.from(referenceBits([...floats]))
      expect(packVector(floats, 'bit')).toEqual(bits)
      expect(unpackVector(bits)).toEqual(Uint8Array.from(floats, (float) => Number(float > 0)))
    }),
  )
})

test('an unpacked vector is a copy', () => {
  const packed = Buffer.of(255, 3)
  const vector = unpackVector(packed)
  packed.fill(0)
  expect(vector).toEqual(Int8Array.of(-1))
})

test.each([
  ['', 'damaged'],
  ['00803f01', 'damaged'],
  ['0a', 'damaged'],
  ['010a', 'damaged'],
  ['ff080a', 'damaged'],
  ['003c04', 'format 4 is unknown'],
])('the bytes %j are refused', (bytes, message) => {
  expect(() => unpackVector(Buffer.from(bytes, 'hex'))).toThrow(DecodeError)
  expect(() => unpackVector(Buffer.from(bytes, 'hex'))).toThrow(message)
})

test('other arrays are refused, since their format would be a guess', () => {
  for (const vector of [[1], Float64Array.of(1), null]) expect(() => packVector(vector)).toThrow('Float32Array.from')
  expect(() => packVector(Uint8Array.of(1), 'bits')).toThrow("'bit'")
})
