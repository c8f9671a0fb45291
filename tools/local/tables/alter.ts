import { create } from '@bufbuild/protobuf'
import { type Any, anyPack } from '@bufbuild/protobuf/wkt'
import { OperationParams_OperationMode as OperationMode } from '../../../ts/generated/ydb/operation_pb.js'
import {
  type AlterTableRequest,
  IndexBuildMetadataSchema,
  type RenameIndexItem,
  IndexBuildState_State as State,
  type TableIndex,
} from '../../../ts/generated/ydb/table_pb.js'
import { badRequest, Failure, Status, schemeError, unsupported } from '../failure.js'
import type { Cluster } from '../server/cluster.js'
import type { Job, Progress } from '../server/operations.js'
import { completed } from '../server/service.js'
import type { IndexDefinition, Table } from '../store/table.js'
import { changefeedsOf } from '../topics/changefeeds.js'
import { tableAt } from './data.js'
import { columnFromWire, indexFromWire, mergePartitioning } from './wire.js'

const BUILD_STATES = {
  running: State.TRANSFERING_DATA,
  done: State.DONE,
  cancelled: State.CANCELLED,
  failed: State.REJECTED,
}

class IndexBuild implements Job {
  readonly kind = 'buildindex'
  readonly table: Table
  readonly index: TableIndex

  constructor(table: Table, index: TableIndex) {
    table.checkIndex(indexFromWire(index))
    this.table = table
    this.index = index
  }

  run(): void {
    if (Number.isNaN(this.table.schemaVersion)) throw schemeError(`The table ${this.table.path} has been dropped`)
    this.table.addIndex(indexFromWire(this.index))
  }

  metadata(progress: Progress): Any {
    const description = { path: this.table.path, index: this.index }
    const metadata = { description, state: BUILD_STATES[progress], progress: progress === 'done' ? 100 : 0 }
    return anyPack(IndexBuildMetadataSchema, create(IndexBuildMetadataSchema, metadata))
  }
}

export function buildingIndexes({ operations }: Cluster, table: Table): IndexDefinition[] {
  return operations
    .list('buildindex')
    .flatMap(({ job, progress }) =>
      progress === 'running' && job instanceof IndexBuild && job.table === table ? indexFromWire(job.index) : [],
    )
}

function checkOneKind(request: AlterTableRequest): void {
  const {
    addColumns,
    dropColumns,
    alterColumns,
    addIndexes,
    dropIndexes,
    renameIndexes,
    addChangefeeds,
    dropChangefeeds,
  } = request
  const singles = [addIndexes, dropIndexes, renameIndexes, addChangefeeds, dropChangefeeds]
  const kinds = [
    addColumns.length + dropColumns.length + alterColumns.length ||
      request.ttlAction.case ||
      request.alterPartitioningSettings ||
      request.setKeyBloomFilter ||
      request.setCompactionPolicy ||
      request.tieringAction.case,
    Object.keys(request.alterAttributes).length,
    ...singles.map(({ length }) => length),
  ].filter(Boolean)
  if (kinds.length === 0) throw badRequest('Empty alter')
  if (kinds.length > 1) throw new Failure(Status.UNSUPPORTED, 'Mixed alter is unsupported')
  if (singles.some(({ length }) => length > 1)) {
    throw new Failure(Status.UNSUPPORTED, 'Only one index or changefeed can be changed by one operation')
  }
}

function renameIndex(table: Table, { sourceName, destinationName, replaceDestination }: RenameIndexItem): void {
  const named = (wanted: string) => table.indexes.find(({ name }) => name === wanted)
  const index = named(sourceName)
  if (!index) throw schemeError(`Index ${sourceName} does not exist`)
  if (!destinationName || destinationName === sourceName) throw badRequest('An index needs a new name')
  if (named(destinationName)) {
    if (!replaceDestination) throw schemeError(`Index ${destinationName} already exists`)
    table.dropIndex(destinationName)
  }
  table.dropIndex(sourceName)
  table.addIndex({ ...index, name: destinationName })
}

/** Changes all or nothing. */
function alterColumnsAndSettings(table: Table, request: AlterTableRequest): void {
  const { ttlAction } = request
  if (request.alterColumns.length > 0) throw unsupported('alter_columns')
  if (request.tieringAction.case) throw unsupported('tiering')
  if (request.addColumns.some(({ defaultValue }) => defaultValue.case === 'fromLiteral')) {
    // Newer servers take it, and leave the rows that exist without the value.
    throw badRequest('Column addition with default value is not supported now.')
  }
  const attributes = Object.entries({ ...table.options.attributes, ...request.alterAttributes })
  const options = {
    ...table.options,
    partitioning: mergePartitioning(table.options.partitioning, request.alterPartitioningSettings),
    keyBloomFilter: request.setKeyBloomFilter || table.options.keyBloomFilter,
    attributes: Object.fromEntries(attributes.filter(([, value]) => value)),
  }
  if (ttlAction.case) options.ttl = ttlAction.case === 'setTtlSettings' ? ttlAction.value : undefined
  for (const name of request.dropColumns) table.checkDroppable(name, options)
  const { length } = table.columns
  try {
    for (const column of request.addColumns) table.addColumn(columnFromWire(column))
    table.configure(options)
  } catch (error) {
    for (const { name } of table.columns.slice(length)) table.dropColumn(name)
    throw error
  }
  for (const name of new Set(request.dropColumns)) table.dropColumn(name)
}

export async function alterTable(cluster: Cluster, request: AlterTableRequest): Promise<ReturnType<typeof completed>> {
  checkOneKind(request)
  const { addIndexes, dropIndexes, renameIndexes, addChangefeeds, dropChangefeeds } = request
  const table = tableAt(cluster.store, request.path)
  if (buildingIndexes(cluster, table).length > 0) {
    throw new Failure(Status.OVERLOADED, `Another change to ${table.path} is under way`)
  }
  if (addIndexes.length > 0) {
    const operation = cluster.operations.start(new IndexBuild(table, addIndexes[0]))
    if (request.operationParams?.operationMode === OperationMode.SYNC) await operation.finished
    return { operation: operation.toWire() }
  }
  if (dropIndexes.length > 0) table.dropIndex(dropIndexes[0])
  else if (renameIndexes.length > 0) renameIndex(table, renameIndexes[0])
  else if (addChangefeeds.length > 0) changefeedsOf(cluster).add(table, addChangefeeds[0])
  else if (dropChangefeeds.length > 0) changefeedsOf(cluster).drop(table, dropChangefeeds[0])
  else alterColumnsAndSettings(table, request)
  return completed()
}
