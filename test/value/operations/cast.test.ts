import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { cast, Decimal, DyNumber, Optional, parseType, Tuple, toJs, typed, zero } from '../../../ts/value/index.js'
import { damaged } from '../../support/damage.js'
import { hasVectors, vectors } from '../../support/vectors.js'

const read = (value, type) => toJs(cast(value, type), { timestamp: 'micros', json: 'text' })
const print = (value) => read(value, 'Utf8')
const INTEGERS = [8, 16, 32, 64].flatMap((bits) => [`Int${bits}`, `Uint${bits}`])

function wrap(type, integer) {
  return (type[0] === 'U' ? BigInt.asUintN : BigInt.asIntN)(Number(/\d+/.exec(type)), integer)
}

function fitted(type, integer) {
  return wrap(type, integer) !== integer ? null : type.endsWith('64') ? integer : Number(integer)
}

describe('the pairs of scalar types', () => {
  const targets =
    'Bool Int16 Int64 Uint64 Double Decimal(22,9) String Utf8 Yson Json Uuid Date Timestamp Interval TzDatetime Date32 Interval64 DyNumber JsonDocument'
  // As the server's type checker has them: + always fits, ? may fail, . has no cast.
  test.each([
    ['Bool', '+++++.++...........'],
    ['Int8', '+++?++++...??+?++..'],
    ['Uint32', '+?++++++...?++??+..'],
    ['Int64', '+?+?++++...??????..'],
    ['Float', '????+.++...........'],
    ['Decimal(5,2)', '.???++++...........'],
    ['String', '??????+????????????'],
    ['Utf8', '??????++???????????'],
    ['Yson', '......+.+..........'],
    ['Json', '......++.+........+'],
    ['Uuid', '......++..+........'],
    ['Date', '.?+++.++...++.++...'],
    ['Timestamp', '.?+++.++...++.++...'],
    ['Interval', '.?+?+.++.....+..+..'],
    ['TzDate', '.?+++.++...++.++...'],
    ['Datetime64', '.?+?+.++...??.?+...'],
    ['Interval64', '.?+?+.++.....?..+..'],
    ['DyNumber', '......++.........+.'],
    ['JsonDocument', '......++.+........+'],
  ])('from %s', (source, expected) => {
    const marks = targets.split(' ').map((target) => {
      try {
        return cast(zero(source), target) instanceof Optional ? '?' : '+'
      } catch (error) {
        expect(error.message).toMatch(/^Cannot cast/)
        expect(() => cast(zero(`${source}?`), target)).toThrow(/^Cannot cast/)
        expect(() => cast(zero(`List<${source}>`), `List<${target}>`)).toThrow(/^Cannot cast/)
        return '.'
      }
    })
    expect(marks.join('')).toBe(expected)
  })
})

describe('numbers', () => {
  const integerType = fc.constantFrom(...INTEGERS)
  const nearLimit = fc
    .tuple(fc.constantFrom(0n, 7n, 8n, 15n, 16n, 31n, 32n, 63n, 64n), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n))
    .map(([bits, step, sign]) => sign * 2n ** bits + step)

  test('an integer keeps its value or is NULL, also through text', () => {
    fc.assert(
      fc.property(integerType, integerType, nearLimit, (from, to, integer) => {
        expect(read(typed(from, wrap(from, integer)), to)).toBe(fitted(to, wrap(from, integer)))
        expect(read(String(integer), to)).toBe(fitted(to, integer))
      }),
      { numRuns: 1500 },
    )
  })

  test.each([
    [-3.99, 'Int8', -3],
    [-0.5, 'Int8', 0],
    [-0.5, 'Uint8', null],
    [255.5, 'Uint8', null],
    [2 ** 63, 'Int64', null],
    [2 ** 63, 'Uint64', 2n ** 63n],
    [NaN, 'Int32', null],
    [Infinity, 'Uint64', null],
    [NaN, 'Bool', null],
    [0.1, 'Bool', true],
    [-2, 'Bool', true],
    [0n, 'Bool', false],
    [true, 'Double', 1],
    [1e300, 'Float', Infinity],
    [16777217, 'Float', 16777216],
    [2n ** 60n + 2n ** 36n + 1n, 'Float', 2 ** 60 + 2 ** 37],
    [-(2n ** 60n + 2n ** 36n + 1n), 'Float', -(2 ** 60 + 2 ** 37)],
    [2n ** 60n + 2n ** 36n, 'Float', 2 ** 60],
    [Decimal.from('2.5'), 'Int8', 2],
    [Decimal.from('3.5'), 'Int8', 4],
    [Decimal.from('128'), 'Int8', null],
    [Decimal.from('nan'), 'Int64', null],
    [Decimal.from('-inf'), 'Double', -Infinity],
    [Decimal.from('0.1', 35, 30), 'Double', 0.1],
    [12, 'Decimal(5,2)', Decimal.from('12', 5, 2)],
    [-1000, 'Decimal(5,2)', Decimal.from('-inf', 5, 2)],
    ['+007', 'Uint8', 7],
    ['-0', 'Uint8', null],
    ['1.0', 'Int32', null],
    [' 1', 'Int32', null],
    ['', 'Double', null],
    ['Infinity', 'Double', null],
    ['-INF', 'Float', -Infinity],
    ['NaN', 'Double', NaN],
    ['.5e1', 'Double', 5],
    ['TRUE', 'Bool', true],
    ['False', 'Bool', false],
    ['1', 'Bool', null],
    [Uint8Array.of(0xff), 'Utf8', null],
    [Uint8Array.of(1, 2, 0xff), 'Yson', Uint8Array.of(1, 2, 0xff)],
    ['{a=', 'Yson', null],
    ['1e309', 'Json', null],
    ['[1.7976931348623159e308]', 'JsonDocument', null],
    [new Date(86_400_001), 'Date', new Date(86_400_000)],
    [typed('Timestamp64', -1n), 'Date', null],
    [typed('Timestamp64', -1n), 'Date32', new Date(0)],
    [typed('TzDate', '2019-09-17,Europe/Moscow'), 'Date', new Date('2019-09-16')],
  ])('%o as %s is %o', (value, type, expected) => {
    expect(read(value, type)).toEqual(expected)
  })

  test('floats print as the server prints them, and read back', () => {
    const doubles = [1e21, 1e20, -1.5e-7, 1e-10, 1e-11, -0, NaN, -Infinity]
    expect(doubles.map((value) => print(typed('Double', value))).join(' ')).toBe(
      '1e+21 100000000000000000000 -0.00000015 0.0000000001 1e-11 -0 nan -inf',
    )
    expect(print(typed('Float', 0.1))).toBe('0.1')
    for (const [type, numbers] of Object.entries({ Float: fc.float(), Double: fc.double() })) {
      fc.assert(fc.property(numbers, (value) => Object.is(read(print(typed(type, value)), type), value)))
    }
  })
})

describe('text', () => {
  const texts = (arbitrary, likely) =>
    damaged(
      arbitrary.map((value) => Buffer.from(String(value))),
      likely,
    )

  test('damaged numbers read as Number and BigInt read them', () => {
    fc.assert(
      fc.property(
        texts(fc.oneof(fc.integer(), fc.double({ noNaN: true, min: -1e99, max: 1e99 })), '+-.e0 '),
        (bytes) => {
          const text = Buffer.from(bytes).toString('latin1')
          const isNumber = text !== '' && !/[^\d.eE+-]/.test(text) && !Number.isNaN(Number(text))
          expect(read(bytes, 'Double')).toBe(isNumber ? Number(text) : null)
          expect(read(bytes, 'Int64')).toBe(isNumber && !/[.eE]/.test(text) ? fitted('Int64', BigInt(text)) : null)
        },
      ),
      { numRuns: 1000 },
    )
  })

  test('damaged JSON is NULL just when JSON.parse refuses it or overflows', () => {
    fc.assert(
      fc.property(texts(fc.json({ maxDepth: 2 }), '{}[]",:\\'), (bytes) => {
        let text = null
        try {
          text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes)
          JSON.parse(text, (_, value) => {
            if (value === Infinity || value === -Infinity) throw new RangeError('overflow')
            return value
          })
        } catch {
          text = null
        }
        expect(read(bytes, 'Json')).toBe(text)
      }),
      { numRuns: 500 },
    )
  })

  test.each([
    ['Timestamp64', '1969-12-31T23:59:59.5+03:00'],
    ['Date', '2105-12-31'],
    ['TzDatetime', '2020-10-25T02:30:00,Europe/Berlin'],
    ['TzDate', '1970-01-01,Etc/GMT+1'],
    ['Interval', '-P49672DT1H0.5S'],
    ['Uuid', '01020304-0506-0708-090a-0b0c0d0e0f10'],
    ['Decimal(5,2)', '-999.994e0'],
    ['DyNumber', '9.9e125'],
    ['Yson', '<a=1>[%true;"x"]'],
    ['JsonDocument', '{"a":[1e308]}'],
  ])('damaged %s text is NULL, or a value whose text reads back', (type, sample) => {
    fc.assert(
      fc.property(texts(fc.constant(sample), '0123456789-.:'), (bytes) => {
        const { item } = cast(bytes, type)
        if (item) expect(read(cast(cast(item, 'String'), type), 'String')).toEqual(read(item, 'String'))
      }),
      { numRuns: 300 },
    )
  })

  test('dates agree with Date', () => {
    fc.assert(
      fc.property(fc.integer({ min: 0, max: 4_291_747_199_999 }), (ms) => {
        const iso = new Date(ms).toISOString()
        expect(read(iso, 'Timestamp')).toBe(BigInt(ms) * 1000n)
        expect(print(cast(new Date(ms), 'Date'))).toBe(iso.slice(0, 10))
        expect(print(cast(new Date(ms), 'TzDatetime'))).toBe(`${iso.slice(0, 19)},GMT`)
        expect(read(cast(new Date(ms), 'Datetime'), 'Uint32')).toBe(Math.floor(ms / 1000))
      }),
    )
  })

  test('a JsonDocument rounds ties to even and keeps an escaped backslash', () => {
    const text = '[1234567890123456.5,1234567890123457.5,0,0.0001,"\\\\u00ab"]'
    expect(print(typed('JsonDocument', text))).toBe('[1234567890123456,1234567890123458,0,0.0001,"\\\\u00ab"]')
  })
})

describe('containers', () => {
  test.each([
    [1, 'Int64?', '=', 1n],
    ['x', 'Int32?', '=', null],
    [null, 'Uuid', '?', null],
    [typed('Int32?', 1), 'Int64', '?', 1n],
    [[-1, 0, 1], 'List<Uint8?>', '=', [null, 0, 1]],
    [['3.5', 'bad', null, '42'], 'List<Float>', '=', [3.5, 42]],
    [[['1', 'x'], []], 'List<List<Int8>>', '=', [[1], []]],
    [[], 'List<Date>', '=', []],
    [new Map(), 'Set<Date>', '=', new Set()],
    [new Set([1.2, 1.7, -1]), 'Set<Uint8>', '=', new Set([1])],
    [
      typed('Dict<Int8,Double>', [
        [-1, 3.14],
        [7, 1.6],
      ]),
      'Dict<Uint8,Utf8>',
      '=',
      new Map([[7, '1.6']]),
    ],
    [
      typed('Dict<Int8,Int8>', [
        [-1, 1],
        [-2, 2],
      ]),
      'Dict<Uint8?,Utf8>',
      '=',
      new Map([[null, '1']]),
    ],
    [new Tuple(-1, 0, 1), 'Tuple<Uint16?,Uint16?,Utf8>', '=', [null, 0, '1']],
    [new Tuple(-2, 0), 'Tuple<Uint16,Utf8>', '?', null],
    [new Tuple('4'), 'Tuple<Uint16,String?>', '?', [4, null]],
    [new Tuple(5, 6, null), 'Tuple<Uint8?>', '=', [5]],
    [{ one: '8', two: 42 }, 'Struct<two:Utf8,three:Date?>', '=', { three: null, two: '42' }],
    [[{ id: '1' }, { id: 'x' }], 'List<Struct<id:Int8>>', '=', [{ id: 1 }]],
    [typed('Enum<b,c>', 'b'), 'Enum<a,b,c>', '=', 'b'],
    [typed('Enum<b,c>', 'b'), 'Enum<a,c>', '?', null],
    [typed('Variant<Int8,Utf8>', { index: 1, value: '2' }), 'Variant<Int8,Int8>', '?', { index: 1, value: 2 }],
    [typed('Tagged<Int8,id>', 1), 'Tagged<Utf8,id>', '=', '1'],
  ])('%o as %s', (value, type, optionality, expected) => {
    const result = cast(value, parseType(type))
    expect(String(result.type)).toBe(String(parseType(optionality === '?' ? `${type}?` : type)))
    expect(toJs(result)).toEqual(expected)
  })

  test('a NULL keeps its level, counted from the inside', () => {
    const depthOfNull = (value) => (value.item ? 1 + depthOfNull(value.item) : 0)
    const none = typed('Int32?', null)
    expect(depthOfNull(cast(none, 'Float??'))).toBe(1)
    expect(depthOfNull(cast(none, 'Int32??'))).toBe(1)
    expect(depthOfNull(cast('x', 'Float??'))).toBe(1)
    expect(depthOfNull(cast(null, 'Float??'))).toBe(0)
    expect(depthOfNull(cast(typed('Int32??', null), 'Float??'))).toBe(0)
    expect(depthOfNull(cast(new Optional(none), 'Float??'))).toBe(1)
    expect(depthOfNull(cast(new Optional(none), 'Float?'))).toBe(0)
    expect(depthOfNull(cast(new Optional(new Optional(none)), 'Float??'))).toBe(1)
  })

  test('an error names the part that has no cast', () => {
    expect(() => cast({ a: 1.5 }, 'Struct<a:Decimal(5,2)>')).toThrow('no cast from Double to Decimal(5,2)')
    expect(() => cast({ a: 1 }, 'Struct<b:Int32>')).toThrow('member "b" is missing')
    expect(() => cast(typed('List<Int32>', [1]), 'Tuple<Int32>')).toThrow(TypeError)
    expect(() => cast(undefined, 'Int32')).toThrow(/undefined/)
  })

  test('a plain array is a Tuple where the target has one', () => {
    expect(read([1, ['2', true]], 'Tuple<Utf8,Tuple<Int32,Int8>>?')).toEqual(['1', [2, 1]])
  })
})

describe.skipIf(!hasVectors)('vectors', () => {
  test('Decimal', () => {
    for (const { text, p, s, units } of vectors('decimal', 'parse')) {
      expect(read(text, `Decimal(${p},${s})`)?.units.toString() ?? null, text).toBe(units)
    }
    for (const { a, p, s, to_p, to_s, result } of vectors('decimal', 'rescale')) {
      expect(print(cast(Decimal.from(a, p, s), `Decimal(${to_p},${to_s})`))).toBe(result)
    }
  })

  test('DyNumber', () => {
    for (const { text, canonical } of vectors('dynumber', 'canonical'))
      expect(print(DyNumber.from(text))).toBe(canonical)
    for (const { text, valid, quirk } of vectors('dynumber', 'accept')) {
      if (!quirk) expect(read(text, 'DyNumber') !== null, text).toBe(valid)
    }
  })

  test('dates and intervals', () => {
    for (const { type, text, value, canonical = text } of vectors('time', 'roundtrip', 'parse')) {
      expect(read(cast(text, type), 'Int64'), text).toBe(BigInt(value))
      expect(print(cast(text, type))).toBe(canonical)
      if (!type.startsWith('Tz')) expect(print(cast(BigInt(value), type))).toBe(canonical)
    }
    for (const { type, text, value } of vectors('time', 'reject', 'out_of_range')) {
      expect(read(text ?? BigInt(value), type), text ?? value).toBe(null)
    }
  })

  test('Uuid', () => {
    for (const { text, canonical = null } of vectors('uuid')) expect(print(cast(text, 'Uuid'))).toBe(canonical)
  })

  test('JsonDocument', () => {
    for (const { input, output } of vectors('json-document')) expect(print(cast(input, 'JsonDocument'))).toBe(output)
  })
})
