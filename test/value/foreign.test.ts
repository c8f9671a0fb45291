// Values that look like something else: bytes, views and wrappers where a plain value is expected.
import { runInNewContext, runInThisContext } from 'node:vm'
import { expect, test, vi } from 'vitest'
import { JsonView } from '../../ts/formats/json/index.js'
import {
  decodeResultSet,
  decodeValue,
  encodeValue,
  fromJs,
  Interval,
  Json,
  Timestamp,
  toJs,
  typed,
} from '../../ts/value/index.js'
import { primitive, resultSet } from './reference.js'

test('bytes bound as JSON are its text', () => {
  expect(new Json(Buffer.from('{"a":"я"}')).value).toBe('{"a":"я"}')
  expect(toJs(typed('JsonDocument', new TextEncoder().encode('[1]')))).toEqual([1])
  expect(() => new Json(Uint8Array.of(0x22, 0xff, 0x22))).toThrow('not JSON text')
})

test('a view inside a value bound as JSON keeps its digits', () => {
  const text = '[18446744073709551615,0.10000000000000000001]'
  expect(new Json({ view: JsonView.from(text) }).value).toBe(`{"view":${text}}`)
})

test('an invalid Date is not written to JSON as null', () => {
  expect(() => new Json({ at: new Date(NaN) })).toThrow('Invalid Date')
})

test('a view does not pass for an object with no members', () => {
  const view = JsonView.from('{"a":1}')
  expect(() => typed('Struct<a:Int32?>', view)).toThrow('got a JsonView')
  expect(() => typed('Dict<Utf8,Int32>', view)).toThrow('got a JsonView')
})

test("bytes from another realm, such as a test runner's, are bytes", () => {
  const bytes = runInNewContext('Uint8Array.of(49)')
  expect(String(fromJs(bytes).type)).toBe('String')
  for (const type of ['String', 'Yson', 'pgbytea']) {
    expect(encodeValue(typed(type, bytes))).toEqual(encodeValue(typed(type, Uint8Array.of(49))))
  }
})

test('a date or an interval does not pass for a Decimal of its microseconds', () => {
  expect(() => typed('Decimal(35,0)', new Timestamp(5n))).toThrow('got a value of type Timestamp')
  expect(() => typed('Decimal(35,0)?', typed('Interval?', new Interval(5)))).toThrow('got a value of type Interval')
})

test('the text of toISOString() is a Datetime if its fraction is zero', () => {
  expect(typed('Datetime', new Date(5000).toISOString()).value).toBe(5)
  expect(typed('Datetime64', '1970-01-01T01:00:05.0+01:00').value).toBe(5n)
  expect(() => typed('Datetime', new Date(5001).toISOString())).toThrow('Datetime')
})

test('decodeValue names input that is not bytes', () => {
  expect(() => decodeValue(encodeValue(1).buffer)).toThrow('must be a Uint8Array')
})

test.each([
  'new Date(5000)',
  'new Uint8Array([1, 2]).buffer',
  'new Map([["a", new Date(1)]])',
  'new Set([1, 2])',
  'new Set()',
  'new Map()',
  '({})',
  '[{ at: new Date(-1), more: {} }, { at: null, more: {} }]',
  'new Float32Array([1.5])',
])('%s of another realm binds as it does in this one', (source) => {
  const expected = encodeValue(runInThisContext(source))
  const foreign = runInNewContext(source)
  for (const value of [foreign, fromJs(foreign), typed(fromJs(foreign).type, foreign)]) {
    expect(encodeValue(value)).toEqual(expected)
  }
})

test.each(['Date', 'Datetime64', 'Timestamp?', 'TzDatetime', 'Json', 'Yson'])(
  'a Date of another realm is a %s',
  (type) => {
    const outcome = (date) => {
      try {
        return encodeValue(typed(type, date))
      } catch (error) {
        return error.message
      }
    }
    for (const source of ['new Date(864e5)', 'new Date(1)']) {
      expect(outcome(runInNewContext(source))).toEqual(outcome(runInThisContext(source)))
    }
  },
)

test('another copy of the package knows our batches and types', async () => {
  vi.resetModules()
  const { Batch } = await import('../../ts/value/decode/batch.js')
  const { Int32Type, Utf8Type } = await import('../../ts/value/index.js')
  const batch = decodeResultSet(resultSet({ a: primitive(1) }, []))
  expect(batch.constructor).not.toBe(Batch)
  const { type } = batch.columns[0]
  expect([batch instanceof Batch, type instanceof Int32Type, type instanceof Utf8Type]).toEqual([true, true, false])
})
