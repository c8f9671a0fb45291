import { deepStrictEqual } from 'node:assert'
import { PassThrough, Readable } from 'node:stream'
import * as libzstd from '@bokuweb/zstd-wasm'
import * as flechette from '@uwdata/flechette'
import * as apache from 'apache-arrow'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { fromArrowIPC, toArrowIPC } from '../../../ts/integrations/arrow/index.js'
import { Decimal, DecodeError, decodeResultSet, Interval64, ZonedDate } from '../../../ts/value/index.js'
import { bindValue } from '../../../ts/value/parameter.js'
import { ResultSetDecoder } from '../../../ts/value/result-set.js'
import { anyResultSet, anyText } from '../../value/reference.js'
import { collect, columnOf, SPECIAL, WIDE_VARIANT } from './support.js'

const LOSSLESS = { timestamp: 'micros', json: 'text' }
const batchOf = (type, values) => decodeResultSet(columnOf(type, values), LOSSLESS)
const exported = async (source) => new Uint8Array(Buffer.concat(await collect(toArrowIPC(source))))
const imported = async (source) => (await collect(fromArrowIPC(source))).flat()
const cellsOf = async (source) => (await imported(source)).map(({ v }) => v)
const written = (values, type, options = {}) =>
  flechette.tableToIPC(flechette.tableFromColumns({ v: flechette.columnFromArray(values, type) }), options)

/** Cuts bytes into chunks, all in one buffer that is filled again and again. */
function* chunks(bytes, size) {
  const buffer = new Uint8Array(size + 1)
  for (let at = 0; at < bytes.length; at += size) {
    const piece = bytes.subarray(at, at + size)
    buffer.set(piece, 1)
    yield buffer.subarray(1, 1 + piece.length)
  }
}

async function expectRestored(batch, chunkSize = 1000) {
  const bytes = await exported([batch, batch])
  const rows = await imported(chunks(bytes, chunkSize))
  for (const { name, type } of batch.columns) {
    const wire = (cells) => cells.map((cell) => bindValue('$v', cell, { type }).bytes)
    deepStrictEqual(wire(rows.map((row) => row[name])), wire([...batch.column(name), ...batch.column(name)]))
  }
  return bytes
}

describe('toArrowIPC', () => {
  test('and fromArrowIPC restore random types exactly, in a stream that both libraries read', async () => {
    await fc.assert(
      fc.asyncProperty(anyResultSet, fc.integer({ min: 1, max: 3000 }), async (set, chunkSize) => {
        const bytes = await expectRestored(decodeResultSet(set.bytes, LOSSLESS), chunkSize)
        expect(apache.tableFromIPC(bytes).numRows).toBe(2 * set.rows.length)
        const exact = { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true }
        expect(flechette.tableFromIPC(bytes, exact).toArray()).toHaveLength(2 * set.rows.length)
      }),
      { numRuns: 250 },
    )
  })

  test.each(Object.entries(SPECIAL))('and fromArrowIPC restore %s', async (type, values) => {
    await expectRestored(batchOf(type, values))
  })

  const day = Date.UTC(2020, 0, 5)
  const uuid = '00112233-4455-6677-8899-aabbccddeeff'
  test.each([
    ['Bool', true, 'Bool', true],
    ['Uint16', 65535, 'Uint16', 65535],
    ['Int64', -5n, 'Int64', -5n],
    ['Float', 0.5, 'Float32', 0.5],
    ['Date', new Date(day), 'Date32<DAY>', day],
    ['Date32', new Date(-day), 'Date32<DAY>', -day],
    ['Datetime', new Date(4e12), 'Timestamp<SECOND, UTC>', 4e12],
    ['Datetime64', new Date(-1000), 'Timestamp<SECOND, UTC>', -1000],
    ['Timestamp', 1500n, 'Timestamp<MICROSECOND, UTC>', 1.5],
    ['Interval', -7n, 'Duration<MICROSECOND>', -7n],
    ['String', Uint8Array.of(255), 'Binary', Uint8Array.of(255)],
    ['Utf8', 'я', 'Utf8', 'я'],
    ['Json', '{}', 'Utf8', '{}'],
    ['Uuid', uuid, 'FixedSizeBinary[16]', new Uint8Array(Buffer.from(uuid.replaceAll('-', ''), 'hex'))],
    ['Enum<a,b>', 'b', 'Utf8', 'b'],
    ['Variant<Int8,Utf8>', { index: 1, value: 'x' }, 'Union<Int8 | Utf8 | Null>', 'x'],
  ])('writes %s in the logical type', async (type, value, name, expected) => {
    const bytes = await exported(batchOf(`${type}?`, [null, value]))
    const table = apache.tableFromIPC(bytes)
    const [field] = table.schema.fields
    expect([String(field.type), field.nullable]).toEqual([name, true])
    expect(field.metadata.get('ydb.type').replaceAll('`', '')).toBe(`Optional<${type}>`)
    expect([...table.getChild('v')]).toEqual([null, expected])
    expect([...flechette.tableFromIPC(bytes, { useBigInt: true }).getChild('v')]).toEqual([null, expected])
  })

  test('writes decimals and containers in their logical types', async () => {
    const type = 'Struct<d:Decimal(5,2),m:Dict<Utf8,Int8>,s:Set<Int8>,t:Tuple<Bool>>'
    const bytes = await exported(batchOf(type, [{ d: '-1.25', m: { k: 1 }, s: [2], t: [true] }]))
    const table = flechette.tableFromIPC(bytes, { useMap: true })
    expect(table.at(0).v).toEqual({ d: -1.25, m: new Map([['k', 1]]), s: Int8Array.of(2), t: { field0: true } })
    expect(table.schema.fields[0].nullable).toBe(false)
  })

  test('writes the schema of an empty result, and an empty schema for no result', async () => {
    const empty = await exported([batchOf('Int8', []), batchOf('Int8', [])])
    expect(String(apache.tableFromIPC(empty).schema.fields)).toBe('v: Int8')
    expect(flechette.tableFromIPC(await exported([])).numCols).toBe(0)
    expect([await imported(empty), await imported(await exported([]))]).toEqual([[], []])
  })

  test('refuses what is not batches of one schema', async () => {
    const batch = batchOf('Int8', [1])
    await expect(exported([batch, batchOf('Int8?', [])])).rejects.toThrow(
      /one schema.*\(v Optional<Int8>\) after \(v Int8\)/,
    )
    await expect(exported(batch.toArray())).rejects.toThrow(/not its rows/)
    await expect(exported(new ResultSetDecoder(undefined, true).decode(columnOf('Utf8', ['a'])))).rejects.toThrow(/raw/)
    await expect(exported(batchOf(...WIDE_VARIANT))).rejects.toThrow(/more than 127 alternatives/)
    for (const source of [undefined, 'text', Promise.resolve([])]) expect(() => toArrowIPC(source)).toThrow(TypeError)
  })
})

describe('fromArrowIPC', () => {
  const rows = [
    { n: 1, x: 0.1, big: 2n ** 62n + 1n, ok: true, s: 'раз', at: new Date(1_700_000_000_123), day: new Date(0) },
    { n: null, x: -2, big: -1n, ok: null, s: 'раз', at: new Date(-1), day: new Date(86_400_000) },
    { n: 3, x: null, big: 0n, ok: false, s: null, at: null, day: null },
  ].map((row, index) => ({ ...row, list: index ? [1, 2] : [3], inner: { a: index } }))
  const columns = Object.fromEntries(Object.keys(rows[0]).map((name) => [name, rows.map((row) => row[name])]))
  const defaults = ['stream', 'file'].flatMap((format) => [
    [`apache-arrow's ${format}`, apache.tableToIPC(apache.tableFromJSON(rows), format)],
    [
      `Flechette's ${format}`,
      flechette.tableToIPC(flechette.tableFromArrays(columns, { maxBatchRows: 2 }), { format }),
    ],
  ])

  test.each(defaults)('reads %s by default, from any source', async (_name, bytes) => {
    const copies = (size) => Array.from(chunks(bytes, size), (chunk) => chunk.slice())
    const sources = [bytes, bytes.slice().buffer, chunks(bytes, 1), Readable.from(copies(7)), new Response(bytes).body]
    for (const source of sources) deepStrictEqual(await imported(source), rows)
  })

  test.each(defaults)('refuses %s when it is cut inside a message', async (name, bytes) => {
    let accepted = 0
    for (let size = 0; size < bytes.length; size += 4) {
      const read = await imported(bytes.subarray(0, size)).catch(
        (error) => expect(error).toBeInstanceOf(DecodeError) && undefined,
      )
      if (!read) continue
      deepStrictEqual(read, rows.slice(0, read.length))
      accepted++
    }
    // A stream may end between its messages, of which there are at most five.
    expect(accepted).toBeLessThanOrEqual(name.endsWith('file') ? 0 : 5)
  })

  test('refuses an export that was not finished, and reads finished ones end to end', async () => {
    const bytes = await exported(batchOf('Int8', [1]))
    await expect(imported(bytes.subarray(0, -8))).rejects.toThrow(/cut short/)
    expect(await cellsOf([bytes, await exported(batchOf('Utf8', ['a']))])).toEqual([1, 'a'])
  })

  function counts(type, ...values) {
    const vector = apache.makeVector(apache.makeData({ type, length: values.length, data: BigInt64Array.from(values) }))
    return apache.tableToIPC(new apache.Table({ v: vector }))
  }

  test('reads times in any unit exactly', async () => {
    const { TimestampSecond, TimestampMillisecond, TimestampMicrosecond, TimestampNanosecond } = apache
    deepStrictEqual(await cellsOf(counts(new TimestampSecond('Asia/Tokyo'), -2n)), [new Date(-2000)])
    deepStrictEqual(await cellsOf(counts(new TimestampMillisecond(), 5n)), [new Date(5)])
    deepStrictEqual(await cellsOf(counts(new TimestampMicrosecond(), -1n)), [new ZonedDate(-1, 'UTC', 999)])
    const nearUnsafe = [9_007_199_254_739_999n, 9_007_199_254_740_993n]
    deepStrictEqual(await cellsOf(counts(new TimestampMicrosecond(), ...nearUnsafe)), [
      new ZonedDate(9_007_199_254_739, 'UTC', 999),
      new ZonedDate(9_007_199_254_740, 'UTC', 993),
    ])
    const late = 4_000_000_000_123_456_000n
    deepStrictEqual(await cellsOf(counts(new TimestampNanosecond(), late)), [
      new ZonedDate(4_000_000_000_123, 'UTC', 456),
    ])
    deepStrictEqual(await cellsOf(counts(new apache.DateMillisecond(), 86_400_000n)), [new Date(86_400_000)])
    deepStrictEqual(await cellsOf(counts(new apache.DurationSecond(), -3n)), [new Interval64(-3_000_000n)])
    deepStrictEqual(await cellsOf(counts(new apache.DurationMillisecond(), 3n)), [new Interval64(3000n)])
  })

  test('refuses what it could only round, by row and column', async () => {
    for (const type of [new apache.TimestampNanosecond(), new apache.DurationNanosecond()]) {
      await expect(imported(counts(type, 1000n, 1001n))).rejects.toThrow(/row 1 of the Arrow column "v".*nanoseconds/)
    }
    await expect(imported(counts(new apache.TimestampSecond(), 2n ** 62n))).rejects.toThrow(/out of range/)
    const twice = written(
      [
        [
          ['k', 1],
          ['k', 2],
        ],
      ],
      flechette.map(flechette.utf8(), flechette.int8()),
    )
    await expect(imported(twice)).rejects.toThrow(/one key twice/)
    const text = written(['ab'], flechette.utf8())
    text[Buffer.from(text).lastIndexOf('ab')] = 0xff
    await expect(imported(text)).rejects.toThrow(/row 0 of the Arrow column "v"/)
    await expect(imported(written([1], flechette.timeSecond()))).rejects.toThrow(
      /column "v".*type time has no counterpart/,
    )
  })

  test('reads decimals of any width, half floats and large types', async () => {
    const { decimal, float16, largeUtf8, largeList, int8, fixedSizeBinary, map, nullType } = flechette
    for (const bits of [32, 64, 128, 256]) {
      deepStrictEqual(await cellsOf(written([-125n], decimal(9, 2, bits))), [Decimal.from('-1.25', 9, 2)])
    }
    const [wide] = await cellsOf(written([-(10n ** 20n) - 1n], decimal(38, 18)))
    expect(bindValue('$v', wide, { type: 'Decimal(35,18)' })).toEqual(
      bindValue('$v', Decimal.from('-100.000000000000000001', 35, 18)),
    )
    expect(() => bindValue('$v', wide, { type: 'Decimal(22,9)' })).toThrow(/more digits/)
    const cases = [
      [[1.5, -0, 2 ** -24, 65504, -Infinity, NaN], float16()],
      [['я', null, ''], largeUtf8()],
      [[[1], [], null], largeList(int8())],
      [[Uint8Array.of(1, 2)], fixedSizeBinary(2)],
      [[new Map([[2, 1]])], map(int8(), int8())],
      [[null], nullType()],
    ]
    for (const [values, type] of cases) deepStrictEqual(await cellsOf(written(values, type)), values)
  })

  test('follows a dictionary as it grows and is replaced', async () => {
    const type = new apache.Dictionary(new apache.Utf8(), new apache.Int8())
    const builder = apache.makeBuilder({ type })
    const grown = [
      ['a', 'b'],
      ['b', 'c'],
    ].map((words) => {
      for (const word of words) builder.append(word)
      return builder.flush()
    })
    const table = new apache.Table({ v: new apache.Vector([...grown, apache.vectorFromArray(['z'], type).data[0]]) })
    expect(await cellsOf(apache.tableToIPC(table))).toEqual(['a', 'b', 'b', 'c', 'z'])
  })

  test('reads text as TextDecoder reads each cell', async () => {
    const strict = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
    const texts = fc.array(anyText, { minLength: 1, maxLength: 300, size: 'max' })
    await fc.assert(
      fc.asyncProperty(texts, fc.nat(), fc.nat(3), async (cells, where, shift) => {
        const column = flechette.columnFromArray([...cells, 'я'.repeat(5000), '😀', 'end'], flechette.utf8())
        // This moves the border between two cells, perhaps into a character.
        const { offsets, values } = column.data[0]
        const border = 1 + (where % (column.length - 1))
        offsets[border] = Math.min(offsets[border] + shift, offsets[border + 1])
        const decodeEach = async () =>
          Array.from(column, (_, i) => strict.decode(values.subarray(offsets[i], offsets[i + 1])))
        const bytes = flechette.tableToIPC(flechette.tableFromColumns({ v: column }), {})
        expect(await cellsOf(bytes).catch(() => 'refused')).toEqual(await decodeEach().catch(() => 'refused'))
      }),
      { numRuns: 60 },
    )
  })

  test('reads zstd, and names LZ4', async () => {
    const values = Array.from({ length: 3000 }, (_, i) => `word ${i % 50}`)
    for (const codec of [0, 1]) flechette.setCompressionCodec(codec, { encode: (bytes) => libzstd.compress(bytes) })
    expect(await cellsOf(written(values, flechette.utf8(), { codec: 1 }))).toEqual(values)
    await expect(imported(written(values, flechette.utf8(), { codec: 0 }))).rejects.toThrow(/LZ4/)
  })

  test('asks for no more input than its next rows need', async () => {
    const [first, next] = await collect(toArrowIPC([batchOf('Int8', Array(3000).fill(1)), batchOf('Int8', [2])]))
    let asked = 0
    function* endless() {
      for (;;) yield asked++ ? next : first
    }
    const sizes = []
    for await (const { length } of fromArrowIPC(endless())) if (sizes.push(length) === 4) break
    expect([sizes, asked]).toEqual([[1024, 1024, 952, 1], 2])
  })

  test('refuses what is not Arrow', async () => {
    for (const text of ['', 'id,name\n1,a\n', '{"a":1}', 'PAR1....', '\0\0']) {
      await expect(imported(Buffer.from(text))).rejects.toThrow(DecodeError)
    }
    await expect(imported(['text'])).rejects.toThrow(/chunks of bytes/)
    for (const source of [undefined, 'file.arrow', {}]) expect(() => fromArrowIPC(source)).toThrow(TypeError)
  })

  test('gives rows or a DecodeError for damaged input', async () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 4, 0x7f, 0x80, 0xff)), {
      minLength: 1,
      maxLength: 2,
    })
    let refused = 0
    await fc.assert(
      fc.asyncProperty(
        anyResultSet,
        fc.array(fc.tuple(fc.nat(7), edits), { minLength: 12, maxLength: 12 }),
        async (set, trials) => {
          const own = await exported(decodeResultSet(set.bytes))
          for (const [which, trial] of trials) {
            const bytes = (defaults[which]?.[1] ?? own).slice()
            for (const [position, byte] of trial) bytes[position % bytes.length] = byte
            try {
              for await (const some of fromArrowIPC(bytes)) if (some.length > 100) break
            } catch (error) {
              if (!(error instanceof DecodeError)) throw error
              refused++
            }
          }
        },
      ),
      { numRuns: 250 },
    )
    expect(refused).toBeGreaterThan(500)
  })
})

describe('ending an iterator', () => {
  async function expectEnded(iterator) {
    const waiting = iterator.next()
    await new Promise(setImmediate)
    await iterator.return()
    expect(await waiting).toEqual({ done: true, value: undefined })
  }

  test('ends a pending wait at once, and the source too', async () => {
    const node = new PassThrough()
    let ended = 0
    const silent = { next: () => new Promise(() => {}), return: () => new Promise(() => ended++) }
    await expectEnded(fromArrowIPC(node))
    await expectEnded(fromArrowIPC(new ReadableStream({ cancel: () => void ended++ })))
    await expectEnded(fromArrowIPC({ [Symbol.asyncIterator]: () => silent }))
    await expectEnded(toArrowIPC({ [Symbol.asyncIterator]: () => silent }))
    expect([node.destroyed, ended]).toEqual([true, 3])
  })

  test("is not needed to see the source's own error", async () => {
    const node = new PassThrough()
    const reading = imported(node)
    node.destroy(new Error('disk'))
    await expect(reading).rejects.toThrow('disk')
  })
})
