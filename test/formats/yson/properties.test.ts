import assert from 'node:assert/strict'
import fc from 'fast-check'
import { describe, test } from 'vitest'
import { parseYson, toYson } from '../../../ts/formats/yson/index.js'
import { validateYson } from '../../../ts/formats/yson/validate.js'
import { damaged, outcome } from '../../support/damage.js'
import { hasVectors, vectors } from '../../support/vectors.js'
import { exactOf, plainOf, referenceParse } from './reference.js'

const latin1 = (bytes) => Buffer.from(bytes).toString('latin1')
const bytesOf = (text) => Uint8Array.from(Buffer.from(text, 'latin1'))
const varint = (n) => (n < 128n ? latin1([Number(n)]) : latin1([Number(n % 128n) + 128]) + varint(n / 128n))
const zigzag = (n) => varint(n < 0n ? -2n * n - 1n : 2n * n)

const nearPowerOfTwo = fc.tuple(fc.bigInt(0n, 64n), fc.bigInt(-2n, 2n)).map(([power, off]) => 2n ** power + off)
const int64 = fc.oneof(
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.tuple(nearPowerOfTwo, fc.constantFrom(1n, -1n)).map(([n, sign]) => BigInt.asIntN(64, n * sign)),
)
const uint64 = fc.oneof(int64, nearPowerOfTwo).map((n) => BigInt.asUintN(64, n))
const content = fc.oneof(
  fc.constantFrom('', 'a', 'b', '__proto__', 'toString', '7', '\xef\xbb\xbf', 'k'.repeat(31), 'k'.repeat(32)),
  fc.string({ maxLength: 80, size: 'max' }),
  fc.string({ unit: 'binary', maxLength: 40, size: 'max' }).map(latin1),
)
const stringOf = (contents) =>
  fc.oneof(
    contents.map((text) => `\x01${zigzag(BigInt(text.length))}${text}`),
    contents.map((text) => `"${text.replace(/["\\]/g, '\\$&')}"`),
    fc.stringMatching(/^[a-cA_][a-c0-9_.%-]{0,3}$/),
  )
const decimal = fc.stringMatching(/^[-+]?[0-9]{1,22}\.[0-9]{0,22}([eE][-+]?[0-9]{1,2})?$/)
const scalar = fc.oneof(
  stringOf(fc.oneof(content, fc.uint8Array().map(latin1))),
  fc.stringMatching(/^"(\\[0-9abfnrtvx"\\]|[0-9a-gA-G]){0,12}"$/),
  fc.constantFrom('#', '%true', '%false', '%nan', '%inf', '%-inf', '\x04', '\x05', '-.5', '+0u', '007'),
  int64.chain((n) => fc.constantFrom(`${n}`, `\x02${zigzag(n)}`)),
  uint64.chain((n) => fc.constantFrom(`${n}u`, `\x06${varint(n)}`)),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n.toExponential()),
  fc.double().map((n) => `\x03${latin1(Float64Array.of(n).buffer)}`),
  decimal,
)
const space = fc.constantFrom('', '', '', ' ', '\n\t', '\v\f\r')
const concat = (...parts) => fc.tuple(...parts.map((p) => (typeof p === 'string' ? fc.constant(p) : p))).map(joinAll)
const joinAll = (parts) => parts.join('')
const separated = (item) =>
  fc.tuple(fc.array(item, { maxLength: 5 }), fc.boolean()).map(([items, trailing]) => {
    return items.join(';') + (trailing && items.length > 0 ? ';' : '')
  })
const grammar = fc.letrec((tie) => ({
  list: separated(tie('node')),
  map: separated(concat(space, stringOf(content), space, '=', tie('node'))),
  node: fc.oneof(
    { maxDepth: 3 },
    concat(space, scalar, space),
    concat('[', tie('list'), space, ']'),
    concat('{', tie('map'), space, '}', space),
    concat('<', tie('map'), '>', space, fc.oneof(scalar, concat('[', tie('list'), ']'))),
  ),
}))
const SYNTAX = '[]{}<>;="\\#%-+.eu019 \x00\x01\x02\x03\x06\x80\xc2\xed\xf4'

function agreesWithReference(bytes, fragment?) {
  const exact = () => exactOf(referenceParse(bytes, fragment))
  const expected = outcome(exact)
  assert.deepEqual(
    outcome(() => parseYson(bytes, { fragment, exact: true })),
    expected,
  )
  if (!fragment) assert.equal(outcome(() => validateYson(bytes)) === 'refused', expected === 'refused')
  assert.deepEqual(
    outcome(() => parseYson(bytes, { fragment })),
    outcome(() => plainOf(exact())),
  )
  return expected
}

const check = (arbitrary, numRuns, body) => fc.assert(fc.property(arbitrary, body), { numRuns })

describe('against the reference parser', () => {
  for (const [rule, fragment] of [['node'], ['list', 'list'], ['map', 'map']]) {
    const documents = grammar[rule].map(bytesOf)
    test(`well-formed ${rule}`, () => {
      check(documents, 300, (bytes) => assert.notEqual(agreesWithReference(bytes, fragment), 'refused'))
    })
    test(`damaged ${rule}`, () => {
      check(damaged(documents, SYNTAX), 500, (bytes) => void agreesWithReference(bytes, fragment))
    })
  }

  test('damaged scalars', () => {
    check(damaged(scalar.map(bytesOf), SYNTAX), 4000, (bytes) => void agreesWithReference(bytes))
  })

  test('doubles are rounded as Number rounds them', () => {
    const short = fc.stringMatching(/^-?[0-9]{1,9}\.[0-9]{0,9}(e-?[0-3]?[0-9])?$/)
    check(fc.oneof(decimal, short), 4000, (text) => assert.equal(parseYson(text), Number(text)))
  })

  test.each(['text', 'binary'])('what is written as %s means the same', (format) => {
    check(grammar.node.map(bytesOf), 300, (bytes) => {
      const exact = exactOf(referenceParse(bytes))
      const written = toYson(exact, { format })
      assert.deepEqual(exactOf(referenceParse(written)), exact)
      if (format === 'text') assert.match(latin1(written), /^[ -~]+$/)
      const plain = plainOf(exact)
      assert.deepEqual(plainOf(exactOf(referenceParse(toYson(plain, { format })))), plain)
    })
  })
})

describe.skipIf(!hasVectors)('vectors', () => {
  test.each(vectors('yson'))('$id', ({ op, mode, hex, value }) => {
    const bytes = Buffer.from(hex, 'hex')
    const fragment = mode === 'node' ? undefined : mode.replace('_fragment', '')
    assert.deepEqual(agreesWithReference(bytes, fragment), value === null ? 'refused' : { value: exactOf(value) })
    if (op === 'parse') return
    assert.equal(Buffer.from(toYson(exactOf(value), { format: op })).toString('hex'), hex)
  })
})
