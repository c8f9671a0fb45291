import { queryError, unsupported } from '../failure.js'
import type { Aliased, Flatten, Join, Query, Select, SelectItem, Source, TableSource } from './ast.js'
import { parseOrderBy, parseWindow } from './calls.js'
import type { Cursor } from './cursor.js'
import { parseExpression, RESERVED } from './expressions.js'

const NOT_ALIASES = new Set(
  `LEFT RIGHT USING VIEW WITHOUT OFFSET WITH FLATTEN WINDOW TABLESAMPLE SAMPLE MATCH_RECOGNIZE ASSUME INTERSECT EXCEPT
  EXCLUSION INTO REGEXP RLIKE MATCH XOR COLLATE`.split(/\s+/),
)

function parseAlias(cursor: Cursor): string | undefined {
  const isBare = cursor.kind() === 'word' && !RESERVED.has(cursor.peek()) && !NOT_ALIASES.has(cursor.peek())
  return cursor.take('AS') || isBare || cursor.kind() === 'quoted' ? cursor.identifier() : undefined
}

const parseAliased = (cursor: Cursor): Aliased => ({ value: parseExpression(cursor), alias: parseAlias(cursor) })

/** One or more items, where a comma may come before the end or the next clause. */
function looseList<T>(cursor: Cursor, item: () => T): T[] {
  const items = [item()]
  while (cursor.take(',') && cursor.kind() && !/^(FROM|WITHOUT|UNION|ORDER|LIMIT|;|\))$/.test(cursor.peek()))
    items.push(item())
  return items
}

function parseItem(cursor: Cursor): SelectItem {
  const { at } = cursor
  if (cursor.take('*')) return { star: true, at }
  if (cursor.peek(1) !== '.' || cursor.peek(2) !== '*') return parseAliased(cursor)
  const qualifier = cursor.identifier()
  cursor.expect('. *')
  return { star: true, qualifier, at }
}

export function parseTable(cursor: Cursor): TableSource {
  const { at } = cursor
  if (cursor.kind() === 'parameter') return { kind: 'name', at, name: cursor.parameter() }
  if (RESERVED.has(cursor.peek())) throw cursor.unexpected('a table')
  const path = cursor.identifier()
  if (cursor.sees('.')) throw queryError(`Unknown cluster: ${path}`, at)
  return { kind: 'table', at, path }
}

function parseFlatten(cursor: Cursor): Flatten {
  const kind = (['List', 'Dict', 'Optional'] as const).find((each) => cursor.take(each.toUpperCase()))
  cursor.expect('BY')
  if (cursor.sees('(')) return { kind, items: cursor.enclosed('(', ')', () => parseAliased(cursor)) }
  if (cursor.peek(1) === '.') cursor.identifier()
  cursor.take('.')
  const value = { kind: 'column', at: cursor.at, name: cursor.identifier() } as const
  return { kind, items: [{ value, alias: cursor.take('AS') ? cursor.identifier() : undefined }] }
}

function parseSource(cursor: Cursor): Source {
  const { at } = cursor
  let source: Source
  if (cursor.take('(')) {
    source = { kind: 'query', at, query: parseQuery(cursor) }
    cursor.expect(')')
  } else if (cursor.take('AS_TABLE (')) {
    source = { kind: 'list', at, list: parseExpression(cursor) }
    cursor.expect(')')
  } else {
    if (cursor.sees('ANY') || (cursor.kind() === 'word' && cursor.peek(1) === '(')) {
      throw unsupported(`${cursor.peek()} in FROM`, at)
    }
    source = parseTable(cursor)
    if (cursor.take('VIEW') && !cursor.take('PRIMARY KEY')) source.index = cursor.identifier()
  }
  source.alias = parseAlias(cursor)
  if (source.kind === 'query' && source.query.kind === 'values' && cursor.sees('(')) source.query.names = cursor.names()
  if (cursor.take('FLATTEN')) source.flatten = parseFlatten(cursor)
  return source
}

function parseJoin(cursor: Cursor): Join | undefined {
  if (cursor.sees(',')) {
    throw queryError('Cartesian product of tables is disabled. Please use explicit CROSS JOIN', cursor.at)
  }
  const kind = cursor.takeAny('INNER', 'LEFT', 'RIGHT', 'FULL', 'CROSS') ?? (cursor.sees('JOIN') ? 'INNER' : undefined)
  if (!kind) return undefined
  const filter = kind === 'LEFT' || kind === 'RIGHT' ? cursor.takeAny('SEMI', 'ONLY') : undefined
  if (!filter && kind !== 'INNER' && kind !== 'CROSS') cursor.take('OUTER')
  cursor.expect('JOIN')
  const source = parseSource(cursor)
  if (kind === 'CROSS') return { kind, source }
  if (cursor.take('USING'))
    return { kind, filter, source, using: cursor.sees('(') ? cursor.names() : [cursor.identifier()] }
  cursor.expect('ON')
  return { kind, filter, source, on: parseExpression(cursor) }
}

function parseSelect(cursor: Cursor): Select {
  const select: Select = { kind: 'select', at: cursor.at, items: [] }
  cursor.expect('SELECT')
  select.isDistinct = cursor.takeAny('DISTINCT', 'ALL') === 'DISTINCT'
  select.items = looseList(cursor, () => parseItem(cursor))
  const star = select.items.find((item) => 'star' in item && item.qualifier === undefined)
  if (star && select.items.length > 1) {
    throw queryError(
      "Unable to use plain '*' with other projection items. Please use qualified asterisk instead: '<table>.*'",
      select.at,
    )
  }
  if (cursor.take('WITHOUT')) {
    if (cursor.sees('IF EXISTS')) throw unsupported('WITHOUT IF EXISTS', cursor.at)
    select.without = looseList(cursor, () => {
      const name = cursor.identifier()
      return cursor.take('.') ? { qualifier: name, name: cursor.identifier() } : { name }
    })
  }
  if (cursor.take('FROM')) {
    select.from = parseSource(cursor)
    select.joins = []
    for (let join = parseJoin(cursor); join; join = parseJoin(cursor)) select.joins.push(join)
  }
  if (cursor.take('WHERE')) select.where = parseExpression(cursor)
  if (cursor.takeAny('GROUP BY', 'GROUP COMPACT BY')) {
    if (cursor.sees('GROUPING SETS')) throw unsupported('GROUPING SETS', cursor.at)
    select.groupBy = cursor
      .list(() => {
        const isList = cursor.sees('(')
        const { value, alias } = parseAliased(cursor)
        // `GROUP BY (a, b)` has two keys.
        const isSeveral = isList && !alias && value.kind === 'call' && value.name === 'astuple'
        return isSeveral ? value.args.map((each) => ({ value: each })) : [{ value, alias }]
      })
      .flat()
  }
  if (cursor.take('HAVING')) select.having = parseExpression(cursor)
  if (cursor.take('WINDOW')) {
    select.windows = cursor.list(() => {
      const name = cursor.identifier()
      cursor.expect('AS')
      return { name, window: parseWindow(cursor) }
    })
  }
  return select
}

function parseOrderAndLimit(cursor: Cursor, select: Select): Select {
  if (cursor.take('ORDER BY')) select.orderBy = parseOrderBy(cursor)
  if (cursor.take('LIMIT')) {
    select.limit = parseExpression(cursor)
    if (cursor.take('OFFSET')) select.offset = parseExpression(cursor)
    else if (cursor.take(',')) [select.offset, select.limit] = [select.limit, parseExpression(cursor)]
  }
  return select
}

function selectAll(query: Query): Select {
  const { at } = query
  return { kind: 'select', at, items: [{ star: true, at, keepsOrder: true }], from: { kind: 'query', at, query } }
}

function parseUnionPart(cursor: Cursor): Query {
  if (!cursor.take('(')) return parseSelect(cursor)
  const query = parseQuery(cursor)
  cursor.expect(')')
  return cursor.sees('ORDER') || cursor.sees('LIMIT') ? selectAll(query) : query
}

/** `first` is a part in parentheses that the caller has already read. */
export function parseQuery(cursor: Cursor, first?: Query): Query {
  return cursor.nested(() => {
    const { at } = cursor
    if (cursor.take('VALUES')) {
      return { kind: 'values', at, rows: cursor.list(() => cursor.enclosed('(', ')', () => parseExpression(cursor))) }
    }
    if (cursor.sees('FROM')) throw unsupported('FROM before SELECT', at)
    let query = first ?? parseUnionPart(cursor)
    while (cursor.take('UNION')) {
      const isAll = cursor.takeAny('ALL', 'DISTINCT') === 'ALL'
      query = {
        kind: 'union',
        at,
        parts: [...(query.kind === 'union' ? query.parts : [query]), parseUnionPart(cursor)],
      }
      if (!isAll) query = { ...selectAll(query), isDistinct: true }
    }
    return parseOrderAndLimit(cursor, query.kind === 'select' ? query : selectAll(query))
  })
}
