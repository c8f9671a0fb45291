import { create, toBinary } from '@bufbuild/protobuf'
import { Type_PrimitiveTypeId as Id, ResultSetSchema } from '@ydbjs/api/value'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  addDecimals,
  Decimal,
  maxDecimal,
  minDecimal,
  mulDecimals,
  sumDecimals,
} from '../../../ts/value/numeric/index.js'
import { decodeResultSet } from '../../../ts/value/result-set.js'
import { typeToString } from '../../../ts/value/type.js'
import { decimalResult, INF, isSpecial, NAN, saturate, types, units } from './reference.js'

/** A column as the decoder gives it, from bytes that the official schema wrote. It is Optional if it holds a null. */
function columnOf(item, cells, toValue) {
  const type = cells.includes(null) ? { type: { case: 'optionalType', value: { item } } } : item
  const nullValue = { value: { case: 'nullFlagValue', value: 0 } }
  const rows = cells.map((cell) => ({ items: [cell === null ? nullValue : toValue(cell)] }))
  const message = create(ResultSetSchema, { columns: [{ name: 'cell', type }], rows })
  return decodeResultSet(toBinary(ResultSetSchema, message)).column('cell')
}

const decimals = (cells, precision = 35, scale = 0) =>
  columnOf({ type: { case: 'decimalType', value: { precision, scale } } }, cells, (n) => ({
    value: { case: 'low128', value: BigInt.asUintN(64, n) },
    high128: BigInt.asUintN(64, n >> 64n),
  }))
const primitives = (id, field, cells) =>
  columnOf({ type: { case: 'typeId', value: id } }, cells, (value) => ({ value: { case: field, value } }))
const unitsOf = (column) => column.toArray().map((cell) => cell?.units ?? null)

function sum(cells) {
  const specials = cells.filter(isSpecial)
  if (specials.length > 0) return specials.reduce((a, b) => decimalResult('add', a, b, 35, 0))
  return cells.length === 0
    ? null
    : saturate(
        cells.reduce((a, b) => a + b),
        35,
      )
}

function checkAll(a, b, p, s) {
  const [left, right] = [decimals(a, p, s), decimals(b, p, s)]
  const sorted = a.filter((n) => n !== null).sort((x, y) => (x < y ? -1 : 1))
  const decimal = (n, precision) => (n === null ? null : Decimal.fromUnits(n, precision, s))
  expect(sumDecimals(left)).toEqual(decimal(sum(sorted), 35))
  expect(minDecimal(left)).toEqual(decimal(sorted[0] ?? null, p))
  expect(maxDecimal(left)).toEqual(decimal(sorted.at(-1) ?? null, p))

  const single = b.find((n) => n !== null) ?? 1n
  for (const [op, combine] of Object.entries({ add: addDecimals, mul: mulDecimals })) {
    const pair = (x, y) => (x === null || y === null ? null : decimalResult(op, x, y, p, s))
    const expected = a.map((n, row) => pair(n, b[row]))
    const result = combine(left, right)
    expect(unitsOf(result)).toEqual(expected)
    expect(result.nullCount).toBe(expected.filter((n) => n === null).length)
    expect(typeToString(result.type)).toBe(typeToString(decimals(expected, p, s).type))
    expect(unitsOf(combine(result, decimal(single, p)))).toEqual(expected.map((n) => pair(n, single)))
  }
  expect(unitsOf(left)).toEqual(a)
}

test('agrees with BigInt on random columns', () => {
  const tables = types.chain(([p, s]) => {
    const cell = fc.option(units(p, 60), { freq: 12 })
    return fc.tuple(fc.array(fc.tuple(cell, cell), { maxLength: 20 }), fc.constant(p), fc.constant(s))
  })
  const property = fc.property(tables, ([rows, p, s]) => {
    checkAll(
      rows.map(([a]) => a),
      rows.map(([, b]) => b),
      p,
      s,
    )
  })
  fc.assert(property, { numRuns: 300 })
})

test.each([1023, 1024, 1025, 3001])('agrees with BigInt on %i rows', (length) => {
  const cells = (step, nullEvery) =>
    Array.from({ length }, (_, row) =>
      row % nullEvery === 3 ? null : ((BigInt(row) * step) % 10n ** 20n) - 10n ** 19n,
    )
  checkAll(cells(7n ** 23n, 7), cells(3n ** 20n, 11), 35, 9)
})

test('a sum overflows only if its total does', () => {
  const run = (n) => new Array(4000).fill(n)
  expect(sumDecimals(decimals([...run(INF - 1n), 5n, ...run(1n - INF)])).units).toBe(5n)
  expect(sumDecimals(decimals([...run(1n - INF), -5n, ...run(INF - 1n)])).units).toBe(-5n)
  expect(sumDecimals(decimals([INF - 1n, 1n])).units).toBe(INF)
  // These totals are 2^128 and -2^128, which a 128-bit accumulator would take for zero.
  expect(sumDecimals(decimals(new Array(4096).fill(2n ** 116n))).units).toBe(INF)
  expect(sumDecimals(decimals(new Array(4096).fill(-(2n ** 116n)))).units).toBe(-INF)
  expect(sumDecimals(decimals([INF, ...run(1n), -INF])).units).toBe(NAN)
})

test('aggregates skip whole blocks of NULL', () => {
  const nulls = new Array(2100).fill(null)
  for (const aggregate of [sumDecimals, minDecimal, maxDecimal]) {
    expect(aggregate(decimals(nulls))).toBeNull()
    expect(aggregate(decimals([...nulls, -7n, ...nulls])).units).toBe(-7n)
  }
})

test.each([
  ['Int8', Id.INT8, 'int32Value', [-128, null, 127]],
  ['Uint32', Id.UINT32, 'uint32Value', [0, 2 ** 32 - 1, 3]],
  ['Int64', Id.INT64, 'int64Value', [-(2n ** 63n), 2n ** 63n - 1n, -1n]],
  ['Uint64', Id.UINT64, 'uint64Value', [2n ** 64n - 1n, null, 2n ** 31n]],
])('multiplies by a column of %s', (_, id, field, samples) => {
  const counts = Array.from({ length: 1100 }, (_, row) => samples[row % 3])
  const prices = decimals(
    counts.map(() => -1999n),
    30,
    2,
  )
  const totals = mulDecimals(prices, primitives(id, field, counts))
  expect(unitsOf(totals)).toEqual(counts.map((count) => (count === null ? null : BigInt(count) * -1999n)))
})

test('takes one integer or text for every row', () => {
  const prices = decimals([1999n, null, -50n], 10, 2)
  expect(JSON.stringify(mulDecimals(prices, 3n))).toBe('["59.97",null,"-1.5"]')
  expect(JSON.stringify(addDecimals(mulDecimals(prices, '0.5'), 1))).toBe('["11",null,"0.75"]')
})

test('refuses what is not a matching Decimal column', () => {
  const prices = decimals([1n, 2n], 10, 2)
  const dates = primitives(Id.DATE, 'uint32Value', [1, 2])
  expect(() => sumDecimals([Decimal.from(1)])).toThrow(/Expected a Decimal column.*got Array/)
  expect(() => minDecimal(undefined)).toThrow(/got undefined/)
  expect(() => mulDecimals(prices, dates)).toThrow(/got a column of Date/)
  expect(() => addDecimals(prices, decimals([1n], 10, 2))).toThrow(/differ in length: 2 and 1/)
  expect(() => addDecimals(prices, decimals([1n, 2n], 10, 3))).toThrow(/Decimal\(10,2\) and Decimal\(10,3\)/)
  expect(() => mulDecimals(prices, 0.5)).toThrow(TypeError)
  prices.values.fill(0x7f)
  for (const use of [sumDecimals, maxDecimal, (column) => addDecimals(column, 1)]) {
    expect(() => use(prices)).toThrow(/beyond 35 digits/)
  }
})
