import { runInNewContext } from 'node:vm'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { decodeResultSet } from '../../ts/value/index.js'
import { ResultSetDecoder } from '../../ts/value/result-set.js'
import { field, optional, primitive, resultSet } from './reference.js'

const [INT32, UTF8, STRING] = [1, 0x1200, 0x1001].map(primitive)
const rowsOf = (count, word) =>
  Array.from({ length: count }, (_, n) => ({ n, s: `${word} ${n}`, b: new TextEncoder().encode(`${word}${n}`) }))
const part = (count, word) =>
  resultSet(
    { n: optional(INT32), s: UTF8, b: STRING },
    rowsOf(count, word).map(({ n, s, b }) => [field('int32Value', n), field('textValue', s), field('bytesValue', b)]),
  )
const textOf = (buffer) => Buffer.from(buffer).toString('latin1')
const transfer = ({ buffer }) => structuredClone(buffer, { transfer: [buffer] })
const reusing = () => new ResultSetDecoder(undefined, false, true)

/** Every way to read a batch, set up while it can still be read. */
function readingsOf(batch) {
  const column = batch.column('s')
  const [rows, cells, read] = [batch[Symbol.iterator](), column[Symbol.iterator](), batch.rowReader()]
  expect([rows.next().value.n, cells.next().done, read(1).n]).toEqual([0, false, 1])
  return [
    () => batch.toArray(),
    () => batch.toArrays(),
    () => [...batch],
    () => batch.column('s'),
    () => batch.column('b'),
    () => rows.next(),
    () => cells.next(),
    () => read(0),
    () => column.at(0),
    () => column.toArray(),
    () => column.values,
    () => column.offsets,
    () => column.validity,
  ]
}

afterEach(() => vi.unstubAllGlobals())

describe.each([3, 1000])('a reused batch of %i rows', (count) => {
  test.each(['decode', 'release'])('throws after %s', (method) => {
    const decoder = reusing()
    const readings = readingsOf(decoder.decode(part(count, 'first')))
    decoder[method](part(count, 'other'))
    for (const read of readings) expect(read).toThrow('stale')
  })

  test('gives rows that last', () => {
    const decoder = reusing()
    const rows = decoder.decode(part(count, 'first')).toArray()
    expect(decoder.decode(part(count, 'other')).toArray()).toEqual(rowsOf(count, 'other'))
    expect(rows).toEqual(rowsOf(count, 'first'))
  })

  test.each([true, false])("gives arrays that never show another's data (buffers can be moved: %s)", (canMove) => {
    if (!canMove) vi.stubGlobal('structuredClone', undefined)
    const decoder = reusing()
    decoder.decode(part(count + 100, 'earlier'))
    const { values } = decoder.decode(part(count, 'first')).column('s')
    expect(textOf(values.buffer)).toContain('first 2')
    expect(textOf(values.buffer)).not.toContain('earlier')
    decoder.decode(part(count, 'other'))
    if (canMove && count > 3) expect(values.length).toBe(0)
    else expect(textOf(values.buffer)).not.toContain('other')
  })

  test('may be transferred without harm to the next', () => {
    const decoder = reusing()
    const moved = transfer(decoder.decode(part(count, 'first')).column('s').values)
    expect(decoder.decode(part(count, 'other')).toArray()).toEqual(rowsOf(count, 'other'))
    expect(textOf(moved)).toContain('first 2')
  })
})

test('reused batches take no fresh memory, within a query or from one to the next', () => {
  const bytes = part(1000, 'word')
  const first = reusing()
  first.decode(bytes)
  const made = vi.fn()
  vi.stubGlobal('DataView', new Proxy(DataView, { construct: (type, args) => made() ?? new type(...args) }))
  first.decode(bytes)
  first.release()
  first.release()
  const [second, third] = [reusing(), reusing()]
  const batch = second.decode(bytes)
  expect(made).not.toHaveBeenCalled()
  third.decode(part(1000, 'else'))
  expect(batch.toArray()).toEqual(rowsOf(1000, 'word'))
  decodeResultSet(bytes)
  expect(made).toHaveBeenCalled()
})

test("once a column's buffer is transferred, reading the others throws", () => {
  const batch = decodeResultSet(part(1000, 'word'))
  const readings = readingsOf(batch)
  transfer(batch.column('n').values)
  for (const read of readings) expect(read).toThrow('transferred')
})

test('nothing leads to the slab that small batches share', () => {
  const [batch, neighbour] = [decodeResultSet(part(3, 'word')), decodeResultSet(part(3, 'else'))]
  const { values, offsets } = batch.column('s')
  for (const array of [values, offsets, batch.column('n').validity, batch.toArray()[0].b]) {
    expect(textOf(transfer(array))).not.toContain('else')
  }
  expect([batch.toArray(), neighbour.toArray()]).toEqual([rowsOf(3, 'word'), rowsOf(3, 'else')])
})

test('a column can be spread and cloned', () => {
  const column = decodeResultSet(part(3, 'word')).column('n')
  for (const copy of [{ ...column }, structuredClone(column)]) expect(copy.values).toEqual(Int32Array.of(0, 1, 2))
})

test('bytes may come from another realm', () => {
  const bytes = runInNewContext('Uint8Array.from(bytes)', { bytes: part(3, 'word') })
  expect(decodeResultSet(bytes).toArray()).toEqual(rowsOf(3, 'word'))
})
