import { typeError, unsupported } from '../../failure.js'
import { unique } from '../../values/compare.js'
import { roundFloat } from '../../values/text.js'
import {
  BOOL,
  box,
  type Datum,
  isInteger,
  isNullable,
  isNumber,
  isString,
  NULL,
  nullable,
  optional,
  type Row,
  rangeOf,
  required,
  STRING,
  typeName,
  UINT64,
  wrap,
  type YqlType,
} from '../../values/types.js'
import { extreme, type Fold, present, sum } from '../aggregates.js'
import {
  callable,
  coerce,
  comparatorOf,
  constant,
  conversionOf,
  derive,
  type Expr,
  expectBool,
  expectComparable,
  expectType,
  fromInput,
  gather,
  type Run,
  sorter,
  strict,
  tuple,
  unify,
} from '../expr.js'
import { type Builtin, MANY, type Signatures } from './signatures.js'

const MAX_RANGE = 10_000_000

const VOID: YqlType = { kind: 'Void' }
const listOf = (item: YqlType): YqlType => ({ kind: 'List', item })
const setOf = (key: YqlType): YqlType => ({ kind: 'Dict', key, payload: VOID })
const isCollection = (type: YqlType): boolean => /List|Dict/.test(type.kind)

function list(args: Expr[], at: number): Expr {
  if (args.length === 0) return constant({ kind: 'EmptyList' }, [])
  const items = unify(args, at)
  const untyped = args.map((arg) => arg.untyped)
  return {
    ...gather(listOf(items[0].type), items),
    untyped: untyped.includes(undefined) ? undefined : (untyped as Row),
  }
}

/** The first of each key stays. */
function toDict([pairs]: Expr[], at: number): Expr {
  const type = required(pairs.type)
  if (type.kind === 'EmptyList') return constant({ kind: 'EmptyDict' }, [])
  if (type.kind !== 'List' || type.item.kind !== 'Tuple' || type.item.items.length !== 2) {
    throw typeError('Expected pairs of a key and a payload', at)
  }
  const [key, payload] = type.item.items
  expectComparable(constant(key, null), at)
  return strict({ kind: 'Dict', key, payload }, [pairs], (all: Row) => unique(all, (pair) => (pair as Row)[0]))
}

const dict = (pairs: Expr[], at: number): Expr => toDict([list(pairs, at)], at)

function set(keys: Expr[], at: number): Expr {
  const pairs = keys.map((key) => tuple([key, constant(VOID, [])]))
  return dict(pairs, at)
}

function lookup([collection, key]: Expr[], at: number): Expr {
  const type = required(collection.type)
  if (type.kind === 'List') {
    return strict(
      optional(type.item),
      [collection, expectType(key, 'an integer', isInteger, at)],
      (items: Row, index) => (Number(index) in items ? box(type.item, items[Number(index)]) : null),
    )
  }
  if (/^(Empty|Null)/.test(type.kind)) return constant(NULL, null)
  if (/^(Struct|Tuple|Json|Yson)$/.test(type.kind)) throw unsupported(`[] on a ${type.kind}`, at)
  if (type.kind !== 'Dict') throw typeError(`Expected list or dict type, but got: ${typeName(collection.type)}`, at)
  const compare = comparatorOf(type.key, required(key.type), true, at)
  return strict(optional(type.payload), [collection, key], (pairs: Row[], wanted) => {
    const pair = pairs.find(([each]) => compare(each, wanted) === 0)
    return pair ? box(type.payload, pair[1]) : null
  })
}

function range(args: Expr[], at: number): Expr {
  if (args.some(({ type }) => !isNumber(required(type)) && rangeOf(required(type))))
    throw unsupported('a ListFromRange of dates', at)
  const bounds = unify(args, at).map((bound) => expectType(bound, 'a number', isNumber, at))
  const type = required(bounds[0].type)
  return strict(listOf(type), bounds, (...values: bigint[]) => {
    const [start, end, step = 1n] = values
    const length = step ? Math.max(0, Math.ceil(Number(end - start) / Number(step))) : 0
    if (length > MAX_RANGE) throw unsupported(`a ListFromRange of over ${MAX_RANGE} items`, at)
    return Array.from({ length }, (_, i) =>
      isInteger(type) ? start + BigInt(i) * step : roundFloat(type, Number(start) + i * Number(step)),
    )
  })
}

function measure(type: YqlType, read: (length: number) => Datum): Builtin {
  return [
    1,
    1,
    ([items], at) =>
      strict(type, [expectType(items, 'a collection', isCollection, at)], (all: Row) => read(all.length)),
  ]
}

/** Where an item or a key is, or -1. NULL is found like any value. */
function search(type: YqlType, read: (index: number) => Datum): Builtin {
  const compile = ([items, sought]: Expr[], at: number): Expr => {
    const own = required(expectType(items, 'a collection', isCollection, at).type)
    const compare = comparatorOf(
      own.kind === 'List' ? own.item : own.kind === 'Dict' ? own.key : NULL,
      sought.type,
      true,
      at,
      true,
    )
    return derive(type, [items, sought], (run) => {
      const value = sought.evaluate(run)
      const all = (items.evaluate(run) ?? []) as Row[]
      return read(all.findIndex((item) => compare(own.kind === 'Dict' ? item[0] : item, value) === 0))
    })
  }
  return [2, 2, compile]
}

/** A lambda that is called with values of known types. Its `inputs` are those that it takes from outside. */
function prepare(lambda: Expr, types: YqlType[], at: number, check = (body: Expr) => body) {
  if (!lambda.call) throw typeError('Expected a lambda', at)
  const parameters = types.map((type) => fromInput(type, () => 'NULL'))
  const own = parameters.map(({ inputs }) => inputs[0])
  const body = check(lambda.call(parameters, at))
  const invoke = (run: Run, ...values: Row): Datum => {
    for (const [i, value] of values.entries()) own[i].value = value
    return body.evaluate(run)
  }
  return { ...body, inputs: body.inputs.filter((input) => !own.includes(input)), invoke }
}

type ListPlan = [type: YqlType, compute: (items: Row, run: Run) => Datum, ...operands: Expr[]]

/** A function of a list, which is NULL if the list is. `ofEmpty` gives its result for `[]`, whose items have no type. */
function overList(
  least: number,
  most: number,
  plan: (item: YqlType, rest: Expr[], at: number) => ListPlan,
  ofEmpty = (args: Expr[]): Expr => args[0],
): Builtin {
  const compile = (args: Expr[], at: number): Expr => {
    const [items, ...rest] = args
    const own = required(expectType(items, 'a list', ({ kind }) => kind.endsWith('List'), at).type)
    if (own.kind !== 'List') return own.kind === 'Null' ? items : ofEmpty(args)
    const [type, compute, ...operands] = plan(own.item, rest, at)
    return derive(nullable(type, isNullable(items.type)), [items, ...operands], (run) => {
      const all = items.evaluate(run) as Row | null
      return all && compute(all, run)
    })
  }
  return [least, most, compile]
}

const map = overList(2, 2, (item, [lambda], at) => {
  const body = prepare(lambda, [item], at)
  return [listOf(body.type), (all, run) => all.map((each) => body.invoke(run, each)), body]
})

const filter = overList(2, 2, (item, [lambda], at) => {
  const test = prepare(lambda, [item], at, (body) => expectBool(body, at))
  return [listOf(item), (all, run) => all.filter((each) => test.invoke(run, each)), test]
})

const notNull = overList(1, 1, (item) => [listOf(required(item)), (all) => present(item, all)])

const flatten = overList(1, 1, (item, _, at) => {
  const inner = required(
    expectType(constant(item, null), 'a list of lists', ({ kind }) => kind.endsWith('List'), at).type,
  )
  return [inner.kind === 'Null' ? { kind: 'EmptyList' } : inner, (all) => present(item, all).flat()]
})

function flatMap(args: Expr[], at: number): Expr {
  const mapped = map[2](args, at)
  const type = required(mapped.type)
  return (type.kind === 'List' && required(type.item).kind.endsWith('List') ? flatten : notNull)[2]([mapped], at)
}

const fold = overList(
  3,
  3,
  (item, [first, lambda], at) => {
    const step = prepare(lambda, [item, first.type], at, (body) => coerce(body, first.type, at))
    return [
      first.type,
      (all, run) => all.reduce((state, each) => step.invoke(run, each, state), first.evaluate(run)),
      first,
      step,
    ]
  },
  (args) => args[1],
)

const sort = (sign: number): Builtin =>
  overList(1, 2, (item, [lambda = callable(([each]) => each)], at) => {
    const key = prepare(lambda, [item], at)
    const compare = sorter(key.type, at)
    const sorted = (all: Row, run: Run): Row =>
      all
        .map((each) => [key.invoke(run, each), each])
        .sort((a, b) => sign * compare(a[0], b[0]))
        .map(([, each]) => each)
    return [listOf(item), sorted, key]
  })

const nothing = (): Expr => constant(NULL, null)

const summary = (summarize: Fold): Builtin =>
  overList(
    1,
    1,
    (item, _, at) => {
      const [type, compute] = summarize(required(item), at)
      return [
        optional(type),
        (all) => (all.some((each) => each !== null) ? box(type, compute(present(item, all))) : null),
      ]
    },
    nothing,
  )

/** Unlike SUM, it keeps the type of the items. */
const narrowSum: Fold = (type, at) => {
  const [, add] = sum(type, at)
  return [type, (all) => (isInteger(type) ? wrap(type, add(all) as bigint) : add(all))]
}

/** Unlike AVG, it works in Float for Float and for integers under 32 bits. */
const narrowAverage: Fold = (type, at) => {
  if (!isNumber(type)) throw unsupported(`a ListAvg of ${typeName(type)}`, at)
  const own: YqlType = { kind: /Float|8|16/.test(type.kind) ? 'Float' : 'Double' }
  const [, add] = sum(own, at)
  return [own, (all) => roundFloat(own, (add(all.map(Number)) as number) / all.length)]
}

const concat = overList(
  1,
  2,
  (item, [mark = nothing()], at) => {
    for (const each of [constant(item, null), mark]) expectType(each, 'String or Utf8', isString, at)
    const join = (all: Row, run: Run): Datum =>
      all.some((each) => each !== null) ? present(item, all).join((mark.evaluate(run) ?? '') as string) : null
    return [optional(conversionOf(mark, nullable(item)) ? required(item) : STRING), join, mark]
  },
  nothing,
)

/** A function of the distinct items of a list. */
const distinct = (typeOf: (item: YqlType) => YqlType, entry: (item: Datum) => Datum, ofEmpty?: () => Expr): Builtin =>
  overList(
    1,
    1,
    (item, _, at) => [typeOf(expectComparable(constant(item, null), at).type), (all) => unique(all).map(entry)],
    ofEmpty,
  )

function extend(args: Expr[], at: number): Expr {
  const lists = unify(
    args.map((arg) => expectType(arg, 'a list', ({ kind }) => kind.endsWith('List'), at)),
    at,
  )
  return strict(required(lists[0].type), lists, (...all: Row[]) => all.flat())
}

const uniq = distinct(listOf, (item) => item)
const hasItems = measure(BOOL, (length) => length > 0)
const has = search(BOOL, (index) => index >= 0)

export const COLLECTIONS: Record<string, Builtin> = {
  aslist: [0, MANY, list],
  astuple: [0, MANY, tuple],
  asdict: [0, MANY, dict],
  asset: [0, MANY, set],
  emptylist: [0, 0, list],
  emptydict: [0, 0, dict],
  listcreate: [1, 1, ([{ type }]) => constant(listOf(type), [])],
  dictcreate: [2, 2, ([key, payload]) => constant({ kind: 'Dict', key: key.type, payload: payload.type }, [])],
  setcreate: [1, 1, ([key]) => constant(setOf(key.type), [])],
  todict: [1, 1, toDict],
  listfromrange: [2, 3, range],
  listlength: measure(UINT64, BigInt),
  dictlength: measure(UINT64, BigInt),
  listhasitems: hasItems,
  dicthasitems: hasItems,
  listhas: has,
  dictcontains: has,
  listindexof: search(optional(UINT64), (index) => (index < 0 ? null : BigInt(index))),
  '[]': [2, 2, lookup],
  dictlookup: [2, 2, lookup],
  listmap: map,
  listfilter: filter,
  listflatmap: [2, 2, flatMap],
  listflatten: flatten,
  listnotnull: notNull,
  listfold: fold,
  listsort: sort(1),
  listsortasc: sort(1),
  listsortdesc: sort(-1),
  listmin: summary(extreme(-1)),
  listmax: summary(extreme(1)),
  listsum: summary(narrowSum),
  listavg: summary(narrowAverage),
  listconcat: concat,
  listuniq: uniq,
  listuniqstable: uniq,
  toset: distinct(
    setOf,
    (key) => [key, []],
    () => constant({ kind: 'EmptyDict' }, []),
  ),
  listextend: [1, MANY, extend],
}

export const CONTAINERS: Signatures = {
  'ListHead(List<T>*) -> T?': (all: Row) => all.at(0),
  'ListLast(List<T>*) -> T?': (all: Row) => all.at(-1),
  'ListCollect(List<T>*) -> List<T>': (all: Row) => all,
  'ListReverse(List<T>*) -> List<T>': (all: Row) => all.toReversed(),
  'ListTake(List<T>*, Uint64?) -> List<T>': (all: Row, count: bigint | null) =>
    all.slice(0, Number(count ?? all.length)),
  'ListSkip(List<T>*, Uint64?) -> List<T>': (all: Row, count: bigint | null) => all.slice(Number(count)),
  'ListEnumerate(List<T>*, Uint64?, Uint64?) -> List<Tuple<Uint64,T>>': (
    all: Row,
    start: bigint | null,
    step: bigint | null,
  ) => all.map((each, i) => [(start ?? 0n) + BigInt(i) * (step ?? 1n), each]),
  'ListReplicate(T, Uint64) -> List<T>': (item: Datum, count: bigint) => {
    if (count > MAX_RANGE) throw unsupported(`a ListReplicate of over ${MAX_RANGE} items`)
    return Array(Number(count)).fill(item)
  },
  'ListAny(List<Bool?>?) -> Bool': (all: Row | null) => all?.some(Boolean) ?? false,
  'ListAll(List<Bool?>?) -> Bool': (all: Row | null) => all?.every(Boolean) ?? true,
  'DictItems(Dict<K,V>*) -> List<Tuple<K,V>>': (pairs: Row[]) => pairs,
  'DictKeys(Dict<K,V>*) -> List<K>': (pairs: Row[]) => pairs.map(([key]) => key),
  'DictPayloads(Dict<K,V>*) -> List<V>': (pairs: Row[]) => pairs.map(([, payload]) => payload),
}
