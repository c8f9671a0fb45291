// Strings are cut from windows of cells, whose size follows the column's.
import { bigIntsFromUuid } from '@ydbjs/value/uuid'
import fc from 'fast-check'
import { afterEach, expect, test, vi } from 'vitest'
import { decodeResultSet } from '../../ts/value/index.js'
import { field, optional, primitive, resultSet } from './reference.js'

afterEach(() => vi.unstubAllGlobals())

const piece = fc.constantFrom('a', 'word ', 'я', '日本', '😀', '\ufeff', '')
const column = fc.tuple(fc.constantFrom(3, 40, 2000, 20_000), fc.integer({ min: 1, max: 600 })).chain(([most, count]) =>
  fc.array(fc.option(fc.tuple(piece, fc.nat(most))), {
    minLength: Math.min(count, 400_000 / most),
    maxLength: Math.min(count, 400_000 / most),
  }),
)

test.each([
  ['Utf8', 0x1200, true],
  ['Utf8', 0x1200, false],
  ['String', 0x1001, true],
])('%s cells of any length are read in any order (type %i, with Buffer: %s)', (name, id, hasBuffer) => {
  const toCell = (text) => (name === 'Utf8' ? field('textValue', text) : field('bytesValue', Buffer.from(text)))
  fc.assert(
    fc.property(column, (cells) => {
      const texts = cells.map((cell) => cell?.[0].repeat(cell[1]) ?? null)
      const rows = texts.map((text) => [text === null ? field('nullFlagValue', 0) : toCell(text)])
      const read = decodeResultSet(resultSet({ s: optional(primitive(id)) }, rows), { bytes: 'text' }).column(0)
      if (!hasBuffer) vi.stubGlobal('Buffer', undefined)
      const [forwards, backwards] = [read.toArray(), texts.map((_, index) => read.at(-1 - index)).reverse()]
      vi.unstubAllGlobals()
      expect([forwards, backwards]).toEqual([texts, texts])
    }),
    { numRuns: 25 },
  )
})

test('one cell may be larger than any window', () => {
  const texts = ['я'.repeat(600_000), 'a', '😀'.repeat(20_000), '', 'я']
  const rows = texts.map((text) => [field('textValue', text)])
  expect(
    decodeResultSet(resultSet({ s: primitive(0x1200) }, rows))
      .column(0)
      .toArray(),
  ).toEqual(texts)
})

test('Uuids are read across windows, among NULLs', () => {
  const ids = fc.sample(fc.option(fc.uuid()), 600)
  const toCell = (id) => {
    const { low128, high128 } = bigIntsFromUuid(id)
    return { ...field('low128', low128), high128 }
  }
  const rows = ids.map((id) => [id ? toCell(id) : field('nullFlagValue', 0)])
  const read = decodeResultSet(resultSet({ id: optional(primitive(0x1203)) }, rows)).column(0)
  expect([read.toArray(), read.at(1)]).toEqual([ids, ids[1]])
})

test.each([
  ['Utf8', 0x1200],
  ['String', 0x1001],
])('mostly tiny %s cells that differ by a byte or by their size are told apart, at any stride', (name, id) => {
  const tiny = fc.string({ unit: fc.constantFrom('a', 'b', '\0', 'я'), maxLength: 4 })
  const text = fc.oneof(
    { weight: 30, arbitrary: tiny },
    fc.nat(260).map((size) => 'a'.repeat(size % 20 || size)),
  )
  const toCell = (cell) => (name === 'Utf8' ? field('textValue', cell) : field('bytesValue', Buffer.from(cell)))
  fc.assert(
    fc.property(
      fc.array(text, { minLength: 601, maxLength: 601 }),
      fc.constantFrom(1, 2, 33, 34, 257, 600),
      (texts, stride) => {
        const rows = texts.map((cell) => [toCell(cell)])
        const read = decodeResultSet(resultSet({ s: primitive(id) }, rows), { bytes: 'text' }).column(0)
        const order = texts.map((_, step) => (step * stride) % texts.length)
        expect(order.map((index) => read.at(index))).toEqual(order.map((index) => texts[index]))
      },
    ),
    { numRuns: 30, seed: 1 },
  )
})
