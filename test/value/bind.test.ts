import { inspect } from 'node:util'
import { fromBinary } from '@bufbuild/protobuf'
import { TypedValueSchema } from '@ydbjs/api/value'
import * as official from '@ydbjs/value/primitive'
import { describe, expect, test } from 'vitest'
import { Writer } from '../../ts/base/wire/writer.js'
import { JsonView } from '../../ts/formats/json/index.js'
import * as value from '../../ts/value/index.js'
import { bindValue, RowEncoder } from '../../ts/value/parameter.js'
import { field, typedValue } from './reference.js'

const { Decimal, DyNumber, decodeValue, encodeValue, fromJs, parseType, toJs, typed, ValueError, ZonedDate } = value
const { Dict, Int32, Int32Type, Int64, List, Optional, Struct, Text, Tuple, Uint64, Uint64Type } = value
const wire = (input, type) => fromBinary(TypedValueSchema, bindValue('$v', input, { type }).bytes).value
const through = (input, type, options) => decodeValue(bindValue('$v', input, { type }).bytes, options)
const instant = new Date('2024-02-29T12:34:56.789Z')

describe('plain values', () => {
  test.each([
    [1, 'Int32'],
    [2 ** 31, 'Int64', 2n ** 31n],
    [2 ** 53, 'Double'],
    [0.5, 'Double'],
    [-(2n ** 63n), 'Int64'],
    [2n ** 63n, 'Uint64'],
    ['\ufeffя😀'.repeat(40), 'Utf8'],
    [Uint8Array.of(1), 'String'],
    [instant, 'Timestamp'],
    [new Date(-1), 'Timestamp64'],
    [new ZonedDate(instant, 'Asia/Tokyo', 7), 'TzTimestamp'],
    [Decimal.from('1.5', 10, 2), 'Decimal(10,2)'],
    [DyNumber.from('2.5'), 'DyNumber'],
    [JsonView.from('[1]'), 'Json', [1]],
    [[], 'EmptyList'],
    [[1, 2.5, null], 'List<Double?>'],
    [[1, 2n], 'List<Int64>', [1n, 2n]],
    [[[], [1]], 'List<List<Int32>>'],
    [[instant], 'List<Timestamp>'],
    [[1, new Uint64(2)], 'List<Uint64>', [1n, 2n]],
    [Float32Array.of(0.5), 'List<Float>', [0.5]],
    [Float64Array.of(0.1), 'List<Double>', [0.1]],
    [BigUint64Array.of(1n), 'List<Uint64>', [1n]],
    [new Set(['a']), 'Set<Utf8>'],
    [new Map([['a', 1]]), 'Dict<Utf8,Int32>'],
    [{ b: 1, a: null }, 'Struct<a:Null,b:Int32>'],
    [JSON.parse('{"__proto__":1,"constructor":2}'), 'Struct<__proto__:Int32,constructor:Int32>'],
    [
      [{ a: 1, b: 'x' }, { a: 2 }],
      'List<Struct<a:Int32,b:Utf8?>>',
      [
        { a: 1, b: 'x' },
        { a: 2, b: null },
      ],
    ],
  ])('case %# is bound as its own type', (input, type, read = input) => {
    const bound = bindValue('$v', input)
    expect(String(bound.type)).toBe(String(parseType(type)))
    expect(decodeValue(bound.bytes)).toEqual(read)
    expect(encodeValue(fromJs(input))).toEqual(bound.bytes)
  })

  test('dateType: Datetime drops milliseconds from plain dates only where no type is given', () => {
    const dateType = 'Datetime'
    expect(decodeValue(bindValue('$v', [instant], { dateType }).bytes)).toEqual([new Date('2024-02-29T12:34:56Z')])
    expect(() => bindValue('$v', instant, { dateType, type: 'Datetime' })).toThrow('whole seconds')
  })

  test('an object says how it is bound, and may bind other values meanwhile', () => {
    class UserId {
      toYdb() {
        return typed('Uint64', 7)
      }
    }
    expect(through([{ id: new UserId(), n: 1 }])).toEqual([{ id: 7n, n: 1 }])
    expect(through({ id: new UserId() }, 'Struct<id:Int32?>')).toEqual({ id: 7 })
    const failure = new Error('mine')
    const broken = () => {
      throw failure
    }
    expect(() => through([{ toYdb: broken }])).toThrow(failure)
  })

  test('a class instance gives its fields and, for a known type, its getters', () => {
    class User {
      id = 1
      get name() {
        return 'Ann'
      }
    }
    expect(through(new User(), 'Struct<id:Int32,name:Utf8>')).toEqual({ id: 1, name: 'Ann' })
  })

  test('documents are checked or written', () => {
    expect(through({ id: 2n ** 63n }, 'Json', { json: 'text' })).toBe('{"id":9223372036854775808}')
    expect(through(JsonView.from('[ 1 ]'), 'JsonDocument')).toEqual([1])
    expect(through([1n - 2n ** 53n], 'JsonDocument')).toEqual([Number.MIN_SAFE_INTEGER])
    expect(through('{a=1}', 'Yson', { yson: 'parsed' })).toEqual({ a: 1 })
    expect(through({ a: [true] }, 'Yson', { yson: 'parsed' })).toEqual({ a: [true] })
  })

  test('a large value is owned, and the next one is unharmed', () => {
    const blob = new Uint8Array(20 * 2 ** 20).fill(7)
    const bytes = encodeValue(blob)
    expect(through('next')).toBe('next')
    expect(Buffer.compare(decodeValue(bytes), blob)).toBe(0)
  })
})

describe('refusals', () => {
  const cycle = []
  cycle.push(cycle)
  test.each([
    [null, undefined, '$v: null has no type. Send NULL as new Optional'],
    [2 ** 31, 'Int32', '$v as Int32: 2147483648 is outside'],
    [4.5, 'Int32', '$v as Int32: expected an integer, got 4.5'],
    [256, 'Uint8', 'outside the range 0 to 255'],
    [-1n, 'Uint64', 'outside the range'],
    [2n ** 64n, undefined, 'as Uint64'],
    [2 ** 53, 'Int64', 'may be rounded'],
    [2 ** 24 + 1, 'Float', 'cannot hold'],
    [1e39, 'Float', 'cannot hold'],
    [[0.5, 2n ** 53n + 1n], undefined, '$v[1] as Double'],
    [{ at: new Date(Number.NaN) }, undefined, '$v.at as Timestamp: the Date is invalid'],
    [instant, 'Date', 'whole days'],
    [1_700_000_000_000, 'Timestamp', 'microseconds as a bigint'],
    [new value.Timestamp(instant), 'Int64', 'type Timestamp'],
    [new ZonedDate(1_636_266_600_000, 'America/New_York'), undefined, 'occurs twice'],
    ['2020-01-01,europe/berlin', 'TzDate', 'not of the form'],
    ['1.005', 'Decimal(10,2)', 'more digits'],
    [Decimal.from('100', 10, 0), 'Decimal(2,0)', 'more digits'],
    [['a\ud83d', '\ude00'], undefined, '$v[0] as Utf8: the string has a lone surrogate'],
    ['{', 'Json', 'not JSON'],
    [{ a: Number.NaN }, 'Json', 'NaN'],
    [{ ids: [2n ** 53n + 1n] }, 'JsonDocument', 'a double would round'],
    ['{a=', 'Yson', 'not YSON'],
    [[1, 'a'], undefined, '$v[1]: a string has no common type'],
    [[1, undefined], undefined, '$v[1]: it is undefined'],
    [[new Int32(1), new Text('a')], undefined, '$v[1] as Int32'],
    [{ 'a b': Promise.resolve() }, undefined, '$v["a b"]: a Promise has no YDB type'],
    [{ __proto__: class {}.prototype, encode() {} }, undefined, 'import wrappers from ydb-wasm/value'],
    [new (class Opaque {})(), undefined, 'an Opaque has no YDB type'],
    [cycle, undefined, 'more than 64 levels'],
    [{}, 'Struct<id:Int32>', '$v.id as Int32: expected an integer, got undefined'],
    [{ id: 1, extra: 2 }, 'Struct<id:Int32>', 'no member extra'],
    [[1], 'Tuple<Int32,Int32>', 'expected 2 items'],
    [new Map([[1, 'x']]), 'Dict<Int32,Bool>', '$v[0].value as Bool'],
    ['c', 'Enum<a,b>', 'no such alternative'],
    [[1], 'EmptyList', 'expected 0 items'],
  ])('case %# names its place and cause', (input, type, message) => {
    expect(() => bindValue('$v', input, { type })).toThrow(ValueError)
    expect(() => bindValue('$v', input, { type })).toThrow(message)
    expect(through(1)).toBe(1)
  })

  test.each(['Int32', 'Uuid', 'Json', 'Yson', 'Decimal(5,2)', 'DyNumber', 'Date', 'TzDate', 'Enum<a>', 'List<Bool>'])(
    'text that is refused as %s is not shown',
    (type) => {
      expect(() => typed(type, 'hunter2 !')).toThrow(
        expect.objectContaining({ message: expect.not.stringContaining('hunter') }),
      )
    },
  )

  test('rows encoded piece by piece make one list, and a bad one is named by its index', () => {
    const rowType = parseType('Struct<price:Decimal(5,2)>')
    const encoder = new RowEncoder('$rows', rowType)
    const items = new Writer()
    for (const price of [1.5, 2]) {
      encoder.add({ price }, 0)
      items.raw(encoder.take())
    }
    expect(decodeValue(new Writer().raw(encoder.prefix).message(2, items).finish())).toEqual([
      { price: Decimal.from('1.5', 5, 2) },
      { price: Decimal.from('2', 5, 2) },
    ])
    expect(() => encoder.add({ price: true }, 17)).toThrow(
      expect.objectContaining({ path: '$rows[17].price', type: rowType.types[0] }),
    )
  })
})

describe('wrappers', () => {
  test.each([
    ['Bool', true],
    ['Int8', -1],
    ['Uint8', 1],
    ['Int16', -1],
    ['Uint16', 1],
    ['Int32', -1],
    ['Uint32', 1],
    ['Int64', -1n],
    ['Uint64', 1n],
    ['Float', 0.5],
    ['Double', 0.1],
    ['Bytes', Uint8Array.of(1)],
    ['Text', 'a'],
    ['Utf8', 'a'],
    ['Json', '{ }'],
    ['JsonDocument', '1'],
    ['Yson', Uint8Array.of(35)],
    ['Uuid', '6e73b41c-4ede-4d08-9cfb-b7462d9e498b'],
    ['Date', instant],
    ['Datetime', instant],
    ['Timestamp', instant],
  ])('%s has the fields and bytes of the official one', (name, input) => {
    const [ours, theirs] = [value, official].map((module) => new module[name](input))
    expect([ours.value, ours.type.id, ours.type.kind]).toEqual([theirs.value, theirs.type.id, theirs.type.kind])
    expect(encodeValue(ours)).toEqual(typedValue(theirs.type.encode(), theirs.encode()))
  })

  test('a Uuid travels as these halves', () => {
    expect(wire('6e73b41c-4ede-4d08-9cfb-b7462d9e498b', 'Uuid')).toMatchObject({
      ...field('low128', 5550773257976919068n),
      high128: 10036727161869040540n,
    })
    const halfEmpty = '6e73b41c-4ede-4d08-0000-000000000000'
    expect(through(halfEmpty, 'Uuid')).toBe(halfEmpty)
  })

  test('containers take their types from their items', () => {
    const struct = new Struct({ b: new Tuple(new Int32(1), new Text('x')), a: new Optional(null, new Uint64Type()) })
    const dict = new Dict([new Text('k'), new List(struct)])
    expect(dict.type).toEqual(parseType('Dict<Utf8,List<Struct<a:Uint64?,b:Tuple<Int32,Utf8>>>>'))
    expect(toJs(dict)).toEqual(new Map([['k', [{ a: null, b: [1, 'x'] }]]]))
    expect(() => new List(new Int32(1), new Int64(1n))).toThrow(ValueError)
    expect(() => new Optional(null)).toThrow('needs a type')
  })

  test('a declared Optional member is wrapped once, and a required one cannot be left out', () => {
    const type = parseType('Struct<id:Int32,age:Int32?>')
    for (const age of [5, new Int32(5), new Optional(new Int32(5))]) {
      const struct = new Struct({ id: 1, age }, type)
      expect(struct.items[0].type).toEqual(parseType('Int32?'))
      expect(wire(struct).items[0]).toMatchObject(field('int32Value', 5))
    }
    expect(() => new Struct({ age: 5 }, type)).toThrow('value.id as Int32')
  })

  test('a NULL is wrapped once for each present level', () => {
    const none = new Optional(null, new Int32Type())
    const tail = (input, type) => Buffer.from(bindValue('$v', input, { type }).bytes).toString('hex')
    expect(tail(null, 'Int32??')).toMatch(/12025000$/)
    expect(tail(new Optional(none))).toMatch(/12045a025000$/)
    expect(tail(new Optional(new Optional(none)))).toMatch(/12065a045a025000$/)
    expect(toJs(new Optional(none))).toBe(null)
  })

  test('variants index their sorted names', () => {
    expect(wire(new value.Enum('Enum<b,a>', 'b')).variantIndex).toBe(1)
    expect(toJs(new value.Variant('Variant<z:Int32,a:Utf8>', 'z', 5))).toEqual({ index: 1, name: 'z', value: 5 })
    expect(toJs(new value.Tagged(5, 'id'))).toBe(5)
  })

  test('they print, and survive JSON.stringify', () => {
    const row = typed('Struct<id:Uint64,at:Date,tags:Set<Utf8>>', { id: 2n ** 63n, at: '2020-01-05', tags: ['a'] })
    expect(JSON.stringify(row)).toBe('{"at":"2020-01-05","id":"9223372036854775808","tags":["a"]}')
    expect(inspect([new Int32(1), new Text('a'), new Int32Type()])).toBe("[ Int32 1, Utf8 'a', Int32 ]")
    expect(inspect([new value.Bytes('я'), new value.Yson('{a=1}')])).toBe("[ String 'я', Yson '{a=1}' ]")
    const others = [new Optional('a'), new Optional(null, 'Int32'), new List(1, 2), new value.Pg('1', 'int4')]
    expect(others.map(String)).toEqual(['a', 'null', '[1,2]', '1'])
  })

  test.each([
    ['2020-01-01T00:00:00.000001,Europe/Berlin', '2020-01-01T00:00:00.000001+01:00'],
    ['2020-01-01T00:00:00.25,America/St_Johns', '2020-01-01T00:00:00.250-03:30'],
    ['2020-01-01T00:00:00,GMT', '2020-01-01T00:00:00.000+00:00'],
    // ISO 8601 has no seconds in an offset.
    ['1971-01-01T00:00:00,Africa/Monrovia', '1971-01-01T00:00:30.000-00:44'],
  ])('the ZonedDate of %s keeps its offset and microseconds in JSON', (text, json) => {
    const date = toJs(typed('TzTimestamp', text))
    expect(JSON.stringify(date)).toBe(`"${json}"`)
    expect(Date.parse(json)).toBe(date.getTime())
  })

  test('instanceof holds where it does in the official SDK', () => {
    expect(fromJs('a')).toBeInstanceOf(Text)
    expect(new Int32(1).type).toBeInstanceOf(Int32Type)
    expect(new Text('a').type).toBeInstanceOf(value.TextType)
    expect(parseType('Uint64')).toBeInstanceOf(Uint64Type)
    for (const other of [new Int32Type(), parseType('Uint64?'), null]) expect(other).not.toBeInstanceOf(Uint64Type)
  })

  test('zero', () => {
    expect(toJs(value.zero('Tuple<Int64,Utf8,Bool?,Date,List<Bool>,Enum<b,a>>'))).toEqual([
      0n,
      '',
      null,
      new Date(0),
      [],
      'a',
    ])
    for (const type of ['TzDate', 'Yson', 'JsonDocument', 'DyNumber']) expect(String(value.zero(type).type)).toBe(type)
  })
})
