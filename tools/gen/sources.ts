// Where tables are read from: files, or a live database.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { decodeTextFile } from '../../ts/base/text.js'
import { type BaseDriver, coreOf } from '../../ts/driver/driver.js'
import { scheme } from '../../ts/scheme/index.js'
import { table } from '../../ts/table/index.js'
import { contentOf } from '../../ts/value/type.js'
import type { TableSchema } from './schema.js'
import { tablesOfSql } from './sql-schema.js'

/** Picks from the paths of all tables. */
export type TableChoice = (paths: readonly string[]) => string[]

/** A folder stands for its migrations, with 2 before 10. Hidden files are editors' and macOS's own. */
function filesAt(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path]
  const names = readdirSync(path).filter((name) => /^[^.].*\.(sql|yql)$/i.test(name) && !/\.down\.\w+$/i.test(name))
  if (names.length === 0) throw new Error(`${path} holds no .sql or .yql files`)
  return names.sort(new Intl.Collator('en', { numeric: true }).compare).map((name) => join(path, name))
}

export function tablesOfFiles(paths: readonly string[], choose: TableChoice): TableSchema[] {
  const files = paths.flatMap(filesAt).map((name) => ({ name, text: decodeTextFile(readFileSync(name), name) }))
  const tables = tablesOfSql(files)
  const chosen = new Set(choose(tables.map(({ path }) => path)))
  return tables.filter(({ path }) => chosen.has(path))
}

/** The tables under a directory, by their paths from there. */
export async function tablesOfDatabase(
  driver: BaseDriver,
  directory: string,
  choose: TableChoice,
): Promise<TableSchema[]> {
  await using client = table(driver)
  const root = coreOf(driver).resolvePath(directory)
  const entries = await scheme(driver).list(root, { recursive: true })
  const found = entries.filter(({ type }) => type === 'table' || type === 'columnTable')
  const tables: TableSchema[] = []
  for (const path of choose(found.map((entry) => entry.path.slice(root.length + 1)))) {
    const description = await client.describe(`${root}/${path}`)
    const columns = description.columns.map(({ name, type, notNull, serial, default: fallback }) => ({
      name,
      type: contentOf(type),
      isNullable: !notNull,
      hasDefault: serial || (fallback ?? null) !== null,
      isKey: description.primaryKey.includes(name),
    }))
    tables.push({ path, columns })
  }
  return tables
}
