// What the official clients do with response parts and parameters, without the network.
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import { ExecuteQueryResponsePartSchema } from '@ydbjs/api/query'
import { TypedValueSchema } from '@ydbjs/api/value'
import { fromYdb, toJs } from '@ydbjs/value'
import { List } from '@ydbjs/value/list'
import { Optional } from '@ydbjs/value/optional'
import * as primitiveModule from '@ydbjs/value/primitive'
import { Struct } from '@ydbjs/value/struct'
import { checkRows, PART_ROWS } from './data.mjs'
import { race, sink } from './harness.mjs'
import { sdkRowType } from './sdk-types.mjs'

const primitives = { ...primitiveModule }
const require = createRequire(import.meta.url)
const { Ydb, TypedValues } = require('ydb-sdk')
// Its query client calls this function, which the package does not export.
const { convertYdbValueToNative } = require(join(dirname(require.resolve('ydb-sdk')), 'types.js'))

function readWith(parse, convert) {
  return (parts, take) => {
    for (const part of parts) {
      const { columns, rows } = parse(part).resultSet
      for (const { items } of rows) {
        const row = {}
        for (let i = 0; i < columns.length; i++) row[columns[i].name] = convert(columns[i].type, items[i])
        take(row)
      }
    }
  }
}

/** A part as ydb-sdk's protobuf objects. It gets a Buffer, as from grpc-js, for which it has a faster reader. */
export const parseWithYdbSdk = (part) =>
  Ydb.Query.ExecuteQueryResponsePart.decode(Buffer.from(part.buffer, part.byteOffset, part.length))

/** `(parts, take)` calls `take` with each row. */
export const rowReaders = {
  '@ydbjs': readWith(
    (part) => fromBinary(ExecuteQueryResponsePartSchema, part),
    (type, value) => toJs(fromYdb(value, type)),
  ),
  'ydb-sdk': readWith(parseWithYdbSdk, convertYdbValueToNative),
}

/** The names of the clients that can read these columns: @ydbjs has no Decimal. */
const peersFor = (columns) =>
  Object.keys(rowReaders).filter((name) => name !== '@ydbjs' || !String(Object.values(columns)).includes('Decimal'))

/** The ways in which a client reads response parts. */
export function peerDecoders(name, parts) {
  const read = rowReaders[name]
  return {
    iterated() {
      read(parts, (row) => {
        sink.last = row
      })
    },
    kept() {
      const rows = []
      read(parts, (row) => rows.push(row))
      return rows
    },
  }
}

/** The clients that can read a data set, the faster first. Their rows are checked, and timed, on its first part. */
export async function rankPeers({ columns, rows, parts: [first] }) {
  const contenders = Object.fromEntries(peersFor(columns).map((name) => [name, peerDecoders(name, [first]).kept]))
  for (const keep of Object.values(contenders)) checkRows(columns, keep(), rows.slice(0, PART_ROWS))
  const ms = await race(contenders, { rounds: 1, warmups: 0 })
  return Object.keys(ms).sort((a, b) => ms[a] - ms[b])
}

/** `(columns, rows)` gives a function that encodes the rows as the `Ydb.TypedValue` of a List of Structs. */
export const rowEncoders = {
  '@ydbjs'(columns, rows) {
    const wrappers = Object.entries(columns).map(([name, type]) => {
      const Wrapper = primitives[type.replace('?', '')]
      if (!type.endsWith('?')) return [name, (value) => new Wrapper(value)]
      const itemType = new primitives[type.replace('?', 'Type')]()
      return [name, (value) => new Optional(value === null ? null : new Wrapper(value), itemType)]
    })
    return () => {
      const structs = rows.map((row) => {
        const members = {}
        for (const [name, wrap] of wrappers) members[name] = wrap(row[name])
        return new Struct(members)
      })
      const list = new List(...structs)
      return toBinary(TypedValueSchema, create(TypedValueSchema, { type: list.type.encode(), value: list.encode() }))
    }
  },
  'ydb-sdk'(columns, rows) {
    const rowType = sdkRowType(columns)
    // It does not take bigint, so it gets numbers, made beforehand.
    const toNumber = ([name, value]) => [name, typeof value === 'bigint' ? Number(value) : value]
    const input = rows.map((row) => Object.fromEntries(Object.entries(row).map(toNumber)))
    return () => Ydb.TypedValue.encode(TypedValues.list(rowType, input)).finish()
  },
}
