import { queryError, tableNotFound, unsupported } from '../failure.js'
import { defaultOptions } from '../store/options.js'
import type { Store } from '../store/store.js'
import type { ColumnDefinition, IndexDefinition, Table } from '../store/table.js'
import { nullable, type Primitive } from '../values/types.js'
import type { Expression, SchemeContext } from './ast.js'
import type { Cursor } from './cursor.js'
import { parseExpression } from './expressions.js'
import { parseQuery } from './queries.js'
import type { SchemeStatementParser } from './statements.js'
import { parseSettings } from './table-settings.js'
import { parseType } from './types.js'

/** Parses what follows the keywords of one action of ALTER TABLE. */
export type TableActionParser = (cursor: Cursor) => (table: Table, context: SchemeContext) => void

const SERIALS: Record<string, Primitive> = {
  ...{ SMALLSERIAL: 'Int16', SERIAL2: 'Int16', SERIAL: 'Int32', SERIAL4: 'Int32' },
  ...{ BIGSERIAL: 'Int64', SERIAL8: 'Int64' },
}

const METRICS: Record<string, string> = {
  ...{ 'distance=cosine': 'CosineDistance', 'similarity=cosine': 'CosineDistance' },
  ...{ 'distance=euclidean': 'EuclideanDistance', 'distance=manhattan': 'ManhattanDistance' },
  'similarity=inner_product': 'InnerProductSimilarity',
}

/** `(name = value, ...)` of single words, numbers or strings, each as `name=value` in lower case. */
function parsePlainSettings(cursor: Cursor, names: string): string[] {
  return cursor.enclosed('(', ')', () => {
    const name = cursor.identifier().toLowerCase()
    if (!names.split(' ').includes(name)) throw queryError(`Unknown setting: ${name}`, cursor.at)
    cursor.expect('=')
    return `${name}=${cursor.kind() === 'string' ? cursor.string() : cursor.next()}`.toLowerCase()
  })
}

/** A column family has no effect here, so only its name is kept. */
function parseFamily(cursor: Cursor): string {
  const name = cursor.identifier()
  parsePlainSettings(cursor, 'data compression compression_level cache_mode')
  return name
}

function parseColumn(cursor: Cursor): (context: SchemeContext, families: string[]) => ColumnDefinition {
  const name = cursor.identifier()
  const serial = cursor.takeAny(...Object.keys(SERIALS))
  const declared = serial ? { kind: SERIALS[serial] } : parseType(cursor)
  let isRequired = serial !== undefined
  let fallback: Expression | undefined
  let family = 'default'
  for (;;) {
    if (cursor.take('NOT NULL')) isRequired = true
    else if (cursor.take('FAMILY')) family = cursor.identifier()
    else if (cursor.take('DEFAULT')) fallback = parseExpression(cursor)
    else if (!cursor.take('NULL')) break
  }
  if (cursor.sees('(') || cursor.sees('COMPRESSION')) throw unsupported('options of a column in parentheses', cursor.at)
  // In `DEFAULT 1 NOT NULL` the constraint reads as the start of a test for NULL.
  if (fallback?.kind === 'call' && fallback.name === 'not' && fallback.args[0].kind === 'call') {
    if (fallback.args[0].name === 'is null') [isRequired, fallback] = [true, fallback.args[0].args[0]]
  }
  if (fallback && serial) throw queryError(`Default setting for ${name} column is already set`, fallback.at)
  if (fallback && fallback.kind !== 'literal') throw queryError(`The DEFAULT of ${name} must be a literal`, fallback.at)
  const type = nullable(declared, !isRequired)
  return (context, families) => {
    if (!families.includes(family)) throw queryError(`Unknown family '${family}'`)
    return { name, type, isSerial: !!serial, defaultValue: fallback && context.evaluate(fallback, type) }
  }
}

function parseIndex(cursor: Cursor): IndexDefinition {
  const name = cursor.identifier()
  if (cursor.sees('LOCAL')) throw unsupported('LOCAL indexes', cursor.at)
  const isUnique = cursor.take('GLOBAL') && cursor.take('UNIQUE')
  const isAsync = cursor.takeAny('SYNC', 'ASYNC') === 'ASYNC'
  if (isUnique && isAsync) throw queryError('A unique index cannot be asynchronous', cursor.at)
  const isVector = cursor.take('USING VECTOR_KMEANS_TREE')
  if (cursor.take('USING')) throw unsupported(`an index USING ${cursor.next()}`, cursor.at)
  if (isVector && (isUnique || isAsync)) throw queryError('A vector index can only be GLOBAL [SYNC]', cursor.at)
  cursor.expect('ON')
  const columns = cursor.names()
  const cover = cursor.take('COVER') ? cursor.names() : []
  if (!isVector) return { name, columns, cover, kind: isUnique ? 'unique' : isAsync ? 'async' : 'sync' }
  const names = 'distance similarity vector_type vector_dimension levels clusters overlap_clusters overlap_ratio'
  const metrics = (cursor.take('WITH') ? parsePlainSettings(cursor, names) : []).flatMap((each) => METRICS[each] ?? [])
  if (metrics.length !== 1) throw queryError('A vector index needs either a distance or a similarity', cursor.at)
  return { name, columns, cover, kind: 'sync', metric: `Knn::${metrics[0]}` }
}

function parseCreateTable(store: Store, cursor: Cursor): ReturnType<SchemeStatementParser> {
  const mayExist = cursor.take('IF NOT EXISTS')
  const name = cursor.identifier()
  const columns: ReturnType<typeof parseColumn>[] = []
  const indexes: IndexDefinition[] = []
  const families = ['default']
  let primaryKey: string[] = []
  if (cursor.sees('AS')) throw unsupported('CREATE TABLE AS', cursor.at)
  cursor.enclosed('(', ')', () => {
    if (cursor.take('PRIMARY KEY')) {
      if (primaryKey.length > 0) throw queryError('PRIMARY KEY statement must be specified only once', cursor.at)
      primaryKey = cursor.names()
    } else if (cursor.take('INDEX')) indexes.push(parseIndex(cursor))
    else if (cursor.sees('FAMILY') && cursor.peek(2) === '(' && cursor.take('FAMILY'))
      families.push(parseFamily(cursor))
    else columns.push(parseColumn(cursor))
  })
  const partitionKey = cursor.take('PARTITION BY HASH') ? cursor.names() : []
  const configure = cursor.take('WITH') ? parseSettings(cursor, true) : undefined
  return (context) => {
    const path = context.resolve(name)
    if (mayExist && store.scheme.find(path)?.kind === 'table') return
    const shape = { columns: columns.map((column) => column(context, families)), primaryKey }
    const options = configure?.(defaultOptions(), shape, context) ?? defaultOptions()
    options.partitioning.partitionBy = partitionKey
    store.createTable(path, { ...shape, indexes, options: { ...options, families } })
  }
}

/** The actions of ALTER TABLE by their keywords; the longest match wins. */
export function tableActions(store: Store): Map<string, TableActionParser> {
  const action =
    <T>(
      parse: (cursor: Cursor) => T,
      run: (table: Table, parsed: T, context: SchemeContext) => void,
    ): TableActionParser =>
    (cursor) => {
      const parsed = parse(cursor)
      return (table, context) => run(table, parsed, context)
    }
  const name = (cursor: Cursor): string => cursor.identifier()
  const addColumn = action(parseColumn, (table, column, context) =>
    table.addColumn(column(context, table.options.families)),
  )
  const addFamily = action(parseFamily, (table, family) =>
    table.configure({ ...table.options, families: [...table.options.families, family] }),
  )
  const addIndex = action(parseIndex, (table, index) => {
    table.checkIndex(index)
    table.addIndex(index)
  })
  const dropColumn = action(name, (table, column) => table.dropColumn(column))
  const set = action(
    (cursor) => parseSettings(cursor, false),
    (table, change, context) => table.configure(change(table.options, table, context)),
  )
  const reset = action(
    (cursor) => cursor.names(),
    (table, names) => {
      const other = names.find((key) => key.toUpperCase() !== 'TTL')
      if (other !== undefined) throw queryError(`${other.toUpperCase()} reset is not supported`)
      table.configure({ ...table.options, ttl: undefined })
    },
  )
  return new Map([
    ['ADD', addColumn],
    ['ADD COLUMN', addColumn],
    ['DROP', dropColumn],
    ['DROP COLUMN', dropColumn],
    ['ADD FAMILY', addFamily],
    ['ADD INDEX', addIndex],
    ['DROP INDEX', action(name, (table, index) => table.dropIndex(index))],
    ['RENAME TO', action(name, (table, path, context) => store.scheme.move(table, context.resolve(path)))],
    ['SET', set],
    ['RESET', reset],
  ])
}

export function tableStatements(
  store: Store,
  actions: Map<string, TableActionParser>,
): Map<string, SchemeStatementParser> {
  function parseAction(cursor: Cursor): ReturnType<TableActionParser> {
    const keywords = cursor.takeAny(...[...actions.keys()].sort((a, b) => b.length - a.length))
    const isOther = keywords
      ? !keywords.includes(' ') && ['CHANGEFEED', 'FAMILY'].includes(cursor.peek())
      : cursor.peek()
    if (isOther) throw unsupported(`ALTER TABLE ${keywords ?? cursor.next()} ${cursor.peek()}`, cursor.at)
    if (!keywords) throw cursor.unexpected('an action')
    return actions.get(keywords)!(cursor)
  }
  const alter: SchemeStatementParser = (cursor) => {
    const name = cursor.identifier()
    const steps = cursor.list(() => parseAction(cursor))
    return (context) => {
      const table = store.scheme.get<Table>(context.resolve(name), 'table')
      for (const step of steps) step(table, context)
    }
  }
  const drop =
    (kind: string): SchemeStatementParser =>
    (cursor) => {
      const { at } = cursor
      const mayBeMissing = cursor.take('IF EXISTS')
      const name = cursor.identifier()
      return (context) => {
        const path = context.resolve(name)
        const isMissing = !store.scheme.find(path)
        if (isMissing && !mayBeMissing && kind === 'table') throw tableNotFound(path, 'KiDropTable!', at)
        if (!isMissing || !mayBeMissing) store.scheme.remove(store.scheme.get(path, kind))
      }
    }
  const createView: SchemeStatementParser = (cursor) => {
    const mayExist = cursor.take('IF NOT EXISTS')
    const name = cursor.identifier()
    if (!cursor.takeAny('WITH ( SECURITY_INVOKER = TRUE )', 'WITH ( SECURITY_INVOKER )')) {
      throw queryError('security_invoker option must be explicitly enabled', cursor.at)
    }
    cursor.expect('AS')
    const query = parseQuery(cursor)
    return (context) => {
      const path = context.resolve(name)
      if (!mayExist || store.scheme.find(path)?.kind !== 'view') store.scheme.add(context.view(path, query))
    }
  }
  return new Map([
    ['CREATE TABLE', (cursor) => parseCreateTable(store, cursor)],
    ['ALTER TABLE', alter],
    ['DROP TABLE', drop('table')],
    ['CREATE VIEW', createView],
    ['DROP VIEW', drop('view')],
  ])
}
