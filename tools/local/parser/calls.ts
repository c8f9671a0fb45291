import { queryError, unsupported } from '../failure.js'
import { BOOL, isPrimitive, NULL } from '../values/types.js'
import type { Binding, Expression, JsonCall, Ordering, Window } from './ast.js'
import type { Cursor } from './cursor.js'
import { parseExpression } from './expressions.js'
import { typedLiteral } from './literals.js'
import { call, isLeftOut } from './names.js'
import { parseQuery } from './queries.js'
import { decimalType, parseType, simpleType } from './types.js'

const TAKE_TYPES = ['NOTHING', 'LISTCREATE', 'DICTCREATE', 'SETCREATE']

/** A tuple sorts as its items do, one after another. */
export function parseOrderBy(cursor: Cursor): Ordering[] {
  const keys = (value: Expression): Expression[] =>
    value.kind === 'call' && value.name === 'astuple' && value.args.length > 0 ? value.args.flatMap(keys) : [value]
  return cursor
    .list(() => {
      const values = keys(parseExpression(cursor))
      const isDescending = cursor.takeAny('ASC', 'DESC') === 'DESC'
      return values.map((value) => ({ value, isDescending }))
    })
    .flat()
}

function parseBound(cursor: Cursor): number {
  if (cursor.take('CURRENT ROW')) return 0
  const rows = cursor.take('UNBOUNDED') ? Number.POSITIVE_INFINITY : Number(cursor.next())
  if (Number.isNaN(rows) || rows % 1 > 0) throw unsupported('a frame bound other than a plain number', cursor.at)
  if (cursor.take('PRECEDING')) return -rows
  cursor.expect('FOLLOWING')
  return rows
}

export function parseWindow(cursor: Cursor): Window {
  const { at } = cursor
  cursor.expect('(')
  const partitionBy = cursor.takeAny('PARTITION BY', 'PARTITION COMPACT BY')
    ? cursor.list(() => parseExpression(cursor))
    : []
  if (cursor.sees('AS')) throw unsupported('an alias in PARTITION BY', cursor.at)
  const orderBy = cursor.take('ORDER BY') ? parseOrderBy(cursor) : []
  let frame: Window['frame'] = [Number.NEGATIVE_INFINITY, orderBy.length > 0 ? 0 : Number.POSITIVE_INFINITY]
  if (cursor.take('ROWS BETWEEN')) {
    const first = parseBound(cursor)
    cursor.expect('AND')
    frame = [first, parseBound(cursor)]
  } else if (cursor.take('ROWS')) frame = [parseBound(cursor), 0]
  if (!(frame[1] - frame[0] >= 0)) throw queryError('A frame cannot end before it starts', at)
  cursor.expect(')')
  return { partitionBy, orderBy, frame }
}

function parseFallback(cursor: Cursor, name: string): JsonCall['onError'] {
  const { at } = cursor
  if (cursor.take('ERROR')) return 'error'
  if (cursor.take(name === 'JSON_EXISTS' ? 'UNKNOWN' : 'NULL')) return { kind: 'literal', at, type: NULL, value: null }
  if (name === 'JSON_VALUE') return cursor.take('DEFAULT') ? parseExpression(cursor) : undefined
  const word = name === 'JSON_QUERY' ? cursor.takeAny('EMPTY ARRAY', 'EMPTY OBJECT') : cursor.takeAny('TRUE', 'FALSE')
  if (word?.startsWith('EMPTY')) return typedLiteral({ kind: 'Json' }, word === 'EMPTY ARRAY' ? '[]' : '{}', at)
  return word && typedLiteral(BOOL, word, at)
}

function parseJsonCall(cursor: Cursor, name: string, at: number): Expression {
  const of = parseExpression(cursor)
  cursor.expect(',')
  const node: JsonCall = { kind: 'json', name, of, path: cursor.string() }
  if (name === 'JSON_VALUE' && cursor.take('RETURNING')) node.returning = parseType(cursor)
  const wrapper = name === 'JSON_QUERY' && cursor.takeAny('WITHOUT', 'WITH CONDITIONAL', 'WITH UNCONDITIONAL', 'WITH')
  if (wrapper) {
    cursor.take('ARRAY')
    cursor.expect('WRAPPER')
    if (wrapper !== 'WITHOUT') node.wrapper = wrapper === 'WITH CONDITIONAL' ? 'conditional' : 'always'
  }
  for (let fallback = parseFallback(cursor, name); fallback; fallback = parseFallback(cursor, name)) {
    if (name !== 'JSON_EXISTS' && !node.wrapper && !node.onEmpty && cursor.take('ON EMPTY')) node.onEmpty = fallback
    else {
      cursor.expect('ON ERROR')
      node.onError = fallback
      break
    }
  }
  return { ...node, at }
}

/** The calls whose arguments are not all expressions. The cursor is inside the parentheses. */
function parseSpecialCall(cursor: Cursor, name: string, at: number): Expression | undefined {
  const word = name.toUpperCase()
  if (/^JSON_(VALUE|EXISTS|QUERY)$/.test(word)) return parseJsonCall(cursor, word, at)
  if (word === 'EXISTS') return { kind: 'exists', at, query: parseQuery(cursor) }
  if (TAKE_TYPES.includes(word)) {
    if (cursor.kind() === 'string') throw unsupported('a type in a string', at)
    return call(name, at, ...cursor.list((): Expression => ({ kind: 'type', at, type: parseType(cursor) })))
  }
  if (word === 'CAST' || word === 'BITCAST') {
    const of = parseExpression(cursor)
    cursor.expect('AS')
    return { kind: 'cast', at, of, type: parseType(cursor), isBitwise: word === 'BITCAST' }
  }
  const type = simpleType(word)
  if (word !== 'DECIMAL' && !(type && isPrimitive(type.kind))) return undefined
  if (cursor.kind() === 'parameter') throw unsupported(`${name}() of a named expression`, at)
  const { bytes } = cursor.literal()
  if (type) return typedLiteral(type, bytes, at)
  cursor.expect(',')
  const [precision, scale] = cursor.list(() => Number(cursor.next()))
  return typedLiteral(decimalType(precision, scale, at), bytes, at)
}

export function parseCall(cursor: Cursor): Expression {
  const { at } = cursor
  let name = cursor.next()
  if (cursor.take('::')) name += `::${cursor.identifier()}`
  const node = call(name, at)
  if (isLeftOut(node.name)) throw unsupported(`the function ${name}`, at)
  if (!cursor.take('(')) throw unsupported(`the function ${name} as a value`, at)
  const special = parseSpecialCall(cursor, name, at)
  if (special) {
    cursor.expect(')')
    return special
  }
  node.isDistinct = cursor.takeAny('DISTINCT', 'ALL') === 'DISTINCT'
  const named: Binding[] = []
  const isStar = node.name === 'count' && cursor.take('*')
  while (!isStar && !cursor.sees(')')) {
    const value = parseExpression(cursor)
    if (cursor.take('AS')) named.push({ name: cursor.identifier(), value })
    else if (named.length > 0) throw queryError('Unnamed arguments can not follow after named one', value.at)
    else node.args.push(value)
    if (!cursor.take(',')) break
  }
  cursor.expect(')')
  if (node.name === 'asstruct') {
    if (node.args.length > 0) throw queryError('AsStruct requires all argument to be named', at)
    return { kind: 'struct', at, members: named }
  }
  if (cursor.sees('IGNORE NULLS')) throw unsupported('IGNORE NULLS', cursor.at)
  cursor.take('RESPECT NULLS')
  if (cursor.take('OVER')) node.over = cursor.sees('(') ? parseWindow(cursor) : cursor.identifier()
  return { ...node, named }
}
