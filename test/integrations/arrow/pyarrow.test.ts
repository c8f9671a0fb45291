// Bytes from Arrow's C++ writer, which YDB uses. fixtures/make.py writes them.
import { deepStrictEqual } from 'node:assert'
import { readFileSync } from 'node:fs'
import { fromBinary } from '@bufbuild/protobuf'
import { expect, test } from 'vitest'
import { ResultSetSchema } from '../../../ts/generated/ydb/value_pb.js'
import { fromArrowIPC } from '../../../ts/integrations/arrow/index.js'
import { Decimal, decodeResultSet, ZonedDate } from '../../../ts/value/index.js'
import { bytesOf, collect, columnOf, contentsOf, decodeArrow } from './support.js'

const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url))

const RESULT = {
  flag: ['Bool?', true, null, false],
  text: ['Utf8?', 'привет'.repeat(30), null, ''],
  twice: ['Int64??', 1n, null, null],
  // Midnight in Berlin is on the UTC day before.
  day: ['TzDate?', '2020-01-05,Europe/Berlin', null, '2020-01-05,America/New_York'],
  set: ['Set<Utf8>?', ['a'], null, []],
  choice: ['Variant<Int32,Utf8>?', { index: 0, value: 7 }, null, { index: 1, value: 'x' }],
  none: ['Null', null, null, null],
}

test.each([
  ['result.arrows', 3],
  ['result-zstd.arrows', 3],
  ['result-empty.arrows', 0],
])('%s gives the batch of the ordinary format', (file, length) => {
  const each = Object.values(RESULT).map(([type, ...cells]) => fromBinary(ResultSetSchema, columnOf(type, cells)))
  const columns = Object.keys(RESULT).map((name, index) => ({ name, type: each[index].columns[0].type }))
  const rows = Array.from({ length }, (_, row) => ({ items: each.map(({ rows }) => rows[row].items[0]) }))
  const stream = fixture(file)
  const end = 8 + stream.readInt32LE(4)
  const part = {
    columns,
    format: 2,
    arrowFormatMeta: { schema: stream.subarray(0, end) },
    data: stream.subarray(end, -8),
  }
  deepStrictEqual(contentsOf(decodeArrow(part)), contentsOf(decodeResultSet(bytesOf({ columns, rows }))))
})

test.each(['table.arrow', 'table-v4.arrows'])('fromArrowIPC reads %s', async (file) => {
  const [rows] = await collect(fromArrowIPC(fixture(file)))
  expect(rows).toHaveLength(3)
  deepStrictEqual(Object.fromEntries(Object.keys(rows[0]).map((name) => [name, rows.map((row) => row[name])])), {
    view: ['short', null, 'longer than twelve bytes'],
    large: [Uint8Array.of(), Uint8Array.of(255), null],
    category: ['a', null, 'a'],
    at: [new ZonedDate(Date.UTC(2020, 0, 5), 'UTC', 1), null, new Date(0)],
    price: [Decimal.from('-1.25', 10, 2), null, Decimal.from(3, 10, 2)],
    id: ['00000000-0000-0000-0000-000000000001', null, null],
    either: [1.5, 'b', 2],
  })
})
