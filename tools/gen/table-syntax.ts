// The inside of CREATE TABLE and ALTER TABLE. What has no bearing on types is checked for its brackets alone.
import { messageOf } from '../../ts/base/errors.js'
import { contentOf, type Type, TypeKind } from '../../ts/value/type.js'
import { parseType } from '../../ts/value/type-parser.js'
import type { Cursor } from './cursor.js'
import type { ColumnSchema } from './schema.js'

export type Columns = Map<string, ColumnSchema>

const SERIALS = new Map(
  Object.entries({
    SMALLSERIAL: 'Int16',
    SERIAL2: 'Int16',
    SERIAL: 'Int32',
    SERIAL4: 'Int32',
    BIGSERIAL: 'Int64',
    SERIAL8: 'Int64',
  }),
)
const COLUMN_KINDS = [TypeKind.PRIMITIVE, TypeKind.DECIMAL, TypeKind.PG_TYPE]
const ENDS = [',', ')', ';', '']

/** Passes the rest of an item in a list. Little can follow a bracket, which shows a comma that was left out. */
function skipItem(cursor: Cursor): void {
  while (!ENDS.includes(cursor.peek())) {
    if (['CREATE', 'ALTER TABLE', 'DROP TABLE'].some((phrase) => cursor.sees(phrase))) throw cursor.unexpected('";"')
    const isBracket = cursor.sees('(')
    cursor.skip()
    if (isBracket && ![...ENDS, 'COVER', 'WITH', 'ON', 'TO', 'DELETE'].includes(cursor.peek()))
      throw cursor.unexpected('","')
  }
}

function readType(cursor: Cursor): Type {
  const start = cursor.offset
  if (cursor.kind !== 'word') throw cursor.unexpected('a type')
  const isDecimal = cursor.peek() === 'DECIMAL'
  cursor.skip()
  if (isDecimal && cursor.sees('(')) cursor.skip()
  for (let depth = 0; depth > 0 || cursor.sees('<'); cursor.skip()) {
    depth += Number(cursor.sees('<')) - Number(cursor.sees('>'))
  }
  cursor.take('?')
  let type: Type
  try {
    type = contentOf(parseType(cursor.since(start)))
  } catch (error) {
    const [, offset = 0, reason = messageOf(error)] = /^.* at offset (\d+): (.*)$/s.exec(messageOf(error)) ?? []
    throw cursor.error(reason, start + Number(offset))
  }
  if (!COLUMN_KINDS.includes(type.kind)) throw cursor.error(`a column cannot hold ${type}`, start)
  return type
}

/** Passes the operands and operators of a DEFAULT, and tells whether it is more than NULL. */
function readDefault(cursor: Cursor): boolean {
  if (cursor.take('NULL')) return false
  for (
    let needsOperand = true;
    needsOperand || (cursor.kind === 'punctuation' && !ENDS.includes(cursor.peek()));
    cursor.skip()
  ) {
    if (ENDS.includes(cursor.peek())) throw cursor.unexpected('a default value')
    needsOperand = cursor.kind === 'punctuation' && !['(', '['].includes(cursor.peek())
  }
  return true
}

function addColumn(cursor: Cursor, columns: Columns): void {
  const start = cursor.offset
  const name = cursor.name('the name of a column')
  if (columns.has(name)) throw cursor.error(`the column ${JSON.stringify(name)} is defined twice`, start)
  const serial = SERIALS.get(cursor.peek())
  if (serial) cursor.skip()
  const column = {
    name,
    type: serial ? parseType(serial) : readType(cursor),
    isNullable: !serial,
    hasDefault: !!serial,
    isKey: false,
  }
  const readOption = (): void => {
    if (cursor.take('NOT NULL')) column.isNullable = false
    else if (cursor.take('DEFAULT')) column.hasDefault = readDefault(cursor)
    else if (cursor.take('FAMILY')) cursor.name('the name of a family')
    else if (cursor.take('COMPRESSION') || cursor.take('ENCODING')) cursor.skip()
    else if (cursor.sees('PRIMARY KEY')) throw cursor.error('the key is an item of its own: ", PRIMARY KEY (column)"')
    else if (!cursor.take('NULL')) throw cursor.unexpected('"," or NOT NULL, DEFAULT or FAMILY')
  }
  if (cursor.sees('(')) cursor.list(readOption)
  while (!ENDS.includes(cursor.peek())) readOption()
  columns.set(name, column)
}

function existingColumn(cursor: Cursor, columns: Columns): ColumnSchema {
  const start = cursor.offset
  const name = cursor.name('the name of a column')
  const column = columns.get(name)
  if (!column) throw cursor.error(`the table has no column ${JSON.stringify(name)}`, start)
  return column
}

/** These words can also be the names of columns, which are followed by a type. */
function seesOtherItem(cursor: Cursor): boolean {
  const [first, second, third] = [0, 1, 2].map((ahead) => cursor.peek(ahead))
  if (first === 'INDEX') return ['GLOBAL', 'LOCAL', 'ON', 'USING'].includes(third)
  if (first === 'FAMILY') return third === '(' && second !== 'DECIMAL'
  if (first === 'CHANGEFEED') return third === 'WITH'
  return second === 'BY' && (first === 'PARTITION' || first === 'ORDER')
}

/** Reads from the opening bracket of CREATE TABLE to the end of the statement. */
export function readDefinition(cursor: Cursor): Columns {
  const columns: Columns = new Map()
  const start = cursor.offset
  const key: [name: string, offset: number][] = []
  cursor.list(() => {
    if (cursor.sees('PRIMARY KEY') && key.length > 0) throw cursor.error('the table has a PRIMARY KEY already')
    if (cursor.take('PRIMARY KEY')) {
      cursor.list(() => {
        const { offset } = cursor
        key.push([cursor.name('the name of a column'), offset])
      })
    } else if (seesOtherItem(cursor)) skipItem(cursor)
    else addColumn(cursor, columns)
  })
  while (['WITH', 'PARTITION BY HASH', 'PARTITION BY', 'INHERITS', 'TABLESTORE'].some((phrase) => cursor.take(phrase)))
    cursor.skip()
  if (cursor.sees('AS') || (key.length > 0 && columns.size === 0)) {
    throw cursor.error('the columns of CREATE TABLE AS are known only to the server; generate from the database')
  }
  if (key.length === 0) throw cursor.error('the table has no PRIMARY KEY', start)
  for (const [name, offset] of key) {
    const column = columns.get(name)
    if (!column) throw cursor.error(`the key column ${JSON.stringify(name)} is not defined`, offset)
    columns.set(name, { ...column, isKey: true })
  }
  return columns
}

/** Applies one action of ALTER TABLE, other than RENAME TO. */
export function applyAction(cursor: Cursor, columns: Columns): void {
  if (cursor.take('ADD')) {
    if (cursor.take('COLUMN') || !seesOtherItem(cursor)) addColumn(cursor, columns)
    else skipItem(cursor)
  } else if (cursor.take('DROP COLUMN') || (ENDS.includes(cursor.peek(2)) && cursor.take('DROP'))) {
    columns.delete(existingColumn(cursor, columns).name)
  } else if (cursor.take('ALTER COLUMN')) {
    const column = { ...existingColumn(cursor, columns) }
    if (cursor.take('DROP NOT NULL')) column.isNullable = true
    else if (cursor.take('SET NOT NULL')) column.isNullable = false
    else if (cursor.take('DROP DEFAULT')) column.hasDefault = false
    else if (cursor.take('SET DEFAULT')) column.hasDefault = readDefault(cursor)
    else if (cursor.sees('SET')) skipItem(cursor)
    else throw cursor.unexpected('SET or DROP')
    columns.set(column.name, column)
  } else if (
    ['SET', 'RESET', 'ALTER', 'COMPACT', 'RENAME INDEX', 'DROP INDEX', 'DROP CHANGEFEED'].some((phrase) =>
      cursor.sees(phrase),
    )
  ) {
    skipItem(cursor)
  } else throw cursor.unexpected('an action of ALTER TABLE')
}
