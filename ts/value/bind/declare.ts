// YDB up to 25.x has no name for the type of a bare NULL, and takes no parameter that holds it. Such a place therefore
// travels as an Optional, whose NULL has the same bytes, and the query's text puts a bare NULL back.
import { Writer } from '../../base/wire/writer.js'
import { quoteIdentifier } from '../../yql/quote.js'
import { primitiveInfo } from '../catalog.js'
import { memberStep, ValueError } from '../error.js'
import {
  childrenOf,
  DictType,
  ListType,
  OptionalType,
  StructType,
  TupleType,
  type Type,
  TypeKind,
  typeToString,
} from '../type.js'
import { nested, writeType } from '../type-wire.js'

const holdsNull = (type: Type): boolean => type.kind === TypeKind.NULL || childrenOf(type).some(holdsNull)

/** The type to send in place of `type`, and the YQL that turns `source` of that type into a value of `type`. */
function standIn(type: Type, source: string, path: string, depth: number): [Type, string] {
  if (!holdsNull(type)) return [type, source]
  switch (type.kind) {
    case TypeKind.NULL:
      return [new OptionalType(primitiveInfo('Bool').type), 'NULL']
    case TypeKind.OPTIONAL: {
      const [item, yql] = standIn(type.itemType, `Unwrap(${source})`, path, depth)
      return [new OptionalType(item), `IF(${source} IS NULL, NULL, ${yql})`]
    }
    case TypeKind.LIST: {
      const [item, yql] = standIn(type.item, `$x${depth}`, `${path}[]`, depth + 1)
      return [new ListType(item), `ListMap(${source}, ($x${depth}) -> (${yql}))`]
    }
    case TypeKind.DICT: {
      const [pairs, yql] = standIn(
        new ListType(new TupleType([type.key, type.value])),
        `DictItems(${source})`,
        path,
        depth,
      )
      const [key, value] = childrenOf((pairs as ListType).item)
      return [new DictType(key, value), `ToDict(${yql})`]
    }
    case TypeKind.TUPLE: {
      const parts = type.elements.map((element, i) => standIn(element, `(${source}.${i})`, `${path}[${i}]`, depth))
      return [new TupleType(parts.map(([sent]) => sent)), `AsTuple(${parts.map(([, yql]) => yql)})`]
    }
    case TypeKind.STRUCT: {
      const { names, types } = type
      const keys = names.map(quoteIdentifier)
      const parts = types.map((member, i) =>
        standIn(member, `${source}.${keys[i]}`, path + memberStep(names[i]), depth),
      )
      const sent = new StructType(
        names,
        parts.map(([member]) => member),
      )
      return [sent, `<|${parts.map(([, yql], i) => `${keys[i]}:${yql}`)}|>`]
    }
    default:
      throw new ValueError("a NULL in it has no type. Give it one, as in typed('Utf8?', null)", type, path)
  }
}

/** How a parameter is sent when the query does not declare it. */
export interface Declaration {
  /** Lines that go before the query's first statement. */
  readonly declare: string
  /** Lines that go after every `DECLARE`. Nearly always none. */
  readonly restore: string
  /** The `Ydb.TypedValue` to send. */
  readonly bytes: Uint8Array
}

/** `token` is the parameter as the text writes it, with its `$`. */
export function declareParameter(token: string, { type, bytes }: { type: Type; bytes: Uint8Array }): Declaration {
  const text = typeToString(type)
  if (!text.includes('Null') || !holdsNull(type))
    return { declare: `DECLARE ${token} AS ${text};\n`, restore: '', bytes }
  const [sent, yql] = standIn(type, token, token, 1)
  return {
    // The server warns of a DECLARE that nothing uses.
    declare: yql.includes(token) ? `DECLARE ${token} AS ${sent};\n` : '',
    restore: `${token} = ${yql};\n`,
    bytes: new Writer().message(1, writeType(sent)).bytes(2, nested(bytes, 2)).finish(),
  }
}
