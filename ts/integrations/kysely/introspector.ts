import type {
  ColumnMetadata,
  DatabaseIntrospector,
  DatabaseMetadataOptions,
  Kysely,
  SchemaMetadata,
  TableMetadata,
} from 'kysely'
import { isMissingPath, scheme } from '../../scheme/client.js'
import type { SchemeEntry } from '../../scheme/entry.js'
import type { ColumnDescription } from '../../table/description.js'
import { contentOf, typeToString } from '../../value/type.js'
import type { Backend } from './connection.js'
import { connectionOf } from './native.js'

const KYSELY_TABLES = ['kysely_migration', 'kysely_migration_lock']
const CONCURRENT_DESCRIPTIONS = 16

function columnMetadata({ name, type, notNull, serial, default: fallback }: ColumnDescription): ColumnMetadata {
  return {
    name,
    dataType: typeToString(contentOf(type)),
    isNullable: !notNull,
    isAutoIncrementing: serial,
    hasDefaultValue: serial || fallback !== undefined,
  }
}

/** What is under the root, each with its path from there. */
async function entriesOf({ driver, catalog: { root } }: Backend): Promise<(SchemeEntry & { relative: string })[]> {
  try {
    const entries = await scheme(driver).list(root, { recursive: true })
    return entries.map((entry) => ({ ...entry, relative: entry.path.slice(root.length + 1) }))
  } catch (error) {
    // The directory of a prefix comes with its first table.
    if (root !== driver.database && isMissingPath(error)) return []
    throw error
  }
}

/** Directories are schemas. */
export class YdbIntrospector implements DatabaseIntrospector {
  readonly #db: Kysely<unknown>

  constructor(db: Kysely<unknown>) {
    this.#db = db
  }

  async getSchemas(): Promise<SchemaMetadata[]> {
    const entries = await entriesOf((await connectionOf(this.#db)).backend)
    return entries.filter(({ type }) => type === 'directory').map(({ relative }) => ({ name: relative }))
  }

  async getTables(options?: DatabaseMetadataOptions): Promise<TableMetadata[]> {
    const { backend } = await connectionOf(this.#db)
    const entries = (await entriesOf(backend)).filter(
      ({ type, name }) =>
        ['table', 'columnTable', 'view'].includes(type) &&
        (options?.withInternalKyselyTables || !KYSELY_TABLES.includes(name)),
    )
    const describe = async ({ name, path, relative, type }: (typeof entries)[number]): Promise<TableMetadata[]> => {
      const schema = relative.slice(0, -name.length - 1) || undefined
      const table = { name, schema, isView: type === 'view', isForeign: false }
      try {
        const columns = table.isView ? [] : (await backend.catalog.description(path)).columns
        return [{ ...table, columns: columns.map(columnMetadata) }]
      } catch (error) {
        // It was dropped after it was listed.
        if (isMissingPath(error)) return []
        throw error
      }
    }
    const tables: TableMetadata[] = []
    while (entries.length > 0) {
      tables.push(...(await Promise.all(entries.splice(0, CONCURRENT_DESCRIPTIONS).map(describe))).flat())
    }
    return tables
  }

  async getMetadata(options?: DatabaseMetadataOptions): Promise<{ tables: TableMetadata[] }> {
    return { tables: await this.getTables(options) }
  }
}
