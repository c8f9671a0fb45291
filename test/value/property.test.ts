import { deepStrictEqual } from 'node:assert'
import { fromBinary } from '@bufbuild/protobuf'
import { ResultSetSchema } from '@ydbjs/api/value'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  DecodeError,
  decodeResultSet,
  decodeValue,
  encodeValue,
  parseType,
  toJs,
  typed,
  typeToString,
  zero,
} from '../../ts/value/index.js'
import { bindValue } from '../../ts/value/parameter.js'
import { anyResultSet, anySample, anyText, field, primitive, resultSet, typedValue } from './reference.js'

const anyValue = anySample.chain(({ cells, ...sample }) => cells.map((cell) => ({ ...sample, ...cell })))

test('a value of any type binds to the bytes that protobuf writes, and reads back', () => {
  fc.assert(
    fc.property(anyValue, ({ text, type, wire, js }) => {
      const expected = typedValue(type, wire)
      deepStrictEqual(bindValue('$v', js, { type: text }).bytes, expected)
      deepStrictEqual(decodeValue(expected), js)
      const wrapper = typed(text, js)
      deepStrictEqual(encodeValue(wrapper), expected)
      expect(JSON.stringify(wrapper)).toBeTypeOf('string')
    }),
    { numRuns: 800 },
  )
})

test('any type prints as text that parses to the same type, and has a zero', () => {
  fc.assert(
    fc.property(anySample, ({ text }) => {
      const type = parseType(text)
      deepStrictEqual(parseType(typeToString(type)), type)
      deepStrictEqual(toJs(typed(type, toJs(zero(type)))), toJs(zero(type)))
    }),
    { numRuns: 400 },
  )
})

test('a result set of any columns reads as its rows, by row and by column', () => {
  fc.assert(
    fc.property(anyResultSet, ({ bytes, rows }) => {
      const batch = decodeResultSet(bytes)
      deepStrictEqual([...batch], rows)
      for (const [index, { name }] of batch.columns.entries()) {
        const cells = rows.map((row) => row[name])
        deepStrictEqual(batch.column(name).toArray(), cells)
        deepStrictEqual(
          batch.toArrays().map((row) => row[index]),
          cells,
        )
      }
    }),
    { numRuns: 400 },
  )
})

function attempt(read, Expected = DecodeError) {
  try {
    return read()
  } catch (error) {
    if (!(error instanceof Expected)) throw error
  }
}

test('damaged bytes are a DecodeError, or read as protobuf reads them', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 2 })
  let accepted = 0
  fc.assert(
    fc.property(anyResultSet, fc.array(edits, { minLength: 10, maxLength: 10 }), fc.nat(), (set, trials, cut) => {
      const inputs = trials.map((trial) => {
        const bytes = set.bytes.slice()
        for (const [position, byte] of trial) bytes[position % bytes.length] = byte
        return bytes
      })
      for (const bytes of [...inputs, set.bytes.subarray(0, cut % set.bytes.length)]) {
        const rows = attempt(() => decodeResultSet(bytes).toArrays())
        if (!rows) continue
        // That library reads a known field by its declared type even when the wire type differs, and may then fail.
        const message = attempt(() => fromBinary(ResultSetSchema, bytes, { readUnknownFields: false }), Error)
        if (!message) continue
        if (message.rows.length !== rows.length || message.columns.length !== rows[0]?.length) continue
        const rewritten = resultSet({}, [], { columns: message.columns, rows: message.rows })
        const again = attempt(() => decodeResultSet(rewritten).toArrays())
        if (again) deepStrictEqual(rows, again)
        if (again) accepted++
      }
      deepStrictEqual(decodeResultSet(set.bytes).toArray(), set.rows)
    }),
    { numRuns: 300 },
  )
  expect(accepted).toBeGreaterThan(100)
})

test('a long result set reads the same across groups of rows', () => {
  fc.assert(
    fc.property(anyResultSet, ({ bytes, rows }) => {
      const rowsOnly = resultSet({}, [], { rows: fromBinary(ResultSetSchema, bytes).rows })
      const batch = decodeResultSet(Buffer.concat([bytes, ...Array(59).fill(rowsOnly)]))
      deepStrictEqual(batch.toArray(), Array(60).fill(rows).flat())
    }),
    { numRuns: 40 },
  )
})

test('long text columns read the same in any order', () => {
  const tinyText = fc.string({ unit: fc.constantFrom('\0', '\x01', '\x02', 'a', 'я'), maxLength: 8 })
  const columns = [anyText, tinyText].map((text) => fc.array(text, { minLength: 5, maxLength: 700, size: 'max' }))
  fc.assert(
    fc.property(fc.oneof(...columns), (texts) => {
      const bytes = resultSet(
        { t: primitive(0x1200) },
        texts.map((text) => [field('textValue', text)]),
      )
      const column = decodeResultSet(bytes).column('t')
      expect(column.toArray()).toEqual(texts)
      expect(texts.map((_, index) => column.at(-1 - index))).toEqual(texts.toReversed())
    }),
    { numRuns: 50 },
  )
})

test('text is accepted exactly when TextDecoder accepts each cell', () => {
  const byte = fc.constantFrom(
    0x41,
    0x80,
    0x8f,
    0x90,
    0x9f,
    0xa0,
    0xbf,
    0xc0,
    0xc1,
    0xc2,
    0xe0,
    0xed,
    0xef,
    0xf0,
    0xf4,
    0xf5,
  )
  const pad = fc.string({ unit: fc.constantFrom('a', '\x80', '\u07ff'), maxLength: 24, size: 'max' })
  const cell = fc.tuple(pad, fc.array(byte, { maxLength: 4 })).map(([text, tail]) => [...Buffer.from(text), ...tail])
  const strict = new TextDecoder('utf-8', { fatal: true })
  const head = resultSet({ t: primitive(0x1200) }, [])
  fc.assert(
    fc.property(fc.array(cell, { minLength: 1, maxLength: 2 }), (cells) => {
      const rows = cells.flatMap((text) => [0x12, text.length + 4, 0x62, text.length + 2, 0x4a, text.length, ...text])
      const expected = attempt(() => cells.map((text) => strict.decode(Uint8Array.from(text))).length, TypeError)
      expect(attempt(() => decodeResultSet(Uint8Array.of(...head, ...rows)).length)).toBe(expected)
    }),
    { numRuns: 10_000 },
  )
})
