import { queryError, unsupported } from '../failure.js'
import { toText } from '../values/bytes.js'
import { parseScalar } from '../values/text.js'
import { fit, type Primitive, typeName, type YqlType } from '../values/types.js'
import type { Expression } from './ast.js'
import type { Cursor } from './cursor.js'

const INTEGER_SUFFIXES: Record<string, Primitive[]> = {
  ...{ '': ['Int32', 'Int64', 'Uint64'], u: ['Uint32', 'Uint64'], l: ['Int64'], ul: ['Uint64'] },
  ...{ s: ['Int16'], us: ['Uint16'], t: ['Int8'], ut: ['Uint8'] },
}
const STRING_SUFFIXES: Record<string, Primitive> = { '': 'String', s: 'String', u: 'Utf8', j: 'Json', y: 'Yson' }

export function typedLiteral(type: YqlType, bytes: string, at: number): Expression & { kind: 'literal' } {
  const value = parseScalar(type, bytes)
  if (value === null) throw queryError(`Invalid value "${toText(bytes)}" for type ${typeName(type)}`, at)
  return { kind: 'literal', at, type, value }
}

export function parseNumber(cursor: Cursor, isNegative: boolean): Expression {
  const { at } = cursor
  const text = cursor.next().toLowerCase()
  const integer = /^(0x[\da-f]+|0o[0-7]+|0b[01]+|\d+)(u?[lst]?)$/.exec(text)
  if (!integer) {
    if (/p\w*$/.test(text)) throw unsupported('PostgreSQL literals', at)
    const digits = (isNegative ? '-' : '') + text.replace(/f$/, '')
    return typedLiteral({ kind: text.endsWith('f') ? 'Float' : 'Double' }, digits, at)
  }
  const value = BigInt(integer[1]) * (isNegative ? -1n : 1n)
  const kind = INTEGER_SUFFIXES[integer[2]].find((each) => fit({ kind: each }, value) !== null)
  if (!kind) throw queryError(`Failed to parse number from string: ${text}, number limit overflow`, at)
  return { kind: 'literal', at, type: { kind }, value, isUntyped: true }
}

export function parseString(cursor: Cursor): Expression {
  const { at } = cursor
  const { bytes, suffix } = cursor.literal()
  if (suffix.startsWith('p')) throw unsupported('PostgreSQL literals', at)
  return { ...typedLiteral({ kind: STRING_SUFFIXES[suffix] }, bytes, at), isUntyped: suffix !== 'j' && suffix !== 'y' }
}
