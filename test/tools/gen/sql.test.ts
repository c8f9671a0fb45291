import fc from 'fast-check'
import { expect, test } from 'vitest'
import { tablesOfSql } from '../../../tools/gen/sql-schema.js'
import { typeName } from '../../../tools/local/values/types.js'
import { damaged } from '../../support/damage.js'
import { openEngine } from '../local/support.js'

const summary = ({ name, type, isNullable, hasDefault, isKey }) =>
  `${name} ${type}${isNullable ? '?' : ''}${hasDefault ? ' default' : ''}${isKey ? ' key' : ''}`
const read = (...texts) => {
  const tables = tablesOfSql(texts.map((text, index) => ({ name: `${index}.sql`, text })))
  return Object.fromEntries(tables.map(({ path, columns }) => [path, columns.map(summary)]))
}

test('the clauses of real schemas, with other statements around them', () => {
  const schema = `--!syntax_v1
    PRAGMA Warning("disable", "1101"); /* CREATE TABLE no (a Int8); */
    $note = "CREATE TABLE nor (a Int8);";
    GRANT CREATE TABLE ON \`/local\` TO ann;
    CREATE TOPIC events (CONSUMER c);
    create table if not exists \`shop/order\` (
      id bigserial,
      index Optional<Text> FAMILY cold, -- a column, not an index
      family Decimal(22, 9) DEFAULT Decimal("1.5", 22, 9) NOT NULL,
      delta Int32 DEFAULT -1 + 2 FAMILY cold,
      note Bytes NULL DEFAULT NULL,
      flag Bool (NOT NULL, DEFAULT false),
      pg pgint4,
      INDEX by_note GLOBAL UNIQUE SYNC ON (note, delta) COVER (flag),
      INDEX near GLOBAL USING vector_kmeans_tree ON (note) WITH (distance=cosine, levels=2),
      PRIMARY KEY (id),
      FAMILY cold (DATA = "rot", COMPRESSION = "lz4"),
      CHANGEFEED feed WITH (MODE = 'UPDATES', FORMAT = 'JSON'),
    ) WITH (TTL = Interval("PT1H") ON at, PARTITION_AT_KEYS = ((1, "a;"), (2)));;
    UPSERT INTO t (a) VALUES (@@;)@@);
    PRAGMA TablePathPrefix = "/local/logs/";
    CREATE TABLE hits (at Timestamp NOT NULL COMPRESSION(algorithm=zstd), PRIMARY KEY (at))
    PARTITION BY HASH (at) WITH (STORE = COLUMN)`
  expect(read(schema)).toEqual({
    'shop/order': [
      'id Int64 default key',
      'index Utf8?',
      'family Decimal(22,9) default',
      'delta Int32? default',
      'note String?',
      'flag Bool default',
      'pg pgint4?',
    ],
    '/local/logs/hits': ['at Timestamp key'],
  })
})

test('migrations apply in order, without their down halves', () => {
  const first =
    'CREATE TABLE a (id Int8, old Utf8, n Int8 NOT NULL, PRIMARY KEY (id)); CREATE TABLE b (id Int8, PRIMARY KEY (id))'
  const second = `-- +goose Up
    ALTER TABLE a ADD COLUMN x Date, ADD y Uuid, DROP old, ADD INDEX i GLOBAL ON (x), ALTER COLUMN n DROP NOT NULL;
    ALTER TABLE a SET (TTL = Interval("P1D") ON x), DROP INDEX i;
    DROP TABLE b; ALTER TABLE a RENAME TO c;
    -- +goose Down
    DROP TABLE c;`
  expect(read(first, second)).toEqual({ c: ['id Int8? key', 'n Int8?', 'x Date?', 'y Uuid?'] })
})

test.each([
  ['CREATE TABLE t (\r\n  id Unit64,\r\n  PRIMARY KEY (id))', '2:6: unknown type "Unit64"'],
  ['CREATE TABLE t (id Optional<Nope>)', '1:29: unknown type "Nope"'],
  ['CREATE TABLE t (id List<Int8>)', '1:20: a column cannot hold List<Int8>'],
  ['CREATE TABLE t (id Int8\n name Utf8)', '2:2: expected ","'],
  ['CREATE TABLE t (id Int8 DEFAULT 1\n name Utf8)', '2:2: expected ","'],
  ['CREATE TABLE t (id Int8, INDEX i GLOBAL ON (id)\n name Utf8)', '2:2: expected ","'],
  ['CREATE TABLE t (id Int8 PRIMARY KEY)', '1:25: the key is an item of its own'],
  ['CREATE TABLE t (id Int8)', '1:16: the table has no PRIMARY KEY'],
  ['CREATE TABLE t (id Int8, PRIMARY KEY (ID))', '1:39: the key column "ID" is not defined'],
  ['CREATE TABLE t (a Int8, a Int8)', '1:25: the column "a" is defined twice'],
  ['CREATE TABLE t (a Int8, PRIMARY KEY (a))\nCREATE TABLE u', '2:1: expected ";"'],
  ['SELECT 1\nCREATE TABLE u', '2:1: expected ";"'],
  ['CRATE TABLE t', '1:1: expected a statement'],
  ['CREATE TABEL t', '1:8: expected TABLE'],
  ['CREATE TABLE `t (a Int8)', '1:14: unterminated quoted identifier'],
  ['CREATE TABLE t (PRIMARY KEY (a)) AS SELECT 1 AS a', '1:34: the columns of CREATE TABLE AS'],
  ['ALTER TABLE t ADD a Int8', '1:13: the table "t" has not been created'],
])('%j is refused at its place', (text, message) => {
  expect(() => read(text)).toThrow(`0.sql:${message}`)
})

const gap = fc.constantFrom(' ', '\n', '\r\n\t', ' /* , */ ', ' -- )\n')
const column = fc.record({
  name: fc.constantFrom('a', 'B', 'name', '`a b`', '`x\\`y`', '`__proto__`', '`select`', '`\\x41z`'),
  type: fc.constantFrom(
    'Uint64',
    'int32',
    'TEXT',
    'Bytes',
    'Decimal(10, 2)',
    'JsonDocument',
    'Serial',
    'Double NOT NULL',
    'Int8 DEFAULT -1',
    "Utf8 not null default 'a,'",
  ),
})
const schemas = fc
  .tuple(fc.uniqueArray(column, { selector: ({ name }) => name }), gap, fc.boolean())
  .map(([columns, space, isLower]) => {
    const items = ['id Uint8', ...columns.map(({ name, type }) => `${name}${space}${type}`), 'PRIMARY KEY (id)']
    return `${isLower ? 'create table' : 'CREATE TABLE'}${space}t${space}(${items.join(`,${space}`)});`
  })

/** What the embedded server, which has a parser of its own, makes of the text. */
function serverReader() {
  const { store, rows } = openEngine()
  return (text) => {
    rows('DROP TABLE IF EXISTS t')
    rows(text)
    const table = store.scheme.find('/local/t')
    return table?.columns.map(({ name, type, isSerial, defaultValue }) =>
      summary({
        name,
        type: typeName(type)
          .replace(/^Optional<(.*)>$/, '$1?')
          .replace(' ', ''),
        hasDefault: isSerial || (defaultValue ?? null) !== null,
        isKey: table.primaryKey.includes(name),
      }),
    )
  }
}

test('it agrees with the embedded server', () => {
  const onServer = serverReader()
  fc.assert(fc.property(schemas, (text) => void expect(read(text).t).toEqual(onServer(text))))
})

test('cut or damaged text gives what the server makes of it, or an error with a place', () => {
  const onServer = serverReader()
  const texts = damaged(
    schemas.map((text) => Buffer.from(text)),
    '(),;`\'"<>?-/* \n',
  ).map((bytes) => Buffer.from(bytes).toString())
  const property = (text) => {
    let columns
    try {
      columns = read(text).t
    } catch (error) {
      return void expect(error.message).toMatch(/^0\.sql:\d+:\d+: /)
    }
    let expected
    try {
      expected = onServer(text)
    } catch {
      // The server also checks what has no bearing on types, such as the value of a default.
      return
    }
    expect(columns).toEqual(expected)
  }
  fc.assert(fc.property(texts, property), { numRuns: 1500 })
})
