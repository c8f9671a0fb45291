import { queryError, unsupported } from '../failure.js'
import type { Call } from '../parser/ast.js'
import { cellCodec, sortsAsStored } from '../store/cells.js'
import { unique } from '../values/compare.js'
import { decimalArithmetic } from '../values/decimal.js'
import { roundFloat } from '../values/text.js'
import {
  BOOL,
  type Datum,
  DOUBLE,
  isFloat,
  isInteger,
  isInterval,
  isNullable,
  isNumber,
  NULL,
  nullable,
  optional,
  type Row,
  required,
  typeName,
  UINT64,
  unbox,
  wrap,
  type YqlType,
} from '../values/types.js'
import {
  coerce,
  derive,
  type Expr,
  expectBool,
  expectComparable,
  expectType,
  fromInput,
  mismatch,
  type SqlBuilder,
  sorter,
  tuple,
} from './expr.js'

/** The type of a summary of values of some type, and how to find it from one or more that are not NULL. */
export type Fold = (type: YqlType, at: number) => [YqlType, (values: Row) => Datum]

export const sum: Fold = (type, at) => {
  if (isFloat(type)) return [type, (values) => (values as number[]).reduce((a, b) => roundFloat(type, a + b))]
  if (type.kind === 'Decimal') {
    const wide = { ...type, precision: 35 }
    return [wide, (values) => (values as bigint[]).reduce((a, b) => decimalArithmetic('+', a, b, wide))]
  }
  if (!isInteger(type) && !isInterval(type)) throw mismatch(`Expected a number, but got: ${typeName(type)}`, at, type)
  const wide: YqlType = isInterval(type) ? type : { kind: type.kind.startsWith('U') ? 'Uint64' : 'Int64' }
  const add = (values: Row): bigint => (values as bigint[]).reduce((a, b) => a + b)
  return [wide, (values) => (isInterval(type) ? add(values) : wrap(wide, add(values)))]
}

const mean = (values: Row): number => values.reduce((a: number, b) => a + Number(b), 0) / values.length

export const average: Fold = (type, at) => {
  if (isNumber(type)) return [DOUBLE, mean]
  const [, add] = sum(type, at)
  const divide = (total: bigint, count: bigint): bigint =>
    type.kind === 'Decimal' ? decimalArithmetic('/', total, count, type, true) : total / count
  return [type, (values) => divide(add(values) as bigint, BigInt(values.length))]
}

export const extreme =
  (sign: number): Fold =>
  (type, at) => {
    const compare = sorter(type, at)
    return [type, (values) => values.reduce((a, b) => (compare(b, a) * sign > 0 ? b : a))]
  }

/** One call of an aggregate: over a group, or over a window's frame. */
interface Site {
  at: number
  isDistinct: boolean
  mayBeEmpty: boolean
  over(builder: SqlBuilder): string
}
type Aggregate = [least: number, most: number, compile: (args: Expr[], site: Site) => Expr]

/** SQLite groups, counts and finds extremes. */
function native(name: string, type: YqlType, arg: Expr, { isDistinct, over }: Site): Expr {
  return fromInput(type, (builder) => `${name}(${isDistinct ? 'DISTINCT ' : ''}${builder.sql(arg)})${over(builder)}`)
}

/** All else is exact only if it is done here, on the values that SQLite has gathered, NULLs included. */
function gathered(type: YqlType, arg: Expr, { isDistinct, over }: Site, fold: (values: Row) => Datum): Expr {
  const { decode } = cellCodec(arg.type)
  const sql = (builder: SqlBuilder): string => `json_group_array(CAST(${builder.sql(arg)} AS TEXT))${over(builder)}`
  const summary = fromInput(type, sql, (json) => {
    const values = JSON.parse(json as string).map(decode)
    return fold(isDistinct ? unique(values) : values)
  })
  return { ...summary, sql: undefined }
}

export function present(type: YqlType, values: Row): Row {
  return values
    .filter((value) => value !== null)
    .map((value) => (type.kind === 'Optional' ? unbox(type.item, value) : value))
}

function folded(fold: Fold): Aggregate[2] {
  return ([arg], site) => {
    const [type, summarize] = arg.type.kind === 'Null' ? [NULL, () => null] : fold(required(arg.type), site.at)
    return gathered(nullable(type, site.mayBeEmpty || isNullable(arg.type)), arg, site, (all) => {
      const values = present(arg.type, all)
      return values.length > 0 ? summarize(values) : null
    })
  }
}

function filtered(fold: Fold): Aggregate {
  const compile: Aggregate[2] = ([value, test], site) => {
    const condition = expectBool(test, site.at)
    const kept = derive(nullable(value.type), [value, test], (run) =>
      condition.evaluate(run) ? value.evaluate(run) : null,
    )
    return folded(fold)([kept], site)
  }
  return [2, 2, compile]
}

function extremum(name: string, sign: number): Aggregate {
  const compile: Aggregate[2] = ([arg], site) =>
    sortsAsStored(expectComparable(arg, site.at).type)
      ? native(name, nullable(arg.type, site.mayBeEmpty), arg, site)
      : folded(extreme(sign))([arg], site)
  return [1, 1, compile]
}

function extremumBy(sign: number): Aggregate {
  const compile: Aggregate[2] = ([value, key, limit], site) => {
    if (limit) throw unsupported('MIN_BY and MAX_BY with a limit', site.at)
    const compare = sorter(key.type, site.at)
    return gathered(nullable(value.type, site.mayBeEmpty || isNullable(key.type)), tuple([value, key]), site, (all) => {
      const pairs = (all as Row[]).filter((pair) => pair[1] !== null)
      return pairs.length > 0 ? pairs.reduce((a, b) => (compare(b[1], a[1]) * sign > 0 ? b : a))[0] : null
    })
  }
  return [2, 3, compile]
}

/** Unlike the other aggregates, these count a NULL: as unknown. */
function logical(decide: (values: Row) => Datum): Aggregate {
  const compile: Aggregate[2] = ([arg], site) => {
    const type = nullable(BOOL, site.mayBeEmpty || isNullable(expectBool(arg, site.at).type))
    return gathered(type, arg, site, (values) => (values.length > 0 ? decide(values) : null))
  }
  return [1, 1, compile]
}

function bitwise(combine: (a: bigint, b: bigint) => bigint): Aggregate {
  const fold = folded((type) => [type, (values) => (values as bigint[]).reduce(combine)])
  return [1, 1, ([arg], site) => fold([expectType(arg, 'an integer', isInteger, site.at)], site)]
}

function spread(isSample: boolean, finish: (variance: number) => number): Aggregate {
  const fold = folded(() => [
    DOUBLE,
    (values) => {
      const middle = mean(values)
      const squares = values.reduce((total: number, value) => total + (Number(value) - middle) ** 2, 0)
      return finish(squares / (values.length - Number(isSample)))
    },
  ])
  return [1, 1, ([arg], site) => fold([expectType(arg, 'a number', isNumber, site.at)], site)]
}

function list(isDistinct: boolean): Aggregate {
  const compile: Aggregate[2] = ([arg, limit], site) => {
    const all = gathered(
      { kind: 'List', item: required(arg.type) },
      arg,
      { ...site, isDistinct: isDistinct || site.isDistinct },
      (values) => present(arg.type, values),
    )
    if (!limit) return all
    if (limit.inputs.length > 0) throw queryError('The limit of AGGREGATE_LIST cannot depend on a column', site.at)
    const count = coerce(limit, optional(UINT64), site.at)
    return derive(all.type, [all], (run) =>
      (all.evaluate(run) as Row).slice(0, Number(count.evaluate(run)) || undefined),
    )
  }
  return [1, 2, compile]
}

const count: Aggregate[2] = ([arg], site) =>
  arg ? native('count', UINT64, arg, site) : fromInput(UINT64, (builder) => `count(*)${site.over(builder)}`)
const countIf: Aggregate[2] = ([test], { at, over }) => {
  expectBool(test, at)
  return fromInput(UINT64, (builder) => `count(nullif(${builder.sql(test)}, 0))${over(builder)}`)
}

/** By all their names. */
const AGGREGATES = new Map(
  Object.entries<Aggregate>({
    count: [0, 1, count],
    countif: [1, 1, countIf],
    min: extremum('min', -1),
    max: extremum('max', 1),
    'some somevalue': [1, 1, ([arg], site) => native('min', nullable(arg.type, site.mayBeEmpty), arg, site)],
    minby: extremumBy(-1),
    maxby: extremumBy(1),
    sum: [1, 1, folded(sum)],
    avg: [1, 1, folded(average)],
    sumif: filtered(sum),
    avgif: filtered(average),
    'booland every': logical((all) => (all.includes(false) ? false : all.includes(null) ? null : true)),
    boolor: logical((all) => (all.includes(true) ? true : all.includes(null) ? null : false)),
    boolxor: logical((all) => (all.includes(null) ? null : all.filter(Boolean).length % 2 === 1)),
    bitand: bitwise((a, b) => a & b),
    bitor: bitwise((a, b) => a | b),
    bitxor: bitwise((a, b) => a ^ b),
    'variance variancesample varsamp vars': spread(true, Number),
    'variancepopulation populationvariance varpop varp': spread(false, Number),
    'stddev stddevsample stddevsamp stddevs': spread(true, Math.sqrt),
    'stddevpopulation populationstddev stddevpop stddevp': spread(false, Math.sqrt),
    'aggregatelist agglist aggrlist': list(false),
    'aggregatelistdistinct agglistdistinct aggrlistdistinct': list(true),
  }).flatMap(([names, aggregate]) => names.split(' ').map((name) => [name, aggregate] as const)),
)

export const isAggregate = (name: string): boolean => AGGREGATES.has(name)

export function checkArity({ args, named, spelling, at }: Call, least: number, most: number): void {
  if (named?.length) throw queryError(`${spelling} takes no named arguments`, at)
  if (args.length < least || args.length > most)
    throw queryError(`Wrong number of arguments for ${spelling}: ${args.length}`, at)
}

export function compileAggregate(node: Call, args: Expr[], mayBeEmpty: boolean, over: Site['over'] = () => ''): Expr {
  const { at, isDistinct = false } = node
  const [least, most, compile] = AGGREGATES.get(node.name)!
  checkArity(node, isDistinct ? 1 : least, most)
  if (isDistinct || node.name.endsWith('distinct')) expectComparable(args[0], at)
  return compile(args, { at, isDistinct, mayBeEmpty, over })
}
