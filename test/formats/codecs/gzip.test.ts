import zlib from 'node:zlib'
import fc from 'fast-check'
import * as fflate from 'fflate'
import { describe, expect, test } from 'vitest'
import { CodecError, GZIP_CODEC, gzipCodec } from '../../../ts/formats/codecs/index.js'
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
  randomInts,
  runs,
  sample,
  unlessRefused,
  utf8,
} from './data.js'

const { compress, decompress } = GZIP_CODEC
const LEVELS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
const HEADER = hex('1f8b 08 00 00000000 00 03')
const text = utf8('hello, hello, hello')

const trailer = (content) => zlib.gzipSync(content, { level: 0 }).subarray(-8)
const member = (deflated, content) => join(HEADER, deflated, trailer(content))
const failure = (bytes) => outcome(() => decompress(bytes))

const zlibOptions = fc.record({
  level: fc.constantFrom(...LEVELS),
  strategy: fc.nat(zlib.constants.Z_FIXED),
  memLevel: fc.integer({ min: 1, max: 9 }),
  windowBits: fc.integer({ min: 9, max: 15 }),
})

/** Packs a string of bits, in the order that they are read. */
function packBits(bits) {
  const groups = bits.replaceAll(' ', '').match(/.{1,8}/g)
  return Uint8Array.from(groups, (group) => Number.parseInt([...group].reverse().join(''), 2))
}

describe('against node:zlib', () => {
  test.each(Object.keys(kinds))('%s data of several blocks, both ways at every level', (kind) => {
    const data = sample(kind, 270_000)
    for (const level of LEVELS) {
      // The deepest searches are slow on the most repetitive data.
      const part = level > 7 ? data.subarray(0, 70_000) : data
      expectBytes(zlib.gunzipSync(gzipCodec({ level }).compress(part)), part)
      expectBytes(decompress(zlib.gzipSync(part, { level })), part)
    }
  })

  test('every size around the steps of the checksum and of stored blocks', () => {
    const data = sample('random', 131_100)
    const around = (middle, reach) => Array.from({ length: 2 * reach }, (_, i) => middle - reach + i)
    for (const size of [...around(350, 350), ...around(8500, 30), ...around(65_535, 3), ...around(131_070, 3)]) {
      const part = data.subarray(0, size)
      expectBytes(zlib.gunzipSync(compress(part)), part)
      expectBytes(decompress(zlib.gzipSync(part)), part)
    }
  })

  test('it reads what we write', () => {
    const property = fc.property(payloads(17), fc.constantFrom(...LEVELS), (data, level) => {
      expectBytes(zlib.gunzipSync(gzipCodec({ level }).compress(data)), data)
    })
    fc.assert(property, runs(500))
  })

  test('we read what it writes, in either wrapper and with any strategy', () => {
    const property = fc.property(payloads(17), zlibOptions, fc.boolean(), (data, options, isGzip) => {
      expectBytes(decompress((isGzip ? zlib.gzipSync : zlib.deflateSync)(data, options)), data)
    })
    fc.assert(property, runs(500))
  })

  test('we agree on which damaged streams are valid, and on their content', () => {
    const seen = { valid: 0, invalid: 0 }
    const property = fc.property(payloads(13), zlibOptions, damages, (data, options, damage) => {
      const damaged = damage(zlib.deflateRawSync(data, options))
      const theirs = unlessRefused(() => zlib.inflateRawSync(damaged, { info: true }))
      if (theirs) {
        expectBytes(decompress(member(damaged.subarray(0, theirs.engine.bytesWritten), theirs.buffer)), theirs.buffer)
      } else {
        // Had we taken the stream as valid, these bytes would be read as a wrong checksum.
        const padded = join(damaged, new Uint8Array(8))
        if (unlessRefused(() => zlib.inflateRawSync(padded))) return
        expect(['CORRUPT', 'TRUNCATED']).toContain(failure(join(HEADER, padded)).code)
      }
      seen[theirs ? 'valid' : 'invalid']++
    })
    fc.assert(property, runs(3000))
    expect(Math.min(seen.valid, seen.invalid)).toBeGreaterThan(300)
  })

  test.each([512, 16_384, 1_000_000])('records of %i bytes come within 5% of its level 6', (size) => {
    const data = sample('records', size)
    expect(compress(data).length).toBeLessThan(zlib.gzipSync(data).length * 1.05)
  })
})

test('reads what fflate writes', () => {
  const property = fc.property(payloads(16), fc.constantFrom(...LEVELS), (data, level) => {
    expectBytes(decompress(fflate.gzipSync(data, { level, filename: 'data', mtime: 1e12 })), data)
  })
  fc.assert(property, runs(100))
})

test.skipIf(!hasProgram('gzip'))('agrees with the gzip program', () => {
  const data = sample('patchwork', 1_500_000)
  for (const level of [1, 6, 9]) {
    expectBytes(decompress(pipeThrough('gzip', [`-${level}`], data)), data)
    expectBytes(pipeThrough('gzip', ['-d'], gzipCodec({ level }).compress(data)), data)
  }
})

describe('the wrapper', () => {
  test('is what other YDB clients write for an empty message', () => {
    expect(compress(new Uint8Array())).toEqual(hex('1f8b080000000000000303000000000000000000'))
  })

  test('may have any of the optional fields', () => {
    for (let flags = 0; flags < 32; flags++) {
      let header = join(HEADER, flags & 4 ? hex('0300 000100') : [], flags & 8 ? utf8('name\0') : [])
      header = join(header, flags & 16 ? utf8('comment\0') : [])
      header[3] = flags
      if (flags & 2) header = join(header, trailer(header).subarray(0, 2))
      const message = join(header, zlib.deflateRawSync(text), trailer(text))
      expectBytes(zlib.gunzipSync(message), text)
      expect(decompress(message)).toEqual(text)
      for (let size = 1; size < message.length; size++) expect(failure(message.slice(0, size)).code).toBe('TRUNCATED')
      message[4] ^= 1
      if (flags & 2) expect(failure(message).code).toBe('BAD_CHECKSUM')
    }
  })

  test('may repeat', () => {
    const parts = [sample('records', 40_000), new Uint8Array(), text]
    expectBytes(decompress(join(...parts.map((part) => zlib.gzipSync(part)))), join(...parts))
  })

  const good = zlib.gzipSync(text)
  const wrapped = zlib.deflateSync(text)
  const changed = (bytes, at, value) => Uint8Array.from(bytes).with(at, value)
  test.each([
    ['text', text, 'BAD_HEADER', 'valid gzip header'],
    ['another method', changed(good, 2, 7), 'BAD_HEADER', 'valid gzip header'],
    ['a reserved flag', changed(good, 3, 0x20), 'BAD_HEADER', 'valid gzip header'],
    ['a wrong CRC', changed(good, -5, 0), 'BAD_CHECKSUM', 'checksum'],
    ['a wrong size', join(good.subarray(0, -4), littleEndian(2 ** 32 - 1, 4)), 'CORRUPT', 'size'],
    ['bytes after the end', join(good, [0]), 'CORRUPT', 'follow the end'],
    ['a wrong zlib header check', changed(wrapped, 1, 0x9d), 'BAD_HEADER', 'header'],
    ['a wrong Adler-32', changed(wrapped, -1, 0), 'BAD_CHECKSUM', 'checksum'],
    ['a cut Adler-32', wrapped.subarray(0, -1), 'TRUNCATED', 'truncated'],
    ['bytes after a zlib stream', join(wrapped, [0]), 'CORRUPT', 'follow the end'],
    ['a dictionary', zlib.deflateSync(text, { dictionary: text }), 'NEEDS_DICTIONARY', 'dictionary'],
  ])('is refused with %s', (_, bytes, code, words) => {
    expect(failure(bytes)).toMatchObject({ code, message: expect.stringContaining(words) })
  })
})

describe('blocks', () => {
  const FIXED = '1 10'
  const END = '0000000'

  test('a match may be 258 bytes long and 32,768 back', () => {
    const start = sample('random', 32_768)
    const stored = join([0], littleEndian(32_768, 2), littleEndian(32_767, 2), start)
    const content = join(start, start.subarray(0, 258))
    const message = member(join(stored, packBits(`${FIXED} 11000101 11101 1111111111111 ${END}`)), content)
    expectBytes(zlib.gunzipSync(message), content)
    expectBytes(decompress(message), content)
  })

  test('rare distances get codes longer than the first table', () => {
    const next = randomInts(1)
    const data = sample('random', 200_000)
    for (let at = 33_000; at < data.length - 8; at += 7) {
      const from = at - (32_000 >> Math.min(Math.clz32(next(2 ** 32)), 12)) + next(4)
      data.copyWithin(at, from, from + 6)
    }
    expectBytes(decompress(zlib.gzipSync(data, { memLevel: 9 })), data)
    expectBytes(zlib.gunzipSync(compress(data)), data)
  })

  test('a match cannot reach into an earlier member or message', () => {
    const reaching = member(zlib.deflateRawSync(text, { dictionary: text }), text)
    expect(failure(join(compress(text), reaching)).message).toContain('before its start')
    expect(() => GZIP_CODEC.decompressMany([compress(text), reaching])).toThrow('before its start')
  })

  test.each([
    ['the reserved type', packBits('1 11'), 'type or size'],
    ['a stored size that differs from its complement', hex('01 0100 0000 61'), 'type or size'],
    ['literal symbol 286', packBits(`${FIXED} 11000110`), 'invalid compressed data'],
    ['distance symbol 30', packBits(`${FIXED} 10010001 0000001 11110`), 'invalid compressed data'],
    ['287 literal codes', packBits('1 01 01111 00000 0000 100 100 000 000'), 'code table'],
    ['more codes than fit', packBits('1 01 00000 00000 0000 100 100 100 000'), 'code table'],
    ['a repeat with nothing before it', packBits('1 01 00000 00000 0000 100 100 000 000 0 00'), 'code table'],
  ])('one with %s is refused', (_, deflated, words) => {
    expect(() => zlib.gunzipSync(member(deflated, text))).toThrow()
    expect(failure(member(deflated, text))).toBeInstanceOf(CodecError)
    expect(failure(member(deflated, text)).message).toContain(words)
  })
})
