import * as libzstd from '@bokuweb/zstd-wasm'
import fc from 'fast-check'
import { beforeAll, describe, expect, test } from 'vitest'
import { CodecError, ZSTD_CODEC, zstdCodec } from '../../../ts/formats/codecs/index.js'
import {
  damages,
  expectBytes,
  hasProgram,
  hex,
  join,
  kinds,
  littleEndian,
  outcome,
  payloads,
  pipeThrough,
  runs,
  sample,
  unlessRefused,
  utf8,
} from './data.js'

const { compress, decompress } = ZSTD_CODEC
const LEVELS = Array.from({ length: 22 }, (_, i) => i + 1)
const MAGIC = hex('28b52ffd')
const [RAW, RUN, COMPRESSED] = [0, 1, 2]
const text = utf8('hello, hello, hello')

const failure = (bytes) => outcome(() => decompress(bytes))
const block = (type, content, size = content.length) => ({ type, content, size })

/** A frame with a window of 128 KiB, no declared size and no checksum. */
function frame(...blocks) {
  const header = ({ type, size }, i) => littleEndian(size * 8 + type * 2 + Number(i === blocks.length - 1), 3)
  return join(MAGIC, hex('00 38'), ...blocks.flatMap((each, i) => [header(each, i), each.content]))
}

/** The blocks of a frame that declares its size, as the C library's do, in a frame that does not. */
function withoutSize(packed) {
  const isSingleSegment = (packed[4] >> 5) & 1
  const sizeBytes = packed[4] >> 6 ? 1 << (packed[4] >> 6) : isSingleSegment
  return join(MAGIC, hex('00 58'), packed.subarray(6 - isSingleSegment + sizeBytes))
}

/** The content of the last block of a frame that has no run blocks. */
function lastBlock(packed) {
  const blocks = Buffer.from(withoutSize(packed).subarray(6))
  let at = 0
  while ((blocks[at] & 1) === 0) at += 3 + (blocks.readUIntLE(at, 3) >> 3)
  return blocks.subarray(at + 3)
}

beforeAll(() => libzstd.init())

describe('against the C library', () => {
  test.each(Object.keys(kinds))('%s data, both ways at every level', (kind) => {
    const data = sample(kind, 400_000)
    for (const level of LEVELS) {
      // The deepest searches are slow, so only some levels get several blocks.
      const part = data.subarray(0, level <= 6 ? data.length : level === 16 ? 140_000 : 12_000)
      expectBytes(libzstd.decompress(zstdCodec({ level }).compress(part)), part)
      expectBytes(decompress(libzstd.compress(part, level)), part)
    }
  })

  test('every size around the steps of headers, blocks and the window', () => {
    const data = sample('records', 2_097_153)
    const steps = [1024, 4096, 16_384, 65_792, 131_072, 262_144, 2_097_152].flatMap((size) => [
      size - 1,
      size,
      size + 1,
    ])
    for (const size of [...Array(600).keys(), ...steps]) {
      const part = data.subarray(0, size)
      expectBytes(libzstd.decompress(compress(part)), part)
      expectBytes(decompress(libzstd.compress(part, 3)), part)
    }
  })

  test('it reads what we write', () => {
    const property = fc.property(payloads(18), fc.integer({ min: 1, max: 9 }), (data, level) => {
      expectBytes(libzstd.decompress(zstdCodec({ level }).compress(data)), data)
    })
    fc.assert(property, runs(600))
  })

  test('we read what it writes, at its fast levels too', () => {
    const property = fc.property(payloads(18), fc.integer({ min: -5, max: 12 }), (data, level) => {
      expectBytes(decompress(libzstd.compress(data, level)), data)
    })
    fc.assert(property, runs(600))
  })

  test('a damaged frame without a checksum is refused, or read as it reads it', () => {
    const seen = { valid: 0, invalid: 0, stricter: 0 }
    const property = fc.property(payloads(13), fc.constantFrom(1, 3, 7, 16), damages, (data, level, damage) => {
      const packed = withoutSize(libzstd.compress(data, level))
      const damaged = join(packed.subarray(0, 6), damage(packed.subarray(6)))
      const theirs = unlessRefused(() => libzstd.decompress(damaged))
      const ours = failure(damaged)
      if (ours instanceof CodecError) {
        seen[theirs ? 'stricter' : 'invalid']++
      } else {
        expectBytes(ours, theirs)
        seen.valid++
      }
    })
    fc.assert(property, runs(4000))
    expect(Math.min(seen.valid, seen.invalid)).toBeGreaterThan(400)
    // It lets through literal streams that are not used up exactly, and blocks over 128 KiB.
    expect(seen.stricter).toBeLessThan(seen.invalid / 5)
  })

  test('a block may hold more sequences than two bytes can count', () => {
    // Four-byte words in an order that repeats no pair leave a match for each word.
    // A few early repeats keep the search from hurrying past the words' first appearance.
    const word = (i) => 0x01010101 * (((i % 191) * (1 + Math.floor(i / 191))) % 191)
    const data = new Uint8Array(
      Uint32Array.from({ length: 32_768 }, (_, i) => word(i < 191 && i % 50 === 0 ? 0 : i)).buffer,
    )
    const packed = zstdCodec({ level: 7 }).compress(data)
    const content = lastBlock(packed)
    const rawLiterals = content.readUInt16LE(0) >> 4
    expect([content[0] & 3, content[2 + rawLiterals]]).toEqual([RAW, 255])
    expectBytes(libzstd.decompress(packed), data)

    const many = frame(block(RAW, utf8('abcdefgh')), block(COMPRESSED, hex('00 ff0100 54 00 00 00 01')))
    expect(decompress(many)).toHaveLength(8 + 3 * 0x7f01)
    expectBytes(decompress(many), libzstd.decompress(many))
  })

  test('literals may be one byte repeated', () => {
    // The second block is pieces of the first, with a zero before each.
    const start = Uint8Array.from({ length: 131_072 }, (_, i) => Math.min(i + 1, 255))
    const data = join(start, ...Array.from({ length: 100 }, (_, i) => join([0], start.subarray(2 * i, 2 * i + 20))))
    const packed = zstdCodec({ level: 22 }).compress(data)
    expect(lastBlock(packed)[0] & 3).toBe(RUN)
    expectBytes(libzstd.decompress(packed), data)
    expectBytes(decompress(packed), data)
  })

  test.each([512, 16_384, 1_000_000])('records of %i bytes come within 10% of its level 3', (size) => {
    const data = sample('records', size)
    expect(compress(data).length).toBeLessThan(libzstd.compress(data, 3).length * 1.1)
  })
})

describe.skipIf(!hasProgram('zstd'))('against the zstd program', () => {
  test.each(['-1', '-9 --no-check', '-17', '--fast=4', '-3 --zstd=wlog=10', '-5 --target-compressed-block-size=1400'])(
    'we read what it streams with %s',
    (options) => {
      const data = join(sample('patchwork', 400_000), sample('records', 200_000))
      expectBytes(decompress(pipeThrough('zstd', options.split(' '), data)), data)
    },
  )

  test('we follow matches across a long window', () => {
    const piece = sample('random', 300_000)
    const data = Buffer.concat([piece, new Uint8Array(40_000_000), piece])
    const packed = pipeThrough('zstd', ['-1', '--long=27'], data)
    expect(packed.length).toBeLessThan(400_000)
    expectBytes(decompress(packed), data)
  })

  test.each([3, 6])('level %i stays within the window that it declares', (level) => {
    const piece = sample('random', 100_000)
    const data = Buffer.concat([piece, new Uint8Array(3_000_000), piece, sample('patchwork', 2_000_000)])
    expectBytes(pipeThrough('zstd', ['-d', '--memory=2MB'], zstdCodec({ level }).compress(data)), data)
  })
})

describe('frames', () => {
  const skippable = join(hex('5a2a4d18 03000000'), utf8('abc'))

  test('of other YDB clients', () => {
    expect(compress(new Uint8Array())).toEqual(hex('28b52ffd2000010000'))
    expect(decompress(hex('28b52ffd2000010000'))).toEqual(new Uint8Array())
    expect(decompress(hex('28b52ffd0058190000616263'))).toEqual(utf8('abc'))
  })

  test('may follow each other, with skippable ones between', () => {
    const data = sample('records', 5000)
    const message = join(skippable, libzstd.compress(data, 3), skippable, compress(text), frame(block(RUN, [7], 3)))
    expectBytes(decompress(message), join(data, text, [7, 7, 7]))
    expect(decompress(skippable)).toEqual(new Uint8Array())
  })

  test('may declare a huge window, dictionary 0 and an eight-byte size', () => {
    expect(decompress(join(MAGIC, hex('c3 f8 00000000 0300000000000000 190000 616263')))).toEqual(utf8('abc'))
  })

  test('that declare more than memory can hold say so, when there is no limit', () => {
    const { decompress } = zstdCodec({ maxOutputBytes: Infinity })
    expect(outcome(() => decompress(join(MAGIC, hex('a0 ffffffff 010000')))).code).toBe('OUT_OF_MEMORY')
  })

  test('take no offset, tree or table from an earlier one', () => {
    const earlier = libzstd.compress(sample('records', 20_000), 3)
    const cases = [
      ['00 01 54 00 02 00 04', 'before its start'],
      ['134000 03 00', 'code table'],
      ['08 61 01 fc ffffff01', 'code table'],
    ]
    for (const [content, words] of cases) {
      const later = frame(block(COMPRESSED, hex(content)))
      expect(failure(join(earlier, later)).message).toContain(words)
      expect(() => ZSTD_CODEC.decompressMany([earlier, later])).toThrow(words)
    }
  })

  const compressed = (content) => frame(block(COMPRESSED, hex(content)))
  test.each([
    ['text', text, 'BAD_HEADER', 'valid zstd header'],
    ['the reserved flag', join(MAGIC, hex('28 00 010000')), 'BAD_HEADER', 'header'],
    ['a dictionary', join(MAGIC, hex('21 07 00 010000')), 'NEEDS_DICTIONARY', 'dictionary'],
    ['a wrong checksum', compress(text).with(-1, 0), 'BAD_CHECKSUM', 'checksum'],
    ['a declared size of 100 MB', join(MAGIC, hex('a0 00e1f505 190000 616263')), 'CORRUPT', 'declares'],
    ['a declared size of 2^64 - 1', join(MAGIC, hex('e0 ffffffffffffffff 010000')), 'TOO_LARGE', 'limit'],
    ['bytes after the end', join(compress(text), [0]), 'CORRUPT', 'follow the end'],
    ['a skippable frame of 4 GB', hex('502a4d18 ffffffff 00'), 'TRUNCATED', 'truncated'],
    ['the reserved block type', frame(block(3, [])), 'CORRUPT', 'type or size'],
    ['a block over 128 KiB', frame(block(RUN, [0], 131_073)), 'CORRUPT', 'type or size'],
    ['sequences that give over 128 KiB', compressed('08 61 01 54 01 00 34 ffff01'), 'CORRUPT', 'type or size'],
    ['sequences that take literals that are not there', compressed('08 61 01 54 05 00 00 01'), 'CORRUPT', 'data'],
    ['an offset of zero', compressed('00 01 54 00 01 00 03'), 'CORRUPT', 'before its start'],
    ['an offset of 4 GB', compressed('08 61 01 54 01 1f 00 ffffffff'), 'CORRUPT', 'before its start'],
    ['sequences far beyond their stream', compressed('08 61 ffffff 54 01 00 20 01'), 'CORRUPT', 'type or size'],
  ])('are refused with %s', (_, bytes, code, words) => {
    expect(failure(bytes)).toMatchObject({ code, message: expect.stringContaining(words) })
  })
})

test('output stays the same once over 2 GiB have passed through the match tables', () => {
  const data = sample('records', 100_000)
  const first = compress(data)
  const filler = new Uint8Array(8 << 20)
  for (let i = 0; i < 260; i++) {
    compress(filler)
    if (i > 240) expectBytes(compress(data), first)
  }
})
