// Ydb.Type, both ways.
import { MAX_DEPTH } from '../../wasm/values/layout.js'
import { DELIMITED, DecodeError, Reader, VARINT } from '../base/wire/reader.js'
import { Writer } from '../base/wire/writer.js'
import { primitiveInfo } from './catalog.js'
import {
  childrenOf,
  DecimalType,
  DictType,
  EmptyDictType,
  EmptyListType,
  ListType,
  NullType,
  OptionalType,
  PgType,
  StructType,
  TaggedType,
  TOO_DEEP,
  TupleType,
  type Type,
  TypeKind,
  VariantType,
  VoidType,
} from './type.js'

const PRIMITIVE = 1
const DECIMAL = 2
const OPTIONAL = 101
const LIST = 102
const TUPLE = 103
const STRUCT = 104
const DICT = 105
const VARIANT = 106
const TAGGED = 107
const VOID = 201
const NULL = 202
const EMPTY_LIST = 203
const EMPTY_DICT = 204
const PG = 205
const PG_NAME = 10
/** The field of each `TypeKind`. */
// biome-ignore format: a table
const FIELDS = [
  0, PRIMITIVE, DECIMAL, OPTIONAL, LIST, TUPLE, STRUCT, DICT, VARIANT, VOID, NULL, PG, TAGGED, EMPTY_LIST, EMPTY_DICT,
]

function writeNamed(name: string, type: Type): Writer {
  return new Writer().string(1, name).message(2, writeType(type))
}

/** The message inside the field of a type that has parts. */
function writeBody(type: Type): Writer {
  const body = new Writer()
  switch (type.kind) {
    case TypeKind.DECIMAL:
      body.varint(1, type.precision)
      return type.scale ? body.varint(2, type.scale) : body
    case TypeKind.STRUCT:
      for (const [name, member] of type) body.message(1, writeNamed(name, member))
      return body
    case TypeKind.DICT:
      return body.message(1, writeType(type.key)).message(2, writeType(type.value))
    case TypeKind.VARIANT:
      return body.message(type.alternatives.kind === TypeKind.TUPLE ? 1 : 2, writeBody(type.alternatives))
    case TypeKind.TAGGED:
      return writeNamed(type.tag, type.item)
    case TypeKind.PG_TYPE:
      return type.name ? body.string(PG_NAME, type.name) : body.varint(1, type.oid)
    default:
      for (const child of childrenOf(type)) body.message(1, writeType(child))
      return body
  }
}

/** A `Ydb.Type` message. */
export function writeType(type: Type): Writer {
  const writer = new Writer()
  const field = FIELDS[type.kind]
  if (type.kind === TypeKind.PRIMITIVE) return writer.varint(field, type.id)
  return field < VOID || field === PG ? writer.message(field, writeBody(type)) : writer.varint(field, 0)
}

/** Calls `read` for each occurrence of one field. */
function repeated<Item>(message: Uint8Array, field: number, wireType: number, read: (from: Reader) => Item): Item[] {
  const items: Item[] = []
  for (const reader = new Reader(message); !reader.done; ) {
    const tag = reader.tag()
    if (tag === field * 8 + wireType) items.push(read(reader))
    else reader.skip(tag)
  }
  return items
}

function messages(message: Uint8Array, field: number): Uint8Array[] {
  return repeated(message, field, DELIMITED, (reader) => reader.bytes())
}

/** One nested message. Its occurrences are joined, which is how protobuf merges them. */
export function nested(message: Uint8Array, field: number): Uint8Array {
  const parts = messages(message, field)
  return parts.length === 1 ? parts[0] : parts.reduce((writer, part) => writer.raw(part), new Writer()).finish()
}

function integer(message: Uint8Array, field: number): number {
  return repeated(message, field, VARINT, (reader) => reader.varint()).pop() ?? 0
}

function text(message: Uint8Array, field: number): string {
  return repeated(message, field, DELIMITED, (reader) => reader.string()).pop() ?? ''
}

/** A column of a result set. */
export interface ColumnInfo {
  readonly name: string
  readonly type: Type
}

/** Field 1, repeated, of `{ 1: name, 2: type }`: the columns of a result set, or the members of a Struct. */
export function readColumns(message: Uint8Array, depth = 1): ColumnInfo[] {
  return messages(message, 1).map((column) => ({ name: text(column, 1), type: readType(nested(column, 2), depth) }))
}

function readStruct(body: Uint8Array, depth: number): StructType {
  const members = readColumns(body, depth)
  return new StructType(
    members.map(({ name }) => name),
    members.map(({ type }) => type),
    true,
  )
}

function readTuple(body: Uint8Array, depth: number): TupleType {
  return new TupleType(messages(body, 1).map((element) => readType(element, depth)))
}

function readBody(field: number, body: Uint8Array, depth: number): Type | undefined {
  const child = (childField: number): Type => readType(nested(body, childField), depth)
  switch (field) {
    case DECIMAL:
      return new DecimalType(integer(body, 1), integer(body, 2))
    case OPTIONAL:
      return new OptionalType(child(1))
    case LIST:
      return new ListType(child(1))
    case TUPLE:
      return readTuple(body, depth)
    case STRUCT:
      return readStruct(body, depth)
    case DICT:
      return new DictType(child(1), child(2))
    case VARIANT:
      return new VariantType(
        messages(body, 1).length ? readTuple(nested(body, 1), depth) : readStruct(nested(body, 2), depth),
      )
    case TAGGED:
      return new TaggedType(child(2), text(body, 1))
    case PG:
      return new PgType(text(body, PG_NAME), integer(body, 1))
  }
}

/** Reads a `Ydb.Type` message. */
export function readType(message: Uint8Array, depth = 1): Type {
  if (depth > MAX_DEPTH) throw new DecodeError(`A type ${TOO_DEEP}`)
  let type: Type | undefined
  try {
    for (const reader = new Reader(message); !reader.done; ) {
      const tag = reader.tag()
      const field = tag >>> 3
      if ((tag & 7) === DELIMITED) type = readBody(field, reader.bytes(), depth + 1) ?? type
      else if (tag === PRIMITIVE * 8) type = primitiveInfo(reader.varint()).type
      else {
        reader.skip(tag)
        const Empty = (tag & 7) === VARINT && [VoidType, NullType, EmptyListType, EmptyDictType][field - VOID]
        if (Empty) type = new Empty()
      }
    }
  } catch (error) {
    throw error instanceof DecodeError ? error : new DecodeError(`Invalid type: ${(error as Error).message}`)
  }
  if (!type) throw new DecodeError('A type is missing, or is of a kind that this client does not know')
  return type
}
