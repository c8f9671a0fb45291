import { inspect, isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { castDecimal, exactDecimal, writeDecimal } from '../../../ts/value/numeric/decimal.js'
import { Decimal, DyNumber } from '../../../ts/value/numeric/index.js'
import * as reference from './reference.js'

const { INF, NAN, integers, isSpecial, saturate, shift, sign, ten, texts, types, units } = reference
const runs = { numRuns: 2000 }
const typed = (...makers) => types.chain(([p, s]) => fc.tuple(fc.constant([p, s]), ...makers.map((make) => make(p))))
const wire = (n) => new Uint8Array(BigUint64Array.of(n, n >> 64n).buffer)

describe('against BigInt', () => {
  test.each(['add', 'sub', 'mul', 'div', 'mod'])('%s', (op) => {
    const property = fc.property(typed(units, units), ([[p, s], a, b]) => {
      const result = Decimal.fromUnits(a, p, s)[op](Decimal.fromUnits(b, p, s))
      expect([result.units, result.precision, result.scale]).toEqual([reference.decimalResult(op, a, b, p, s), p, s])
    })
    fc.assert(property, runs)
  })

  test.each(['mul', 'div', 'mod'])('%s by an integer of any size', (op) => {
    const integer = fc.oneof(integers(4), integers(20), integers(60), fc.constantFrom(INF, -INF, NAN))
    const property = fc.property(typed(units), integer, ([[p, s], a], n) => {
      const expected = reference.decimalResult(op, a, n, p, s, true)
      expect(Decimal.fromUnits(a, p, s)[op](n).units).toBe(expected)
      if (Number.isSafeInteger(Number(n))) expect(Decimal.fromUnits(a, p, s)[op](Number(n)).units).toBe(expected)
    })
    fc.assert(property, runs)
  })

  test('division just below, at and just above a multiple', () => {
    const property = fc.property(integers(22), integers(12), fc.bigInt(-1n, 1n), (b, quotient, offset) => {
      const a = b * quotient + offset
      for (const op of ['div', 'mod']) {
        expect(Decimal.fromUnits(a, 35, 0)[op](b).units).toBe(reference.decimalResult(op, a, b, 35, 0, true))
      }
    })
    fc.assert(property, runs)
  })

  test('conversions', () => {
    const property = fc.property(typed(units), types, ([[p, s], a], [toP, toS]) => {
      const value = Decimal.fromUnits(a, p, s)
      const bytes = new Uint8Array(17)
      writeDecimal(value, bytes, 1)
      expect(bytes.subarray(1)).toEqual(wire(a))
      expect(reference.readDecimal(bytes.subarray(1), p, s)).toEqual(value)
      expect(Decimal.from(value.toString(), p, s)).toEqual(value)
      expect(value.neg().units).toBe(a === NAN ? a : -a)
      expect(value.abs().units).toBe(reference.abs(a))
      expect(value.rescale(toP, toS).units).toBe(isSpecial(a) ? a : saturate(shift(a, toS - s), toP))
      expect([value.isFinite(), value.isNaN(), value.isZero()]).toEqual([!isSpecial(a), a === NAN, a === 0n])
      if (isSpecial(a)) return
      expect(value.toString()).toBe(reference.plain(a, -s))
      expect(value.toNumber()).toBe(Number(`${a}e-${s}`))
      expect(value.toBigInt()).toBe(shift(a, -s))
      expect(reference.parse(value.toFixed(toS))).toEqual([shift(a, toS - s), 0 - toS])
    })
    fc.assert(property, runs)
  })

  test('order across types', () => {
    const property = fc.property(typed(units), typed(units), ([[p, s], a], [[q, t], b]) => {
      const key = (n, scale) => n * ten(isSpecial(n) ? 40 : 35 - scale)
      const [x, y] = [Decimal.fromUnits(a, p, s), Decimal.fromUnits(b, q, t)]
      const order = sign(key(a, s) - key(b, t))
      expect(Decimal.compare(x, y)).toBe(order)
      expect(x.cmp(y)).toBe(a === NAN || b === NAN ? Number.NaN : order)
      expect(x.cmp(y.toString())).toBe(x.cmp(y))
    })
    fc.assert(property, runs)
  })

  test('parsing, with cut and damaged text', () => {
    const property = fc.property(texts, types, (text, [p, s]) => {
      const parsed = reference.parse(text)
      const expected = parsed && saturate(shift(parsed[0], parsed[1] + s), p)
      expect(castDecimal(text, p, s)?.units ?? null).toBe(expected)
      if (expected === null || isSpecial(expected)) {
        expect(() => Decimal.from(text, p, s)).toThrow(expected === null ? SyntaxError : RangeError)
      } else if (reference.plain(...parsed) === reference.plain(expected, -s)) {
        expect(exactDecimal(text, p, s).units).toBe(expected)
      } else {
        expect(Decimal.from(text, p, s).units).toBe(expected)
        expect(() => exactDecimal(text, p, s)).toThrow(/digits after the point/)
      }
    })
    fc.assert(property, { numRuns: 5000 })
  })

  test('parsing every length of whole part and fraction', () => {
    for (const digits of ['999999999999999999', '184467440737095516']) {
      for (let whole = 0; whole <= 18; whole++) {
        for (let fraction = whole ? 0 : 1; fraction <= 18; fraction++) {
          const text = `-${digits.slice(0, whole)}.${digits.slice(0, fraction)}`
          const [coefficient, exponent] = reference.parse(text)
          for (const s of [0, 9, 16, 19, 20]) {
            expect(castDecimal(text, 35, s).units, text).toBe(saturate(shift(coefficient, exponent + s), 35))
          }
        }
      }
    }
  })
})

describe('bad input', () => {
  test.each([
    ['', 'a digit at offset 0, found the end'],
    ['-.', 'a digit at offset 2, found the end'],
    [' 1', 'a digit at offset 0, found " "'],
    ['1,5', 'a digit, a point, an exponent or the end at offset 1, found ","'],
    ['1.5.', 'a digit, an exponent or the end at offset 3, found "."'],
    ['1e+', 'a digit at offset 3, found the end'],
    ['1e5💰', 'a digit or the end at offset 3, found "💰"'],
    ['-Infinity', 'the end at offset 4, found "i"'],
    ['in', 'a digit at offset 0, found "i"'],
  ])('%j', (text, expected) => {
    Decimal.from('inf')
    expect(() => Decimal.from(text)).toThrow(`Invalid Decimal ${JSON.stringify(text)}: expected ${expected}`)
  })

  test.each([0.1, 2 ** 53, Number.NaN, null, undefined, true, {}, ['1']])('%j is not a source or operand', (bad) => {
    expect(() => Decimal.from(bad)).toThrow(/made from text, a bigint or a safe integer/)
    for (const op of ['add', 'mul', 'cmp']) expect(() => Decimal.from(1)[op](bad)).toThrow(TypeError)
  })

  test.each([
    [0, 0],
    [36, 0],
    [5, 6],
    [5, -1],
    [5.5, 1],
    ['5', 1],
    [null, 0],
  ])('Decimal(%j,%j)', (p, s) => {
    expect(() => Decimal.from('0', p, s)).toThrow(/the precision is 1 to 35/)
    expect(() => Decimal.fromUnits(0n, p, s)).toThrow(/the precision is 1 to 35/)
    expect(() => Decimal.from('0').rescale(p, s)).toThrow(/the precision is 1 to 35/)
  })

  test('the constructors point to from()', () => {
    expect(() => new Decimal('1.5', 10, 2)).toThrow(/Decimal.from/)
    expect(() => new DyNumber('1.5')).toThrow(/DyNumber.from/)
  })

  test('values that do not fit', () => {
    expect(() => Decimal.from('999.995', 5, 2)).toThrow(
      '"999.995" does not fit Decimal(5,2), which holds 3 digits before',
    )
    expect(() => Decimal.fromUnits(-100_000n, 5, 2)).toThrow(/at most 5 digits/)
    expect(() => Decimal.fromUnits(5)).toThrow(TypeError)
    expect(() => Decimal.from('nan').toBigInt()).toThrow(/nan has no integer value/)
    expect(() => Decimal.from(1).cmp('1e-36')).toThrow(/more than 35 digits/)
    expect(() => Decimal.from(1).toFixed(-1)).toThrow(RangeError)
  })

  test('operands are never rounded or widened', () => {
    const price = Decimal.from('19.99', 10, 2)
    expect(() => price.add(Decimal.from(1))).toThrow(/Decimal\(10,2\) and Decimal\(22,9\)/)
    expect(() => price.mul('1.075')).toThrow(/2 digits after the point/)
    expect(() => price.add(DyNumber.from(1))).toThrow(/not from DyNumber/)
    expect(price.mul('1.2').add(1).sub(2n).toString()).toBe('22.99')
  })

  test('bytes that are no Decimal', () => {
    for (const n of [NAN + 1n, -NAN - 1n, 2n ** 127n - 1n, -(2n ** 127n)]) {
      expect(() => reference.readDecimal(wire(n), 35, 0)).toThrow(/out of range/)
    }
    expect(reference.readDecimal(wire(-NAN), 22, 9)).toEqual(Decimal.from('nan'))
  })

  test('very long text and exponents', () => {
    const zeros = '0'.repeat(17_000_000)
    expect(Decimal.from(`0.5${zeros}1`, 1, 0).toString()).toBe('1')
    expect(Decimal.from(`1${zeros}e-${zeros.length}`).toString()).toBe('1')
    expect(() => Decimal.from(`${zeros}x`)).toThrow(/^.{0,200} at offset 17000000/)
    expect(castDecimal(`1e${'9'.repeat(30)}`, 22, 9).toString()).toBe('inf')
    expect(Decimal.from(`1e-${'9'.repeat(30)}`).isZero()).toBe(true)
    for (let length = 4090; length < 4100; length++) expect(Decimal.from('7'.padStart(length, '0')).cmp(7)).toBe(0)
  })
})

describe('as a JavaScript value', () => {
  const value = Decimal.from('-12.50', 10, 2)

  test('prints', () => {
    expect(inspect({ value })).toBe('{ value: Decimal(10,2) -12.5 }')
    expect(JSON.stringify({ value })).toBe('{"value":"-12.5"}')
    expect(`${value} ${value.toFixed()}`).toBe('-12.5 -12.50')
    const specials = ['inf', '-inf', 'nan'].map((text) => Decimal.from(text))
    expect(specials.map((special) => special.toFixed())).toEqual(['inf', '-inf', 'nan'])
    expect(specials.map((special) => special.toNumber())).toEqual([Infinity, -Infinity, Number.NaN])
  })

  test('refuses implicit conversion', () => {
    for (const slip of [() => +value, () => value + value, () => value < Decimal.from(1), () => Number(value)]) {
      expect(slip).toThrow(/does not convert implicitly/)
    }
  })

  test('deep equality sees the value and the type', () => {
    expect(isDeepStrictEqual(value, Decimal.from('25', 10, 2).div(-2))).toBe(true)
    for (const other of [value.add('0.01'), value.neg(), value.rescale(11, 2), value.rescale(10, 3)]) {
      expect(isDeepStrictEqual(value, other)).toBe(false)
      expect(value).not.toEqual(other)
    }
  })

  test('works with values from another copy of the package', async () => {
    vi.resetModules()
    const copy = await import('../../../ts/value/numeric/index.js')
    expect(copy.Decimal).not.toBe(Decimal)
    expect(value.add(copy.Decimal.from('0.5', 10, 2)).toString()).toBe('-12')
    expect(DyNumber.from(2).mul(copy.DyNumber.from('1.5')).toString()).toBe('3')
  })
})
