export type { TableCopy, TableRename } from './admin.js'
export { type BulkProgress, type BulkSource, BulkUpsertError, type BulkUpsertOptions } from './bulk-upsert.js'
export { type TableClient, type TableClientOptions, table } from './client.js'
export type {
  ChangefeedDefinition,
  ColumnSettings,
  Columns,
  IndexDefinition,
  Key,
  PartitioningDefinition,
  PartitioningSettings,
  TableChanges,
  TableDefinition,
  TtlDefinition,
} from './definition.js'
export type {
  ChangefeedDescription,
  ColumnDescription,
  DescribeTableOptions,
  IndexDescription,
  TableDescription,
  TableStats,
} from './description.js'
export type { RowRange } from './packer.js'
export type { KeyRange, ReadRowsOptions, ReadTableOptions, TableStream } from './read.js'
export type { ManualTX, Prepare, PreparedStatement, Session, TableTX } from './session.js'
