// The readers against independent ones, on whole, cut and damaged input.
import { gzipSync } from 'node:zlib'
import * as libzstd from '@bokuweb/zstd-wasm'
import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { CsvSplitter } from '../../../tools/cli/import/csv.js'
import { usualInstant } from '../../../tools/cli/import/dates.js'
import { JsonSplitter } from '../../../tools/cli/import/json.js'
import { shortNumber } from '../../../tools/cli/import/numbers.js'
import { decompressed } from '../../../tools/cli/import/source.js'
import { decoded, recordsOf } from '../../../tools/cli/import/text.js'
import { ZSTD_CODEC } from '../../../ts/formats/codecs/index.js'
import { damaged, outcome } from '../../support/damage.js'
import { chunksOf, readInput } from './support.js'

const RUNS = { numRuns: 500 }
const chunkSizes = fc.integer({ min: 1, max: 40 })

async function split(splitter, bytes, size) {
  const records = []
  try {
    for await (const run of recordsOf(decoded(chunksOf(bytes, size), 'utf-8'), splitter)) records.push(...run)
  } catch (error) {
    expect(error.message).toMatch(/^line \d+: /)
    return 'refused'
  }
  return records.map((record) => (record.places ? { line: record.line, fields: record.fields } : record))
}

const field = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'aя😀'), maxLength: 3 }),
  fc.string({ unit: fc.constantFrom(...'aя,\n "') }).map((text) => `"${text.replaceAll('"', '""')}"`),
)
const csvFiles = fc
  .tuple(fc.array(fc.array(field, { minLength: 1, maxLength: 4 }), { minLength: 1 }), fc.constantFrom('', '\n'))
  .map(([rows, end]) => Buffer.from(rows.join('\n') + end))

test('CSV has the fields, NULLs and lines that csv-parse finds, however it is cut into chunks or cut short', async () => {
  const dialect = { delimiter: ',', newline: '\n', quotes: true, trims: false, nulls: [] }
  await fc.assert(
    fc.asyncProperty(csvFiles, chunkSizes, fc.option(fc.nat(), { freq: 2 }), async (whole, size, cut) => {
      const bytes = cut === null ? whole : whole.subarray(0, cut % (whole.length + 1))
      let expected = 'refused'
      try {
        const cast = (value, { quoting }) => (value === '' && !quoting ? null : value)
        expected = parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes), {
          cast,
          info: true,
          relax_column_count: true,
        })
          .filter(({ record }) => record.some((value) => value !== null))
          .map(({ record, info }) => ({ line: info.lines - record.join().split('\n').length + 1, fields: record }))
      } catch {}
      expect(await split(new CsvSplitter(dialect), bytes, size)).toEqual(expected)
    }),
    RUNS,
  )
})

test('text is written as csv-parse reads it, over many pieces and up to a fault', async () => {
  const cell = fc.oneof(field, fc.constant('é'.repeat(3000)))
  const rows = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 200, size: 'max' })
  await fc.assert(
    fc.asyncProperty(
      rows,
      fc.constantFrom('\n', '\r\n'),
      fc.constantFrom(500, 2 ** 20),
      async (cells, end, chunkBytes) => {
        const good = ['z,id,a', ...cells.map(([z, a], id) => [z, id, a]), ''].join(end)
        const cast = (value, { quoting }) => (value === '' && !quoting ? null : value)
        const read = await readInput({ id: 'Int32', z: 'Utf8?', a: 'Utf8?' }, `${good}z,bad,a`, { chunkBytes })
        expect(read.rows).toEqual(parse(good, { cast, from: 2 }).map(([z, id, a]) => [id, z, a]))
        expect(read.error).toContain('column id: cannot read "bad"')
      },
    ),
    { numRuns: 20 },
  )
})

test('damaged CSV reads the same in any chunks', async () => {
  const dialect = { delimiter: ',', newline: '\n', quotes: true, trims: false, nulls: [] }
  await fc.assert(
    fc.asyncProperty(damaged(csvFiles, '",\n\r '), chunkSizes, async (bytes, size) => {
      expect(await split(new CsvSplitter(dialect), bytes, size)).toEqual(await split(new CsvSplitter(dialect), bytes))
    }),
    RUNS,
  )
})

test('a JSON array has the rows that JSON.parse finds, or both refuse it', async () => {
  const objects = fc.array(
    fc.dictionary(fc.string({ unit: fc.constantFrom(...'a"\\{}я') }), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 }),
    { maxLength: 4 },
  )
  const files = fc.tuple(objects, fc.nat(2)).map(([rows, indent]) => Buffer.from(JSON.stringify(rows, null, indent)))
  const isObject = (row) => row?.constructor === Object || (typeof row === 'object' && row && !Array.isArray(row))
  await fc.assert(
    fc.asyncProperty(fc.oneof(files, damaged(files, '"\\{}[],:\n')), chunkSizes, async (bytes, size) => {
      const text = Buffer.from(bytes).toString()
      // Values in a row are allowed here, and a number beyond a double is not.
      fc.pre(/^\s*\[/.test(text) && !/\]\s*[[{]|\de\+?\d{3}/i.test(text))
      const { value } = outcome(() => JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)))
      const records = await split(new JsonSplitter(), bytes, size)
      const rows =
        records === 'refused'
          ? records
          : records.map(({ keys, values }) =>
              Object.fromEntries(keys.map((key, index) => [key, JSON.parse(values[index])])),
            )
      expect(rows).toEqual(value?.every(isObject) ? value : 'refused')
    }),
    RUNS,
  )
})

test('dates in the usual spellings are the instants that Date gives', async () => {
  const dates = fc.date({ min: new Date(0), max: new Date('2105-12-31'), noInvalidDate: true })
  await fc.assert(
    fc.asyncProperty(dates, fc.constantFrom('UTC', 'Asia/Kathmandu', 'America/St_Johns'), async (date, timeZone) => {
      date.setUTCMilliseconds(0)
      const texts = [date.toISOString(), date.toUTCString(), date.toLocaleString('en-US', { timeZone })]
      const { rows, error } = await readInput({ v: 'Datetime' }, `v\n"${texts.join('"\n"')}"`, {
        timeZone,
        dateOrder: 'mdy',
      })
      fc.pre(!/twice/.test(error))
      expect(rows).toEqual(texts.map(() => [date.toISOString().replace('.000', '')]))
    }),
  )
})

test('the quick readers agree with Number and with Date, or leave the text to the thorough ones', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'01234567899.-'), maxLength: 17, size: 'max' }), (text) => {
      const isShort = text.length <= 15 && /^-?\d+(\.\d*)?$/.test(text)
      expect(shortNumber(text, true)).toBe(isShort ? Number(text) : NaN)
    }),
    { numRuns: 3000 },
  )
  const two = (max) => fc.nat(max).map((count) => String(count).padStart(2, '0'))
  fc.assert(
    fc.property(fc.integer({ min: 1000, max: 9999 }), two(13), two(32), two(24), two(60), two(99), (...parts) => {
      const text = `${parts.slice(0, 3).join('-')}T${parts[3]}:${parts[4]}:${parts[4]}.7${parts[5]}Z`
      expect(usualInstant(text)).toBe(new Date(text).toJSON() === text ? Date.parse(text) : NaN)
    }),
    { numRuns: 3000 },
  )
})

async function unpacked(bytes, size) {
  const chunks = []
  for await (const chunk of decompressed(chunksOf(bytes, size))) chunks.push(chunk)
  return chunks
}

test.each(['gzip', 'zstd'])('%s that is cut or damaged is refused, and never gives other text', async (kind) => {
  const text = Buffer.from(Array.from({ length: 300 }, (_, index) => `${index},${(index * 7919) % 1000}\n`).join(''))
  const packed = kind === 'gzip' ? gzipSync(text) : ZSTD_CODEC.compress(text)
  await fc.assert(
    fc.asyncProperty(damaged(fc.constant(packed), '\x01'), chunkSizes, async (bytes, size) => {
      fc.pre(Buffer.compare(bytes.subarray(0, 5), packed.subarray(0, 5)) === 0)
      const result = await unpacked(bytes, 10 * size).then((chunks) => Buffer.concat(chunks).equals(text), String)
      if (result !== true) expect(result).toMatch(`Cannot read the ${kind} data`)
    }),
  )
})

test.each(['gzip', 'zstd'])('%s comes out in small chunks, however well it was packed', async (kind) => {
  await libzstd.init()
  const text = Buffer.alloc(8_000_000, 'a,b\n')
  const chunks = await unpacked(kind === 'gzip' ? gzipSync(text) : libzstd.compress(text))
  expect(Buffer.concat(chunks).equals(text)).toBe(true)
  expect(Math.max(...chunks.map(({ length }) => length))).toBeLessThanOrEqual(256 * 1024)
})

test('a JSON array gives rows before it has ended, and an open quote does not gather the whole input', async () => {
  async function* endless(start, item) {
    yield start
    for (;;) yield item
  }
  const { value } = await recordsOf(endless('[{"a":1}', ',{"a":1}'), new JsonSplitter()).next()
  expect(value).toEqual([{ line: 1, keys: ['a'], values: ['1'] }])
  const splitter = new CsvSplitter({ delimiter: ',', newline: '\n', quotes: true, trims: false, nulls: [] })
  const readAll = async () => {
    for await (const _ of recordsOf(endless('a\n"', `${'x'.repeat(2 ** 20)}\n`), splitter));
  }
  await expect(readAll()).rejects.toThrow(/^line 2: the row is over/)
})
