// Parameters made by @ydbjs/value. What that package would send is the reference.
import { create, toBinary } from '@bufbuild/protobuf'
import { TZDate } from '@date-fns/tz'
import { TypedValueSchema, TypeSchema, ValueSchema } from '@ydbjs/api/value'
import { fromJs as officialFromJs } from '@ydbjs/value'
import { Dict } from '@ydbjs/value/dict'
import { List } from '@ydbjs/value/list'
import { Null } from '@ydbjs/value/null'
import { Optional } from '@ydbjs/value/optional'
import * as officialModule from '@ydbjs/value/primitive'
import { Struct, StructType } from '@ydbjs/value/struct'
import { Tuple } from '@ydbjs/value/tuple'
import { expect, test } from 'vitest'
import * as ourModule from '../../ts/value/index.js'
import { RowEncoder } from '../../ts/value/parameter.js'

const [official, ours] = [{ ...officialModule }, { ...ourModule }]
const { decodeValue, encodeValue, fromJs, parseType, toJs, typed, ValueError } = ours
const theirBytes = (value) =>
  toBinary(TypedValueSchema, create(TypedValueSchema, { type: value.type.encode(), value: value.encode() }))
const at = new Date('2024-05-01T10:20:30.456Z')
const zoned = new TZDate(at, 'Asia/Tokyo')
const int = (value) => new official.Int32(value)

const SCALARS = {
  Bool: true,
  Int8: -128,
  Uint8: 255,
  Int16: -32768,
  Uint16: 65535,
  Int32: -5,
  Uint32: 2 ** 32 - 1,
  Int64: -(2n ** 63n),
  Uint64: 2n ** 64n - 1n,
  Float: 16777217,
  Double: 0.1,
  Bytes: Uint8Array.of(0, 255),
  Text: 'я',
  Utf8: '😀',
  Json: '{"a": 1}',
  JsonDocument: '[1]',
  Yson: new TextEncoder().encode('{a=1}'),
  Uuid: '00112233-4455-6677-8899-aabbccddeeff',
  Date: at,
  Datetime: at,
  Timestamp: at,
  TzDate: zoned,
  TzDatetime: zoned,
  TzTimestamp: zoned,
}

test('every scalar class of the package is tried here', () => {
  const classes = Object.keys(official).filter((name) => !/Type$|^Primitive$/.test(name))
  expect(classes.sort()).toEqual([...Object.keys(SCALARS), 'Interval'].sort())
})

test.each(Object.entries(SCALARS))('%s has the same bytes, alone and in every container', (name, input) => {
  const value = new official[name](input)
  const containers = [
    new Optional(value),
    new Optional(null, value.type),
    new List(value, value),
    new Tuple(int(1), value),
    new Dict([int(1), value]),
    new Struct({ b: value, a: new List(new Optional(null, value.type), new Optional(value)) }),
  ]
  for (const each of [value, ...containers]) {
    expect(encodeValue(each)).toEqual(theirBytes(each))
    expect(encodeValue(fromJs(each))).toEqual(theirBytes(each))
  }
  expect(encodeValue([{ v: value }])).toEqual(theirBytes(new List(new Struct({ v: value }))))
  expect(fromJs(value)).toBeInstanceOf(ours[name])
})

test("where the package's own bytes are wrong, the value that was meant is sent", () => {
  expect(toJs(new official.Interval(5e9))).toBe(5_000_000_000n)
  expect(toJs(new official.TzTimestamp(new TZDate(1005, 'GMT'))).getTime()).toBe(1005)
  const type = new StructType(['B', 'a'], [new official.Int32Type(), new Optional(int(1)).type])
  expect(toJs(new Struct({ B: int(1) }, type))).toEqual({ B: 1, a: null })
  expect(toJs(new Struct({ B: int(1), a: new Optional(int(2)) }, type))).toEqual({ B: 1, a: 2 })
  expect(toJs(officialFromJs([1, 2.5]))).toEqual([1, 2.5])
})

test("what the package's fromJs makes binds", () => {
  const rows = [{ id: 1, tags: new Set(['a']), more: new Map([['k', 1n]]) }]
  expect(decodeValue(encodeValue(officialFromJs(rows)))).toEqual(decodeValue(theirBytes(officialFromJs(rows))))
  expect(toJs(officialFromJs([{ a: 1 }, { b: 'x' }]))).toEqual([
    { a: 1, b: null },
    { a: null, b: 'x' },
  ])
  expect([new Null(), new List(), new Dict()].map((value) => String(fromJs(value).type))).toEqual([
    'Null',
    'EmptyList',
    'EmptyDict',
  ])
})

test('they convert to a known type, as the rows of a bulk upsert do', () => {
  const encode = (row) => {
    const encoder = new RowEncoder('rows', parseType('Struct<id:Uint64,at:Timestamp?,note:Utf8?>'))
    encoder.add(row, 0)
    return encoder.take()
  }
  const row = { id: int(1), at: new official.Timestamp(at), note: new Null() }
  expect([encode(row), encode(new Struct(row))]).toEqual(Array(2).fill(encode({ id: 1, at })))
  expect(() => encode({ id: int(-1) })).toThrow('rows[0].id as Uint64')
  expect(() => encode({ id: new official.Date(at) })).toThrow('got a value of type Date')
})

test('the two packages mix', () => {
  const mixed = new ours.Struct({ a: new ours.Optional(null, new official.Utf8Type()), b: new ours.List(int(1)) })
  expect(String(mixed.type)).toBe('Struct<`a`:Optional<Utf8>,`b`:List<Int32>>')
  expect(toJs(new Tuple(new ours.Int32(1), int(2)))).toEqual([1, 2])
  expect(new ours.Optional(new Null(), 'Int32').item).toBe(null)
  expect(typed(new official.Uint8Type(), int(7))).toEqual(new ours.Uint8(7))
})

test('what the package leaves unchecked is refused', () => {
  const wrong = [new official.Int8(128), int(1.5), new official.Json('{'), new official.Date(new Date(Number.NaN))]
  for (const value of wrong) expect(() => encodeValue({ value })).toThrow(ValueError)
})

test("a user's own class with the package's interface binds", () => {
  const type = {
    kind: 2,
    encode: () => create(TypeSchema, { type: { case: 'decimalType', value: { precision: 22, scale: 9 } } }),
  }
  const halves = { value: { case: 'low128', value: BigInt.asUintN(64, -15n * 10n ** 8n) }, high128: 2n ** 64n - 1n }
  expect(String(toJs({ type, encode: () => create(ValueSchema, halves) }))).toBe('-1.5')
})

test.each([
  ['Uint64', '18446744073709551615'],
  ['Int64', '-9007199254740993'],
  ['Int32', '-5'],
  ['Uint8', '+7'],
  ['Double', '1.5e3'],
  ['Float', '.25'],
])('new %s takes the digits %s, as in that package', (name, digits) => {
  const expected = theirBytes(new official[name](digits))
  expect([encodeValue(new ours[name](digits)), encodeValue(new official[name](digits))]).toEqual([expected, expected])
})

test.each(['', ' 5', '5.0', '0x10', '1e3', '-1', '18446744073709551616'])('new Uint64(%j) is refused', (text) => {
  expect(() => new ours.Uint64(text)).toThrow(ValueError)
})
