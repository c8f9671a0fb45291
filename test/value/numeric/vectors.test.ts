import { describe, expect, test } from 'vitest'
import { castDecimal, writeDecimal } from '../../../ts/value/numeric/decimal.js'
import { Decimal, DyNumber } from '../../../ts/value/numeric/index.js'
import { hasVectors, vectors } from '../../support/vectors.js'
import { readDecimal } from './reference.js'

describe.skipIf(!hasVectors)('Decimal vectors', () => {
  test.each(vectors('decimal', 'parse'))('$id', ({ p, s, text, units }) => {
    const cast = castDecimal(text, p, s)
    expect(cast === null ? null : String(cast.units)).toBe(units)
    if (cast === null) expect(() => Decimal.from(text, p, s)).toThrow(SyntaxError)
    else if (!cast.isFinite() && /\d/.test(text)) expect(() => Decimal.from(text, p, s)).toThrow(RangeError)
    else expect(Decimal.from(text, p, s)).toEqual(cast)
  })

  test.each(vectors('decimal', 'print'))('$id', ({ p, s, text, units }) => {
    expect(Decimal.fromUnits(BigInt(units), p, s).toString()).toBe(text)
    expect(Decimal.from(text, p, s).units).toBe(BigInt(units))
  })

  test.each(vectors('decimal', 'wire'))('$id', ({ units, low_128, high_128 }) => {
    const wire = new Uint8Array(BigUint64Array.of(0n, BigInt(low_128), BigInt(high_128)).buffer)
    expect(readDecimal(wire.subarray(8), 35, 0).units).toBe(BigInt(units))
    const written = new Uint8Array(24)
    writeDecimal(Decimal.fromUnits(BigInt(units), 35, 0), written, 8)
    expect(written).toEqual(wire)
  })

  test.each(vectors('decimal', 'add', 'sub', 'mul', 'div', 'mod'))('$id', ({ op, p, s, a, b, n, result }) => {
    const right = n === undefined ? Decimal.from(b, p, s) : BigInt(n)
    expect(Decimal.from(a, p, s)[op](right).toString()).toBe(result)
  })

  test.each(vectors('decimal', 'rescale'))('$id', ({ p, s, a, to_p, to_s, result }) => {
    expect(Decimal.from(a, p, s).rescale(to_p, to_s).toString()).toBe(result)
  })

  test.each(vectors('decimal', 'compare'))('$id', ({ p, s, a, b_p, b_s, b, result }) => {
    expect(Decimal.from(a, p, s).cmp(Decimal.from(b, b_p, b_s))).toBe(result ?? Number.NaN)
  })
})

describe.skipIf(!hasVectors)('DyNumber vectors', () => {
  // The client counts significant digits and sends canonical text, so it answers the opposite on the server's quirks.
  test.each(vectors('dynumber', 'accept'))('$id', ({ text, valid, quirk = false }) => {
    if (valid === quirk) expect(() => DyNumber.from(text)).toThrow(/DyNumber/)
    else expect(DyNumber.from(text).toNumber()).toBe(Number(text))
  })

  test.each(vectors('dynumber', 'canonical', 'binary'))('$id', ({ canonical, text = canonical }) => {
    expect(DyNumber.from(text).canonical).toBe(canonical)
  })

  test.each(vectors('dynumber', 'order'))('$id', ({ a, b, numeric }) => {
    expect(DyNumber.from(a).cmp(DyNumber.from(b))).toBe(numeric)
  })
})
