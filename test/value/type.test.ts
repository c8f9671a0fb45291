import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { BoundedCache } from '../../ts/value/cache.js'
import { Int32Type, parseType, StructType, TaggedType, typeEquals, typeToString } from '../../ts/value/index.js'
import { anyName } from './reference.js'

test.each([
  ['list < TEXT ? > ??', 'Optional<Optional<List<Optional<Utf8>>>>'],
  ['Struct< -- why\n b: /* > */ BigInt, `a``\\x41`: Bytes, >', 'Struct<`a\\`A`:String,`b`:Int64>'],
  ['Enum<\'\\xd1\\217\', "\\u0041", z>', 'Enum<`A`,`z`,`я`>'],
  ['Dict<Json_Document,Void>', 'Set<JsonDocument>'],
  ['Variant<Int, decimal(22, 9)>', 'Variant<Int32,Decimal(22,9)>'],
  ['Tuple<PgInt4,_pgtext,Tuple<>>', 'Tuple<pgint4,_pgtext,Tuple<>>'],
])('%j is read', (text, printed) => expect(typeToString(parseType(text))).toBe(printed))

test.each([
  ['', 'offset 0: expected a type'],
  ['List<Int33>', 'offset 5: unknown type "Int33"'],
  ['List</* /* Int32>', 'offset 5: expected a type'],
  ['List<Int32', 'offset 10: expected ">"'],
  ['Int32; DROP', 'offset 5: expected the end'],
  ['Stream<Int32>', 'unknown container "Stream"'],
  ['constructor', 'unknown type'],
  ['Struct<a:Int32,a:Bool>', 'same name'],
  ['Struct<`a:Int32>', 'expected a name'],
  ['Decimal(36,0)', 'precision of 1 to 35'],
  ['Variant<>', 'needs an alternative'],
  ['List<'.repeat(10_000), '64 levels'],
  [`Int32${'?'.repeat(100_000)}`, '64 levels'],
])('bad type %# is refused', (text, message) => {
  expect(() => parseType(text)).toThrow(SyntaxError)
  expect(() => parseType(text)).toThrow(message)
})

test('any name stays one quoted token', () => {
  fc.assert(
    fc.property(fc.oneof(anyName, fc.string({ minLength: 1, unit: fc.constantFrom(...'`\\\'">;\n-/*') })), (name) => {
      const type = new TaggedType(new StructType([name], [new Int32Type()]), name)
      expect(typeToString(type).replace(/`(?:[^`\\]|\\.)*`/gs, 'N')).toBe('Tagged<Struct<N:Int32>,N>')
      expect(parseType(typeToString(type))).toMatchObject({ tag: name, item: { names: [name] } })
    }),
    { numRuns: 500 },
  )
})

test('members are sorted by their UTF-8 bytes', () => {
  expect(parseType('Enum<`😀`,`\uffff`,a,B>').alternatives.names).toEqual(['B', 'a', '\uffff', '😀'])
  expect(typeEquals(parseType('Struct<a:Int,b:Text>'), parseType('Struct<b:Utf8,a:Int32>'))).toBe(true)
  expect(typeEquals(parseType('Int32?'), parseType('Int32'))).toBe(false)
})

test('the cache forgets its oldest entries', () => {
  const cache = new BoundedCache(10_000)
  for (const key of 'abc') cache.set(key, key, 4000)
  cache.set('d', 'd', 20_000)
  expect([...'abcd'].map((key) => cache.get(key))).toEqual([undefined, 'b', 'c', undefined])
})

test('TypeScript checks values against type strings, and types columns', () => {
  const options = '--ignoreConfig --noEmit --strict --skipLibCheck --target es2023 --module nodenext --lib es2023,dom'
  const args = ['node_modules/typescript/bin/tsc', ...options.split(' '), 'test/value/compile-time.ts']
  expect(execFileSync(process.execPath, args, { encoding: 'utf8' })).toBe('')
})
