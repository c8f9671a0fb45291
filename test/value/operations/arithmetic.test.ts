import fc from 'fast-check'
import { expect, test } from 'vitest'
import { add, cast, parseType, subtract, toJs, typed } from '../../../ts/value/index.js'

const LAST_MS = Date.UTC(2106, 0, 1) - 1
const interval = (length) => typed('Interval', length)

test('a date moves as a Date does, and is NULL outside its range', () => {
  const units = { Date: 86_400_000, Datetime: 1000, Timestamp: 1 }
  const span = fc.integer({ min: -LAST_MS, max: LAST_MS })
  fc.assert(
    fc.property(fc.constantFrom(...Object.entries(units)), span, span, ([type, unit], ms, step) => {
      const floor = (time) => new Date(time - (time % unit))
      const start = floor(Math.abs(ms))
      const end = +start + step
      const expected = end < 0 || end > LAST_MS ? null : floor(end)
      const date = typed(type, start)
      for (const result of [
        add(date, interval(step * 1000)),
        add(interval(step * 1000), date),
        subtract(date, interval(step * -1000)),
      ]) {
        expect(String(result.type)).toBe(`Optional<${type}>`)
        expect(toJs(result)).toEqual(expected)
      }
      expect(toJs(subtract(date, new Date(Math.abs(step))))).toBe(BigInt(+start - Math.abs(step)) * 1000n)
    }),
    { numRuns: 300 },
  )
})

test.each([
  [subtract, 'Date', '2020-03-01', 'Date', '2020-02-28', 'Interval', 'P2D'],
  [subtract, 'Date', '1970-01-01', 'Date32', '1969-12-31', 'Interval64', 'P1D'],
  [subtract, 'Date32', '-144169-01-01', 'Date32', '148107-12-31', 'Interval64', '-P106751616D'],
  [subtract, 'Date?', null, 'Date', '2020-01-01', 'Interval?', null],
  [subtract, 'Date', '1970-01-01', 'Interval', 1, 'Date?', null],
  [subtract, 'Interval', 'PT1H', 'Interval', 'PT90M', 'Interval?', '-PT30M'],
  [add, 'Interval', 'P49672D', 'Interval', 'P1D', 'Interval?', null],
  [add, 'Interval', 'P49672D', 'Interval64', 'P1D', 'Interval64?', 'P49673D'],
  [add, 'Date?', '2020-01-01', 'Interval?', null, 'Date?', null],
  [add, 'Date32', '1960-01-01', 'Interval', 'PT1H', 'Date32?', '1960-01-02'],
  [add, 'TzDate', '2019-09-17,Europe/Moscow', 'Interval', 'P1D', 'TzDate?', '2019-09-18,Europe/Moscow'],
  [add, 'TzDate', '2019-09-17,America/Lima', 'Interval', 'P1D', 'TzDate?', '2019-09-18,America/Lima'],
  [add, 'Interval', 'P1D', 'TzDatetime', '2020-03-28T12:00:00,CET', 'TzDatetime?', '2020-03-29T13:00:00,CET'],
])('%o of %s %s and %s %s', (operation, leftType, left, rightType, right, type, text) => {
  const result = operation(typed(leftType, left), typed(rightType, right))
  expect(String(result.type)).toBe(String(parseType(type)))
  expect(toJs(cast(result, 'Utf8'))).toBe(text)
})

test('an instant that Tz text cannot name is an error, not an hour off', () => {
  expect(() => add(typed('TzDatetime', '2020-10-25T02:30:00,Europe/Berlin'), interval('PT1H'))).toThrow(/twice/)
})

test('other types are refused', () => {
  expect(() => add(new Date(0), new Date(0))).toThrow('Cannot add Timestamp and Timestamp')
  expect(() => add(new Date(0), 1000n)).toThrow('Cannot add Timestamp and Int64')
  expect(() => subtract(interval(1), new Date(0))).toThrow('Cannot subtract Timestamp from Interval')
  expect(() => subtract(typed('Int32?', null), interval(1))).toThrow(TypeError)
})
