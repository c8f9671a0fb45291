import { queryError, typeError } from '../../failure.js'
import { rowsToJson } from '../../store/cells.js'
import { toText } from '../../values/bytes.js'
import { comparesAsStored } from '../../values/compare.js'
import { abs, decimalArithmetic, NAN } from '../../values/decimal.js'
import { roundFloat } from '../../values/text.js'
import { fromMicros, isWide, unitOf } from '../../values/time.js'
import {
  BOOL,
  type Datum,
  fit,
  isFloat,
  isInteger,
  isInterval,
  isNullable,
  isNumber,
  isString,
  mentions,
  NULL,
  nullable,
  numberRank,
  optional,
  type Row,
  required,
  STRING,
  sameType,
  typeName,
  UTF8,
  wrap,
  type YqlType,
} from '../../values/types.js'
import {
  comparatorOf,
  constant,
  conversionOf,
  derive,
  type Expr,
  expectBool,
  expectType,
  mismatch,
  type Run,
  strict,
} from '../expr.js'
import { type Builtin, MANY } from './signatures.js'
import { lowerCase } from './strings.js'

const anyNullable = (types: { type: YqlType }[]): boolean => types.some(({ type }) => isNullable(type))
const hasNulls = (type: YqlType): boolean => mentions(type, isNullable)

function comparison(operator: string, holds: (order: number) => boolean): Builtin {
  const compile = ([left, right]: Expr[], at: number): Expr => {
    const compare = comparatorOf(left.type, right.type, operator === '=' || operator === '!=', at)
    const evaluate = (run: Run): Datum => {
      const order = compare(left.evaluate(run), right.evaluate(run))
      return order === null ? null : holds(order)
    }
    const expr = derive(nullable(BOOL, hasNulls(left.type) || hasNulls(right.type)), [left, right], evaluate)
    if (!comparesAsStored(required(left.type), required(right.type))) return expr
    return { ...expr, sql: (builder) => `(${builder.sql(left)} ${operator} ${builder.sql(right)})` }
  }
  return [2, 2, compile]
}

export function equality(args: Expr[], at: number): Expr {
  const [column, other] = args[0].inputs.length > 0 ? args : args.toReversed()
  const isPinned = other.inputs.length === 0 && column.sql === column.inputs[0]?.sql
  return { ...comparison('=', (order) => order === 0)[2](args, at), pins: isPinned ? column.inputs[0] : undefined }
}

function exclusion(args: Expr[], at: number): Expr {
  return strict(
    BOOL,
    args.map((arg) => expectBool(arg, at)),
    (...values: boolean[]) => values.reduce((a, b) => a !== b),
  )
}

/** AND and OR, in which `decisive` settles the answer and NULL is unknown. */
function logical(operator: string, decisive: boolean): Builtin {
  const compile = (args: Expr[], at: number): Expr => {
    const operands = args.map((arg) => expectBool(arg, at))
    const evaluate = (run: Run): Datum => {
      let result: Datum = !decisive
      for (const operand of operands) {
        const value = operand.evaluate(run)
        if (value === decisive) return decisive
        if (value === null) result = null
      }
      return result
    }
    return derive(nullable(BOOL, anyNullable(operands)), operands, evaluate, (builder) =>
      builder.chain(operator, operands),
    )
  }
  return [2, MANY, compile]
}

/** Unless `isAnsi`, NULLs in the collection are ignored and NULL is in nothing, not even an empty list. */
export function membership([needle, collection]: Expr[], at: number, isAnsi = false): Expr {
  const type = required(collection.type)
  const types =
    type.kind === 'Tuple' ? type.items : type.kind === 'List' ? [type.item] : type.kind === 'Dict' ? [type.key] : []
  if (types.length === 0 && !['Tuple', 'EmptyList', 'EmptyDict'].includes(type.kind)) {
    throw typeError(`Can't apply IN to ${typeName(collection.type)}`, at)
  }
  const compares = types.map((item) => comparatorOf(needle.type, item, true, at))
  const itemsOf = (value: Row): Row => (type.kind === 'Dict' ? (value as Row[]).map(([key]) => key) : value)
  const mayBeNull = anyNullable([needle, collection]) || (isAnsi && [needle.type, ...types].some(hasNulls))
  const expr = derive(nullable(BOOL, mayBeNull), [needle, collection], (run) => {
    const [value, items] = [needle.evaluate(run), collection.evaluate(run) as Row | null]
    if (items === null || (value === null && !isAnsi)) return null
    const orders = itemsOf(items).map((item, i) => (compares[i] ?? compares[0])(value, item))
    return orders.includes(0) || (isAnsi && orders.includes(null) ? null : false)
  })
  const isNative = types.every((item) => comparesAsStored(required(needle.type), required(item)))
  if (isAnsi || !isNative || collection.inputs.length > 0 || isNullable(collection.type)) return expr
  const json = (run: Run): string => {
    const rows = itemsOf(collection.evaluate(run) as Row).flatMap((item) => (item === null ? [] : [[item]]))
    // No cell is a fraction; an empty list would make SQLite answer false for NULL.
    return rows.length > 0 ? rowsToJson([needle.type], rows) : '[[0.5]]'
  }
  return {
    ...expr,
    sql: (builder) => `(${builder.sql(needle)} IN (SELECT value ->> 0 FROM json_each(${builder.bind(json)})))`,
  }
}

/** Matches in time proportional to text by pattern, where a regular expression could backtrack without end. */
function matchesLike(text: string, pattern: string, escapeMark: string | undefined): boolean {
  const characters = [...text]
  let reached = [true, ...characters.map(() => false)]
  const marks = [...pattern]
  for (let i = 0; i < marks.length; i++) {
    const isEscaped = marks[i] === escapeMark
    const mark = marks[isEscaped ? ++i : i]
    const first = reached.indexOf(true)
    if (first < 0) return false
    const before = reached
    reached = before.map((_, length) => {
      if (mark === '%' && !isEscaped) return length >= first
      return before[length - 1] === true && ((mark === '_' && !isEscaped) || characters[length - 1] === mark)
    })
  }
  return reached.at(-1)!
}

function like(fold: (text: string) => string): Builtin {
  const compile = (args: Expr[], at: number): Expr => {
    const operands = args.map((arg) => expectType(arg, 'String or Utf8', isString, at))
    const mark = args[2]?.untyped as string | undefined
    if (mark !== undefined && (mark.length !== 1 || '%_\\'.includes(mark))) {
      throw queryError("ESCAPE takes one character, other than '%', '_' and '\\'", at)
    }
    return strict(BOOL, operands, (text: string, pattern: string) =>
      matchesLike(fold(toText(text)), fold(toText(pattern)), mark && fold(mark)),
    )
  }
  return [2, 3, compile]
}

function timeArithmetic(operator: string, left: Expr, right: Expr): Expr | undefined {
  const [a, b] = [required(left.type), required(right.type)]
  const interval: YqlType = {
    kind: [a, b].some((type) => !isInteger(type) && isWide(type)) ? 'Interval64' : 'Interval',
  }
  const binary = (type: YqlType, compute: (x: bigint, y: bigint) => Datum): Expr => strict(type, [left, right], compute)
  const sign = operator === '+' ? 1n : -1n
  if (operator === '+' || operator === '-') {
    if (unitOf(a) && isInterval(b)) return binary(optional(a), (x, y) => fromMicros(a, x * unitOf(a)! + sign * y))
    if (isInterval(a) && isInterval(b)) return binary(optional(interval), (x, y) => fit(interval, x + sign * y))
  }
  if (operator === '-' && unitOf(a) && unitOf(b)) return binary(interval, (x, y) => x * unitOf(a)! - y * unitOf(b)!)
  if (isInterval(a) && isInteger(b) && (operator === '*' || operator === '/')) {
    return binary(optional(a), (x, y) => (operator === '*' ? fit(a, x * y) : y === 0n ? null : x / y))
  }
  const commutes = isInterval(a) ? operator === '+' && unitOf(b) : operator === '*' && isInteger(a) && isInterval(b)
  return commutes ? timeArithmetic(operator, right, left) : undefined
}

/** `compute` serves both numbers and bigints. */
function arithmetic(operator: string, compute: (a: bigint, b: bigint) => bigint): Builtin {
  const compile = ([left, right]: Expr[], at: number): Expr => {
    const [a, b] = [required(left.type), required(right.type)]
    if (a.kind === 'Null' || b.kind === 'Null') return constant(NULL, null)
    const isBitwise = !'+-*/%'.includes(operator)
    if (isNumber(a) && isNumber(b)) {
      const type = operator.length === 2 || numberRank(a) > numberRank(b) ? a : b
      if (isFloat(type) && !isBitwise) {
        const float = (value: Datum) => roundFloat(type, Number(value)) as unknown as bigint
        return strict(type, [left, right], (x, y) => roundFloat(type, Number(compute(float(x), float(y)))))
      }
      const divides = operator === '/' || operator === '%'
      if (isInteger(a) && isInteger(b)) {
        return strict(nullable(type, divides), [left, right], (x: bigint, y: bigint) =>
          divides && wrap(type, y) === 0n ? null : wrap(type, compute(wrap(type, x), wrap(type, y))),
        )
      }
    }
    if (a.kind === 'Decimal' && !isBitwise && (sameType(a, b) || (isInteger(b) && '*/%'.includes(operator)))) {
      return strict(a, [left, right], (x: bigint, y: bigint) => decimalArithmetic(operator, x, y, a, isInteger(b)))
    }
    const expr = timeArithmetic(operator, left, right)
    if (expr) return expr
    throw mismatch(`Cannot apply ${operator} to types ${typeName(left.type)} and ${typeName(right.type)}`, at, a, b)
  }
  return [2, 2, compile]
}

function unary(onWhole: (value: bigint) => bigint, onFloat?: (value: number) => number): Builtin {
  const compile = ([operand]: Expr[], at: number): Expr => {
    const type = required(operand.type)
    if (isInteger(type)) return strict(type, [operand], (value: bigint) => wrap(type, onWhole(value)))
    if (onFloat && isFloat(type)) return strict(type, [operand], onFloat)
    expectType(operand, 'a number', () => !!onFloat && (type.kind === 'Decimal' || isInterval(type)), at)
    return strict(type, [operand], (value: bigint) => (value === NAN ? NAN : onWhole(value)))
  }
  return [1, 1, compile]
}

function concatenation(args: Expr[], at: number): Expr {
  const operands = args.map((arg) => expectType(arg, 'String or Utf8', isString, at))
  const isText =
    args.some((arg) => required(arg.type).kind === 'Utf8') && args.every((arg) => conversionOf(arg, optional(UTF8)))
  return strict(isText ? UTF8 : STRING, operands, (a: string, b: string) => a + b)
}

function distinctness([left, right]: Expr[], at: number): Expr {
  const compare = comparatorOf(left.type, right.type, true, at, true)
  return derive(BOOL, [left, right], (run) => compare(left.evaluate(run), right.evaluate(run)) !== 0)
}

function negation([operand]: Expr[], at: number): Expr {
  const expr = strict(BOOL, [expectBool(operand, at)], (value: boolean) => !value)
  return { ...expr, sql: (builder) => `(NOT ${builder.sql(operand)})` }
}

function nullTest([operand]: Expr[]): Expr {
  const expr = derive(BOOL, [operand], (run) => operand.evaluate(run) === null)
  return { ...expr, sql: (builder) => `(${builder.sql(operand)} IS NULL)` }
}

export const OPERATORS: Record<string, Builtin> = {
  '=': [2, 2, equality],
  '!=': comparison('!=', (order) => order !== 0),
  '<': comparison('<', (order) => order < 0),
  '<=': comparison('<=', (order) => order <= 0),
  '>': comparison('>', (order) => order > 0),
  '>=': comparison('>=', (order) => order >= 0),
  and: logical('AND', false),
  or: logical('OR', true),
  xor: [2, MANY, exclusion],
  not: [1, 1, negation],
  'is null': [1, 1, nullTest],
  'is distinct': [2, 2, distinctness],
  like: like((text) => text),
  ilike: like(lowerCase),
  '||': [2, 2, concatenation],
  '+': arithmetic('+', (a, b) => a + b),
  '-': arithmetic('-', (a, b) => a - b),
  '*': arithmetic('*', (a, b) => a * b),
  '/': arithmetic('/', (a, b) => a / b),
  '%': arithmetic('%', (a, b) => a % b),
  '&': arithmetic('&', (a, b) => a & b),
  '|': arithmetic('|', (a, b) => a | b),
  '^': arithmetic('^', (a, b) => a ^ b),
  '<<': arithmetic('<<', (a, b) => (abs(b) > 64n ? 0n : a << b)),
  '>>': arithmetic('>>', (a, b) => (abs(b) > 64n ? 0n : a >> b)),
  'unary +': unary((value) => value, Number),
  'unary -': unary(
    (value) => -value,
    (value) => -value,
  ),
  'unary ~': unary((value) => ~value),
  abs: unary(abs, Math.abs),
}
