import { runInNewContext } from 'node:vm'
import { Codec as OfficialCodec } from '@ydbjs/api/topic'
import { build } from 'esbuild'
import fc from 'fast-check'
import { afterEach, describe, expect, test, vi } from 'vitest'
import {
  Codec,
  CodecError,
  defaultCodecMap,
  GZIP_CODEC,
  getCodec,
  gzipCodec,
  RAW_CODEC,
  ZSTD_CODEC,
  zstdCodec,
} from '../../../ts/formats/codecs/index.js'
import { damages, expectBytes, join, outcome, payloads, runs, sample, utf8 } from './data.js'

const lengths = (messages) => messages.map((message) => message.length)

afterEach(() => vi.restoreAllMocks())

test('ids are those of the official SDK', () => {
  for (const [name, id] of Object.entries(Codec)) expect(OfficialCodec[name]).toBe(id)
  expect([RAW_CODEC.codec, GZIP_CODEC.codec, ZSTD_CODEC.codec]).toEqual([Codec.RAW, Codec.GZIP, Codec.ZSTD])
})

test('built-in codecs are found by id', () => {
  expect([...defaultCodecMap.values()]).toEqual([RAW_CODEC, GZIP_CODEC, ZSTD_CODEC])
  for (const [id, codec] of defaultCodecMap) expect(getCodec(id)).toBe(codec)
  expect(outcome(() => getCodec(Codec.LZOP))).toMatchObject({ code: 'UNSUPPORTED_CODEC', codec: 3 })
})

describe.each([
  ['raw', RAW_CODEC],
  ['gzip', GZIP_CODEC],
  ['zstd', ZSTD_CODEC],
])('%s', (_, { compress, decompress, compressMany, decompressMany }) => {
  test('takes empty messages and empty batches', () => {
    expect(decompress(new Uint8Array())).toEqual(new Uint8Array())
    expect(decompress(compress(new Uint8Array()))).toEqual(new Uint8Array())
    expect([compressMany([]), decompressMany([]), decompressMany([], 0)]).toEqual([[], [], []])
  })

  test('gives a message the same output alone and anywhere in a batch', () => {
    const property = fc.property(fc.array(payloads(14), { maxLength: 30 }), (messages) => {
      const packed = compressMany(messages)
      const unpacked = decompressMany(packed)
      expect([packed.length, unpacked.length]).toEqual([messages.length, messages.length])
      for (const [i, message] of messages.entries()) {
        expectBytes(packed[i], compress(message))
        expectBytes(unpacked[i], message)
      }
    })
    fc.assert(property, runs(60))
  })

  test('stops a batch before the message that would pass the budget, but not before the first', () => {
    const packed = compressMany([100, 0, 200, 300].map((size) => sample('records', size)))
    const countWithin = (budget) => decompressMany(packed, budget).length
    expect([-5, 0, 99, 100, 299.5, 300, 599, 600, 2 ** 40].map(countWithin)).toEqual([1, 1, 1, 2, 2, 3, 3, 4, 4])
    expect(lengths(decompressMany(packed, 300))).toEqual([100, 0, 200])
  })

  test('takes a batch of many megabytes, with or without a budget', () => {
    const messages = Array.from({ length: 40 }, (_, i) => sample(i % 8 ? 'constant' : 'random', 400_000, i))
    const packed = compressMany(messages)
    expectBytes(Buffer.concat(decompressMany(packed)), Buffer.concat(messages))
    expect(decompressMany(packed, 13_000_000)).toHaveLength(32)
  })

  test('takes views, Buffers and arrays of another realm, and nothing else', () => {
    for (const bytes of [
      utf8('_abc_').subarray(1, 4),
      Buffer.from('abc'),
      runInNewContext('Uint8Array.of(97, 98, 99)'),
    ]) {
      expectBytes(decompress(compress(bytes)), utf8('abc'))
    }
    expect(() => compress('abc')).toThrow('The payload must be a Uint8Array, not String')
    expect(() => compress({ [Symbol.toStringTag]: 'Uint8Array', length: 1 })).toThrow('must be a Uint8Array')
    expect(() => decompress(new ArrayBuffer(3))).toThrow('not ArrayBuffer')
    expect(() => compressMany([utf8('a'), new Uint16Array(1)])).toThrow('Message 1 must be a Uint8Array')
    expect(() => decompressMany(utf8('a'))).toThrow('must be an array')
    expect(() => decompressMany([], Number.NaN)).toThrow('budgetBytes must be a number, not NaN')
  })
})

describe.each([
  ['gzip', gzipCodec],
  ['zstd', zstdCodec],
])('%s', (name, create) => {
  const { codec, compress, decompress, compressMany, decompressMany } = create()
  const data = sample('records', 3000)

  test('results belong to the caller', () => {
    const packed = compress(data)
    const single = decompress(packed)
    const batch = decompressMany(Array(20).fill(packed))
    batch[1].fill(0)
    decompress(compress(sample('random', 50_000)))
    for (const result of [single, batch[0], batch[2], decompress(packed)]) expectBytes(result, data)
    expect(single.buffer.byteLength).toBe(data.length)
    expect(Math.max(...batch.map((result) => result.buffer.byteLength))).toBeLessThanOrEqual(16_384)
  })

  test.each(['records', 'random', 'constant'])('every cut of %s data is reported as one', (kind) => {
    const packed = compress(sample(kind, 1500))
    for (let size = 1; size < packed.length; size++) {
      // The rest lies right behind the cut, where a read past the end would find it.
      const error = outcome(() => decompressMany([packed.subarray(0, size), packed.subarray(size)]))
      expect([size, error.code, error.index]).toEqual([size, 'TRUNCATED', 0])
    }
  })

  test('damage gives an error or the original, and the next call works', () => {
    const good = compress(data)
    const property = fc.property(payloads(14), damages, (original, damage) => {
      const damaged = damage(compress(original))
      const result = outcome(() => decompress(damaged))
      // Two edits can remove a zstd checksum and its flag, which leaves another valid frame.
      const isChecked = name === 'gzip' || damaged[4] & 4
      if (isChecked && !(result instanceof CodecError)) expectBytes(result, original)
      expectBytes(decompress(good), data)
    })
    fc.assert(property, runs(2000))
  })

  test('an error names the codec, the cause and the message', () => {
    const good = compress(data)
    const error = outcome(() => decompressMany([good, good, good.subarray(0, 50), good]))
    expect(error).toBeInstanceOf(Error)
    expect(error).toMatchObject({ name: 'CodecError', code: 'TRUNCATED', codec, index: 2 })
    expect(error.message).toBe(`Cannot decompress ${name} message 2: it is truncated`)
    expect(outcome(() => decompress(good.subarray(0, 50))).index).toBeUndefined()

    const large = compress(sample('random', 600_000))
    expect(outcome(() => decompressMany([large, large, large, data])).index).toBe(3)
  })

  test.each(['records', 'random', 'constant'])('the limit on %s output is exact, and is for each message', (kind) => {
    const packed = compress(sample(kind, 200_000))
    const within = (maxOutputBytes) => create({ maxOutputBytes })
    expect(lengths(within(200_000).decompressMany([packed, packed]))).toEqual([200_000, 200_000])
    expect(outcome(() => within(199_999).decompress(packed)).message).toContain('limit of 199999 bytes')
    expect(outcome(() => within(399_999).decompress(join(packed, packed))).code).toBe('TOO_LARGE')
    for (const budget of [10, 1e6])
      expect(outcome(() => within(99).decompressMany([packed], budget)).code).toBe('TOO_LARGE')
    expect(within(Infinity).decompress(packed)).toHaveLength(200_000)
  })

  test('a bomb stops at 128 MiB, and its memory is given back', () => {
    const bomb = join(...Array(1000).fill(compress(new Uint8Array(4 << 20))))
    expect(outcome(() => decompress(bomb))).toMatchObject({
      code: 'TOO_LARGE',
      message: expect.stringContaining('134217728'),
    })

    const memories = []
    const { Instance } = WebAssembly
    function watched(module) {
      const instance = new Instance(module)
      memories.push(instance.exports.memory)
      return instance
    }
    vi.spyOn(WebAssembly, 'Instance').mockImplementation(watched)
    compressMany(Array(50).fill(new Uint8Array(1 << 20)))
    expectBytes(decompress(compress(data)), data)
    expect(memories).toHaveLength(1)
    expect(memories[0].buffer.byteLength).toBeLessThan(12 << 20)
  })

  test('memory that cannot be had is an error, and the next call works', () => {
    vi.spyOn(WebAssembly.Memory.prototype, 'grow').mockImplementation(() => {
      throw new RangeError('Maximum memory size exceeded')
    })
    expect(outcome(() => compress(new Uint8Array(30 << 20))).code).toBe('OUT_OF_MEMORY')
    vi.restoreAllMocks()
    expectBytes(decompress(compress(data)), data)
  })

  test('a higher level gives less output', () => {
    const records = sample('records', 300_000)
    const [low, middle, high] = [1, 6, 9].map((level) => create({ level }).compress(records).length)
    expect(middle).toBeLessThan(low)
    expect(high).toBeLessThan(middle)
  })

  test('bad settings are refused', () => {
    for (const level of [-1, 23, 1.5, '3']) expect(() => create({ level })).toThrow(`The ${name} level must be`)
    for (const maxOutputBytes of [-1, 0.5, Number.NaN]) expect(() => create({ maxOutputBytes })).toThrow(RangeError)
    for (const options of [5, { maxOutputSize: 1 }]) expect(() => create(options)).toThrow('no other setting')
  })
})

test.each([
  ['Codec, CodecError, RAW_CODEC', []],
  ['GZIP_CODEC', ['gzip']],
  ['zstdCodec', ['zstd']],
  ['defaultCodecMap', ['gzip', 'zstd']],
])('a bundle of %s holds only the Wasm that it needs', async (names, kernels) => {
  const { metafile } = await build({
    stdin: { contents: `export { ${names} } from 'ydb-wasm/codecs'`, resolveDir: import.meta.dirname },
    bundle: true,
    format: 'esm',
    write: false,
    metafile: true,
  })
  const included = Object.entries(Object.values(metafile.outputs)[0].inputs).filter(([, input]) => input.bytesInOutput)
  expect(included.flatMap(([path]) => path.match(/wasm\/(\w+)\.js$/)?.[1] ?? [])).toEqual(kernels)
})
