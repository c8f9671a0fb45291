import { randomBytes, randomUUID } from 'node:crypto'
import { terminated, typeError } from '../../failure.js'
import { parseUuid, toText } from '../../values/bytes.js'
import { fromMicros } from '../../values/time.js'
import {
  BOOL,
  box,
  type Datum,
  DOUBLE,
  isNullable,
  NULL,
  optional,
  type Primitive,
  required,
  typeName,
  UINT64,
  unbox,
  type YqlType,
} from '../../values/types.js'
import { coerce, comparatorOf, constant, derive, type Expr, expectType, memoize, strict, unify } from '../expr.js'
import { type Builtin, MANY } from './signatures.js'

/** Arguments are conditions and their values in turn, and then the default. */
function choice(args: Expr[], at: number): Expr {
  const isCondition = (i: number): boolean => i % 2 === 0 && i < args.length - 1
  const conditions = args.filter((_, i) => isCondition(i)).map((arg) => coerce(arg, optional(BOOL), at))
  const values = unify(
    args.filter((_, i) => !isCondition(i)),
    at,
  )
  return derive(values[0].type, args, (run) =>
    values.at(conditions.findIndex((condition) => condition.evaluate(run)))!.evaluate(run),
  )
}

/** Arguments after the first that cannot be NULL have no say in the type. */
export function coalesce(all: Expr[], at: number): Expr {
  const args = all.slice(0, all.findIndex(({ type }) => !isNullable(type)) + 1 || all.length)
  const operands = unify(args, at)
  const { type } = operands[0]
  const isPresent = type.kind === 'Optional' && args.some((arg) => !isNullable(arg.type))
  return derive(isPresent ? type.item : type, operands, (run) => {
    for (const operand of operands) {
      const value = operand.evaluate(run)
      if (value !== null) return isPresent ? unbox(type.item, value) : value
    }
    return null
  })
}

function terminate(reason: string, detail: Datum | undefined): never {
  throw terminated(typeof detail === 'string' ? `${reason}: ${toText(detail)}` : reason)
}

function unwrap(args: Expr[]): Expr {
  const [{ type, evaluate }, message] = args
  return derive(required(type), args, (run) => {
    const value = evaluate(run)
    if (value === null) terminate('Failed to unwrap empty optional', message?.evaluate(run))
    return type.kind === 'Optional' ? unbox(type.item, value) : value
  })
}

function ensure(args: Expr[], at: number): Expr {
  const [value, , message] = args
  const condition = coerce(args[1], optional(BOOL), at)
  return derive(value.type, args, (run) =>
    condition.evaluate(run) ? value.evaluate(run) : terminate('Condition violated', message?.evaluate(run)),
  )
}

function nothing([{ type }]: Expr[], at: number): Expr {
  if (!isNullable(type)) throw typeError(`Expected optional type, but got: ${typeName(type)}`, at)
  return constant(type, null)
}

function extremum(sign: number): Builtin {
  const compile = (args: Expr[], at: number): Expr => {
    const operands = unify(args, at)
    const { type } = operands[0]
    const compare = comparatorOf(required(type), required(type), false, at)
    return strict(type, operands, (...values) =>
      box(
        required(type),
        values.reduce((a, b) => (compare(b, a)! * sign > 0 ? b : a)),
      ),
    )
  }
  return [1, MANY, compile]
}

function now(kind: Primitive): Builtin {
  return [0, MANY, () => derive({ kind }, [], (run) => fromMicros({ kind }, run.now))]
}

/** The arguments only say how often to draw: once per row if they depend on the row. */
function random(type: YqlType, draw: () => Datum): Builtin {
  return [1, MANY, (args) => memoize(derive(type, args, draw))]
}

function tagOf({ untyped }: Expr, at: number): string {
  if (typeof untyped !== 'string') throw typeError('A tag must be a string literal', at)
  return toText(untyped)
}

function untag([value, name]: Expr[], at: number): Expr {
  const tag = tagOf(name, at)
  const type = required(
    expectType(value, `a value tagged ${tag}`, (each) => each.kind === 'Tagged' && each.tag === tag, at).type,
  )
  return type.kind === 'Tagged' ? strict(type.item, [value], (content) => content) : value
}

export const BASICS: Record<string, Builtin> = {
  case: [3, MANY, choice],
  if: [2, 3, (args, at) => choice([args[0], args[1], args[2] ?? constant(NULL, null)], at)],
  coalesce: [1, MANY, coalesce],
  nvl: [1, MANY, coalesce],
  '??': [2, 2, coalesce],
  unwrap: [1, 2, unwrap],
  ensure: [2, 3, ensure],
  just: [1, 1, ([value]) => derive(optional(value.type), [value], (run) => box(value.type, value.evaluate(run)))],
  nothing: [1, 1, nothing],
  void: [0, 0, () => constant({ kind: 'Void' }, [])],
  minof: extremum(-1),
  least: extremum(-1),
  maxof: extremum(1),
  greatest: extremum(1),
  likely: [1, MANY, ([value]) => value],
  astagged: [
    2,
    2,
    ([value, tag], at) => derive({ kind: 'Tagged', tag: tagOf(tag, at), item: value.type }, [value], value.evaluate),
  ],
  untag: [2, 2, untag],
  currentutcdate: now('Date'),
  currentutcdatetime: now('Datetime'),
  currentutctimestamp: now('Timestamp'),
  random: random(DOUBLE, Math.random),
  randomnumber: random(UINT64, () => randomBytes(8).readBigUInt64LE()),
  randomuuid: random({ kind: 'Uuid' }, () => parseUuid(randomUUID())),
}
