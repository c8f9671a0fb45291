import {
  type CreateTableRequest,
  DescribeTableResultSchema,
  type RenameTableItem,
  StoreType,
} from '../../../ts/generated/ydb/table_pb.js'
import { TableService } from '../../../ts/generated/ydb/table_service_pb.js'
import { badRequest, schemeError, unsupported } from '../failure.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import { absolutePath } from '../services/scheme.js'
import { defaultOptions, uniformSplitPoints } from '../store/options.js'
import type { Store } from '../store/store.js'
import type { Table, TableDefinition } from '../store/table.js'
import { alterTable, buildingIndexes } from './alter.js'
import { tableAt } from './data.js'
import { keyPrefixFromWire } from './keys.js'
import { columnFromWire, describeTable, indexFromWire, mergePartitioning } from './wire.js'

function definitionFromWire(request: CreateTableRequest): TableDefinition {
  const { primaryKey, partitions, attributes, keyBloomFilter } = request
  if (request.columns.length === 0) throw badRequest('At least one column should be in table')
  if (primaryKey.length === 0) throw badRequest('At least one primary key should be specified')
  if (request.temporary || request.tiering) throw unsupported('temporary tables and tiering')
  const shape = { columns: request.columns.map(columnFromWire), primaryKey }
  const options = { ...defaultOptions(), attributes, keyBloomFilter, ttl: request.ttlSettings }
  options.isColumnStore = request.storeType === StoreType.COLUMN
  options.partitioning = mergePartitioning(options.partitioning, request.partitioningSettings)
  if (partitions.case === 'uniformPartitions') options.splitPoints = uniformSplitPoints(shape, partitions.value)
  if (partitions.case === 'partitionAtKeys') {
    options.splitPoints = partitions.value.splitPoints.map((point) => keyPrefixFromWire(shape, point))
  }
  return { ...shape, indexes: request.indexes.map(indexFromWire), options }
}

/** Whether one of two paths is the other or lies under it. */
const overlap = (a: string, b: string): boolean => `${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`)

function copyTables(
  store: Store,
  items: { sourcePath: string; destinationPath: string; omitIndexes?: boolean }[],
): void {
  if (items.length === 0) throw badRequest('No tables to copy')
  const copies = items.map((item) => ({
    ...item,
    source: tableAt(store, item.sourcePath),
    path: absolutePath(item.destinationPath),
  }))
  for (const [i, { path }] of copies.entries()) {
    store.scheme.checkFree(path)
    if (copies.slice(0, i).some((other) => overlap(other.path, path)))
      throw badRequest(`Conflicting destination: ${path}`)
  }
  for (const { source, path, omitIndexes } of copies) {
    const { columns, primaryKey, indexes, options } = source
    const copy = store.createTable(path, { columns, primaryKey, indexes: omitIndexes ? [] : indexes, options })
    store.transact((transaction) => transaction.write(copy, 'replace', transaction.scan(source)))
  }
}

/** Each item sees the effect of those before it. The whole list is rehearsed first, so that it is all or nothing. */
function renameTables({ scheme }: Store, items: RenameTableItem[]): void {
  if (items.length === 0) throw badRequest('No tables to rename')
  const moves = items.map((item) => ({
    ...item,
    from: absolutePath(item.sourcePath),
    to: absolutePath(item.destinationPath),
  }))
  const rehearsed = new Map<string, boolean>()
  const isTable = (path: string): boolean => rehearsed.get(path) ?? scheme.find(path)?.kind === 'table'
  for (const { from, to, replaceDestination } of moves) {
    if (!isTable(from)) throw schemeError(`The path ${from} does not exist or is not a table`)
    if (from === to || (isTable(to) && !replaceDestination)) throw schemeError(`The path ${to} exists`)
    if (!isTable(to) && !rehearsed.has(to)) scheme.checkFree(to)
    if ([...rehearsed.keys()].some((path) => path !== to && overlap(path, to)))
      throw badRequest(`Conflicting destination: ${to}`)
    rehearsed.set(from, false).set(to, true)
  }
  for (const { from, to } of moves) {
    const replaced = scheme.find(to)
    if (replaced) scheme.remove(replaced)
    scheme.move(scheme.get<Table>(from, 'table'), to)
  }
}

/** The calls of the Table service that define tables. */
export const tableDefinitions: ServiceProvider = (cluster) => {
  const { store } = cluster
  return service(TableService, {
    createTable(request) {
      const [path, definition] = [absolutePath(request.path), definitionFromWire(request)]
      if (store.scheme.find(path)?.kind !== 'table') store.createTable(path, definition)
      return completed()
    },
    alterTable: (request) => alterTable(cluster, request),
    describeTable(request) {
      const table = tableAt(store, request.path)
      return completed(
        DescribeTableResultSchema,
        describeTable(cluster, table, buildingIndexes(cluster, table), request),
      )
    },
    dropTable({ path }) {
      if (!store.scheme.find(absolutePath(path))) throw schemeError(`Path does not exist: ${path}`)
      store.scheme.remove(tableAt(store, path))
      return completed()
    },
    copyTable(request) {
      copyTables(store, [request])
      return completed()
    },
    copyTables({ tables }) {
      copyTables(store, tables)
      return completed()
    },
    renameTables({ tables }) {
      renameTables(store, tables)
      return completed()
    },
  })
}
