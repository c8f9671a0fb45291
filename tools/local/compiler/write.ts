import { annotationError, type Issue, queryError, Status, typeError } from '../failure.js'
import { type Expression, hasNode, type Query, type Write } from '../parser/ast.js'
import type { Table } from '../store/table.js'
import type { Patch } from '../store/transaction.js'
import { covers } from '../values/convert.js'
import {
  fit,
  isInteger,
  isNullable,
  type Member,
  type Row,
  required,
  shortTypeName,
  sortByName,
  struct,
  type YqlType,
} from '../values/types.js'
import { conversionOf, type Run } from './expr.js'
import { dereference, findTable, pathOf, type Relation, type Scope } from './scope.js'
import { compileQuery } from './select.js'

const refuse = (write: Write, status: Status, code: number, message: string) =>
  annotationError(status, 'KiWriteTable!', write.at, { message, code })

function positionIn(table: Table, name: string, write: Write): number {
  const position = table.positionOf(name)
  if (position < 0) throw refuse(write, Status.BAD_REQUEST, 2017, `No such column: ${name}, table: ${table.path}`)
  return position
}

/** The queries that give the rows to write. Each row of VALUES is its own, so that its literals convert one by one. */
function inputsOf(write: Write, table: Table): Query[] {
  const { input, at } = write
  if (input?.kind === 'values') {
    if (!write.columns) throw queryError('VALUES requires specification of table columns', at)
    return input.rows.map((row) => ({ kind: 'select', at, items: row.map((value, i) => ({ value, alias: `${i}` })) }))
  }
  if (input?.kind === 'select' && write.columns && input.items.some((item) => 'star' in item && !item.keepsOrder)) {
    throw typeError("Failed to deduce column order for input: a list of columns cannot be matched with '*'", at)
  }
  if (input) return [input]
  const changed = write.set?.find(({ name }) => table.primaryKey.includes(name))
  if (changed) throw refuse(write, Status.GENERIC_ERROR, 0, `Cannot update primary key column: ${changed.name}`)
  const key = table.primaryKey.map((name) => ({ value: { kind: 'column', at, name } as Expression }))
  const items = [...key, ...(write.set ?? []).map(({ name, value }) => ({ value, alias: name }))]
  return [{ kind: 'select', at, items, from: write.table, where: write.where }]
}

function checkColumns(write: Write, table: Table, names: string[]): void {
  if (new Set(names).size < names.length) throw queryError('Duplicate column in the list of columns', write.at)
  const creates = write.mode !== 'update' && write.mode !== 'delete'
  for (const { name, type, isSerial, defaultValue } of table.columns) {
    if (names.includes(name) || (creates && (isSerial || defaultValue !== undefined))) continue
    if (table.primaryKey.includes(name)) {
      throw refuse(
        write,
        Status.PRECONDITION_FAILED,
        2029,
        `Missing key column in input: ${name} for table: ${table.path}`,
      )
    }
    if (creates && !isNullable(type)) {
      const message = `Missing not null column in input: ${name}. All not null columns should be initialized`
      throw refuse(write, Status.BAD_REQUEST, 2032, message)
    }
  }
}

/** The warning on a conversion that may change the value. */
function lossWarning({ type, untyped }: Relation['columns'][0], target: YqlType, at: number): Issue | undefined {
  const [from, to] = [required(type), required(target)]
  const warning = (message: string, code?: number, ...issues: Issue[]): Issue => ({
    message,
    code,
    at,
    isWarning: true,
    issues,
  })
  if (!isInteger(from)) return undefined
  if (to.kind === 'Timestamp')
    return warning('Unsafe conversion integral value to Timestamp, consider using date types', 1102)
  if (!isInteger(to) || covers(to, from) || (typeof untyped === 'bigint' && fit(to, untyped) !== null)) return undefined
  const reason = warning(`Consider using explicit CAST or BITCAST to convert from ${from.kind} to ${to.kind}`, 1107)
  return warning('Type annotation', 1030, warning('At function: KiWriteTable!', undefined, reason))
}

function compilePatches(write: Write, table: Table, input: Relation, scope: Scope): (run: Run) => Patch[] {
  const { at } = write
  const names = write.columns ?? input.columns.map(({ name }) => name)
  if (names.length !== input.columns.length) {
    throw queryError(`The input has ${input.columns.length} columns, but ${names.length} are listed`, at)
  }
  const positions = names.map((name) => positionIn(table, name, write))
  checkColumns(write, table, names)
  const targets = positions.map((position) => table.columns[position])
  // A literal that has passed through a SELECT is a plain value of its type.
  const isSelected = write.input !== undefined && write.input.kind !== 'values'
  const given = input.columns.map(({ type, untyped }, i) => ({
    name: names[i],
    type,
    untyped: isSelected ? undefined : untyped,
  }))
  const converts = given.map((column, i) => conversionOf(column, targets[i].type)!)
  const [wrong] = sortByName(given.filter((_, i) => !converts[i]))
  if (wrong) {
    const { name, type } = targets[given.indexOf(wrong)]
    if (isNullable(wrong.type) && !isNullable(type)) {
      const message = `Can't set NULL or optional value to not null column: ${name}. All not null columns should be initialized`
      throw refuse(write, Status.BAD_REQUEST, 2031, message)
    }
    const rowType = (members: Member[]): string =>
      shortTypeName(isSelected ? { kind: 'List', item: struct(members) } : struct(members))
    throw annotationError(
      Status.GENERIC_ERROR,
      'KiWriteTable!',
      at,
      {
        message: `Failed to convert type: ${rowType(given)} to ${rowType(targets)}`,
        issues: [
          { message: `Failed to convert '${name}': ${shortTypeName(wrong.type)} to ${shortTypeName(type)}`, at },
        ],
      },
      { message: 'Failed to convert input columns types to scheme types', code: 2031 },
    )
  }
  const { warnings } = scope.compilation
  for (const warning of given.flatMap((column, i) => lossWarning(column, targets[i].type, at) ?? [])) {
    if (!warnings.some((other) => JSON.stringify(other) === JSON.stringify(warning))) warnings.push(warning)
  }
  return (run) =>
    input.rows(run).map((row) => {
      const patch: Patch = []
      for (let i = 0; i < positions.length; i++) patch[positions[i]] = converts[i](row[i])
      return patch
    })
}

/** A BATCH statement may run more than once on a row, and in many transactions. */
function checkBatch({ input, returning, set = [], where, at }: Write, table: Table, scope: Scope): void {
  const isChanged = (node: Expression): boolean =>
    (node.kind === 'column' || (node.kind === 'member' && node.of.kind === 'column')) &&
    set.some(({ name }) => name === node.name)
  const refusals = {
    'with ON': input,
    'with RETURNING': returning,
    'for column tables': table.options.isColumnStore,
    'with a subquery': hasNode([set, where], (node) => 'query' in dereference(node, scope).node),
    'for updates that are not idempotent': hasNode(set, isChanged),
  }
  const reason = Object.entries(refusals).find(([, applies]) => applies)
  if (reason) throw queryError(`BATCH operations are not supported ${reason[0]}`, at)
}

/** A write as a relation, which has columns only with RETURNING. */
export function compileWrite(write: Write, scope: Scope): Relation {
  const { mode, returning = [] } = write
  const table = findTable(pathOf(write.table, scope), scope, 'KiWriteTable!', write.table.at)
  if (write.isBatch) checkBatch(write, table, scope)
  const inputs = inputsOf(write, table).map((query) => compileQuery(query, scope))
  const sources = inputs.map((input) => compilePatches(write, table, input, scope))
  const names = returning === '*' ? sortByName(table.columns).map(({ name }) => name) : returning
  const positions = names.map((name) => positionIn(table, name, write))

  const rows = (run: Run): Row[] => {
    const transaction = run.transaction!
    const read = (patches: Patch[]): Row[] =>
      (names.length > 0 ? patches : [])
        .map((patch) => transaction.get(table, table.keyOf(patch)))
        .flatMap((row) => (row ? [positions.map((position) => row[position])] : []))
    const patches = sources.flatMap((source) => source(run))
    const deleted = mode === 'delete' && read(patches)
    const applied = transaction.write(table, mode, patches)
    run.access(table.path)[mode === 'delete' ? 'deletes' : 'updates'] += applied.length
    return deleted || read(applied)
  }
  return {
    columns: positions.map((position, i) => ({ name: names[i], type: table.columns[position].type })),
    plan: { 'Node Type': mode[0].toUpperCase() + mode.slice(1), Table: table.path, Plans: [inputs[0].plan] },
    rows,
  }
}
