import { toBinary } from '@bufbuild/protobuf'
import { callAdmin } from '../driver/admin.js'
import type { CallContext, CallOptions } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { resultOf } from '../driver/operation.js'
import { toMs } from '../driver/units.js'
import { FeatureFlag_Status } from '../generated/ydb/common_pb.js'
import * as pb from '../generated/ydb/table_pb.js'
import { type TypedValue, TypedValueSchema, TypeSchema } from '../generated/ydb/value_pb.js'
import { type SchemeEntry, schemeEntry } from '../scheme/entry.js'
import { TABLE_SERVICE } from '../session/table-session.js'
import { decodeValue } from '../value/codec.js'
import { contentOf, type Type, TypeKind } from '../value/type.js'
import { readType } from '../value/type-wire.js'
import {
  CHANGEFEED_FORMATS,
  CHANGEFEED_MODES,
  type ChangefeedDefinition,
  type ColumnSettings,
  INDEX_CASES,
  type IndexDefinition,
  type PartitioningSettings,
  type TableDefinition,
  TTL_UNITS,
  type TtlDefinition,
} from './definition.js'

/** The options of `describe`. */
export interface DescribeTableOptions extends CallOptions {
  /** Adds `stats`. */
  includeStats?: boolean
  /** Adds `partitioning.atKeys`. */
  includePartitionKeys?: boolean
}

/** A column of a table. */
export interface ColumnDescription extends ColumnSettings {
  readonly name: string
  /** Optional if the column may hold NULL. */
  readonly type: Type
  readonly notNull: boolean
  /** Undefined if there is none. So that nothing is lost, a Timestamp is microseconds and Json is text. */
  readonly default: unknown
  readonly serial: boolean
}

/** A secondary index of a table. */
export interface IndexDescription extends IndexDefinition {
  readonly columns: readonly string[]
  readonly cover: readonly string[]
  readonly kind: NonNullable<IndexDefinition['kind']>
  readonly status: 'ready' | 'building'
  readonly sizeBytes: number
}

/** A changefeed of a table. Its retention is a setting of its topic. */
export interface ChangefeedDescription extends ChangefeedDefinition {
  readonly format: NonNullable<ChangefeedDefinition['format']>
  readonly virtualTimestamps: boolean
  readonly resolvedTimestamps: number | undefined
  readonly state: 'enabled' | 'disabled' | 'initialScan' | 'unknown'
}

/** The server's estimates, which lag behind writes. */
export interface TableStats {
  readonly rows: number
  readonly sizeBytes: number
  readonly partitionCount: number
  readonly partitions: readonly { readonly rows: number; readonly sizeBytes: number }[]
  readonly createdAt: Date | undefined
  readonly modifiedAt: Date | undefined
}

/** A table as the server has it. Durations are milliseconds. */
export interface TableDescription extends TableDefinition {
  /** Its path, owner and permissions. */
  readonly entry: SchemeEntry
  readonly columns: readonly ColumnDescription[]
  readonly primaryKey: readonly string[]
  readonly store: 'row' | 'column'
  readonly indexes: readonly IndexDescription[]
  readonly ttl: (TtlDefinition & { readonly expireAfter: number; readonly runInterval: number | undefined }) | undefined
  readonly partitioning: PartitioningSettings & {
    readonly hashBy: readonly string[] | undefined
    /** With `includePartitionKeys`. */
    readonly atKeys: readonly (readonly unknown[])[] | undefined
  }
  readonly changefeeds: readonly ChangefeedDescription[]
  readonly attributes: Readonly<Record<string, string>>
  /** With `includeStats`. */
  readonly stats: TableStats | undefined
}

/** The forms that bind back to the very same value. */
export const LOSSLESS = { timestamp: 'micros', json: 'text' } as const

const BUILDING = 2
const COLUMN_STORE = 2
const CHANGEFEED_STATES = ['enabled', 'disabled', 'initialScan'] as const

const plainValue = <T>(value: TypedValue): T => decodeValue<T>(toBinary(TypedValueSchema, value), LOSSLESS)
const isOn = (flag: FeatureFlag_Status | undefined) => (flag ? flag === FeatureFlag_Status.ENABLED : undefined)
const unlessZero = (count: bigint | undefined) => Number(count ?? 0) || undefined

function columnOf({ name, type: message, notNull, defaultValue }: pb.ColumnMeta): ColumnDescription {
  const type = readType(message ? toBinary(TypeSchema, message) : new Uint8Array())
  const isRequired = notNull === true || (type.kind !== TypeKind.OPTIONAL && type.kind !== TypeKind.PG_TYPE)
  return {
    name,
    type: isRequired ? contentOf(type) : type,
    notNull: isRequired,
    default: defaultValue.case === 'fromLiteral' ? plainValue(defaultValue.value) : undefined,
    serial: defaultValue.case === 'fromSequence',
  }
}

function indexOf(index: pb.TableIndexDescription): IndexDescription {
  const kinds = Object.keys(INDEX_CASES) as (keyof typeof INDEX_CASES)[]
  return {
    name: index.name,
    columns: index.indexColumns,
    cover: index.dataColumns,
    kind: kinds.find((kind) => INDEX_CASES[kind] === index.type.case) ?? 'unknown',
    status: index.status === BUILDING ? 'building' : 'ready',
    sizeBytes: Number(index.sizeBytes),
  }
}

function ttlOf({ mode, runIntervalSeconds }: pb.TtlSettings): TableDescription['ttl'] {
  if (!mode.case) return undefined
  return {
    column: mode.value.columnName,
    expireAfter: mode.value.expireAfterSeconds * 1000,
    unit: mode.case === 'valueSinceUnixEpoch' ? TTL_UNITS[mode.value.columnUnit - 1] : undefined,
    runInterval: runIntervalSeconds * 1000 || undefined,
  }
}

function changefeedOf(changefeed: pb.ChangefeedDescription): ChangefeedDescription {
  const { name, virtualTimestamps, attributes, resolvedTimestampsInterval: interval } = changefeed
  return {
    name,
    mode: CHANGEFEED_MODES[changefeed.mode - 1] ?? 'unknown',
    format: CHANGEFEED_FORMATS[changefeed.format - 1] ?? 'unknown',
    state: CHANGEFEED_STATES[changefeed.state - 1] ?? 'unknown',
    virtualTimestamps,
    resolvedTimestamps: (interval && toMs(interval)) || undefined,
    attributes,
  }
}

function statsOf(stats: pb.TableStats): TableStats {
  const sizeOf = (part: pb.TableStats | pb.PartitionStats) => ({
    rows: Number(part.rowsEstimate),
    sizeBytes: Number(part.storeSize),
  })
  return {
    ...sizeOf(stats),
    partitionCount: Number(stats.partitions),
    partitions: stats.partitionStats.map(sizeOf),
    createdAt: stats.creationTime && new Date(toMs(stats.creationTime)),
    modifiedAt: stats.modificationTime && new Date(toMs(stats.modificationTime)),
  }
}

function tableDescription(path: string, result: pb.DescribeTableResult): TableDescription {
  const entry = schemeEntry(path, result.self)
  const { partitioningSettings: partitioning, shardKeyBounds } = result
  return {
    entry,
    columns: result.columns.map(columnOf),
    primaryKey: result.primaryKey,
    store: result.storeType === COLUMN_STORE || entry.type === 'columnTable' ? 'column' : 'row',
    indexes: result.indexes.map(indexOf),
    ttl: result.ttlSettings && ttlOf(result.ttlSettings),
    partitioning: {
      bySize: isOn(partitioning?.partitioningBySize),
      sizeMb: unlessZero(partitioning?.partitionSizeMb),
      byLoad: isOn(partitioning?.partitioningByLoad),
      minPartitions: unlessZero(partitioning?.minPartitionsCount),
      maxPartitions: unlessZero(partitioning?.maxPartitionsCount),
      hashBy: partitioning?.partitionBy.length ? partitioning.partitionBy : undefined,
      atKeys: shardKeyBounds.length > 0 ? shardKeyBounds.map(plainValue<unknown[]>) : undefined,
    },
    changefeeds: result.changefeeds.map(changefeedOf),
    keyBloomFilter: isOn(result.keyBloomFilter),
    attributes: result.attributes,
    stats: result.tableStats && statsOf(result.tableStats),
  }
}

/** One attempt. `path` is absolute. The server ignores the session of this call, so none is taken. */
export async function describeTable(
  core: DriverCore,
  path: string,
  context: CallContext,
  { includeStats, includePartitionKeys }: DescribeTableOptions = {},
): Promise<TableDescription> {
  const request = {
    path,
    includeTableStats: includeStats,
    includePartitionStats: includeStats,
    includeShardKeyBounds: includePartitionKeys,
  }
  const operation = await callAdmin(core, TABLE_SERVICE, pb.DescribeTableRequestSchema, request, context)
  return tableDescription(path, resultOf(operation, pb.DescribeTableResultSchema))
}
