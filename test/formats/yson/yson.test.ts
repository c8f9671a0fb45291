import assert from 'node:assert/strict'
import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import { parseYson, toYson, YsonAttributed, YsonNode } from '../../../ts/formats/yson/index.js'
import { validateYson } from '../../../ts/formats/yson/validate.js'
import { ysonKernel } from '../../../ts/kernel/yson.js'

const text = (value) => Buffer.from(toYson(value)).toString()

describe('plain values', () => {
  test('integers are numbers while that is exact', () => {
    expect(parseYson('[9007199254740991;-9007199254740992;5u;18446744073709551615u]')).toEqual([
      2 ** 53 - 1,
      -(2n ** 53n),
      5,
      2n ** 64n - 1n,
    ])
  })

  test('attributes and bytes are kept, and the first of equal keys', () => {
    expect(parseYson('{t=<unit=ms>15; raw="\\xff"; t=0}')).toStrictEqual({
      t: new YsonAttributed({ unit: 'ms' }, 15),
      raw: Uint8Array.of(255),
    })
  })

  test('__proto__ is data', () => {
    const value = parseYson('{__proto__={admin=%true}}')
    expect(Object.entries(value)).toEqual([['__proto__', { admin: true }]])
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype)
  })

  test('later calls change neither a result nor the input', () => {
    const input = Buffer.from('"\\xff\\xfe"')
    const value = parseYson(input)
    parseYson('"\\xfd\\xfc"')
    expect(value).toEqual(Uint8Array.of(255, 254))
    expect(input.toString()).toBe('"\\xff\\xfe"')
  })

  test('keys stay right after a failure, a validation and more keys than the cache holds', () => {
    expect(() => parseYson('{unseen=1;')).toThrow(SyntaxError)
    validateYson('{unseen=1}')
    expect(parseYson('{unseen=1}')).toEqual({ unseen: 1 })
    const wide = Object.fromEntries(Array.from({ length: 5000 }, (_, i) => [`key ${i}`, { [`ключ ${i}`]: i }]))
    assert.deepEqual(parseYson(toYson([wide, wide])), [wide, wide])
  })

  test('strings of any length survive being decoded in windows', () => {
    const strings = Array.from({ length: 600 }, (_, i) => ['a', '😀', '\ufeffя'][i % 3].repeat(i % 97 ? i : 9000))
    assert.deepEqual(parseYson(toYson(strings, { format: 'binary' })), strings)
  })

  test('values of another realm are read and written', () => {
    expect(parseYson(runInNewContext('Uint8Array.of(5)'))).toBe(true)
    expect(text(runInNewContext('({ a: [Uint8Array.of(65)] })'))).toBe('{"a"=["A"]}')
  })
})

describe('bad input', () => {
  test.each([
    ['', 0, 'a value'],
    ['{1=2}', 1, 'a key'],
    ['{a 1}', 3, '"="'],
    ['[1 2]', 3, '";"'],
    ['# #', 2, 'the end'],
    ['#\0', 1, 'the end'],
    ['[1e]', 3, 'a digit'],
    ['"é', 3, 'a closing quote'],
    ['[1e999]', 1, 'a number that fits a double'],
    ['[9223372036854775808]', 1, 'an integer that fits'],
    ['\x02', 1, 'a varint'],
    ['[\x01\x08a]', 1, 'a binary scalar that ends'],
    ['{"\\xff"=1}', 1, 'a UTF-8 key (`exact`'],
    ['"é\ud800"', 3, 'a character, not a lone surrogate'],
  ])('%j fails at %i, expecting %s', (input, offset, expected) => {
    expect(() => parseYson(input)).toThrow(`Invalid YSON at offset ${offset}: expected ${expected}`)
    expect(() => parseYson(input)).toThrow(expect.objectContaining({ name: 'SyntaxError', offset }))
  })

  test('wrong arguments are named', () => {
    expect(() => parseYson(null)).toThrow('must be a string or a Uint8Array')
    expect(() => parseYson('1', { fragment: 'node' })).toThrow('fragment')
    expect(() => toYson(1, { format: 'pretty' })).toThrow('format')
  })

  test.each([
    ['[', ']'],
    ['{a=', '}'],
    ['<a=', '>#'],
    ['<a=#>[', ']'],
  ])('%s nests 1024 deep and no deeper', (open, close) => {
    const nest = (depth) => `${open.repeat(depth)}#${close.repeat(depth)}`
    for (const exact of [false, true]) {
      expect(text(parseYson(nest(1024), { exact }))).toBe(nest(1024).replaceAll('a', '"a"'))
    }
    expect(() => parseYson(nest(1025))).toThrow('deeper than the limit of 1024')
  })

  test('a document larger than a cell is read, and its memory given back', () => {
    const count = 6_000_000
    const value = parseYson(Buffer.alloc(3 * count, '1.;'), { fragment: 'list' })
    expect([value.length, value.every((item) => item === 1)]).toEqual([count, true])
    expect(ysonKernel.bytes.length).toBeLessThan(2 ** 20)
    expect(() => parseYson(new Uint8Array(2 ** 26 + 1))).toThrow('limit of 64 MiB')
  })
})

describe('writing', () => {
  test.each([
    [[1, 1.5, -0, 2 ** 53, Number.NaN], '[1;1.5;-0.0;9007199254740992.0;%nan]'],
    [[-1n, 2n ** 63n, new YsonNode('uint64', 1n), new YsonNode('double', 1)], '[-1;9223372036854775808u;1u;1.0]'],
    [{ a: null, b: undefined, c: {} }, '{"a"=#;"c"={}}'],
    [new Map([[Uint8Array.of(255), false]]), '{"\\xFF"=%false}'],
    [Object.assign(Object.create(null), { a: 'é' }), '{"a"="\\xC3\\xA9"}'],
  ])('%o', (value, expected) => expect(text(value)).toBe(expected))

  test.each([
    [undefined, 'undefined'],
    [[() => {}], 'function'],
    [{ at: new Date(0) }, 'Date'],
    [new Set([1]), 'Set'],
    [new (class Money {})(), 'an instance of Money'],
    [new Map([[1, 2]]), 'number in place of a string'],
    ['\ud800', 'lone surrogate'],
    [2n ** 64n, 'does not fit a YSON uint64'],
    [new YsonNode('int64', 2n ** 63n), 'does not fit a YSON int64'],
    [new YsonNode('int64', 1.5), 'type int64 that holds number'],
    [new YsonAttributed({ a: 1 }, new YsonAttributed({ b: 2 }, 3)), 'two sets of attributes'],
  ])('%o is refused', (value, message) => expect(() => toYson(value)).toThrow(message))

  test('a cycle is refused', () => {
    const cycle = []
    cycle.push({ cycle })
    expect(() => toYson(cycle)).toThrow('contains itself')
  })

  test.each(['text', 'binary'])('long strings are written as %s', (format) => {
    const strings = ['x'.repeat(64), 'я'.repeat(70_000), '\0é'.repeat(2 ** 20)]
    assert.deepEqual(parseYson(toYson(strings, { format })), strings)
    expect(() => toYson(new Uint8Array(2 ** 26), { format })).toThrow('limit of 64 MiB')
  })

  test('a getter may write YSON itself', () => {
    const value = Object.defineProperty({ a: 1 }, 'b', { enumerable: true, get: () => text([2]) })
    expect(text(value)).toBe('{"a"=1;"b"="[2]"}')
  })
})

test('an exact node survives JSON.stringify', () => {
  const [item] = JSON.parse(JSON.stringify(parseYson('[18446744073709551615u]', { exact: true }))).value
  expect(item).toEqual({ type: 'uint64', value: '18446744073709551615', attributes: [] })
})
