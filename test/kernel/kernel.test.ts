import { execFileSync } from 'node:child_process'
import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import { GZIP_CODEC, RAW_CODEC, ZSTD_CODEC } from '../../ts/formats/codecs/index.js'
import { parseJson } from '../../ts/formats/json/index.js'
import { stringifyJson } from '../../ts/formats/json/stringify.js'
import { parseYson, toYson } from '../../ts/formats/yson/index.js'

test('after a large call on each kernel, all together keep under 64 MB, and still work', () => {
  const program = `
    import { GZIP_CODEC, ZSTD_CODEC } from 'ydb-wasm/codecs'
    import { parseJson } from 'ydb-wasm/json'
    import { decodeValue, encodeValue } from 'ydb-wasm/value'
    import { parseYson, toYson } from 'ydb-wasm/yson'
    const memories = []
    WebAssembly.Instance = class extends WebAssembly.Instance {
      constructor(module) { memories.push(new WeakRef(super(module).exports.memory)) }
    }
    const text = (megabytes) => 'x'.repeat(megabytes * 2 ** 20)
    const bytes = (megabytes) => Buffer.from(text(megabytes))
    const calls = [
      () => decodeValue(encodeValue(text(9))) === text(9),
      () => parseYson(toYson(text(1.5))) === text(1.5),
      () => parseJson('"' + text(4) + '"') === text(4),
      () => bytes(9).equals(GZIP_CODEC.decompress(GZIP_CODEC.compress(bytes(9)))),
      () => bytes(9).equals(ZSTD_CODEC.decompress(ZSTD_CODEC.compress(bytes(9)))),
    ]
    const alive = () => memories.reduce((sum, memory) => sum + (memory.deref()?.buffer.byteLength ?? 0), 0)
    const results = calls.map((call) => call())
    const before = alive()
    await new Promise((resolve) => setTimeout(resolve))
    gc()
    console.log(JSON.stringify({ before, after: alive(), results: [...results, ...calls.map((call) => call())] }))`
  const output = execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', program])
  const { before, after, results } = JSON.parse(output)
  expect(results).toEqual(new Array(10).fill(true))
  expect(before).toBeGreaterThan(64e6)
  expect(after).toBeLessThan(64e6)
})

describe.each(Object.entries({ GZIP_CODEC, ZSTD_CODEC, RAW_CODEC }))('%s', (_, codec) => {
  const messages = ['first', 'second', 'third'].map((word) => new TextEncoder().encode(word.repeat(50)))
  const disturb = () => codec.decompress(codec.compress(new Uint8Array(5000).fill(7)))
  const withGetter = (items) => Object.defineProperty([...items], 1, { get: () => disturb() && items[1] })
  class Disturbing extends Uint8Array {
    get length() {
      return disturb() && super.length
    }
  }
  const withSubclass = (items) => items.with(1, new Disturbing(items[1]))

  test.each([withGetter, withSubclass])('a batch may use the codec while it is read: %#', (disturbing) => {
    const plain = (items) => items.map((item) => new Uint8Array(item))
    expect(plain(codec.decompressMany(codec.compressMany(disturbing(messages))))).toEqual(messages)
    expect(plain(codec.decompressMany(disturbing(codec.compressMany(messages))))).toEqual(messages)
  })
})

test('a getter may use the JSON and YSON kernels while its object is written', () => {
  const value = {
    before: 'é',
    get inner() {
      return [parseYson(toYson({ a: 'other' })), parseJson(stringifyJson({ b: 2 }))]
    },
    after: 1,
  }
  expect(parseYson(toYson(value))).toEqual({ ...value })
  expect(parseJson(stringifyJson(value))).toEqual({ ...value })
})

test("another realm's Map and Date are what they are", () => {
  expect(parseYson(toYson(runInNewContext('new Map([["a", 1]])')))).toEqual({ a: 1 })
  expect(() => stringifyJson(runInNewContext('new Date(NaN)'))).toThrow('Cannot write Invalid Date')
})
