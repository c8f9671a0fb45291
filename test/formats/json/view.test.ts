import { inspect } from 'node:util'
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
