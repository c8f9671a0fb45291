import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import { arrowWriter } from '../../../tools/local/arrow/results.js'
import { typeFromWire, valueFromWire } from '../../../tools/local/values/wire.js'
import { ResultSetSchema, TypedValueSchema } from '../../../ts/generated/ydb/value_pb.js'
import { arrowFormat } from '../../../ts/integrations/arrow/index.js'
import { bindValue } from '../../../ts/value/parameter.js'

const writers = { plain: await arrowWriter(), zstd: await arrowWriter({ compressionCodec: { type: 2 } }) }

/** The `Ydb.ResultSet` in Arrow, as a message, that the embedded server sends for the bytes of an ordinary one. */
export function asArrow(ordinary, codec = 'plain') {
  const { columns, rows } = fromBinary(ResultSetSchema, ordinary)
  const part = writers[codec](
    columns.map(({ name, type }) => ({ name, type: typeFromWire(type) })),
    rows.map(({ items }) => items.map((value, i) => valueFromWire({ type: columns[i].type, value }).value)),
  )
  return { ...part, columns }
}

export const bytesOf = ({ $typeName, ...message }) => toBinary(ResultSetSchema, create(ResultSetSchema, message))

export const decodeArrow = (message, options = undefined) =>
  arrowFormat()
    .createDecoder(options, false, false)
    .decode(message instanceof Uint8Array ? message : bytesOf(message), 0)

/** The bytes of an ordinary result set with one column, `v`. */
export function columnOf(type, values) {
  const typed = fromBinary(TypedValueSchema, bindValue('$v', values, { type: `List<${type}>` }).bytes)
  const rows = typed.value.items.map((item) => ({ items: [item] }))
  return bytesOf({ columns: [{ name: 'v', type: typed.type.type.value.item }], rows })
}

const layoutOf = ({ type, length, nullCount, validity, offsets, values, children }) => ({
  ...{ type: String(type), length, nullCount, validity, offsets, values },
  children: children.map(layoutOf),
})

/** All that a user can see of a batch. */
export const contentsOf = (batch) => ({
  length: batch.length,
  columns: batch.columns,
  layout: batch.columns.map((_, index) => layoutOf(batch.column(index))),
  rows: batch.toArrays(),
})

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

const many = (count, item) => Array.from({ length: count }, (_, index) => item(index))
const wide = `Variant<${many(300, (i) => (i % 2 ? 'Utf8' : 'Int32?'))}>`

/** Types and values that the random ones do not reach. */
export const SPECIAL = {
  Void: [null, null],
  Null: [null],
  'Void?': [null],
  'Null?': [null, null],
  'List<Null>': [[null], [], [null, null]],
  'EmptyList??': [[], null],
  'pgtext?': ['a', null],
  Yson: [Buffer.from('{a=1}')],
  'JsonDocument?': ['{"a":1}', null],
  DyNumber: ['0', '-2.5e100'],
  Timestamp: [1n, 4291747199999999n],
  Timestamp64: [-4611669897600000000n, -1n, 4611669811199999999n],
  'Enum<a,b,`яя`>?': ['яя', null, 'a'],
  'Dict<Utf8?,Int8>': [new Map().set(null, 1).set('a', 2)],
  'Struct<v:Variant<Int8,Utf8>,e:Enum<x,y>,l:List<Utf8?>>?': [
    null,
    { v: { index: 1, value: 'é' }, e: 'y', l: [null, 'b'] },
  ],
  'TzDate?': ['2020-03-29,Europe/Berlin', null, '2020-01-05,America/Los_Angeles', '1994-12-30,Pacific/Kiritimati'],
  TzDatetime: ['2021-10-31T02:30:00,Europe/Berlin', '1970-01-01T00:00:00,GMT', '2105-12-31T23:59:59,Asia/Kathmandu'],
  'List<Tuple<TzTimestamp>?>': [[['2020-06-01T01:02:03.000456,Australia/Lord_Howe'], null]],
}

export const WIDE_VARIANT = [
  `${wide}?`,
  [null, ...[299, 0, 127, 128, 255, 256, 299].map((index) => ({ index, value: index % 2 ? `${index}` : index }))],
]
