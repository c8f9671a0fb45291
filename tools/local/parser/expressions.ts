import { queryError, unsupported } from '../failure.js'
import { BOOL, NULL } from '../values/types.js'
import type { Binding, Expression } from './ast.js'
import { parseCall } from './calls.js'
import type { Cursor } from './cursor.js'
import { parseNumber, parseString } from './literals.js'
import { call } from './names.js'
import { parseQuery } from './queries.js'
import { simpleType } from './types.js'

/** Words that are neither a column nor an alias unless quoted. */
export const RESERVED = new Set(
  `SELECT FROM WHERE GROUP HAVING ORDER LIMIT UNION AND OR AS ON WHEN THEN ELSE DISTINCT RETURNING BETWEEN JOIN
  CROSS INNER FULL NOT`.split(/\s+/),
)

/** Binary operators, the loosest first. As in YQL, `??` binds tighter than a comparison and `||` tightest of all. */
const LEVELS = [['<', '<=', '>', '>='], ['??'], ['|', '&', '^', '<<'], ['+', '-'], ['*', '/', '%'], ['||']]

export function parseExpression(cursor: Cursor): Expression {
  const exclusion = () => parseChain(cursor, 'XOR', () => parseCondition(cursor))
  const conjunction = () => parseChain(cursor, 'AND', exclusion)
  return cursor.nested(() => parseChain(cursor, 'OR', conjunction))
}

function parseChain(cursor: Cursor, operator: string, operand: () => Expression): Expression {
  const { at } = cursor
  const operands = [operand()]
  while (cursor.take(operator)) operands.push(operand())
  return operands.length === 1 ? operands[0] : { ...call(operator, at), args: operands }
}

function parseCondition(cursor: Cursor): Expression {
  let left = parseBinary(cursor)
  for (;;) {
    const { at } = cursor
    const equality = cursor.takeAny('=', '==', '!=', '<>')
    if (equality) {
      left = call(equality[0] === '=' ? '=' : '!=', at, left, parseBinary(cursor))
      continue
    }
    const isNegated = cursor.takeAny('IS NOT', 'NOT') !== undefined
    const test = parseTest(cursor, left, isNegated)
    if (!test) return left
    left = isNegated ? call('not', at, test) : test
  }
}

function parseTest(cursor: Cursor, left: Expression, isNegated: boolean): Expression | undefined {
  const { at } = cursor
  const is = isNegated ? '' : 'IS '
  if (cursor.takeAny(`${is}NULL`, 'ISNULL')) return call('is null', at, left)
  if (cursor.take('NOTNULL')) return call('not', at, call('is null', at, left))
  if (cursor.take(`${is}DISTINCT FROM`)) return call('is distinct', at, left, parseBinary(cursor))
  if (cursor.take('IN')) {
    cursor.take('COMPACT')
    return call('in', at, left, cursor.sees('(') ? parseParenthesised(cursor, true) : parseBinary(cursor))
  }
  if (cursor.take('BETWEEN')) {
    if (cursor.sees('SYMMETRIC')) throw cursor.unexpected('an expression')
    const low = parseBinary(cursor)
    cursor.expect('AND')
    return call('and', at, call('>=', at, left, low), call('<=', at, left, parseBinary(cursor)))
  }
  const like = cursor.takeAny('LIKE', 'ILIKE')
  if (like) return call(like, at, left, parseBinary(cursor), ...(cursor.take('ESCAPE') ? [parseString(cursor)] : []))
  const regexp = cursor.takeAny('REGEXP', 'RLIKE', 'MATCH')
  if (regexp) {
    const callee = call(regexp === 'MATCH' ? 'Re2::Match' : 'Re2::Grep', at, parseBinary(cursor))
    return { kind: 'apply', at, callee, args: [left] }
  }
  if (isNegated) throw cursor.unexpected('NULL, IN, BETWEEN or LIKE')
}

function parseBinary(cursor: Cursor, level = 0): Expression {
  if (level === LEVELS.length) return parseUnary(cursor)
  let left = parseBinary(cursor, level + 1)
  for (;;) {
    const { at } = cursor
    if (cursor.sees('| <<') || cursor.sees('> > |')) throw unsupported('circular shifts', at)
    const isShift = cursor.sees('> >')
    if (isShift && LEVELS[level].includes('<<')) cursor.expect('> >')
    else if (isShift || !LEVELS[level].includes(cursor.peek())) return left
    left = call(isShift ? '>>' : cursor.next(), at, left, parseBinary(cursor, level + 1))
  }
}

/** NOT is one of these, so `NOT a = b` means `(NOT a) = b`. YQL takes one operator: `NOT NOT a` is an error. */
function parseUnary(cursor: Cursor): Expression {
  const { at } = cursor
  const operator = cursor.takeAny('-', '+', '~', 'NOT')
  if (operator === '-' && cursor.kind() === 'number') return parseNumber(cursor, true)
  const operand = parsePostfix(cursor)
  return operator ? call(operator === 'NOT' ? 'not' : `unary ${operator}`, at, operand) : operand
}

function parsePostfix(cursor: Cursor): Expression {
  const { at } = cursor
  let value = parsePrimary(cursor)
  for (;;) {
    if (cursor.take('[')) {
      value = call('[]', at, value, parseExpression(cursor))
      cursor.expect(']')
    } else if (cursor.sees('(') && ['name', 'call', 'lambda', 'apply'].includes(value.kind)) {
      value = { kind: 'apply', at, callee: value, args: cursor.enclosed('(', ')', () => parseExpression(cursor)) }
    } else if (cursor.sees('.') && cursor.peek(1) !== '*') {
      cursor.next()
      if (cursor.kind() === 'parameter') throw unsupported('a member that is named by an expression', at)
      // `t.0.1` comes from the lexer with `0.1` as one number.
      const names = cursor.kind() === 'number' ? cursor.next().split('.') : [cursor.identifier()]
      for (const name of names) value = { kind: 'member', at, of: value, name: name || cursor.identifier() }
    } else return value
  }
}

function parsePrimary(cursor: Cursor): Expression {
  const { at } = cursor
  const items = (open: string, close: string) => cursor.enclosed(open, close, () => parseExpression(cursor))
  const pair = (key: () => Expression): Expression[] => [key(), ...(cursor.take(':') ? [parseExpression(cursor)] : [])]
  if (cursor.kind() === 'number') return parseNumber(cursor, false)
  if (cursor.kind() === 'string') return parseString(cursor)
  if (cursor.kind() === 'parameter') return { kind: 'name', at, name: cursor.parameter() }
  if (cursor.sees('(')) return parseParenthesised(cursor, false)
  if (cursor.sees('[')) return { ...call('AsList', at), args: items('[', ']') }
  if (cursor.sees('{')) {
    const entries = cursor.enclosed('{', '}', () => pair(() => parseExpression(cursor)))
    if (entries.length > 0 && entries.every((entry) => entry.length === 1)) return call('AsSet', at, ...entries.flat())
    return call('AsDict', at, ...entries.map((entry) => call('AsTuple', at, ...entry)))
  }
  if (cursor.sees('<|')) {
    const members = cursor.enclosed('<|', '|>', () => {
      if (cursor.kind() === 'parameter') throw unsupported('a member that is named by an expression', at)
      const name = cursor.kind() === 'string' ? cursor.string() : cursor.identifier()
      cursor.expect(':')
      return { name, value: parseExpression(cursor) }
    })
    return { kind: 'struct', at, members }
  }
  if (cursor.take('NULL')) return { kind: 'literal', at, type: NULL, value: null }
  const truth = cursor.takeAny('TRUE', 'FALSE')
  if (truth) return { kind: 'literal', at, type: BOOL, value: truth === 'TRUE' }
  if (cursor.take('CASE')) return parseCase(cursor, at)
  if (cursor.kind() === 'quoted') return { kind: 'column', at, name: cursor.identifier() }
  if (cursor.kind() !== 'word' || RESERVED.has(cursor.peek())) throw cursor.unexpected('an expression')
  const isGeneric = /^(LIST|STRUCT|TUPLE|DICT|SET|OPTIONAL|VARIANT|ENUM)$/.test(cursor.peek()) && cursor.peek(1) === '<'
  if (isGeneric || (simpleType(cursor.peek()) && cursor.peek(1) === '?')) throw unsupported('a type as a value', at)
  return cursor.peek(1) === '(' || cursor.peek(1) === '::'
    ? parseCall(cursor)
    : { kind: 'column', at, name: cursor.next() }
}

function parseCase(cursor: Cursor, at: number): Expression {
  const subject = cursor.sees('WHEN') ? undefined : parseExpression(cursor)
  const args: Expression[] = []
  do {
    cursor.expect('WHEN')
    const test = parseExpression(cursor)
    cursor.expect('THEN')
    args.push(subject ? call('=', test.at, subject, test) : test, parseExpression(cursor))
  } while (cursor.sees('WHEN'))
  if (!cursor.take('ELSE')) throw queryError('ELSE is required', at)
  args.push(parseExpression(cursor))
  cursor.expect('END')
  return call('case', at, ...args)
}

/** A subquery, a lambda, a tuple or a grouped expression. After IN, `(x)` is a list of one. */
function parseParenthesised(cursor: Cursor, isCollection: boolean): Expression {
  const { at } = cursor
  cursor.expect('(')
  if (cursor.sees('SELECT')) {
    const query = parseQuery(cursor)
    cursor.expect(')')
    return { kind: 'subquery', at, query }
  }
  const items: Expression[] = []
  let hasComma = false
  while (!cursor.sees(')')) {
    const item = parseExpression(cursor)
    items.push(
      item.kind === 'subquery' && cursor.sees('UNION') ? { ...item, query: parseQuery(cursor, item.query) } : item,
    )
    if (cursor.sees('?')) throw unsupported('optional parameters of a lambda', cursor.at)
    if (cursor.sees('AS')) throw unsupported('a struct in parentheses', cursor.at)
    if (!cursor.take(',')) break
    hasComma = true
  }
  cursor.expect(')')
  if (cursor.take('->')) return parseLambda(cursor, items, at)
  if (items.length === 1 && !hasComma && (!isCollection || items[0].kind === 'subquery')) return items[0]
  return { ...call('AsTuple', at), args: items }
}

function parseLambda(cursor: Cursor, heads: Expression[], at: number): Expression {
  const parameters = heads.map((head) => {
    if (head.kind !== 'name') throw queryError('A lambda parameter must be a $name', head.at)
    return head.name
  })
  const bindings: Binding[] = []
  if (!cursor.take('{')) return { kind: 'lambda', at, parameters, bindings, body: parseParenthesised(cursor, false) }
  while (!cursor.take('RETURN')) {
    bindings.push(parseBinding(cursor))
    cursor.expect(';')
  }
  const body = parseExpression(cursor)
  cursor.take(';')
  cursor.expect('}')
  return { kind: 'lambda', at, parameters, bindings, body }
}

export function parseBinding(cursor: Cursor): Binding {
  const name = cursor.parameter()
  if (cursor.sees(',')) throw unsupported('assigning several names at once', cursor.at)
  cursor.expect('=')
  const { at } = cursor
  return {
    name,
    value: cursor.sees('SELECT') ? { kind: 'subquery', at, query: parseQuery(cursor) } : parseExpression(cursor),
  }
}
