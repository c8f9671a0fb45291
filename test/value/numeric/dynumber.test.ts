import { inspect, isDeepStrictEqual } from 'node:util'
import DecimalJs from 'decimal.js'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { DyNumber } from '../../../ts/value/numeric/index.js'
import { abs, canonical, integers, parse, plain, sign, ten, texts } from './reference.js'

const runs = { numRuns: 3000 }
const exponents = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc.integer({ min: -45, max: 45 }),
  fc.integer({ min: -167, max: 125 }),
)
const numbers = fc.tuple(integers(38), exponents).filter(([n, exponent]) => canonical(n, exponent) !== null)
const make = ([n, exponent]) => DyNumber.from(`${n}e${exponent}`)
const aligned = ([n, exponent]) => n * ten(exponent + 167)

const exactly = {
  add: (a, b) => canonical(aligned(a) + aligned(b), -167),
  sub: (a, b) => canonical(aligned(a) - aligned(b), -167),
  mul: (a, b) => canonical(a[0] * b[0], a[1] + b[1]),
  div: (a, b) => (b[0] === 0n ? null : canonical(a[0], a[1] - b[1], b[0])),
}

describe('against BigInt and decimal.js', () => {
  const Peer = DecimalJs.clone({ precision: 38, rounding: DecimalJs.ROUND_HALF_EVEN })

  test.each(Object.keys(exactly))('%s', (op) => {
    const property = fc.property(numbers, numbers, (a, b) => {
      const expected = exactly[op](a, b)
      if (expected === null) return void expect(() => make(a)[op](make(b))).toThrow(RangeError)
      const result = make(a)[op](make(b))
      expect(result.canonical).toBe(expected)
      expect(result).toEqual(DyNumber.from(new Peer(a.join('e'))[op](b.join('e')).toString()))
    })
    fc.assert(property, runs)
  })

  test('sums at every distance around the last digit', () => {
    const edges = [1n, 5n, 49n, 51n, ten(38) - 1n, ten(38) - 2n, 5n * ten(37) + 1n, 5n * ten(37) - 1n]
    for (const [a, b] of edges.flatMap((a) =>
      edges.flatMap((b) => [
        [a, b],
        [a, -b],
      ]),
    )) {
      for (let gap = 0; gap < 82; gap++) {
        expect(make([a, gap]).add(make([b, 0])).canonical).toBe(exactly.add([a, gap], [b, 0]))
      }
    }
  })

  test('order, sign and printing', () => {
    const property = fc.property(numbers, numbers, (a, b) => {
      const order = sign(aligned(a) - aligned(b))
      expect(DyNumber.compare(make(a), make(b))).toBe(order)
      expect(isDeepStrictEqual(make(a), make(b))).toBe(order === 0)
      expect(make(a).neg()).toEqual(make([-a[0], a[1]]))
      expect(make(a).abs()).toEqual(make([abs(a[0]), a[1]]))
      expect(make(a).toString()).toBe(plain(...a))
      expect(DyNumber.from(plain(...a)).cmp(make(a).canonical)).toBe(0)
    })
    fc.assert(property, runs)
  })

  test('parsing, with cut and damaged text', () => {
    const property = fc.property(texts, (text) => {
      const parsed = parse(text)
      if (parsed === null) expect(() => DyNumber.from(text)).toThrow(SyntaxError)
      else if (canonical(...parsed) === null || String(abs(parsed[0])).replace(/0+$/, '').length > 38) {
        expect(() => DyNumber.from(text)).toThrow(RangeError)
      } else expect(DyNumber.from(text).canonical).toBe(canonical(...parsed))
    })
    fc.assert(property, { numRuns: 5000 })
  })
})

test('errors name the cause', () => {
  const largest = DyNumber.from(`${'9'.repeat(38)}e88`)
  expect(largest.add('4e87')).toEqual(largest)
  expect(() => largest.add('5e87')).toThrow(/1e126 or more/)
  expect(() => DyNumber.from('1e-130').div(2)).toThrow(
    '.1e-129 / .2e1 is not a DyNumber: its magnitude is below 1e-130',
  )
  expect(() => DyNumber.from(0).div(0)).toThrow(/divides by zero/)
  expect(() => DyNumber.from(ten(38) + 1n)).toThrow(/more than 38 significant digits/)
  expect(() => DyNumber.from('nan')).toThrow(/expected a digit at offset 0/)
  for (const bad of [0.5, null, undefined, {}]) expect(() => DyNumber.from(bad)).toThrow(/made from text/)
})

test('as a JavaScript value', () => {
  const value = DyNumber.from('-.25e-2')
  expect(inspect([value])).toBe('[ DyNumber -0.0025 ]')
  expect(JSON.stringify(value)).toBe('"-0.0025"')
  expect(() => value * 2).toThrow(/does not convert implicitly/)
})
