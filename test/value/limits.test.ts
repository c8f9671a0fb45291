// Stored values beyond their types, and time and memory that must follow the input.
import { execFileSync } from 'node:child_process'
import { fromBinary } from '@bufbuild/protobuf'
import { ResultSetSchema } from '@ydbjs/api/value'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { valuesKernel } from '../../ts/kernel/values.js'
import { DecodeError, decodeResultSet, decodeValue, encodeValue, parseType, sumDecimals } from '../../ts/value/index.js'
import { anyResultSet, field, halves, kind, optional, primitive, resultSet, typedValue } from './reference.js'

describe('a stored value beyond its type', () => {
  test.each([
    [0x30, 'uint32Value', 65535, '2149-06-06T00:00:00.000Z'],
    [0x31, 'uint32Value', 2 ** 32 - 1, '2106-02-07T06:28:15.000Z'],
    [0x32, 'uint64Value', 4291747200000000n, '2106-01-01T00:00:00.000Z'],
    [0x32, 'uint64Value', 253402300799999999n, '9999-12-31T23:59:59.999Z'],
    [0x32, 'uint64Value', 8640000000000000999n, '+275760-09-13T00:00:00.000Z'],
    [0x40, 'int32Value', -100_000_000, '-271821-04-20T00:00:00.000Z'],
    [0x41, 'int64Value', 8_640_000_000_000n, '+275760-09-13T00:00:00.000Z'],
    [0x42, 'int64Value', -8639999999999999001n, '-271821-04-20T00:00:00.000Z'],
  ])('is read: type %i, %s %s', (id, name, count, text) => {
    expect(decodeValue(typedValue(primitive(id), field(name, count))).toISOString()).toBe(text)
  })

  test('is an error only where a Date cannot hold it', () => {
    const bytes = resultSet({ at: primitive(0x32) }, [
      [field('uint64Value', 2n ** 64n - 1n)],
      [field('uint64Value', 0n)],
    ])
    const column = decodeResultSet(bytes).column('at')
    expect(() => column.at(0)).toThrow(/column "at".*timestamp: 'micros'/)
    expect(column.at(1)).toEqual(new Date(0))
    expect(decodeResultSet(bytes, { timestamp: 'micros' }).column(0).at(0)).toBe(2n ** 64n - 1n)
    expect(() => decodeValue(typedValue(primitive(0x40), field('int32Value', 100_000_001)))).toThrow(DecodeError)
    expect(() => decodeValue(typedValue(primitive(0x30), field('uint32Value', 65536)))).toThrow('out of range')
  })

  test('keeps every digit of a Decimal', () => {
    const type = kind('decimalType', { precision: 3, scale: 2 })
    const column = decodeResultSet(resultSet({ d: type }, [[halves(-123456n)], [halves(10n ** 34n)]])).column(0)
    const [small, large] = column
    expect([small, small.abs(), large].map(String)).toEqual(['-1234.56', '1234.56', `1${'0'.repeat(32)}`])
    expect(sumDecimals(column).units).toBe(10n ** 34n - 123456n)
    expect(encodeValue(small)).toEqual(typedValue(type, halves(-123456n)))
  })
})

test("a batch's buffer holds nothing that the kernel saw before", () => {
  const bufferAfter = (letter, bytes) => {
    encodeValue(letter.repeat(300_000))
    const batch = decodeResultSet(bytes)
    return Buffer.from(batch.column(batch.columns.length - 1).values.buffer)
  }
  const bools = Object.fromEntries(Array.from({ length: 10 }, (_, index) => [`c${index}`, primitive(6)]))
  expect(
    bufferAfter('s', resultSet(bools, Array(257).fill(Array(10).fill(field('boolValue', true))))).includes('s'),
  ).toBe(false)
  fc.assert(
    fc.property(anyResultSet, ({ bytes }) => {
      const { columns, rows } = fromBinary(ResultSetSchema, bytes)
      fc.pre(rows.length > 0)
      // Enough rows for a buffer of their own, and a last column that has one.
      const many = resultSet(
        { ...Object.fromEntries(columns.map(({ type }, index) => [`c${index}`, type])), last: primitive(1) },
        Array.from({ length: 515 }, (_, index) => [...rows[index % rows.length].items, field('int32Value', 0)]),
      )
      expect(bufferAfter('a', many).equals(bufferAfter('b', many))).toBe(true)
    }),
    { numRuns: 25 },
  )
})

describe('decode.maxBytes', () => {
  const wide = optional(kind('tupleType', { elements: Array(1000).fill(kind('decimalType', { precision: 22 })) }))
  const nulls = (count) => Array(count).fill(field('nullFlagValue', 0))
  const inList = (count) => resultSet({ c: kind('listType', { item: wide }) }, [[{ items: nulls(count) }]])
  const inRows = (count) =>
    resultSet(
      { c: wide },
      nulls(count).map((cell) => [cell]),
    )

  test.each([inList, inRows])('refuses NULLs of a wide type before their memory is taken', (make) => {
    const options = { maxBytes: 2 ** 25 }
    expect(decodeResultSet(make(10), options).length).toBeGreaterThan(0)
    const { memory } = valuesKernel.exports
    const before = memory.buffer.byteLength
    expect(() => decodeResultSet(make(10_000), options)).toThrow('decode.maxBytes')
    expect(memory.buffer.byteLength - before).toBeLessThan(2 ** 20)
  })

  test('holds for that call alone', () => {
    const bytes = encodeValue('я'.repeat(10_000))
    for (const maxBytes of [1, 30_000]) expect(() => decodeValue(bytes, { maxBytes })).toThrow('decode.maxBytes')
    expect(decodeValue(encodeValue('я'.repeat(100_000)))).toHaveLength(100_000)
    for (const maxBytes of [0, 1.5, '1', 2 ** 31]) expect(() => decodeValue(bytes, { maxBytes })).toThrow(RangeError)
  })
})

test('a refusal of parseType does not read the text after it', () => {
  // Each of these quotes would start a search to the end: minutes in all.
  for (const quote of ["'", '"', '`']) {
    expect(() => parseType(`Struct<${quote}${`\\${quote}`.repeat(500_000)}`)).toThrow('offset 7: expected a name')
  }
})

test.each([
  ['small schemas', 6000, `decodeValue(encodeValue(Array(i % 20 ? 1 : 300).fill({ ['a' + i]: 1, b: 'x' })))`],
  [
    'wide schemas',
    150,
    `decodeValue(encodeValue(Array(300).fill(Object.fromEntries(hundred.map((n) => [n + '_' + i, n])))))`,
  ],
  [
    'types cut from long texts',
    1000,
    `typed(('Struct<a_long_name_number_' + i + ':Int32?>' + ' '.repeat(1e5)).trim(), {})`,
  ],
])(
  'the caches keep under 16 MB after many %s',
  (_, count, work) => {
    const program = `import { decodeValue, encodeValue, typed } from 'ydb-wasm/value'
    const hundred = [...Array(100).keys()]
    const heap = () => (gc(), gc(), process.memoryUsage().heapUsed)
    const before = heap()
    for (let i = 0; i < ${count}; i++) ${work}
    console.log(heap() - before)`
    // V8 keeps generated code for a while itself, and a forced collection does not count towards that.
    const flags = ['--expose-gc', '--no-compilation-cache', '--input-type=module']
    const kept = Number(execFileSync(process.execPath, [...flags, '-e', program]))
    expect(kept).toBeLessThan(16e6)
  },
  60_000,
)
