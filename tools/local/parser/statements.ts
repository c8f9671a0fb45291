import { queryError, unsupported } from '../failure.js'
import type { Pragma, SchemeContext, Statement, Write } from './ast.js'
import { Cursor } from './cursor.js'
import { parseBinding, parseExpression } from './expressions.js'
import { normalName } from './names.js'
import { parseQuery, parseTable } from './queries.js'
import { parseType } from './types.js'

/** Parses what follows a DDL statement's keywords, and gives the work to do when the statement runs. */
export type SchemeStatementParser = (cursor: Cursor) => (context: SchemeContext) => void

const OTHER_STATEMENTS = new Set(
  `CREATE ALTER DROP GRANT REVOKE DEFINE DO EVALUATE USE PROCESS REDUCE IMPORT EXPORT ANALYZE BACKUP RESTORE
  DISCARD EXPLAIN SHOW TRUNCATE FROM FOR IF`.split(/\s+/),
)
/** These change nothing that the subset can observe. */
const HARMLESS_PRAGMAS = ['simplecolumns', 'warning', 'warnunnamedcolumns', 'ansioptionalas']
const PRAGMAS: Pragma[] = ['AnsiInForEmptyOrNullableItemsCollections', 'AnsiRankForNullableKeys']

function parseInput(cursor: Cursor, write: Write): void {
  if (cursor.sees('(') && cursor.peek(1) !== 'SELECT') write.columns = cursor.names()
  if (cursor.sees('DEFAULT VALUES')) throw unsupported('DEFAULT VALUES', cursor.at)
  write.input = parseQuery(cursor)
}

function parseWrite(cursor: Cursor, verb: string, at: number): Write {
  const mode = verb.split(' ')[0].toLowerCase() as Write['mode']
  const write: Write = { kind: 'write', at, mode, table: parseTable(cursor) }
  if (verb.endsWith('INTO') || cursor.take('ON')) parseInput(cursor, write)
  else {
    if (mode === 'update') {
      cursor.expect('SET')
      if (cursor.sees('(')) throw unsupported('SET (columns) = ...', cursor.at)
      write.set = cursor.list(() => {
        const name = cursor.identifier()
        cursor.expect('=')
        return { name, value: parseExpression(cursor) }
      })
    }
    if (cursor.take('WHERE')) write.where = parseExpression(cursor)
  }
  if (cursor.take('RETURNING')) write.returning = cursor.take('*') ? '*' : cursor.list(() => cursor.identifier())
  return write
}

function parsePragma(cursor: Cursor, at: number): Statement | undefined {
  let name = cursor.identifier()
  if (cursor.take('.')) name += `.${cursor.identifier()}`
  const value = (): string => (cursor.kind() === 'string' ? cursor.string() : cursor.next())
  const values = cursor.take('=') ? [value()] : cursor.sees('(') ? cursor.enclosed('(', ')', value) : []
  if (HARMLESS_PRAGMAS.includes(normalName(name))) return undefined
  const known = PRAGMAS.find((each) => normalName(each) === normalName(name))
  if (known) return { kind: 'pragma', at, name: known }
  if (normalName(name) !== 'tablepathprefix') throw unsupported(`PRAGMA ${name}`, at)
  if (values.length !== 1) throw queryError('Expected one path for TablePathPrefix', at)
  return { kind: 'prefix', at, path: values[0] }
}

function parseStatement(cursor: Cursor, ddl: Map<string, SchemeStatementParser>): Statement | undefined {
  const { at } = cursor
  if (cursor.kind() === 'parameter')
    return { kind: 'binding', at, binding: parseBinding(cursor), text: cursor.since(at) }
  if (['SELECT', 'VALUES', '('].includes(cursor.peek())) return { kind: 'query', at, query: parseQuery(cursor) }
  if (cursor.take('PRAGMA')) return parsePragma(cursor, at)
  if (cursor.take('COMMIT')) return { kind: 'commit', at }
  if (cursor.take('ROLLBACK')) throw queryError('ROLLBACK not supported inside YDB query', at)
  if (cursor.take('DECLARE')) {
    const name = cursor.parameter()
    cursor.expect('AS')
    return { kind: 'declare', at, name, type: parseType(cursor) }
  }
  const verb = cursor.takeAny('INSERT INTO', 'UPSERT INTO', 'REPLACE INTO', 'UPDATE', 'DELETE FROM')
  if (verb) return parseWrite(cursor, verb, at)
  const batch = cursor.takeAny('BATCH UPDATE', 'BATCH DELETE FROM')
  if (batch) return { ...parseWrite(cursor, batch.slice('BATCH '.length), at), isBatch: true }
  for (const [keywords, parse] of ddl) if (cursor.take(keywords)) return { kind: 'scheme', at, run: parse(cursor) }
  if (OTHER_STATEMENTS.has(cursor.peek()) || cursor.sees('INSERT OR')) {
    throw unsupported(`the statement ${`${cursor.peek()} ${cursor.peek(1)}`.trim()}`, at)
  }
  throw cursor.unexpected('a statement', false)
}

export function parseStatements(text: string, ddl: Map<string, SchemeStatementParser>): Statement[] {
  const cursor = new Cursor(text)
  const statements: Statement[] = []
  while (cursor.kind()) {
    if (cursor.take(';')) continue
    const statement = parseStatement(cursor, ddl)
    if (statement) statements.push(statement)
    if (cursor.kind()) cursor.expect(';')
  }
  return statements
}
