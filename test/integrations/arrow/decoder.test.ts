import { deepStrictEqual } from 'node:assert'
import * as libzstd from '@bokuweb/zstd-wasm'
import { fromBinary } from '@bufbuild/protobuf'
import * as apache from 'apache-arrow'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { ResultSetSchema } from '../../../ts/generated/ydb/value_pb.js'
import { arrowFormat } from '../../../ts/integrations/arrow/index.js'
import { DecodeError, decodeResultSet, Optional, parseType, typed } from '../../../ts/value/index.js'
import { anyResultSet, resultSet } from '../../value/reference.js'
import { asArrow, bytesOf, columnOf, contentsOf, decodeArrow, SPECIAL, WIDE_VARIANT } from './support.js'

const anyCodec = fc.constantFrom('plain', 'zstd')

function expectSame(ordinary, message = asArrow(ordinary)) {
  deepStrictEqual(contentsOf(decodeArrow(message)), contentsOf(decodeResultSet(ordinary)))
}

/** A part for one column of this YQL type, whose array apache-arrow writes just as it is given. */
function partWith(type, data) {
  const field = new apache.Field('v', data.type, true)
  const whole = apache.makeData({ type: new apache.Struct([field]), length: data.length, children: [data] })
  const stream = apache.tableToIPC(new apache.Table(new apache.RecordBatch(new apache.Schema([field]), whole)))
  const end = 8 + Buffer.from(stream).readInt32LE(4)
  const { columns } = fromBinary(ResultSetSchema, columnOf(type, []))
  return { columns, format: 2, arrowFormatMeta: { schema: stream.slice(0, end) }, data: stream.slice(end, -8) }
}

const text = (bytes, offsets, rest = {}) =>
  apache.makeData({
    type: new apache.Utf8(),
    length: offsets.length - 1,
    valueOffsets: Int32Array.from(offsets),
    data: Buffer.from(bytes, 'latin1'),
    ...rest,
  })
const ints = (values, rest = {}) =>
  apache.makeData({ type: new apache.Int32(), length: values.length, data: Int32Array.from(values), ...rest })
const nulls = (bits, nullCount) => ({ nullBitmap: Uint8Array.of(bits), nullCount })
const fieldOf = ({ type }, index = 0) => new apache.Field(`field${index}`, type, true)

/** The part with one run of its data replaced, for what no writer will write. */
function patched(part, before, after) {
  const data = Buffer.from(part.data)
  const at = data.lastIndexOf(Buffer.from(before.buffer))
  expect(at).toBeGreaterThan(0)
  data.set(new Uint8Array(after.buffer), at)
  return { ...part, data }
}

describe('Arrow gives the batch that the ordinary format gives', () => {
  test('for random types and values', () => {
    fc.assert(
      fc.property(anyResultSet, anyCodec, ({ bytes, rows }, codec) => {
        const message = asArrow(bytes, codec)
        expectSame(bytes, message)
        deepStrictEqual(decodeArrow(message).toArray(), rows)
      }),
      { numRuns: 400 },
    )
  })

  test('for hundreds of rows', () => {
    fc.assert(
      fc.property(anyResultSet, anyCodec, ({ bytes }, codec) => {
        const rowsOnly = resultSet({}, [], { rows: fromBinary(ResultSetSchema, bytes).rows })
        const long = Buffer.concat([bytes, ...Array(28).fill(rowsOnly)])
        expectSame(long, asArrow(long, codec))
      }),
      { numRuns: 30 },
    )
  })

  test.each([...Object.entries(SPECIAL), WIDE_VARIANT].map(([type, values]) => [type.slice(0, 40), type, values]))(
    'for %s',
    (_name, type, values) => {
      expectSame(columnOf(type, values))
      expectSame(columnOf(type, []))
    },
  )

  test('for a NULL at each level of an Optional', () => {
    const inner = (type) => new Optional(new Optional(null, parseType(type)))
    expectSame(columnOf('Int32???', [1, null, new Optional(inner('Int32')), inner('Int32?'), 2]))
    expectSame(columnOf('Tagged<Utf8?,t>?', ['a', null, typed('Tagged<Utf8?,t>', null)]))
  })

  test('whatever lies under a NULL', () => {
    expectSame(columnOf('Int32?', [1, null, 3]), partWith('Int32?', ints([1, 2, 3], nulls(0xfd, 1))))
    expectSame(columnOf('Utf8?', ['a', null, 'd']), partWith('Utf8?', text('a\xff\xffd', [0, 1, 3, 4], nulls(5, 1))))
    const item = text('ab\xffd', [0, 1, 2, 3, 4])
    const valueOffsets = Int32Array.of(0, 1, 3, 4)
    const list = apache.makeData({
      type: new apache.List(fieldOf(item)),
      length: 3,
      valueOffsets,
      child: item,
      ...nulls(5, 1),
    })
    expectSame(columnOf('List<Utf8>?', [['a'], null, ['d']]), partWith('List<Utf8>?', list))
    const children = [ints([7, 8]), text('\xffb', [0, 1, 2])]
    const tuple = apache.makeData({
      type: new apache.Struct(children.map(fieldOf)),
      length: 2,
      children,
      ...nulls(2, 1),
    })
    expectSame(columnOf('Tuple<Int32,Utf8>?', [null, [8, 'b']]), partWith('Tuple<Int32,Utf8>?', tuple))
  })

  test('when offsets do not start at 0', () => {
    const part = patched(partWith('Utf8', text('xyab', [0, 3, 4])), Int32Array.of(0, 3, 4), Int32Array.of(2, 3, 4))
    expectSame(columnOf('Utf8', ['a', 'b']), part)
  })
})

describe('the decoder of a stream', () => {
  const ordinary = columnOf('Utf8?', Array(900).fill('текст'))

  test('chooses for each part, and keeps the schema of each result set', () => {
    const decoder = arrowFormat().createDecoder({ int64: 'number' }, false, false)
    const [words, numbers] = [asArrow(columnOf('Utf8', ['a'])), asArrow(columnOf('Int64', [5n]))]
    const later = (part) => bytesOf({ ...part, columns: [], arrowFormatMeta: {}, truncated: true })
    const parts = [
      bytesOf(words),
      bytesOf(numbers),
      later(words),
      later(numbers),
      columnOf('Utf8', ['b']),
      columnOf('Int64', []),
    ]
    const batches = parts.map((part, index) => decoder.decode(part, index % 2))
    expect(batches.map((batch) => [batch.resultSetIndex, batch.truncated, ...batch.column('v')])).toEqual([
      [0, false, 'a'],
      [1, false, 5],
      [0, true, 'a'],
      [1, true, 5],
      [0, false, 'b'],
      [1, false],
    ])
    expect(() => decodeArrow({ ...words, arrowFormatMeta: {} })).toThrow(/lacks its schema/)
  })

  test('keeps nothing of the message, wherever that lies in memory', () => {
    const decoder = arrowFormat().createDecoder(undefined, false, false)
    const bytes = Uint8Array.of(0, ...bytesOf(asArrow(ordinary))).subarray(1)
    const again = bytes.slice()
    const batch = decoder.decode(bytes, 0)
    bytes.fill(0xff)
    for (const each of [batch, decoder.decode(again, 0)]) {
      deepStrictEqual(contentsOf(each), contentsOf(decodeResultSet(ordinary)))
    }
  })

  test('shows nothing of an earlier batch in the memory of a later one', () => {
    decodeArrow(asArrow(columnOf('String', [Buffer.alloc(99_999, 0xa5)])))
    const later = columnOf(
      'Struct<a:Utf8?,b:Int8>?',
      Array.from({ length: 701 }, (_, i) => (i % 2 ? { a: 'x', b: 1 } : null)),
    )
    for (const codec of ['plain', 'zstd']) {
      const { buffer } = decodeArrow(asArrow(later, codec)).column(0).validity
      expect(Buffer.from(buffer).includes(Buffer.alloc(2, 0xa5))).toBe(false)
    }
  })

  test('with reuse, ends each batch at the next, in either format', () => {
    const decoder = arrowFormat().createDecoder(undefined, false, true)
    const part = bytesOf(asArrow(ordinary))
    const [first, second, third] = [part, ordinary, part].map((bytes) => decoder.decode(bytes, 0))
    for (const stale of [first, second]) expect(() => stale.toArray()).toThrow(/stale/)
    expect(third.toArray()).toHaveLength(900)
    decoder.release()
    expect(() => third.toArray()).toThrow(/stale/)
  })
})

describe('damage is a DecodeError', () => {
  const refused = (part, message) => {
    expect(() => decodeArrow(part)).toThrow(DecodeError)
    expect(() => decodeArrow(part)).toThrow(message)
  }

  test('in offsets, text and values', () => {
    const words = partWith('Utf8', text('abcd', [0, 3, 4]))
    for (const offsets of [
      [0, 5, 4],
      [-1, 3, 4],
      [0, 3, 99],
      [0, -(2 ** 31), 4],
    ]) {
      refused(patched(words, Int32Array.of(0, 3, 4), Int32Array.from(offsets)), /column "v".*damaged/)
    }
    const rising = Array.from({ length: 41 }, (_, i) => i)
    const long = partWith('Utf8', text('a'.repeat(40), rising))
    for (let i = 1; i < 40; i++)
      refused(patched(long, Int32Array.from(rising), Int32Array.from(rising.with(i, i + 2))), /damaged/)
    refused(partWith('Utf8', text('a\xff', [0, 2])), /not UTF-8/)
    refused(partWith('Utf8', text('\xd1\x8f', [0, 1, 2])), /not UTF-8/)
    refused(partWith('Int32', ints([1, 2], nulls(1, 1))), /another type/)
    refused(
      partWith('Bool', apache.makeData({ type: new apache.Uint8(), length: 1, data: Uint8Array.of(2) })),
      /out of range/,
    )
    const huge = { type: new apache.FixedSizeBinary(16), length: 1, data: Buffer.alloc(16, 0x7f) }
    refused(partWith('Decimal(22,9)', apache.makeData(huge)), /out of range/)
  })

  test('in a union that takes one cell twice', () => {
    const part = asArrow(
      columnOf(
        'Variant<Utf8>',
        ['a', 'bb', 'cc'].map((value) => ({ index: 0, value })),
      ),
    )
    refused(patched(part, Int32Array.of(0, 1, 2), Int32Array.of(0, 1, 1)), /damaged/)
    refused(patched(part, Int32Array.of(0, 1, 2), Int32Array.of(0, 1, 3)), /too few/)
  })

  test('in a schema that is not that of the columns', () => {
    refused(partWith('Uint32', ints([1])), /column "v".*unexpected Arrow type \(int32\).*ordinary format/)
    refused(partWith('Int32??', ints([1])), /unexpected Arrow type/)
  })

  test('in a second batch after the first', () => {
    const part = partWith('Int32', ints([1]))
    refused({ ...part, data: Buffer.concat([part.data, part.data]) }, /not of the size/)
  })

  test('in zstd that inflates out of proportion', () => {
    const noise = Buffer.from(Array.from({ length: 4000 }, (_, i) => (i * i * 31 + (i >> 3)) % 251))
    const part = asArrow(columnOf('String', [Buffer.concat([noise, Buffer.alloc(4000)])]), 'zstd')
    const declared = BigInt64Array.of(8008n)
    refused(patched(part, declared, BigInt64Array.of(2n ** 40n)), /more than 256 MiB/)
    for (const size of [8000n, 8009n, 2n ** 24n, -2n])
      refused(patched(part, declared, BigInt64Array.of(size)), /damaged/)
    expect(() => decodeArrow(part, { maxBytes: 8000 })).toThrow(/decode.maxBytes/)
    const bomb = libzstd.compress(new Uint8Array(2 ** 22))
    const data = Buffer.from(part.data)
    data.set(bomb, data.lastIndexOf(Buffer.from(declared.buffer)) + 8)
    refused({ ...part, data }, /damaged/)
  })

  test('at random, unless apache-arrow reads the same values in it', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 8, 0x7f, 0x80, 0xff)), {
      minLength: 1,
      maxLength: 2,
    })
    const flat = fc
      .constantFrom(
        columnOf('String?', [Buffer.from('ab'), null, Buffer.from('cde')]),
        columnOf('Int64?', [1n, null, -3n]),
      )
      .map((bytes) => ({ bytes }))
    const counts = { refused: 0, compared: 0 }
    fc.assert(
      fc.property(
        fc.oneof(anyResultSet, flat),
        anyCodec,
        fc.array(edits, { minLength: 12, maxLength: 12 }),
        fc.nat(),
        (set, codec, trials, cut) => {
          const part = asArrow(set.bytes, codec)
          refused({ ...part, data: part.data.subarray(0, cut % part.data.length) }, /Arrow/)
          for (const [index, trial] of trials.entries()) {
            const [schema, data] = [part.arrowFormatMeta.schema.slice(), part.data.slice()]
            const target = index % 4 ? data : schema
            for (const [position, byte] of trial) target[position % target.length] = byte
            let batch
            try {
              batch = decodeArrow({ ...part, arrowFormatMeta: { schema }, data })
              if (batch.length > 1000) continue
              batch.toArrays()
            } catch (error) {
              if (!(error instanceof DecodeError)) throw error
              counts.refused++
              continue
            }
            if (codec === 'plain' && target === data)
              counts.compared += compareScalars(batch, part.arrowFormatMeta.schema, data)
          }
          expectSame(set.bytes, part)
        },
      ),
      { numRuns: 250 },
    )
    expect(counts.refused).toBeGreaterThan(500)
    expect(counts.compared).toBeGreaterThan(100)
  })

  /** Gives how many columns it has compared. */
  function compareScalars(batch, schema, data) {
    const isPlain = ({ type }) => /^(Optional<)?(U?[Ii]nt\d+|Double|String)>?$/.test(type)
    if (!batch.length || !batch.columns.some(isPlain)) return 0
    let table
    try {
      table = apache.tableFromIPC(Uint8Array.from([...schema, ...data]))
    } catch {
      return 0
    }
    const indexes = batch.columns.flatMap((column, index) => (isPlain(column) ? index : []))
    for (const index of indexes) deepStrictEqual(batch.column(index).toArray(), [...table.getChildAt(index)])
    return indexes.length
  }
})
