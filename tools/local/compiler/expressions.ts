import { queryError, typeError, unsupported } from '../failure.js'
import type { Call, Expression, Query } from '../parser/ast.js'
import { cast } from '../values/cast.js'
import {
  BOOL,
  box,
  isInteger,
  itemTypes,
  nullable,
  type Row,
  required,
  sortByName,
  struct,
  typeName,
  wrap,
  type YqlType,
} from '../values/types.js'
import { isAggregate } from './aggregates.js'
import { compileBuiltin } from './builtins/index.js'
import { compileJsonCall } from './builtins/json.js'
import { membership } from './builtins/operators.js'
import { callable, constant, derive, type Expr, expectType, memoize, mismatch, strict } from './expr.js'
import { dereference, type Scope, withName } from './scope.js'
import { compileQuery } from './select.js'
import { isWindowFunction } from './windows.js'

const MAX_STEPS = 2_000_000

function compileName(name: string, at: number, scope: Scope): Expr {
  const named = scope.names.get(name)
  // A subquery is compiled at each use, so that it sees the writes of the statements before that use.
  if (named?.node?.kind === 'subquery') return compileExpression(named.node, named.scope!)
  if (named?.node) named.expr ??= memoize(compileExpression(named.node, named.scope))
  if (named) return named.expr!
  const { parameters, sent } = scope.compilation
  const type = parameters.get(name) ?? sent.get(name)
  if (!type) throw queryError(`Unknown name: ${name}`, at)
  parameters.set(name, type)
  return { type, inputs: [], evaluate: (run) => run.parameters.get(name)! }
}

function compileMember(of: Expr, name: string, at: number): Expr {
  const type = required(of.type)
  if (type.kind === 'Json' || type.kind === 'Yson') throw unsupported(`a member of a ${type.kind}`, at)
  if (type.kind !== 'Struct' && type.kind !== 'Tuple') {
    throw mismatch(`Expected struct or tuple type, but got: ${typeName(of.type)}`, at, type)
  }
  const index = type.kind === 'Tuple' ? Number(name) : type.members.findIndex((member) => member.name === name)
  const item = itemTypes(type)[index]
  if (!item) throw typeError(`Member not found: ${name}`, at)
  return strict(item, [of], (items: Row) => items[index])
}

function compileCast(of: Expr, type: YqlType, at: number): Expr {
  const found = cast(of.type, type)
  if (found) return derive(nullable(type, found.mayFail), [of], (run) => found.convert(of.evaluate(run)))
  if (required(of.type).kind === 'Yson') throw unsupported(`a CAST from Yson to ${typeName(type)}`, at)
  throw mismatch(`Cannot cast type ${typeName(of.type)} into ${typeName(type)}`, at, of.type, type)
}

function compileBitCast(of: Expr, type: YqlType, at: number): Expr {
  if (!isInteger(type)) throw typeError(`Expected an integer type, but got: ${typeName(type)}`, at)
  return strict(type, [expectType(of, 'an integer', isInteger, at)], (value: bigint) => wrap(type, value))
}

/** Lambdas are inlined, so each call is typed by its own arguments. */
function compileLambda({ parameters, bindings, body }: Expression & { kind: 'lambda' }, scope: Scope): Expr {
  return callable((args, at) => {
    if (parameters.length !== args.length) {
      throw typeError(`The lambda takes ${parameters.length} argument(s), but got ${args.length}`, at)
    }
    let inner: Scope = { ...scope, isInLambda: true }
    for (const [i, name] of parameters.entries()) inner = withName(inner, name, { expr: args[i] })
    for (const { name, value } of bindings) inner = withName(inner, name, { node: value, scope: inner })
    return compileExpression(body, inner)
  })
}

/** The rows of a subquery as a list. YQL has no correlated subqueries, so each runs once. */
function compileSubquery(query: Query, scope: Scope, anyColumns = false): Expr & { type: { kind: 'List' } } {
  if (scope.isInLambda) throw queryError('A lambda cannot contain a subquery', query.at)
  const { columns, rows } = compileQuery(query, scope)
  if (columns.length !== 1 && !anyColumns) throw typeError('A subquery used as a value must have one column', query.at)
  const type: YqlType = { kind: 'List', item: columns[0].type }
  return { ...memoize({ type, inputs: [], evaluate: (run) => rows(run).map(([value]) => value) }), type }
}

function compileCall(node: Call, scope: Scope): Expr {
  const { name, spelling, at } = node
  if (node.over || isAggregate(name)) {
    if (!scope.columns?.summarize) throw queryError(`Aggregation function ${spelling} is not allowed here`, at)
    return scope.columns.summarize(node)
  }
  if (isWindowFunction(name))
    throw queryError(`Unable to use window function ${spelling} without window specification`, at)
  const compile = (arg: Expression): Expr => compileExpression(arg, scope)
  if (name !== 'in' || node.args.length !== 2) return compileBuiltin(node, compile)
  const target = dereference(node.args[1], scope)
  const collection =
    target.node.kind === 'subquery' ? compileSubquery(target.node.query, target.scope) : compile(node.args[1])
  return membership(
    [compile(node.args[0]), collection],
    at,
    scope.pragmas.includes('AnsiInForEmptyOrNullableItemsCollections'),
  )
}

export function compileExpression(node: Expression, scope: Scope): Expr {
  if (++scope.compilation.steps > MAX_STEPS) throw unsupported(`queries of over ${MAX_STEPS} expressions`, node.at)
  switch (node.kind) {
    case 'literal':
      return { ...constant(node.type, node.value), untyped: node.isUntyped ? node.value : undefined }
    case 'type':
      return constant(node.type, null)
    case 'name':
      return compileName(node.name, node.at, scope)
    case 'column':
      if (!scope.columns) throw queryError(`Column reference "${node.name}" is not allowed in current scope`, node.at)
      return scope.columns.find(node.name, undefined, node.at)!
    case 'member': {
      const column = node.of.kind === 'column' ? scope.columns?.find(node.name, node.of.name, node.at) : undefined
      return column ?? compileMember(compileExpression(node.of, scope), node.name, node.at)
    }
    case 'call':
      return compileCall(node, scope)
    case 'cast':
      return (node.isBitwise ? compileBitCast : compileCast)(compileExpression(node.of, scope), node.type, node.at)
    case 'json':
      return compileJsonCall(node, node.at, (each) => compileExpression(each, scope))
    case 'struct': {
      const members = sortByName(node.members).map(({ name, value }) => ({ ...compileExpression(value, scope), name }))
      const repeated = members.find(({ name }, i) => name === members[i + 1]?.name)
      if (repeated) throw typeError(`Duplicated member: ${repeated.name}`, node.at)
      const type = struct(members.map(({ name, type }) => ({ name, type })))
      return derive(type, members, (run) => members.map((member) => member.evaluate(run)))
    }
    case 'lambda':
      return compileLambda(node, scope)
    case 'apply': {
      const { call } = compileExpression(node.callee, scope)
      if (!call) throw typeError('Expected a lambda', node.at)
      return call(
        node.args.map((arg) => memoize(compileExpression(arg, scope))),
        node.at,
      )
    }
    case 'exists':
      return strict(BOOL, [compileSubquery(node.query, scope, true)], (rows: Row) => rows.length > 0)
    case 'subquery': {
      const list = compileSubquery(node.query, scope)
      const type = nullable(list.type.item)
      // Of several rows the server takes any one.
      return strict(type, [list], ([value]: Row) =>
        value === undefined ? null : type === list.type.item ? value : box(list.type.item, value),
      )
    }
  }
}
