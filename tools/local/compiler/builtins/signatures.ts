// Most functions are one row: a signature in the manner of YDB's reference, and what to compute from the values.
//
//   'Name|Alias(Type, Type*, Label:Type?) -> Type'
//
// - `Type*` also takes an Optional, and its NULL makes the result NULL. `Type?` hands NULL to the function, and can be
//   left out if it is last. A parameter with a label can be given by name.
// - T in `List<T>` or on its own, and K and V in `Dict<K,V>`, are the argument's. For a `T?`, `undefined` means none.
// - A second list of parameters makes a function that gives a callable.
// - Of several rows with one name, the one that needs the fewest conversions applies.
import { Cursor } from '../../parser/cursor.js'
import { normalName } from '../../parser/names.js'
import { parseType } from '../../parser/types.js'
import type { Convert } from '../../values/convert.js'
import { MOMENT_TYPES, momentConversion } from '../../values/moments.js'
import {
  box,
  type Datum,
  isNullable,
  NULL,
  nullable,
  required,
  sameType,
  typeName,
  unbox,
  type YqlType,
} from '../../values/types.js'
import { callable, constant, conversionOf, derive, type Expr, mismatch } from '../expr.js'

export type Signatures = Record<string, (...values: never[]) => Datum | undefined>
/** A function that no signature describes: its least and most arguments, and the check that gives its expression. */
export type Builtin = [least: number, most: number, compile: (args: Expr[], at: number) => Expr]
export const MANY = Number.POSITIVE_INFINITY

export interface Overload {
  /** The signature after the name. */
  text: string
  compute: Signatures[string]
}

interface Operand {
  arg: Expr
  convert: Convert
  isMapped: boolean
  isExact: boolean
}

const NOTHING = constant(NULL, null)

/** Puts a module's name before the names of its functions. */
export function inModule(module: string, rows: Signatures): Signatures {
  return Object.fromEntries(
    Object.entries(rows).map(([text, compute]) => [text.replace(/^|(?<=\|)/g, `${module}::`), compute]),
  )
}

export function overloadsOf(signatures: Signatures): Map<string, Overload[]> {
  const overloads = new Map<string, Overload[]>()
  for (const [signature, compute] of Object.entries(signatures)) {
    const start = signature.indexOf('(')
    for (const name of signature.slice(0, start).split('|').map(normalName)) {
      overloads.set(name, [...(overloads.get(name) ?? []), { text: signature.slice(start), compute }])
    }
  }
  return overloads
}

function bindVariables(cursor: Cursor, type: YqlType, names: Map<string, YqlType>): void {
  if (names.has('T')) return
  if (cursor.sees('T')) names.set('T', type)
  const inner = required(type)
  if (cursor.sees('LIST < T')) names.set('T', inner.kind === 'List' ? inner.item : NULL)
  if (cursor.sees('DICT < K')) {
    names.set('K', inner.kind === 'Dict' ? inner.key : NULL).set('V', inner.kind === 'Dict' ? inner.payload : NULL)
  }
}

/** Reads a list of parameters, and fits the arguments to it if they can be. */
function fitArguments(
  cursor: Cursor,
  names: Map<string, YqlType>,
  args: Expr[],
  named: Map<string, Expr>,
): Operand[] | undefined {
  const unused = new Set([...args.keys(), ...named.keys()])
  let position = 0
  const operands = cursor.enclosed('(', ')', (): Operand | undefined => {
    const label = cursor.peek(1) === ':' ? cursor.identifier() : ''
    cursor.take(':')
    const given = args[position] ?? named.get(label)
    unused.delete(position < args.length ? position : label)
    position++
    const arg = given ?? NOTHING
    bindVariables(cursor, arg.type, names)
    const type = parseType(cursor)
    const isMapped = cursor.take('*')
    if (isMapped && !given) return undefined
    const from = isMapped ? { ...arg, type: arg.type.kind === 'Null' ? type : required(arg.type) } : arg
    const convert = momentConversion(from.type, type) ?? conversionOf(from, type)
    return convert && { arg, convert, isMapped, isExact: sameType(from.type, type) }
  })
  return unused.size === 0 && operands.every((operand) => operand !== undefined) ? operands : undefined
}

function apply(cursor: Cursor, { compute }: Overload, operands: Operand[]): Expr {
  cursor.expect('->')
  const isItem = cursor.sees('T ?')
  let type = parseType(cursor)
  const item = required(type)
  const mapped = operands.filter(({ isMapped }) => isMapped).map(({ arg }) => arg.type)
  // An empty list has no type of items to pass on.
  if (/\bNull\b/.test(typeName(type)) && mapped.some((each) => /^(Null|Empty)/.test(required(each).kind))) {
    type =
      type.kind === 'Optional' || mapped[0].kind === 'Null'
        ? NULL
        : { kind: type.kind === 'List' ? 'EmptyList' : 'EmptyDict' }
  }
  return derive(
    nullable(type, mapped.some(isNullable)),
    operands.map(({ arg }) => arg),
    (run) => {
      const values: Datum[] = []
      for (const { arg, convert, isMapped } of operands) {
        const value = arg.evaluate(run)
        if (isMapped && value === null) return null
        values.push(convert(isMapped && arg.type.kind === 'Optional' ? unbox(arg.type.item, value) : value))
      }
      const result = compute(...(values as never[]))
      return result === undefined ? null : isItem ? box(item, result) : result
    },
  )
}

export function callOverloads(
  name: string,
  overloads: Overload[],
  args: Expr[],
  named: Map<string, Expr>,
  at: number,
): Expr {
  const refuse = (text: string, given: Expr[]) => {
    const types = given.map(({ type }) => type)
    return mismatch(
      `Cannot call ${name}${text.replaceAll('*', '{AutoMap}')} with (${types.map((type) => typeName(type))})`,
      at,
      ...types,
    )
  }
  const fit = (overload: Overload) => {
    const [cursor, names] = [new Cursor(overload.text), new Map(MOMENT_TYPES)]
    cursor.typeNames = names
    const operands = fitArguments(cursor, names, args, named)
    return operands && { cursor, names, overload, operands, cost: operands.filter(({ isExact }) => !isExact).length }
  }
  const [best] = overloads.flatMap((overload) => fit(overload) ?? []).sort((a, b) => a.cost - b.cost)
  if (!best) throw refuse(overloads[0].text, [...args, ...named.values()])
  if (!best.cursor.sees('(')) return apply(best.cursor, best.overload, best.operands)
  return callable((more) => {
    const { cursor, names, overload, operands } = fit(best.overload)!
    const rest = fitArguments(cursor, names, more, new Map())
    if (!rest) throw refuse(overload.text, more)
    return apply(cursor, overload, [...operands, ...rest])
  })
}
