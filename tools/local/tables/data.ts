import { FeatureFlag_Status as Flag } from '../../../ts/generated/ydb/common_pb.js'
import { BulkUpsertResultSchema, type KeyRange } from '../../../ts/generated/ydb/table_pb.js'
import { TableService } from '../../../ts/generated/ydb/table_service_pb.js'
import type { TypedValue } from '../../../ts/generated/ydb/value_pb.js'
import { badRequest, Failure, Status, schemeError, unsupported } from '../failure.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import { splitRows } from '../services/results.js'
import { absolutePath } from '../services/scheme.js'
import { keyOf } from '../store/cells.js'
import type { Store } from '../store/store.js'
import type { Table } from '../store/table.js'
import type { Patch } from '../store/transaction.js'
import {
  type Datum,
  isInteger,
  isNullable,
  nullable,
  type Row,
  required,
  sameType,
  typeName,
  type YqlType,
} from '../values/types.js'
import { resultSetToWire, valueFromWire } from '../values/wire.js'
import { keyPrefixFromWire, prefixComparator } from './keys.js'

const status = Status.SUCCESS
const READ_TABLE_PART_BYTES = 20 << 20

export const tableAt = (store: Store, path: string): Table => store.scheme.get<Table>(absolutePath(path), 'table')

function positionIn(table: Table, name: string): number {
  const position = table.positionOf(name)
  if (position < 0) throw schemeError(`Unknown column: ${name}`)
  return position
}

/** A list of structs that have the key, the `needed` columns, and exactly the columns' types. */
function patchesFromWire(table: Table, wire: TypedValue | undefined, needed: string[] = []): Patch[] {
  const list = wire && valueFromWire(wire)
  if (list?.type.kind !== 'List' || list.type.item.kind !== 'Struct') throw badRequest('Expected a list of structs')
  const { members } = list.type.item
  const positions = members.map(({ name, type }) => {
    const position = positionIn(table, name)
    const [got, expected] = [required(type), required(table.columns[position].type)]
    if (sameType(got, expected)) return position
    throw schemeError(`Type mismatch, got type ${typeName(got)} for column ${name}, but expected ${typeName(expected)}`)
  })
  for (const [kind, names] of Object.entries({ key: table.primaryKey, 'not null': needed })) {
    const missing = names.filter((name) => !positions.includes(table.positionOf(name)))
    if (missing.length > 0) throw schemeError(`Missing ${kind} columns: ${missing.join(', ')}`)
  }
  return (list.value as Row[]).map((row) => {
    const patch: Patch = []
    for (let i = 0; i < positions.length; i++) patch[positions[i]] = row[i]
    return patch
  })
}

/** The named columns, or all, and how to pick them from a row. */
function projection(table: Table, names: string[]) {
  const positions = names.length > 0 ? names.map((name) => positionIn(table, name)) : [...table.columns.keys()]
  return { columns: positions.map((i) => table.columns[i]), pick: (row: Row): Row => positions.map((i) => row[i]) }
}

/** What a server that reads a NULL cell as if it held a value sends. With some types it fails instead. */
function emptyValue(type: YqlType): Datum {
  if (isInteger(type)) return 0n
  if (['Utf8', 'String'].includes(typeName(type))) return ''
  throw new Failure(Status.INTERNAL_ERROR, `Cannot read NULL as ${typeName(type)}`)
}

function rangeTest(table: Table, range: KeyRange | undefined): (row: Row) => boolean {
  const compare = prefixComparator(table)
  const tests = [range?.fromBound, range?.toBound].flatMap((bound) => {
    if (!bound?.case) return []
    const prefix = keyPrefixFromWire(table, bound.value)
    const [sign, least] = [bound.case.startsWith('greater') ? 1 : -1, bound.case.endsWith('OrEqual') ? 0 : 1]
    return (row: Row) => sign * Math.sign(compare(table.keyOf(row), prefix)) >= least
  })
  return (row) => tests.every((test) => test(row))
}

/** The calls of the Table service that move rows without YQL. */
export const tableData: ServiceProvider = ({ store, partRows, quirks }) =>
  service(TableService, {
    bulkUpsert(request) {
      const table = tableAt(store, request.table)
      if (request.data.length > 0) throw unsupported('bulk upsert of Arrow or CSV data')
      if (table.indexes.some(({ kind }) => kind !== 'async')) {
        throw schemeError('Only async-indexed tables are supported by BulkUpsert')
      }
      const notNull = table.columns.filter(({ type }) => !isNullable(type)).map(({ name }) => name)
      const patches = patchesFromWire(table, request.rows, notNull)
      for (const name of notNull) {
        const position = table.positionOf(name)
        if (patches.some((patch) => patch[position] === null))
          throw badRequest(`Received NULL value for not null column: ${name}`)
      }
      store.transact((transaction) => transaction.write(table, 'upsert', patches))
      return completed(BulkUpsertResultSchema)
    },
    readRows(request) {
      const table = tableAt(store, request.path)
      if (table.options.isColumnStore) throw schemeError('ReadRows is not supported for column tables')
      const patches = patchesFromWire(table, request.keys)
      if (patches.length === 0) throw badRequest('No keys are found in the request')
      const { columns, pick } = projection(table, request.columns)
      const keys = new Map(patches.map((patch) => table.keyOf(patch)).map((key) => [keyOf(key), key]))
      const found = Array.from(keys.values(), (key) => table.find(key, store.version))
      const rows = found.flatMap((each) => (each ? [pick(each.row)] : []))
      if (!quirks.has('readRowsDropsNull')) return { status, resultSet: resultSetToWire(columns, rows) }
      const bare = columns.map(({ name, type }) => ({ name, type: required(type) }))
      const filled = rows.map((row) => row.map((cell, i) => cell ?? emptyValue(bare[i].type)))
      return { status, resultSet: resultSetToWire(bare, filled) }
    },
    *streamReadTable(request) {
      if (request.useSnapshot === Flag.DISABLED) throw badRequest('ReadTable always uses a snapshot')
      const table = tableAt(store, request.path)
      if (table.options.isColumnStore) throw schemeError('ReadTable is not supported for column tables')
      const { columns, pick } = projection(table, request.columns)
      const asOptional = request.returnNotNullDataAsOptional !== Flag.DISABLED
      const members = columns.map(({ name, type }) => ({ name, type: nullable(type, asOptional) }))
      const isInRange = rangeTest(table, request.keyRange)
      const all = store.transact((transaction) => transaction.scan(table))
      const rows = all
        .filter(isInRange)
        .slice(0, Number(request.rowLimit) || undefined)
        .map(pick)
      const snapshot = { planStep: BigInt(Date.now()), txId: BigInt(store.version) }
      const maxRows = Math.min(Number(request.batchLimitRows) || partRows, partRows)
      for (const part of splitRows(rows, maxRows, Number(request.batchLimitBytes) || READ_TABLE_PART_BYTES)) {
        yield { status, snapshot, result: { resultSet: resultSetToWire(members, part.rows) } }
      }
    },
  })
