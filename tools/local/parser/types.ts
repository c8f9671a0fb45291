import { queryError, unsupported } from '../failure.js'
import { type Member, optional, PRIMITIVES, pgType, struct, type YqlType } from '../values/types.js'
import type { Cursor } from './cursor.js'

const SIMPLE_TYPES = new Map(
  [
    ...[...Object.keys(PRIMITIVES), 'Void', 'EmptyList', 'EmptyDict'].map((kind) => [kind.toUpperCase(), kind]),
    ...Object.entries({ TEXT: 'Utf8', BYTES: 'String', VARCHAR: 'String', JSON_DOCUMENT: 'JsonDocument' }),
    ...Object.entries({ TINYINT: 'Int8', SMALLINT: 'Int16', INT: 'Int32', INTEGER: 'Int32', BIGINT: 'Int64' }),
  ].map(([name, kind]) => [name, { kind } as YqlType]),
)

/** The type that an upper-case word names. */
export const simpleType = (word: string): YqlType | undefined => SIMPLE_TYPES.get(word)

export function decimalType(precision: number, scale: number, at: number): YqlType {
  const isValid = Number.isInteger(precision) && Number.isInteger(scale) && precision >= 1 && precision <= 35
  if (!isValid || scale > precision) throw queryError(`Invalid decimal parameters: (${precision},${scale})`, at)
  return { kind: 'Decimal', precision, scale }
}

function memberName(cursor: Cursor): string {
  return cursor.kind() === 'string' ? cursor.string() : cursor.identifier()
}

function parseMember(cursor: Cursor): Member {
  const name = memberName(cursor)
  cursor.expect(':')
  return { name, type: parseType(cursor) }
}

function parseBase(cursor: Cursor): YqlType {
  const { at } = cursor
  const word = cursor.peek()
  if (word === 'NULL') throw cursor.unexpected('a type')
  if (cursor.kind() === 'parameter') throw unsupported('a named type', at)
  if (/TYPE(OF)?$/.test(word) && cursor.peek(1) === '(') throw unsupported(`the function ${cursor.next()}`, at)
  const spelling = cursor.identifier()
  const angled = <T>(item: () => T): T[] => (cursor.take('<>') ? [] : cursor.enclosed('<', '>', item))
  const types = (count?: number): YqlType[] => {
    const items = angled(() => parseType(cursor))
    if (count && items.length !== count) throw queryError(`${spelling} takes ${count} type argument(s)`, at)
    return items
  }
  const structOf = (members: Member[]) => {
    if (new Set(members.map(({ name }) => name)).size < members.length) throw queryError('Duplicated member', at)
    return struct(members)
  }
  switch (word) {
    case 'DECIMAL': {
      const [precision, scale] = cursor.enclosed('(', ')', () => Number(cursor.next()))
      return decimalType(precision, scale, at)
    }
    case 'OPTIONAL':
      return optional(types(1)[0])
    case 'LIST':
      return { kind: 'List', item: types(1)[0] }
    case 'SET':
      return { kind: 'Dict', key: types(1)[0], payload: { kind: 'Void' } }
    case 'DICT': {
      const [key, payload] = types(2)
      return { kind: 'Dict', key, payload }
    }
    case 'TUPLE':
      return { kind: 'Tuple', items: types() }
    case 'STRUCT':
      return structOf(angled(() => parseMember(cursor)))
    case 'VARIANT':
      if (cursor.peek(2) !== ':') return { kind: 'Variant', over: { kind: 'Tuple', items: types() } }
      return { kind: 'Variant', over: structOf(angled(() => parseMember(cursor))) }
    case 'ENUM':
      return { kind: 'Variant', over: structOf(angled(() => ({ name: memberName(cursor), type: { kind: 'Void' } }))) }
    case 'TAGGED': {
      cursor.expect('<')
      const item = parseType(cursor)
      cursor.expect(',')
      const tag = memberName(cursor)
      cursor.expect('>')
      return { kind: 'Tagged', tag, item }
    }
    case 'CALLABLE':
    case 'RESOURCE':
    case 'STREAM':
    case 'TZDATE32':
    case 'TZDATETIME64':
    case 'TZTIMESTAMP64':
      throw unsupported(`the type ${spelling}`, at)
  }
  if (/^_?PG./.test(word)) return pgType(word.replace('PG', '').toLowerCase())
  const type = cursor.typeNames?.get(spelling) ?? simpleType(word)
  if (!type) throw queryError(`Unknown simple type '${spelling}'`, at)
  return type
}

export function parseType(cursor: Cursor): YqlType {
  let type = cursor.nested(() => parseBase(cursor))
  for (let marks = cursor.takeAny('?', '??'); marks; marks = cursor.takeAny('?', '??')) {
    type = marks === '?' ? optional(type) : optional(optional(type))
  }
  return type
}
