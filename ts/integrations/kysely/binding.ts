// Gives each parameter the type of the column that it is used with.
import { isDate } from '../../base/bytes.js'
import { outlineOf } from '../../query/outline.js'
import { applyHook } from '../../value/bind/adopt.js'
import { findPrimitive, primitiveInfo, SECOND } from '../../value/catalog.js'
import { ValueError } from '../../value/error.js'
import { bindValue } from '../../value/parameter.js'
import { contentOf, ListType, OptionalType, StructType, type Type, TypeKind, typeToString } from '../../value/type.js'
import { Value } from '../../value/value.js'
import { Null } from '../../value/wrappers/primitive.js'
import type { ColumnHint, Hint, PlannedQuery, Tables } from './plan.js'

/** The text, with a DECLARE for each parameter whose type is known, and the arguments for its `$1`, `$2`, ... */
export interface Binding {
  readonly text: string
  readonly args: unknown[]
}

/** Without a type, the value chooses its own. */
type Bound = { readonly value: unknown; readonly type?: Type }

function primitiveOf(type: Type) {
  const content = contentOf(type)
  return content.kind === TypeKind.PRIMITIVE ? primitiveInfo(content.id) : undefined
}

/** The check comes before the query starts, so its error names the column and leaves a transaction usable. */
function checked(name: string, value: unknown, type: Type): Bound {
  bindValue(name, value, { type })
  return { value, type }
}

/** `new Date()` must fit a Datetime. A time of day is not dropped for a Date, whose day would depend on a time zone. */
function toStored(value: unknown, type: Type): unknown {
  const isCut = isDate(value) && primitiveOf(type)?.unit === SECOND && primitiveOf(type)?.family === 'instant'
  return isCut ? new Date(Math.floor(value.getTime() / 1000) * 1000) : value
}

function bindRows(rows: Record<string, unknown>[], table: string, names: readonly string[], tables: Tables): Bound {
  const types = names.flatMap((name) => tables.get(table)?.get(name) ?? [])
  if (types.length < names.length) return { value: rows }
  const cut = names.filter((_, index) => primitiveOf(types[index])?.unit === SECOND)
  const cutIn = (row: Record<string, unknown>) =>
    cut.map((name) => [name, toStored(row[name], types[names.indexOf(name)])])
  const value = cut.length > 0 ? rows.map((row) => ({ ...row, ...Object.fromEntries(cutIn(row)) })) : rows
  return checked(table, value, new ListType(new StructType(names, types)))
}

function bindToColumn(value: unknown, use: ColumnHint['use'], name: string, declared: Type): Bound {
  if (use === 'store') return checked(name, toStored(value, declared), declared)
  const content = contentOf(declared)
  const family = primitiveOf(content)?.family
  // A narrow type would make arithmetic wrap around, and what is added to a date is not a date.
  const isOwnType = applyHook(value) instanceof Value || (use === 'operand' && family === 'integer')
  if (isOwnType) return { value }
  const items = use === 'member' ? (value as unknown[]) : [value]
  const item = items.includes(null) ? new OptionalType(content) : content
  try {
    if (use === 'member') return checked(name, value, new ListType(item))
    return checked(name, use === 'compute' ? toStored(value, content) : value, content)
  } catch (error) {
    // YQL compares any two numbers or instants, so `age < 1000` has an answer for a Uint8.
    const isNumeric = family === 'integer' || family === 'float'
    const compares = (each: unknown): boolean =>
      each === null ||
      (isNumeric ? typeof each === 'number' || typeof each === 'bigint' : family === 'instant' && isDate(each))
    if (error instanceof ValueError && items.every(compares)) return { value }
    throw error
  }
}

function bindParameter(value: unknown, hint: Hint | undefined, tables: Tables): Bound {
  if (hint?.use === 'count') return checked('LIMIT or OFFSET', value, findPrimitive('Uint64')!.type)
  if (hint?.use === 'rows') return bindRows(value as Record<string, unknown>[], hint.table, hint.columns, tables)
  if (value === undefined) throw new TypeError('A value in the query is undefined; NULL is written as null')
  for (const { table, column } of hint?.candidates ?? []) {
    const type = tables.get(table)?.get(column)
    if (type) return bindToColumn(value, hint!.use, `${table}.${column}`, type)
  }
  return { value: value ?? new Null() }
}

export function bind(compiled: PlannedQuery, tables: Tables): Binding {
  const { sql, parameters, plan } = compiled.plan?.revision?.compile(tables) ?? compiled
  let declarations = ''
  const args = parameters.map((parameter, index) => {
    const { value, type } = bindParameter(parameter, plan?.hints[index], tables)
    if (type) declarations += `DECLARE $p${index} AS ${typeToString(type)};\n`
    return value
  })
  if (!declarations) return { text: sql, args }
  const { headerEnd, mentioned } = outlineOf(sql)
  for (const name of mentioned) {
    if (/^p\d+$/.test(name))
      throw new TypeError(`Rename $${name} in the raw SQL: $p0, $p1, ... are the query's parameters`)
  }
  return { text: sql.slice(0, headerEnd) + declarations + sql.slice(headerEnd), args }
}
