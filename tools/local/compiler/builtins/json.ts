import { queryError, terminated, typeError, unsupported } from '../../failure.js'
import type { Expression, JsonCall } from '../../parser/ast.js'
import { fromText, toText } from '../../values/bytes.js'
import { cast } from '../../values/cast.js'
import { printJson } from '../../values/documents.js'
import {
  BOOL,
  type Datum,
  DOUBLE,
  fit,
  isFloat,
  isNumber,
  isString,
  optional,
  required,
  typeName,
  UTF8,
  type YqlType,
} from '../../values/types.js'
import { derive, type Expr, expectType, type Run } from '../expr.js'

/** What a step finds in one item; undefined is an error. */
type Step = (item: unknown, isStrict: boolean) => unknown[] | undefined

const isObject = (item: unknown): item is Record<string, unknown> => typeof item === 'object' && item !== null
const STEP =
  /\s*(?:\.\s*(\*|[A-Za-z_]\w*|"(?:[^"\\]|\\["\\])*"|'[^'\\]*')|\[\s*(?:\*|(\d+|last)(?:\s+to\s+(\d+|last))?)\s*\])\s*/gy

function memberStep(written: string): Step {
  const name = /^["']/.test(written) ? written.slice(1, -1).replace(/\\(.)/g, '$1') : written
  const read = (item: unknown): unknown[] | undefined => {
    if (!isObject(item) || Array.isArray(item)) return undefined
    return written === '*' ? Object.values(item) : Object.hasOwn(item, name) ? [item[name]] : undefined
  }
  return (item, isStrict) => (isStrict ? read(item) : [item].flat().flatMap((each) => read(each) ?? []))
}

function rangeStep(first?: string, last = first): Step {
  return (item, isStrict) => {
    const items = Array.isArray(item) ? item : isStrict ? undefined : [item]
    if (!items || first === undefined) return items
    const [start, end] = [first, last].map((bound) => (bound === 'last' ? items.length - 1 : Number(bound)))
    return start >= 0 && start <= end && end < items.length ? items.slice(start, end + 1) : isStrict ? undefined : []
  }
}

/** The paths that only select: members, indexes and wildcards. */
function compilePath(path: string, at: number): (document: unknown) => unknown[] | undefined {
  const [, mode, rest] = /^\s*(lax|strict)?\s*(.*?)\s*$/s.exec(path)!
  if (!/^[$("'\d+!-]|^(true|false|null|exists)\b/.test(rest)) throw queryError(`Invalid JsonPath: ${path}`, at)
  const matches = [...rest.slice(1).matchAll(STEP)]
  if (`$${matches.map(([text]) => text).join('')}` !== rest)
    throw unsupported(`filters, methods and operators in the JsonPath ${path}`, at)
  const steps = matches.map(([, member, first, last]) => (member ? memberStep(member) : rangeStep(first, last)))
  return (document) => {
    let items = [document]
    for (const step of steps) {
      const found = items.map((item) => step(item, mode === 'strict'))
      if (found.includes(undefined)) return undefined
      items = found.flat()
    }
    return items
  }
}

/** How a scalar becomes the result of JSON_VALUE; undefined where its type does not match. */
function scalarReader(type: YqlType | undefined, at: number): (item: unknown) => Datum | undefined {
  if (!type) return (item) => fromText(String(item))
  if (isString(type)) return (item) => (typeof item === 'string' ? fromText(item) : undefined)
  if (type.kind === 'Bool') return (item) => (typeof item === 'boolean' ? item : undefined)
  if (!isNumber(type) && !['Date', 'Datetime', 'Timestamp'].includes(type.kind)) {
    throw typeError(`JSON_VALUE cannot return ${typeName(type)}`, at)
  }
  if (isFloat(type)) return (item) => (typeof item === 'number' ? cast(DOUBLE, type)!.convert(item) : undefined)
  return (item) => (Number.isInteger(item) ? (fit(type, BigInt(item as number)) ?? undefined) : undefined)
}

export function compileJsonCall(node: JsonCall, at: number, compile: (node: Expression) => Expr): Expr {
  const { name, wrapper } = node
  const json = expectType(compile(node.of), 'Json or JsonDocument', ({ kind }) => kind.startsWith('Json'), at)
  const select = compilePath(node.path, at)
  const type: YqlType =
    name === 'JSON_EXISTS' ? BOOL : name === 'JSON_QUERY' ? { kind: 'Json' } : (node.returning ?? UTF8)
  const readScalar = scalarReader(node.returning, at)
  const operands = [json]
  const fallback = (choice: JsonCall['onError'], otherwise: Datum, reason: string) => {
    const expr = typeof choice === 'object' ? compile(choice) : undefined
    const convert = expr && expr.type.kind !== 'Null' ? cast(required(expr.type), type)?.convert : null
    if (convert === undefined) throw typeError(`Cannot cast type ${typeName(expr!.type)} into ${typeName(type)}`, at)
    if (expr) operands.push(expr)
    return (run: Run): Datum | undefined => {
      if (choice === 'error') throw terminated(`${name}: ${reason}`)
      const value = expr ? expr.evaluate(run) : otherwise
      return convert && value !== null ? (convert(value) ?? undefined) : value
    }
  }
  const onEmpty = fallback(node.onEmpty, null, 'the result is empty')
  const onError = fallback(node.onError, name === 'JSON_EXISTS' ? false : null, 'the path gives no fitting value')
  const read = (found: unknown[], run: Run): Datum | undefined => {
    if (name === 'JSON_EXISTS') return found.length > 0
    const isWrapped = wrapper === 'always' || (wrapper && !(found.length === 1 && isObject(found[0])))
    const [item, ...more] = isWrapped ? [found] : found
    if (item === undefined) return onEmpty(run)
    if (more.length > 0 || isObject(item) !== (name === 'JSON_QUERY')) return undefined
    return isObject(item) ? fromText(printJson(item)) : item === null ? null : readScalar(item)
  }
  return derive(optional(type), operands, (run) => {
    const text = json.evaluate(run) as string | null
    if (text === null) return null
    const found = select(JSON.parse(toText(text)))
    const result = found && read(found, run)
    const value = result === undefined ? onError(run) : result
    if (value === undefined) throw terminated(`${name}: the DEFAULT cannot be cast to ${typeName(type)}`)
    return value
  })
}
