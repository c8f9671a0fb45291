import { type Failure, typeError, unsupported } from '../failure.js'
import { type Cell, cellCodec, sortsAsStored } from '../store/cells.js'
import type { Transaction } from '../store/transaction.js'
import { type Comparator, comparator } from '../values/compare.js'
import { type Convert, commonType, identity, implicitConversion } from '../values/convert.js'
import { parseScalar } from '../values/text.js'
import {
  type Datum,
  fit,
  isInteger,
  isNullable,
  isZoned,
  mentions,
  nullable,
  required,
  resource,
  shortTypeName,
  typeName,
  unbox,
  type YqlType,
} from '../values/types.js'

export interface TableAccess {
  reads: number
  updates: number
  deletes: number
}

/** One run of a compiled query. */
export interface Run {
  parameters: Map<string, Datum>
  /** Undefined once the query has ended, and in DDL. */
  transaction?: Transaction
  /** Microseconds since the epoch, the same throughout the query. */
  now: bigint
  memo: Map<unknown, Datum>
  /** The row counts of a table, to add to. */
  access(path: string): TableAccess
}

/** A value that changes from row to row: a column, an aggregate or a lambda's argument. */
export interface Input {
  /** Set before the expressions that depend on it are evaluated. */
  value: Datum
  sql(builder: SqlBuilder): string
  decode(cell: Cell): Datum
}

/** A type-checked expression. It can always be evaluated here; `sql` is present where SQLite gives the same answer. */
export interface Expr {
  type: YqlType
  inputs: Input[]
  evaluate(run: Run): Datum
  sql?(builder: SqlBuilder): string
  /** The value of a literal that takes on the type which its place needs. */
  untyped?: Datum
  /** Of a condition: the column that it holds to one value. */
  pins?: Input
  /** Of a lambda or another callable: compiles a call to it. */
  call?(args: Expr[], at: number): Expr
}

/** Collects the parameters of one SQL statement, and the expressions that it calls back for. */
export class SqlBuilder {
  readonly cells: ((run: Run) => Cell)[] = []
  readonly calls: ((run: Run, cells: Cell[]) => Cell)[] = []

  bind(cell: (run: Run) => Cell): string {
    // The first three parameters belong to the transaction.
    return `?${this.cells.push(cell) + 3}`
  }

  /** Operands joined by AND or OR, as a balanced tree, since SQLite limits the depth of an expression. */
  chain(operator: string, operands: Expr[]): string {
    if (operands.length === 1) return this.sql(operands[0])
    const half = operands.length >> 1
    return `(${this.chain(operator, operands.slice(0, half))} ${operator} ${this.chain(operator, operands.slice(half))})`
  }

  sql(expr: Expr): string {
    const { encode } = cellCodec(expr.type)
    const { inputs } = expr
    if (inputs.length === 0) return this.bind((run) => encode(expr.evaluate(run)))
    if (expr.sql) return expr.sql(this)
    const count = this.calls.push((run, cells) => {
      for (let i = 0; i < inputs.length; i++) inputs[i].value = inputs[i].decode(cells[i + 1])
      return encode(expr.evaluate(run))
    })
    return `host(${count - 1}, ${inputs.map((input) => input.sql(this))})`
  }
}

export const constant = (type: YqlType, value: Datum): Expr => ({ type, inputs: [], evaluate: () => value })

export function fromInput(type: YqlType, sql: Input['sql'], decode = cellCodec(type).decode): Expr {
  const input: Input = { value: null, sql, decode }
  return { type, inputs: [input], evaluate: () => input.value, sql }
}

export function derive(type: YqlType, operands: Expr[], evaluate: Expr['evaluate'], sql?: Expr['sql']): Expr {
  return { type, inputs: [...new Set(operands.flatMap((operand) => operand.inputs))], evaluate, sql }
}

export function memoize(expr: Expr): Expr {
  if (expr.inputs.length > 0) return expr
  const evaluate = (run: Run): Datum => {
    if (!run.memo.has(expr)) run.memo.set(expr, expr.evaluate(run))
    return run.memo.get(expr)!
  }
  return { ...expr, evaluate }
}

/** A function of present values, which is NULL if any operand is. */
export function strict<T extends Datum[]>(type: YqlType, operands: Expr[], compute: (...values: T) => Datum): Expr {
  const mayBeNull = operands.some((operand) => isNullable(operand.type))
  return derive(nullable(type, mayBeNull), operands, (run) => {
    const values: Datum[] = []
    for (const { type: own, evaluate } of operands) {
      const value = evaluate(run)
      if (value === null) return null
      values.push(own.kind === 'Optional' ? unbox(own.item, value) : value)
    }
    return compute(...(values as T))
  })
}

/** How a value reaches a type without a CAST. A literal goes further: to any type that holds it. */
export function conversionOf(from: Pick<Expr, 'type' | 'untyped'>, type: YqlType): Convert | undefined {
  const target = required(type)
  if (typeof from.untyped === 'bigint' && isInteger(target) && fit(target, from.untyped) !== null) return identity
  if (typeof from.untyped === 'string' && ['Utf8', 'Json', 'Yson'].includes(target.kind)) {
    return parseScalar(target, from.untyped) === null ? undefined : identity
  }
  if (Array.isArray(from.untyped) && from.type.kind === 'List' && target.kind === 'List') {
    const { item } = from.type
    if (from.untyped.every((untyped) => conversionOf({ type: item, untyped }, target.item) === identity))
      return identity
  }
  return implicitConversion(from.type, type)
}

/** The error for types that an operation does not take. It blames the query only where YDB's rules are known here. */
export function mismatch(message: string, at: number, ...types: YqlType[]): Failure {
  const isUncharted = (type: YqlType): boolean => isZoned(type) || type.kind === 'Pg' || type.kind === 'Variant'
  const areDicts = types.length === 2 && types.every((type) => required(type).kind.endsWith('Dict'))
  if (!areDicts && !types.some((type) => mentions(type, isUncharted))) return typeError(message, at)
  return unsupported(`this operation on ${types.map((type) => typeName(type)).join(' and ')}`, at)
}

/** Lets the expression through if it is NULL or its type, Optional or not, is accepted. */
export function expectType(expr: Expr, name: string, accepts: (type: YqlType) => boolean, at: number): Expr {
  if (expr.type.kind === 'Null' || accepts(required(expr.type))) return expr
  throw mismatch(`Expected ${name}, but got: ${typeName(expr.type)}`, at, expr.type)
}

export const expectBool = (expr: Expr, at: number): Expr => expectType(expr, 'Bool', (type) => type.kind === 'Bool', at)

/** Refuses the documents, which cannot be a key of any kind. */
export function expectComparable<T extends Expr>(expr: T, at: number): T {
  if (!mentions(expr.type, ({ kind }) => kind.startsWith('Json') || kind === 'Yson')) return expr
  throw typeError(`Expected comparable type, but got: ${typeName(expr.type)}`, at)
}

export function comparatorOf(
  left: YqlType,
  right: YqlType,
  isEquality: boolean,
  at: number,
  isTotal = false,
): Comparator {
  const compare = comparator(left, right, isEquality, isTotal)
  if (compare) return compare
  throw mismatch(`Uncompatible types in compare: ${typeName(left)} and ${typeName(right)}`, at, left, right)
}

/** The order in which values of one type are sorted. */
export const sorter = (type: YqlType, at: number) =>
  comparatorOf(type, type, false, at, true) as (a: Datum, b: Datum) => number

export function sortKey(expr: Expr, at: number): Expr {
  if (sortsAsStored(expectComparable(expr, at).type)) return expr
  throw unsupported(`ORDER BY a value of type ${typeName(expr.type)}`, at)
}

export const gather = (type: YqlType, items: Expr[]): Expr =>
  derive(type, items, (run) => items.map((item) => item.evaluate(run)))
export const tuple = (items: Expr[]): Expr => gather({ kind: 'Tuple', items: items.map((item) => item.type) }, items)

/** A function as a value. It can only be called. */
export const callable = (call: Expr['call']): Expr => ({ ...constant(resource('Callable'), []), call })

export function coerce(expr: Expr, type: YqlType, at: number): Expr {
  const convert = conversionOf(expr, type)
  if (!convert)
    throw mismatch(`Failed to convert type: ${shortTypeName(expr.type)} to ${shortTypeName(type)}`, at, expr.type, type)
  if (convert === identity && cellCodec(type) === cellCodec(expr.type)) return { ...expr, type, untyped: undefined }
  return derive(type, [expr], (run) => convert(expr.evaluate(run)))
}

export function commonTypeOf(types: YqlType[], at: number): YqlType {
  return types.reduce((a, b) => {
    const type = commonType(a, b)
    if (!type) throw mismatch(`Cannot infer common type for ${typeName(a)} and ${typeName(b)}`, at, a, b)
    return type
  })
}

/** Brings expressions to one type. Literals follow the others where they can. */
export function unify(exprs: Expr[], at: number): Expr[] {
  const typesOf = (some: Expr[]): YqlType[] => some.map((expr) => expr.type)
  const typed = exprs.filter((expr) => expr.untyped === undefined || expr.type.kind === 'Utf8')
  let type = typed.length > 0 ? commonTypeOf(typesOf(typed), at) : undefined
  if (!type || exprs.some((expr) => !conversionOf(expr, type!))) type = commonTypeOf(typesOf(exprs), at)
  return exprs.map((expr) => coerce(expr, type, at))
}
