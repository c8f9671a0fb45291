import assert from 'node:assert/strict'
import { isUtf8 } from 'node:buffer'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { JsonView, parseJson } from '../../../ts/formats/json/index.js'
import { stringifyJson } from '../../../ts/formats/json/stringify.js'
import { validateJson } from '../../../ts/formats/json/validate.js'
import { parseYson } from '../../../ts/formats/yson/index.js'
import { jsonKernel } from '../../../ts/kernel/json.js'
import { damaged, outcome } from '../../support/damage.js'
import { hasVectors, vectors } from '../../support/vectors.js'

const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
const BIGINT = 'a bigint: '

/** JSON.parse, with unsafe integers passed through it as strings. */
function reference(bytes) {
  const text = strictUtf8.decode(bytes)
  JSON.parse(text)
  const quoted = text.replace(/"(?:[^"\\]|\\.)*"|(-?\d[-+.\deE]*)/g, (token, number) => {
    if (number && !Number.isFinite(Number(number))) throw new SyntaxError('Too large')
    return /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${BIGINT}${token}"` : token
  })
  return JSON.parse(quoted, (_, value) => (value?.startsWith?.(BIGINT) ? BigInt(value.slice(BIGINT.length)) : value))
}

const space = fc.constantFrom('', '', '', ' ', '\r\n\t', ' '.repeat(17))
const string = fc.oneof(
  fc.string({ maxLength: 50, size: 'max' }).map((text) => JSON.stringify(text)),
  fc.string({ unit: 'binary' }).map((text) => JSON.stringify(text)),
  fc.constantFrom('"a"', '"\\u0061"', '"1"', '"0"', '"__proto__"', '"\\ud800\\/\\b\\f"', '"12345678901234567890"'),
)
const scalar = fc.oneof(
  string,
  fc.constantFrom('true', 'false', 'null', '-0', '1.7976931348623157e308', '0.0001e312', '0e999', '1e-999'),
  fc.stringMatching(/^-?(0|[1-9][0-9]{0,24})(\.[0-9]{1,20})?([eE][-+]?[0-9]{1,2})?$/),
  fc.bigInt(2n ** 53n - 12n, 2n ** 53n + 12n).chain((n) => fc.constantFrom(`${n}`, `${-n}`)),
  fc.stringMatching(/^-?(0|[1-9][0-9]{0,7})\.[0-9]{1,8}$/),
  fc.bigInt(10n ** 15n, 10n ** 16n).map(String),
)
const spaced = (token) => fc.tuple(space, token, space).map((parts) => parts.join(''))
const { value: texts } = fc.letrec((tie) => ({
  value: spaced(
    fc.oneof(
      { maxDepth: 3 },
      scalar,
      fc.tuple(fc.array(tie('value'), { maxLength: 5 }), space).map(([items, gap]) => `[${items}${gap}]`),
      fc.array(fc.tuple(spaced(string), tie('value')), { maxLength: 5 }).map((pairs) => {
        return `{${pairs.map((pair) => pair.join(':'))}}`
      }),
    ),
  ),
}))

function agreesWithReference(bytes) {
  const expected = outcome(() => reference(bytes))
  for (const input of isUtf8(bytes) ? [bytes, strictUtf8.decode(bytes)] : [bytes]) {
    for (const read of [parseJson, () => JsonView.from(input).toJS()]) {
      const actual = outcome(() => read(input))
      assert.deepEqual(actual, expected)
    }
    assert.equal(outcome(() => validateJson(input)) === 'refused', expected === 'refused')
  }
  return expected
}

describe('against JSON.parse', () => {
  const SYNTAX = '[]{},:"\\u-+.e019 \x00\x0b\x1f\x80\xc2\xed\xf4'

  test('well-formed documents', () => {
    const property = fc.property(texts, (text) => agreesWithReference(Buffer.from(text)) !== 'refused')
    fc.assert(property, { numRuns: 600 })
  })

  test.each([
    ['documents', texts, 1000],
    ['scalars', scalar, 2500],
  ])('damaged %s', (_, arbitrary, numRuns) => {
    const inputs = damaged(arbitrary.map(Buffer.from), SYNTAX)
    fc.assert(
      fc.property(inputs, (bytes) => void agreesWithReference(bytes)),
      { numRuns },
    )
  })

  test('stringifyJson is its inverse', () => {
    const property = fc.property(texts, (text) => {
      const value = reference(Buffer.from(text))
      assert.deepEqual(reference(Buffer.from(stringifyJson(value))), value)
    })
    fc.assert(property, { numRuns: 600 })
  })
})

test('both kernels draw the edges of UTF-8 where Node does', () => {
  for (let lead = 0x80; lead < 0x100; lead++) {
    for (const second of [0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0]) {
      for (const rest of [[], [0x80], [0xc0], [0xbf, 0xbf], [0x80, 0x7f]]) {
        const bytes = Uint8Array.of(0x22, lead, second, ...rest, 0x22)
        assert.equal(outcome(() => validateJson(bytes)) !== 'refused', isUtf8(bytes))
        assert.deepEqual(parseYson(bytes), isUtf8(bytes) ? reference(bytes) : bytes.slice(1, -1))
      }
    }
  }
})

describe('bad input', () => {
  test.each([
    ['', 0, 'a value'],
    ['\ufeff1', 0, 'a value'],
    ['[1,]', 3, 'a value'],
    ['{a:1}', 1, 'a key'],
    ['{"a" 1}', 5, '":"'],
    ['[1}', 2, '"," or "]"'],
    ['{"é":1]', 7, '"," or "}"'],
    ['1,2', 1, 'the end'],
    ['1\0', 1, 'the end'],
    ['1.', 2, 'a digit'],
    ['"a\n"', 2, 'a closing quote'],
    ['"\\u12"', 1, 'a valid escape'],
    [Uint8Array.of(0x22, 0xff, 0x22), 1, 'UTF-8'],
    ['[1.7976931348623159e308]', 1, 'a number that fits a double'],
    ['9'.repeat(309), 0, 'a number that fits a double'],
    ['"\udc00"', 1, 'a character, not a lone surrogate'],
  ])('%j fails at %i, expecting %s', (input, offset, expected) => {
    const message = `Invalid JSON at offset ${offset}: expected ${expected}`
    expect(() => parseJson(input)).toThrow(expect.objectContaining({ name: 'SyntaxError', message, offset }))
  })

  test('documents nest 1024 deep and no deeper', () => {
    const nest = (pairs) => `${'[{"a":'.repeat(pairs)}12345678901234567890${'}]'.repeat(pairs)}`
    expect(stringifyJson(parseJson(nest(512)))).toBe(nest(512))
    expect(() => parseJson(`[${nest(512)}]`)).toThrow('deeper than the limit of 1024 at offset 3068')
  })

  test('a document larger than a cell is read, and its memory given back', () => {
    const view = JsonView.from(`[${'[1,2,3,4,5],'.repeat(1_500_000)}12345678901234567890]`)
    expect(view.value('$[last]')).toBe(12345678901234567890n)
    expect(jsonKernel.bytes.length).toBeLessThan(2 ** 20)
    expect(() => parseJson(new Uint8Array(2 ** 26 + 1))).toThrow('limit of 64 MiB')
  })
})

describe('stringifyJson', () => {
  test('follows JSON.stringify for what that keeps', () => {
    const value = { at: new Date(0), gone: undefined, list: [undefined, 'a\ud800"', 0.1], view: JsonView.from('[1]') }
    expect(stringifyJson(value)).toBe(JSON.stringify(value))
  })

  test('refuses what would be lost', () => {
    const cycle = {}
    cycle.self = cycle
    for (const value of [undefined, [Number.NaN], { a: Infinity }, new Map(), [new Set()], new Uint8Array(1)]) {
      expect(() => stringifyJson(value)).toThrow(/^Cannot write .* as JSON$/)
    }
    expect(() => stringifyJson(cycle)).toThrow('contains itself')
  })
})

// The server does the normalizing. A client must refuse what it refuses, and read both sides.
describe.skipIf(!hasVectors)('JsonDocument vectors', () => {
  test.each(vectors('json-document'))('$id', ({ input, output }) => {
    assert.equal(agreesWithReference(Buffer.from(input)) === 'refused', output === null)
    if (output !== null) assert.notEqual(agreesWithReference(Buffer.from(output)), 'refused')
  })
})
