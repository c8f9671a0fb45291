import { inspect } from 'node:util'
import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { IndexedJson } from '../../../ts/formats/json/document.js'
import { JsonView, parseJson } from '../../../ts/formats/json/index.js'

const query = (text, path) => JsonView.from(text).query(path)

describe('a view', () => {
  const view = JsonView.from(
    ' {"id":18446744073709551615,"tags":["a","b"],"none":null,"deep":{"n":[-9007199254740993]}} ',
  )

  test('survives JSON.stringify, with large integers as text', () => {
    expect(JSON.parse(JSON.stringify(view))).toMatchObject({
      id: '18446744073709551615',
      deep: { n: ['-9007199254740993'] },
    })
  })

  test('a path from the root inside a filter is followed once', () => {
    const list = JsonView.from('[1,2,3,3]')
    using children = vi.spyOn(IndexedJson.prototype, 'children')
    expect(list.query('strict $[*] ? (@ == $[last])')).toEqual([3, 3])
    expect(children).toHaveBeenCalledTimes(2)
    expect(JsonView.from('[1,2]').query('strict $[*] ? (@ == $[last])')).toEqual([2])
  })

  test('gives one value, all values or existence', () => {
    expect(view.value('$.id')).toBe(2n ** 64n - 1n)
    expect(view.value('$.deep')).toEqual({ n: [-9007199254740993n] })
    expect([view.value('$.none'), view.value('$.missing')]).toEqual([null, undefined])
    expect(() => view.value('$.tags[*]')).toThrow('2 matches')
    expect(() => view.value('strict $.missing')).toThrow('expected an object with the member "missing"')
    expect(['$.none', '$.missing', 'strict $.missing'].map((path) => view.exists(path))).toEqual([true, false, false])
  })

  test('prints as its document', () => {
    const small = JsonView.from(' [1, 2] ')
    expect([`${small}`, inspect(small), JSON.stringify({ small })]).toEqual([
      '[1, 2]',
      'JsonView [1, 2]',
      '{"small":[1,2]}',
    ])
  })

  test('owns its data', () => {
    const values = Array.from({ length: 400 }, (_, i) => ({ i, padding: 'x'.repeat((i * i) % 3001) }))
    const views = values.map((value) => {
      const bytes = Buffer.from(JSON.stringify(value))
      const made = JsonView.from(bytes)
      bytes.fill(0)
      made.toJS().i = -1
      return made
    })
    parseJson(`"${'y'.repeat(2 ** 23)}"`)
    expect(views.map((each) => each.toJS())).toEqual(values)
    expect(views.map((each) => each.value('$.i'))).toEqual(values.map(({ i }) => i))
  })
})

describe('paths', () => {
  test.each([
    ['{"a":1,"b":2,"\\u0061":3}', '$.a', [3]],
    ['{"a":1,"b":2,"\\u0061":3}', '$.*', [3, 2]],
    ['{"__proto__":1}', '$.__proto__', [1]],
    ['{}', '$.constructor', []],
    ['{"last":{"to":{"a$":1}}}', '$.last.to.a$', [1]],
    ['{"é \\"\'":1}', `$.'\\u00e9 "\\''`, [1]],
    ['{"\ufffd":1}', '$."\\ud800"', []],
    ['[1,2,3]', '$[1.9, last - 0.5, -0.5, 02]', [2, 2, 3]],
    ['[9007199254740992,9007199254740993]', '$ ? (@ == 9007199254740993)', [9007199254740993n]],
    ['["\uff5e","😀"]', '$ ? (@ > "\uff5e")', ['😀']],
    // In these YDB differs from PostgreSQL.
    ['[1,2,3]', '$[1 to 9, 0]', [1]],
    ['[1,null]', '$ ? (@ != null || @ <= null)', []],
    ['[{"a":[1,"x"]},{"a":["x",1]}]', '$ ? (@.a == 1).a', [[1, 'x']]],
    ['[{"a":{}}]', '$ ? (!(@.a == null))', []],
  ])('%s with %s', (text, path, expected) => expect(query(text, path)).toEqual(expected))

  test.each([
    ['$.a.size()', 'the method size() is not supported'],
    ['$.a + 1', 'arithmetic is not supported'],
    ['$[1 * 2]', 'arithmetic is not supported'],
    ['$ ? (-@ > 1)', 'arithmetic is not supported'],
    ['$ ? (@ == $id)', 'the variable $id is not supported'],
    ['$ ? (@ like_regex "a")', 'like_regex is not supported'],
    ['$ ? (@ starts with "a")', 'starts with is not supported'],
    ['$ ? ((@ > 1) is unknown)', 'is unknown is not supported'],
    ['$..a', 'recursive descent is not supported'],
    ['$.a > 1', 'a comparison outside a filter is not supported'],
    ['', 'offset 0: expected "$"'],
    ['@.a', 'offset 0: expected "$"'],
    ['$.', 'offset 2: expected a member name'],
    ['$."a', 'offset 2: expected a path or a valid literal'],
    ['$["a"]', 'offset 2: expected a number or "last"'],
    ['$[1', 'offset 3: expected "]"'],
    ['$ ? (@.a = 1)', 'offset 9: expected a comparison'],
    [`$ ? ${'('.repeat(999)}`, 'more than 1000 tokens'],
    [`$ ? ${'('.repeat(998)}`, 'offset 1002: expected a path'],
    [`$.${'a'.repeat(16_383)}`, '16384 characters'],
    [undefined, 'must be a string'],
  ])('refusal %#', (path, message) => expect(() => JsonView.from('1').exists(path)).toThrow(message))
})

test('subscripts that multiply the matches meet a limit', () => {
  const view = JsonView.from(`${'['.repeat(40)}1${']'.repeat(40)}`)
  expect(() => view.exists(`$${`[${new Array(33).fill(0)}]`.repeat(6)}`)).toThrow(/at most/)
})

test('ranges that multiply the matches meet the limit before they are gathered', () => {
  const view = JsonView.from(`[${new Array(600_000).fill(0)}]`)
  expect(() => view.exists(`$[${new Array(240).fill('0 to last')}]`)).toThrow(RangeError)
})

describe('a comparison with a value from the root', () => {
  test.each(['@.sku == $.wanted', '$.wanted == @.sku'])('%s decodes each value once', (condition) => {
    const items = Array.from({ length: 500 }, (_, sku) => ({ sku }))
    const view = JsonView.from(JSON.stringify({ items, wanted: items.map(({ sku }) => sku * 250) }))
    using scalar = vi.spyOn(IndexedJson.prototype, 'scalar')
    expect(view.exists(`$.items ? (${condition})`)).toBe(true)
    expect(scalar).toHaveBeenCalledTimes(1000)
    expect(view.query(`$.items ? (${condition}).sku`)).toEqual([0, 250])
  })

  // Pair by pair, this would take minutes.
  test.each(['@ == $.b', '$.b == @', '@ > $.b', '$.b <= @', '$.a == $.b'])('%s over two long lists ends', (test) => {
    const a = Array.from({ length: 60_000 }, (_, index) => -1 - index)
    expect(JsonView.from(JSON.stringify({ a, b: a.map((item) => -item) })).exists(`$.a ? (${test})`)).toBe(false)
  })

  test('long lists give what their pairs give one by one', () => {
    const numbers = fc.oneof(fc.integer({ min: -9, max: 9 }).map(String), fc.constantFrom('1e18', `1${'0'.repeat(18)}`))
    const others = fc.constantFrom('"a"', '"b"', 'null', 'true', 'false', '{}')
    const item = fc.oneof({ weight: 30, arbitrary: numbers }, others)
    const list = fc.oneof(fc.array(item, { maxLength: 2 }), fc.array(item, { minLength: 9, maxLength: 30 }))
    const operator = fc.constantFrom('==', '!=', '<', '<=', '>', '>=')
    const root = fc.constantFrom('$', '@')
    const outcome = (text, mode, condition) => {
      const view = JsonView.from(text)
      return view.exists(`${mode} $ ? (${condition})`) || (view.exists(`${mode} $ ? (!(${condition}))`) ? false : null)
    }
    fc.assert(
      fc.property(list, list, operator, root, root, fc.constantFrom('lax', 'strict'), (a, b, op, left, right, mode) => {
        const pairs = a.flatMap((x) => b.map((y) => outcome(`{"a":${x},"b":${y}}`, mode, `@.a ${op} @.b`)))
        const first = pairs.filter((pair) => pair !== false)
        const expected = mode === 'strict' && pairs.includes(null) ? null : first.length > 0 && first[0]
        expect(outcome(`{"a":[${a}],"b":[${b}]}`, mode, `${left}.a[*] ${op} ${right}.b[*]`)).toBe(expected)
      }),
      { numRuns: 500 },
    )
  })
})
