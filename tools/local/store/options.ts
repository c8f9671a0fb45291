import { create } from '@bufbuild/protobuf'
import { FeatureFlag_Status as Flag } from '../../../ts/generated/ydb/common_pb.js'
import {
  type PartitioningSettings,
  PartitioningSettingsSchema,
  type TtlSettings,
} from '../../../ts/generated/ydb/table_pb.js'
import { Failure, Status } from '../failure.js'
import { type Datum, type Row, required, type YqlType } from '../values/types.js'

export interface ColumnDefinition {
  name: string
  /** Optional unless the column is NOT NULL. */
  type: YqlType
  defaultValue?: Datum
  isSerial?: boolean
}

/** Settings that are checked, kept and described, but have no effect on the rows. */
export interface TableOptions {
  isColumnStore: boolean
  ttl?: TtlSettings
  partitioning: PartitioningSettings
  keyBloomFilter: Flag
  attributes: Record<string, string>
  /** The names of the column families. */
  families: string[]
  /** The key prefixes at which the second and later partitions start. */
  splitPoints: Row[]
}

export interface TableShape {
  columns: ColumnDefinition[]
  primaryKey: string[]
}

const MAX_PARTITIONS = 35_000n
const TTL_TYPES = {
  dateTypeColumn: ['Date', 'Datetime', 'Timestamp', 'Date32', 'Datetime64', 'Timestamp64'],
  valueSinceUnixEpoch: ['Uint32', 'Uint64', 'DyNumber'],
}

export const defaultOptions = (): TableOptions => ({
  isColumnStore: false,
  partitioning: create(PartitioningSettingsSchema, {
    partitioningBySize: Flag.ENABLED,
    partitionSizeMb: 2048n,
    partitioningByLoad: Flag.DISABLED,
    minPartitionsCount: 1n,
  }),
  keyBloomFilter: Flag.STATUS_UNSPECIFIED,
  attributes: {},
  families: ['default'],
  splitPoints: [],
})

export function keyTypes({ columns, primaryKey }: TableShape): YqlType[] {
  return primaryKey.flatMap((key) => columns.find(({ name }) => name === key)?.type ?? [])
}

export function uniformSplitPoints(shape: TableShape, count: bigint): Row[] {
  const [first] = keyTypes(shape).map((type) => required(type).kind)
  if (count < 1n || count > MAX_PARTITIONS) throw new Failure(Status.SCHEME_ERROR, `Invalid partition count: ${count}`)
  if (count > 1n && first !== 'Uint32' && first !== 'Uint64') {
    throw new Failure(Status.SCHEME_ERROR, `Uniform partitions need a Uint32 or Uint64 first key column, not ${first}`)
  }
  const size = first === 'Uint32' ? 2n ** 32n : 2n ** 64n
  return Array.from({ length: Number(count) - 1 }, (_, i) => [(size * BigInt(i + 1)) / count])
}

export function checkOptions({ ttl, isColumnStore, partitioning }: TableOptions, shape: TableShape): void {
  const refuse = (message: string): Failure => new Failure(Status.SCHEME_ERROR, message)
  if (isColumnStore && keyTypes(shape).some(({ kind }) => kind === 'Optional')) {
    throw refuse('The key columns of a column table must be NOT NULL')
  }
  const outsider = partitioning.partitionBy.find((name) => !shape.primaryKey.includes(name))
  if (outsider !== undefined) throw refuse(`The partitioning column ${outsider} is not in the primary key`)
  if (!ttl) return
  const { mode } = ttl
  if (!mode.case) throw new Failure(Status.BAD_REQUEST, 'TTL mode is undefined')
  const column = shape.columns.find(({ name }) => name === mode.value.columnName)
  if (!column) throw refuse(`Cannot enable TTL on unknown column: '${mode.value.columnName}'`)
  const { kind } = required(column.type)
  if (!TTL_TYPES[mode.case].includes(kind)) throw refuse(`Unsupported column type for this TTL mode: ${kind}`)
  if (mode.case === 'valueSinceUnixEpoch' && !mode.value.columnUnit) throw refuse('TTL on a number needs a unit')
}
