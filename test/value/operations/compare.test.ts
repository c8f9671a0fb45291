import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { compare, Decimal, DyNumber, Optional, Tagged, Tuple, typed } from '../../../ts/value/index.js'
import { hasVectors, vectors } from '../../support/vectors.js'

const sign = (a, b) => (a < b ? -1 : a > b ? 1 : 0)

function expectAscending(...values) {
  for (const [i, a] of values.entries()) {
    for (const [j, b] of values.entries()) expect(compare(a, b), `${i} with ${j}`).toBe(sign(i, j))
  }
}

test('numbers compare exactly across types, with NaN last', () => {
  const float = typed('Float', 0.1)
  const huge = [2n ** 53n, 2n ** 53n + 1n, 2 ** 53 + 2, 2n ** 64n - 1n, 2 ** 64]
  expectAscending(null, -Infinity, -(2n ** 63n), typed('Int8', -1), 0, 0.1, float, ...huge, Infinity, NaN)
  expect(compare(-0, 0)).toBe(0)
  expect(compare(typed('Float', NaN), NaN)).toBe(0)
  expectAscending(false, true)
})

test('strings compare as their UTF-8 bytes', () => {
  const text = fc.string({ unit: fc.constantFrom('a', '\0', 'я', '～', '😀', '😁', '\u{10ffff}'), maxLength: 4 })
  const form = fc.constantFrom(String, Buffer.from, (value) => typed('Utf8', value))
  fc.assert(
    fc.property(text, text, form, form, (a, b, first, second) => {
      expect(compare(first(a), second(b))).toBe(Buffer.compare(Buffer.from(a), Buffer.from(b)))
    }),
    { numRuns: 1000 },
  )
  expect(() => compare('\ud800', 'a')).toThrow(/surrogate/)
})

test('Decimals compare by value with each other and with integers', () => {
  const units = fc.bigInt(-(10n ** 20n), 10n ** 20n)
  fc.assert(
    fc.property(units, fc.nat(20), fc.bigInt(-999n, 999n), (a, scale, integer) => {
      const decimal = Decimal.fromUnits(a, 35, scale)
      const expected = sign(a, integer * 10n ** BigInt(scale))
      expect(compare(decimal, integer)).toBe(expected)
      expect(compare(decimal, Decimal.from(integer, 5, 2))).toBe(expected)
    }),
  )
  expectAscending(...['-inf', '-1', '0.5', 'inf', 'nan'].map((text) => Decimal.from(text)))
})

test('dates compare by instant, whatever their unit and zone', () => {
  const date = fc.date({ min: new Date(-4e15), max: new Date(4e15), noInvalidDate: true })
  fc.assert(fc.property(date, date, (a, b) => compare(a, b) === sign(+a, +b)))
  expectAscending(
    typed('Date32', '1969-12-31'),
    typed('TzDatetime', '2020-01-01T02:59:59,Europe/Moscow'),
    typed('Date', '2020-01-01'),
    typed('Timestamp', '2020-01-01T00:00:00.000001Z'),
    typed('TzDatetime', '2019-12-31T20:00:00,America/New_York'),
  )
  expectAscending(typed('Interval64', -1), typed('Interval', 0))
})

test('Lists and Tuples compare element by element, a prefix first', () => {
  const bytes = fc.array(fc.nat(2), { maxLength: 4 })
  fc.assert(
    fc.property(bytes, bytes, (a, b) => {
      const expected = Buffer.compare(Buffer.from(a), Buffer.from(b))
      expect(compare(a, b)).toBe(expected)
      expect(compare(new Tuple(...a), new Tuple(...b))).toBe(expected)
    }),
  )
  expectAscending([], [null], [null, 1], [0])
  expectAscending(new Tagged(1, 'id'), new Tagged(2, 'id'))
})

test('NULL is least, and an Optional compares as its content', () => {
  const none = typed('Int32?', null)
  expectAscending(none, new Optional(none), -5, typed('Int32??', 1), typed('Int64?', 2))
  expect(compare(null, none)).toBe(0)
  expect(compare(typed('Int32?', 1), 1)).toBe(0)
})

test('the arrays that Tuples are read as compare with each other and with Tuples', () => {
  expectAscending([1], [1, null], [1, 'a'], new Tuple(1, 'b'), [1, 'c', [2n, 'x']], [1, 'c', [2n, 'y']], [1.5, ''])
  const cycle = []
  cycle.push(cycle)
  expect(() => compare(cycle, cycle)).toThrow('contains itself')
})

test.each([
  [1, '1'],
  [true, 1],
  [1.5, Decimal.from('1.5')],
  [DyNumber.from(1), 1],
  [new Date(0), typed('Interval', 0)],
  [typed('Utf8?', null), 1],
  [typed('List<Utf8>', []), [1]],
  [new Tuple(1, 'a'), new Tuple(2, 3)],
  [new Tuple(1), typed('List<Int32>', [1])],
  [
    [1, 'a'],
    [2, 3],
  ],
  [new Tagged(1, 'a'), new Tagged(1, 'b')],
  [typed('Json', '1'), typed('Json', '1')],
  [typed('Json?', null), null],
  [{ a: 1 }, { a: 1 }],
])('the types of %o and %o are refused', (a, b) => {
  expect(() => compare(a, b)).toThrow(/^Cannot compare/)
  expect(() => compare(b, a)).toThrow(TypeError)
})

describe.skipIf(!hasVectors)('vectors', () => {
  test('Decimal', () => {
    for (const { a, p, s, b, b_p, b_s, result } of vectors('decimal', 'compare')) {
      expect(compare(Decimal.from(a, p, s), Decimal.from(b, b_p, b_s))).toBe(result ?? sign(a === 'nan', b === 'nan'))
    }
  })

  test('DyNumber', () => {
    for (const { a, b, numeric } of vectors('dynumber', 'order')) {
      expect(compare(DyNumber.from(a), DyNumber.from(b))).toBe(numeric)
    }
  })

  test('Uuids compare as their stored bytes', () => {
    const cases = vectors('uuid', 'convert')
    for (const a of cases) {
      for (const b of cases) expect(compare(typed('Uuid', a.text), typed('Uuid', b.text))).toBe(sign(a.bytes, b.bytes))
    }
  })
})
