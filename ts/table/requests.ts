// Checks definitions and turns them into requests. All of it runs before the first call.
import type { MessageInitShape } from '@bufbuild/protobuf'
import { messageOf } from '../base/errors.js'
import { choiceNumber, nameList, positive, refuseUnknown } from '../driver/admin.js'
import { decodeMessage } from '../driver/operation.js'
import { type DurationLike, duration, nonEmpty } from '../driver/units.js'
import { FeatureFlag_Status } from '../generated/ydb/common_pb.js'
import type * as pb from '../generated/ydb/table_pb.js'
import { TypedValueSchema, TypeSchema } from '../generated/ydb/value_pb.js'
import { scalarLiteral } from '../scheme/literal.js'
import { bindValue } from '../value/parameter.js'
import { contentOf, type Type, TypeKind, typeToString } from '../value/type.js'
import { resolveType } from '../value/type-parser.js'
import { writeType } from '../value/type-wire.js'
import { typed } from '../value/wrappers/typed.js'
import { quoteIdentifier } from '../yql/quote.js'
import {
  CHANGEFEED_FORMATS,
  CHANGEFEED_MODES,
  type ChangefeedDefinition,
  type ColumnSettings,
  type Columns,
  INDEX_CASES,
  type IndexDefinition,
  type PartitioningSettings,
  STORES,
  type TableChanges,
  type TableDefinition,
  TTL_UNITS,
  type TtlDefinition,
} from './definition.js'
import type { ChangefeedDescription, IndexDescription, TableDescription } from './description.js'
import { bindKeyPrefix, nullable } from './keys.js'

type CreateRequest = MessageInitShape<typeof pb.CreateTableRequestSchema>
type AlterRequest = MessageInitShape<typeof pb.AlterTableRequestSchema>
type Changefeed = MessageInitShape<typeof pb.ChangefeedSchema>

const MAX_UINT32 = 0xffff_ffffn

const flag = (on: boolean | undefined): FeatureFlag_Status | undefined =>
  on === undefined ? undefined : on ? FeatureFlag_Status.ENABLED : FeatureFlag_Status.DISABLED

const count = (name: string, value: number | undefined): bigint => BigInt(positive(name, value) ?? 0)

function seconds(name: string, value: DurationLike): number {
  const length = duration(name, value)
  if (length && length.nanos === 0 && length.seconds <= MAX_UINT32) return Number(length.seconds)
  throw new RangeError(`${name} must be a whole number of seconds below 2^32, as milliseconds or as text such as '30d'`)
}

function columnType(subject: string, { type: given, notNull }: ColumnSettings): Type {
  let type: Type
  try {
    type = resolveType(given)
  } catch (cause) {
    const advice = /\snull\s*$/i.test(String(given)) ? ". Write 'Utf8' for NOT NULL, and 'Utf8?' to allow NULL" : ''
    throw new TypeError(`${subject} has no valid type: ${messageOf(cause)}${advice}`, { cause })
  }
  if (notNull && type.kind === TypeKind.OPTIONAL) throw new TypeError(`${subject} is notNull, but its type is Optional`)
  return notNull === false ? nullable(type) : type
}

function columnOf(settings: ColumnSettings & { readonly name: string }) {
  const { name, type: _type, notNull, default: initial, serial, ...rest } = settings
  const subject = `Column ${JSON.stringify(nonEmpty('The name of a column', name))}`
  refuseUnknown(subject, rest)
  const type = columnType(subject, settings)
  const meta: MessageInitShape<typeof pb.ColumnMetaSchema> = {
    name,
    type: decodeMessage(TypeSchema, writeType(type).finish()),
    notNull: type.kind === TypeKind.PG_TYPE ? notNull : type.kind !== TypeKind.OPTIONAL,
  }
  if (serial && initial != null) throw new TypeError(`${subject} cannot both be serial and have a default`)
  if (serial) meta.defaultValue = { case: 'fromSequence', value: { name: `_serial_column_${name}` } }
  if (initial != null) {
    const { bytes } = bindValue(`the default of ${name}`, initial, { type: contentOf(type) })
    meta.defaultValue = { case: 'fromLiteral', value: decodeMessage(TypedValueSchema, bytes) }
  }
  return { name, type, initial, meta }
}

function columnsOf(columns: Columns = []): ReturnType<typeof columnOf>[] {
  if (Array.isArray(columns)) return columns.map(columnOf)
  return Object.entries(columns).map(([name, column]) =>
    columnOf(typeof column === 'object' && column && 'type' in column ? { ...column, name } : { name, type: column }),
  )
}

function indexOf(index: IndexDefinition): MessageInitShape<typeof pb.TableIndexSchema> {
  const { name, columns, cover, kind = 'sync', status: _status, sizeBytes: _size, ...rest } = index as IndexDescription
  const subject = `Index ${JSON.stringify(nonEmpty('The name of an index', name))}`
  refuseUnknown(subject, rest)
  choiceNumber(`The kind of ${subject}`, kind, Object.keys(INDEX_CASES))
  const indexColumns = nameList(`The columns of ${subject}`, columns)
  if (indexColumns.length === 0) throw new TypeError(`${subject} needs at least one column`)
  const type = { case: INDEX_CASES[kind as keyof typeof INDEX_CASES], value: {} }
  return { name, indexColumns, dataColumns: nameList(`The cover of ${subject}`, cover), type }
}

function ttlOf(ttl: TtlDefinition): MessageInitShape<typeof pb.TtlSettingsSchema> {
  const { column, expireAfter, unit, runInterval = 0, ...rest } = ttl
  refuseUnknown('ttl', rest)
  const value = {
    columnName: nonEmpty('ttl.column', column),
    expireAfterSeconds: seconds('ttl.expireAfter', expireAfter),
  }
  return {
    mode: unit
      ? { case: 'valueSinceUnixEpoch', value: { ...value, columnUnit: choiceNumber('ttl.unit', unit, TTL_UNITS) } }
      : { case: 'dateTypeColumn', value },
    runIntervalSeconds: seconds('ttl.runInterval', runInterval),
  }
}

function partitioningOf({ bySize, sizeMb, byLoad, minPartitions, maxPartitions, ...rest }: PartitioningSettings) {
  refuseUnknown('partitioning', rest)
  return {
    partitioningBySize: flag(bySize),
    partitionSizeMb: count('partitioning.sizeMb', sizeMb),
    partitioningByLoad: flag(byLoad),
    minPartitionsCount: count('partitioning.minPartitions', minPartitions),
    maxPartitionsCount: count('partitioning.maxPartitions', maxPartitions),
  }
}

function changefeedOf(changefeed: ChangefeedDefinition): Changefeed {
  const { state: _state, ...definition } = changefeed as ChangefeedDefinition & Partial<ChangefeedDescription>
  const { name, mode, format = 'json', retention, resolvedTimestamps, ...others } = definition
  const { virtualTimestamps, initialScan, attributes, ...rest } = others
  const subject = `Changefeed ${JSON.stringify(nonEmpty('The name of a changefeed', name))}`
  refuseUnknown(subject, rest)
  return {
    name,
    mode: choiceNumber<string>(`The mode of ${subject}`, mode, CHANGEFEED_MODES),
    format: choiceNumber<string>(`The format of ${subject}`, format, CHANGEFEED_FORMATS),
    retentionPeriod: duration('retention', retention),
    resolvedTimestampsInterval: duration('resolvedTimestamps', resolvedTimestamps),
    virtualTimestamps,
    initialScan,
    attributes,
  }
}

/** The request that makes the table, and the changefeeds that are then added to it. */
export function createRequests(definition: TableDefinition): [CreateRequest, ...Changefeed[]] {
  const { entry: _entry, stats: _stats, ...settings } = definition as TableDefinition & Partial<TableDescription>
  const { columns: given, primaryKey: key, store, indexes = [], ttl, partitioning = {}, ...others } = settings
  const { changefeeds = [], keyBloomFilter, attributes, ...rest } = others as Partial<TableDefinition>
  refuseUnknown('A table', rest)
  const columns = columnsOf(given)
  const primaryKey = nameList('primaryKey', key)
  if (primaryKey.length === 0) throw new TypeError('A table needs a primaryKey')
  const stray = primaryKey.find((name) => !columns.some((column) => column.name === name))
  if (stray !== undefined) throw new TypeError(`The primaryKey names ${JSON.stringify(stray)}, which is not a column`)

  const { hashBy, uniform, atKeys, ...automatic } = partitioning as NonNullable<TableDefinition['partitioning']>
  const partitionBy = nameList('partitioning.hashBy', hashBy ?? (store === 'column' ? primaryKey : []))
  const request: CreateRequest = {
    columns: columns.map(({ meta }) => meta),
    primaryKey,
    storeType: store && choiceNumber('store', store, STORES),
    indexes: indexes.map(indexOf),
    ttlSettings: ttl && ttlOf(ttl),
    keyBloomFilter: flag(keyBloomFilter),
    attributes,
  }
  if (partitionBy.length > 0 || Object.keys(automatic).length > 0) {
    request.partitioningSettings = { ...partitioningOf(automatic), partitionBy }
  }
  if (uniform !== undefined && atKeys) throw new TypeError('partitioning takes uniform or atKeys, not both')
  if (uniform !== undefined) {
    request.partitions = { case: 'uniformPartitions', value: count('partitioning.uniform', uniform) }
  } else if (atKeys?.length) {
    const splitPoints = atKeys.map((at, index) =>
      decodeMessage(TypedValueSchema, bindKeyPrefix(`partitioning.atKeys[${index}]`, at, { columns, primaryKey })),
    )
    request.partitions = { case: 'partitionAtKeys', value: { splitPoints } }
  }
  return [request, ...changefeeds.map(changefeedOf)]
}

/** AlterTable refuses a default, or on newer servers leaves the rows that exist without it. YQL fills them. */
function addColumnAction({ name, type, initial, meta }: ReturnType<typeof columnOf>): string {
  const content = contentOf(type)
  const definition = `${quoteIdentifier(name)} ${typeToString(content)}${meta.notNull ? ' NOT NULL' : ''}`
  return `ADD COLUMN ${definition} DEFAULT ${scalarLiteral(typed(content, initial))}`
}

/**
 * Requests, and actions of YQL's ALTER TABLE. The server takes one kind of change in a call. What is dropped goes
 * first, and what needs a new column last.
 */
export function alterRequests(changes: TableChanges): (AlterRequest | string)[] {
  const { addColumns, dropColumns, ttl, partitioning, keyBloomFilter, attributes = {}, ...others } = changes
  const { addIndexes = [], dropIndexes, renameIndexes = [], addChangefeeds = [], dropChangefeeds, ...rest } = others
  refuseUnknown('A change of a table', rest)
  const requests: (AlterRequest | string)[] = []
  for (const name of nameList('dropChangefeeds', dropChangefeeds)) requests.push({ dropChangefeeds: [name] })
  for (const name of nameList('dropIndexes', dropIndexes)) requests.push({ dropIndexes: [name] })
  if (ttl === null) requests.push({ ttlAction: { case: 'dropTtlSettings', value: {} } })

  const added = columnsOf(addColumns)
  const unfilled = added.find(({ meta }) => meta.notNull && !meta.defaultValue)
  if (unfilled) {
    throw new TypeError(
      `Column ${JSON.stringify(unfilled.name)} cannot be added as NOT NULL without a default; for NULL, end its type with ?`,
    )
  }
  const dropped = nameList('dropColumns', dropColumns)
  // Columns are added in their order, so a default ends a request.
  const takePlain = () => {
    const end = added.findIndex(({ initial }) => initial != null)
    return added.splice(0, end < 0 ? added.length : end).map(({ meta }) => meta)
  }
  const plain = takePlain()
  if (plain.length > 0 || dropped.length > 0 || partitioning || keyBloomFilter !== undefined) {
    requests.push({
      addColumns: plain,
      dropColumns: dropped,
      alterPartitioningSettings: partitioning && partitioningOf(partitioning),
      setKeyBloomFilter: flag(keyBloomFilter),
    })
  }
  while (added.length > 0) {
    requests.push(added[0].initial == null ? { addColumns: takePlain() } : addColumnAction(added.shift()!))
  }
  if (ttl) requests.push({ ttlAction: { case: 'setTtlSettings', value: ttlOf(ttl) } })
  const attributeChanges = Object.entries(attributes).map(([name, value]) => [name, value ?? ''])
  if (attributeChanges.length > 0) requests.push({ alterAttributes: Object.fromEntries(attributeChanges) })

  for (const index of addIndexes) requests.push({ addIndexes: [indexOf(index)] })
  for (const { from, to, replace } of renameIndexes) {
    const names = {
      sourceName: nonEmpty('renameIndexes.from', from),
      destinationName: nonEmpty('renameIndexes.to', to),
    }
    requests.push({ renameIndexes: [{ ...names, replaceDestination: replace }] })
  }
  for (const changefeed of addChangefeeds) requests.push({ addChangefeeds: [changefeedOf(changefeed)] })
  if (requests.length === 0) throw new TypeError('The changes to the table are empty')
  return requests
}
