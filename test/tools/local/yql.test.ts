import { describe, expect, test } from 'vitest'
import { openEngine, refusal, typed } from './support.js'

const SHOP = [
  `CREATE TABLE users (id Uint64 NOT NULL, name Utf8, age Uint32, email Utf8, PRIMARY KEY (id),
     INDEX by_email GLOBAL UNIQUE SYNC ON (email) COVER (name)) WITH (AUTO_PARTITIONING_BY_LOAD = ENABLED);
   CREATE TABLE \`shop/orders\` (id Serial, user_id Uint64, total Decimal(22,9), state Utf8 NOT NULL DEFAULT 'new',
     PRIMARY KEY (id))`,
  `INSERT INTO users (id, name, age, email) VALUES (3, 'Cy', NULL, NULL), (1, 'Ann', 30, 'a@x'), (2, 'Bob', 30, 'b@x');
   INSERT INTO \`shop/orders\` (user_id, total) VALUES (1, Decimal('1.5', 22, 9)), (1, Decimal('0.25', 22, 9)), (2, NULL)`,
]

describe('expressions', () => {
  test.each([
    ['1 + 2 * 3', 'Int32', 7n],
    ['2147483647 + 1', 'Int32', -2147483648n],
    ['18446744073709551615ul - 1', 'Uint64', 18446744073709551614n],
    ['-7 / 2', 'Optional<Int32>', -3n],
    ['1 % 0', 'Optional<Int32>', null],
    ['1 / 2.0', 'Double', 0.5],
    ['0.1f + 0.2f', 'Float', Math.fround(Math.fround(0.1) + Math.fround(0.2))],
    ['0xffu >> 4 | 1u << 1', 'Uint32', 30n],
    ['18446744073709551615ul > -1', 'Bool', true],
    ['9007199254740993 = 9007199254740992', 'Bool', false],
    ["Decimal('1.5', 5, 2) * 3 > 4", 'Bool', true],
    ["'a'u || 'b'", 'Utf8', 'ab'],
    ["Length('я')", 'Uint32', 2n],
    ["Substring('abcdef', 2, 3)", 'String', 'cde'],
    ["Find('abc', 'x')", 'Optional<Uint32>', null],
    ["'Ёж_1'u ILIKE 'ё_!_%' ESCAPE '!'", 'Bool', true],
    ["'abc' NOT LIKE '%b'", 'Bool', true],
    ['NULL OR true', 'Optional<Bool>', true],
    ['2 NOT IN (1, NULL)', 'Bool', true],
    ['NOT Nothing(Bool?) IS NULL', 'Bool', true],
    ['NOT (Nothing(Bool?) IS NULL)', 'Bool', false],
    ['false = NOT true', 'Bool', true],
    ['(1, 2) < (1, 3)', 'Bool', true],
    ['Nothing(Int32?) IS NOT DISTINCT FROM NULL', 'Bool', true],
    ['CAST(300 AS Uint8) ?? 7', 'Uint8', 7n],
    ["Unwrap(CAST('12' AS Int64))", 'Int64', 12n],
    ["CAST(['1', 'x'] AS List<Int32>)", 'List<Int32>', [1n]],
    ['CAST(0.1f AS String)', 'String', '0.1'],
    ['Just(Nothing(Int32?))', 'Optional<Optional<Int32>>', [null]],
    ["CASE 2 WHEN 1 THEN 'a' WHEN 2 THEN 'b' ELSE 'c' END", 'String', 'b'],
    ['IF(false, Unwrap(Nothing(Int32?)))', 'Optional<Int32>', null],
    ['<|b: 1, a: (2, [3])|>.a.1[0]', 'Optional<Int32>', 3n],
    ["{'k': 1}['k']", 'Optional<Int32>', 1n],
    ['ListMap(ListFromRange(0, 3), ($i) -> ($i * $i))', 'List<Int32>', [0n, 1n, 4n]],
    ["Date('1970-01-03') + Interval('P1D')", 'Optional<Date>', 3n],
    ["Datetime('1970-01-02T00:00:01Z') - Date('1970-01-02')", 'Interval', 1_000_000n],
    ["CurrentUtcTimestamp() > Date('2020-01-01')", 'Bool', true],
  ])('%s', (text, type, value) => {
    const { rows, columns } = openEngine()
    expect(columns(`SELECT ${text} AS x`)).toEqual([`x ${type}`])
    expect(rows(`SELECT ${text}`)).toEqual([[value]])
  })
})

describe('queries', () => {
  test.each([
    ['SELECT name FROM users', [['Ann'], ['Bob'], ['Cy']]],
    ['SELECT u.name FROM users u ORDER BY age DESC, u.id DESC LIMIT 1 OFFSET 1', [['Ann']]],
    ['SELECT DISTINCT age FROM users ORDER BY age', [[null], [30n]]],
    ['SELECT age, COUNT(*) AS n FROM users GROUP BY age HAVING COUNT(*) > 1', [[30n, 2n]]],
    ['SELECT odd, SUM(id) FROM users GROUP BY id % 2 AS odd ORDER BY odd DESC LIMIT 1', [[1n, 4n]]],
    ['SELECT SUM(age), COUNT(age), MAX(name), AGG_LIST(id) FROM users WHERE id > 9', [[null, 0n, null, []]]],
    ['SELECT COUNT(DISTINCT age), AVG(id), COUNT_IF(id > 1), BOOL_AND(id > 1) FROM users', [[1n, 2, 2n, false]]],
    ['SELECT SUM(total), AVG(total) FROM `shop/orders`', [[1_750_000_000n, 875_000_000n]]],
    ["SELECT id FROM users VIEW by_email WHERE email = 'b@x'", [[2n]]],
    ["PRAGMA TablePathPrefix('/local/shop'); SELECT state FROM orders WHERE id BETWEEN 3 AND 9", [['new']]],
    ['SELECT u.name FROM users u LEFT JOIN `shop/orders` o ON o.user_id = u.id WHERE o.id IS NULL', [['Cy']]],
    ['SELECT COUNT(*) FROM users a CROSS JOIN users b JOIN users c ON c.id = b.id', [[9n]]],
    ['SELECT u.name FROM AS_TABLE([<|id: 2|>]) AS k JOIN users AS u USING (id)', [['Bob']]],
    ['SELECT id FROM users WHERE id NOT IN (SELECT user_id FROM `shop/orders`)', [[3n]]],
    ['SELECT id FROM users WHERE age NOT IN ListCreate(Int32)', [[1n], [2n]]],
    ['$top = SELECT MAX(id) FROM users; SELECT name FROM users WHERE id + 0 = $top', [['Cy']]],
    ['$few = (SELECT * FROM users LIMIT 2); SELECT MAX(id), EXISTS(SELECT * FROM $few) FROM $few', [[2n, true]]],
    ['SELECT 2 AS a UNION ALL SELECT 1 AS b, 5l AS a ORDER BY a DESC LIMIT 1', [[5n, 1n]]],
    ['SELECT age FROM users UNION SELECT 30u AS age ORDER BY age', [[null], [30n]]],
    ['SELECT s.t.1 FROM (SELECT (id, name, 0.5) AS t FROM users) AS s WHERE s.t.0 = 2', [['Bob']]],
    ["$t = 'users'; SELECT * WITHOUT email, age FROM $t WHERE name LIKE 'C%'", [[3n, 'Cy']]],
    ['SELECT <|z: id, a: name|>.z FROM users WHERE id = 2', [[2n]]],
    ['UPDATE users SET age = age + 1u WHERE id < 2 RETURNING id, age', [[1n, 31n]]],
    ["UPDATE users ON SELECT * FROM (VALUES (1ul, 'A'u), (9ul, 'Z'u)) AS v(id, name) RETURNING name", [['A']]],
    ['DELETE FROM users ON SELECT 2ul AS id; SELECT COUNT(*) FROM users', [[2n]]],
    ['DELETE FROM users WHERE age IS NULL RETURNING name', [['Cy']]],
    ['UPSERT INTO users (id, age) VALUES (1, 5) RETURNING name, age', [['Ann', 5n]]],
    ['REPLACE INTO users (id, age) VALUES (1, 5) RETURNING name, age', [[null, 5n]]],
    ['INSERT INTO `shop/orders` (user_id) SELECT id FROM users WHERE id = 3 RETURNING id, state', [[4n, 'new']]],
  ])('%s', (text, expected) => {
    expect(openEngine(...SHOP).rows(text)).toEqual(expected)
  })

  test('result columns are named and typed as YDB does it', () => {
    const { columns } = openEngine(...SHOP)
    expect(columns('SELECT o.*, u.id, 1 FROM users u LEFT JOIN `shop/orders` o ON o.user_id = u.id')).toEqual([
      ...['id Optional<Int32>', 'state Optional<Utf8>', 'total Optional<Decimal(22,9)>', 'user_id Optional<Uint64>'],
      ...['u.id Uint64', 'column2 Int32'],
    ])
    expect(columns('SELECT SUM(id) AS s, MIN(age) AS m FROM users GROUP BY name')).toEqual([
      's Uint64',
      'm Optional<Uint32>',
    ])
  })

  test('a condition may have thousands of alternatives', () => {
    const alternatives = Array.from({ length: 2000 }, (_, i) => `id = ${i + 3}`)
    expect(openEngine(...SHOP).rows(`SELECT name FROM users WHERE ${alternatives.join(' OR ')}`)).toEqual([['Cy']])
  })

  test('a lambda turns a message into rows', () => {
    const text = `$f = ($m) -> { $a = CAST($m._data AS Utf8); return [<| a: $a, n: $m._offset |>]; };
      SELECT * FROM AS_TABLE($f($message))`
    const $message = typed('Struct<_data:String,_offset:Uint64>', ['hi', 5n])
    expect(openEngine().rows(text, { $message })).toEqual([['hi', 5n]])
  })

  test('ALTER TABLE keeps the rows', () => {
    const { rows } = openEngine(...SHOP)
    rows(`ALTER TABLE users ADD COLUMN score Int32 DEFAULT 7 NOT NULL, DROP COLUMN age; ALTER TABLE users DROP INDEX by_email;
      ALTER TABLE users ADD INDEX by_score GLOBAL ON (score); ALTER TABLE users RENAME TO people;
      CREATE TABLE IF NOT EXISTS people (x Int32, PRIMARY KEY (x)); DROP TABLE IF EXISTS users`)
    expect(rows('SELECT * FROM people VIEW by_score WHERE score = 7 LIMIT 1')).toEqual([['a@x', 1n, 'Ann', 7n]])
  })

  test('a script mixes DDL and data between COMMITs', () => {
    const outcomes = openEngine().engine.executeScript(
      '$x = 4; CREATE TABLE t (a Int32, PRIMARY KEY (a)); COMMIT; UPSERT INTO t (a) VALUES ($x); COMMIT; SELECT * FROM t',
    )
    expect(outcomes.flatMap(({ resultSets }) => resultSets.map(({ rows }) => rows))).toEqual([[[4n]]])
  })
})

describe('refusals', () => {
  test.each([
    ['', 'BAD_REQUEST 0 Empty query text'],
    ['SELICT 1', "GENERIC_ERROR 0 mismatched input 'SELICT'"],
    ["SELECT 'a", 'GENERIC_ERROR 0 Unterminated string'],
    ['SELECT $x', 'GENERIC_ERROR 0 Unknown name: $x'],
    ['DECLARE $x AS Int32; SELECT $x', 'BAD_REQUEST 0 Missing value for parameter: $x'],
    [
      'SELECT * FROM nope',
      "SCHEME_ERROR 1030>0>2003 Type annotation: At function: KiReadTable!: Cannot find table 'db.[/local/nope]'",
    ],
    ["UPSERT INTO users (id, age) VALUES (1, 'x')", 'GENERIC_ERROR 1030>0>0>0>2031'],
    ["UPSERT INTO users (name) VALUES ('x')", 'PRECONDITION_FAILED 1030>0>2029'],
    ['UPDATE `shop/orders` SET state = NULL', 'BAD_REQUEST 1030>0>2031'],
    ['UPDATE users SET id = 1', 'GENERIC_ERROR 1030>0>0'],
    ['INSERT INTO users (id) VALUES (1)', 'PRECONDITION_FAILED 2012 Conflict with existing key.'],
    ['INSERT INTO users (id) VALUES (7), (7)', 'PRECONDITION_FAILED 2012 Duplicated keys found.'],
    ["UPSERT INTO users (id, email) VALUES (7, 'a@x')", 'PRECONDITION_FAILED 2012'],
    [
      'DELETE FROM users; SELECT Unwrap(age) FROM `shop/orders`',
      'GENERIC_ERROR 1030>0 Type annotation: Member not found: age',
    ],
    ['DELETE FROM users; SELECT Unwrap(total) FROM `shop/orders`', 'PRECONDITION_FAILED 0 Terminate was called'],
    ['SELECT name, COUNT(*) FROM users', 'GENERIC_ERROR 0 Column `name` must either be a key column'],
    ['SELECT * FROM users WHERE name = 1', 'GENERIC_ERROR 1030>0 Type annotation: Uncompatible types'],
    ['SELECT CAST(1.5 AS Decimal(5,2))', 'GENERIC_ERROR 1030>0 Type annotation: Cannot cast'],
    ['SELECT a.id FROM users a JOIN users b ON a.id < b.id', 'GENERIC_ERROR 0 JOIN ON expression must be'],
    ['DROP TABLE users; SELECT 1', 'GENERIC_ERROR 2009'],
    ['SELECT 1; COMMIT', 'GENERIC_ERROR 0 COMMIT not supported'],
    ['SELECT ListMap([1], ($x) -> ((SELECT id FROM users WHERE id = $x)))', 'GENERIC_ERROR 0 A lambda cannot'],
    ['DROP TABLE nope', 'SCHEME_ERROR 1030>0>2003'],
    ['CREATE TABLE users (a Int32, PRIMARY KEY (a))', 'SCHEME_ERROR'],
    ['CREATE TABLE t (a Double, PRIMARY KEY (a))', 'SCHEME_ERROR'],
    ['CREATE TABLE t (a Int32, b TzDate, PRIMARY KEY (a))', 'GENERIC_ERROR 0 Invalid type for column b'],
    [`SELECT ${'('.repeat(5000)}`, 'UNSUPPORTED 2030'],
  ])('%.70s', (text, expected) => {
    const { rows } = openEngine(...SHOP)
    expect(refusal(() => rows(text)).slice(0, expected.length)).toBe(expected)
    expect(rows('SELECT COUNT(*) FROM users')).toEqual([[3n]])
  })

  test.each([
    ['Int32', 1n, 'Int64 Uint64 Float Double Timestamp', 'Uint32 Int16 Uint8 Date Decimal(22,9)'],
    ['Int64', 1n, 'Float Double', 'Uint64 Int32'],
    ['Double', 1, 'Double', 'Float Int64 Decimal(22,9)'],
    ['Utf8', '1', 'String', 'Json JsonDocument Uuid Date'],
    ['String', '1', 'String', 'Utf8'],
    ['Json', '1', 'Utf8 String', 'JsonDocument'],
    ['Datetime', 1n, 'Timestamp Datetime64 Timestamp64', 'Date Date32'],
    ['Decimal(10,2)', 1n, 'Decimal(22,9)', 'Decimal(10,3) Decimal(22,1)'],
  ])('a parameter of type %s converts only as on the server', (from, value, accepted, refused) => {
    const { rows } = openEngine()
    const converts = (type, i) => {
      rows(`CREATE TABLE t${i} (k Int32, v ${type}, PRIMARY KEY (k))`)
      return refusal(() => rows(`UPSERT INTO t${i} (k, v) VALUES (1, $v)`, { $v: typed(from, value) })) === 'no failure'
    }
    expect(`${accepted} ${refused}`.split(' ').filter(converts)).toEqual(accepted.split(' '))
  })

  test('a DECLARE must match exactly, and an Optional one may be left out', () => {
    const { rows } = openEngine('CREATE TABLE t (k Int32, v Int32 NOT NULL, PRIMARY KEY (k))')
    const text = 'DECLARE $x AS Int32?; SELECT $x'
    expect(refusal(() => rows(text, { $x: typed('Int32', 1n) }))).toMatch(/^BAD_REQUEST 0 Parameter \$x type mismatch/)
    expect(rows(text)).toEqual([[null]])
    expect(refusal(() => rows('UPSERT INTO t (k) VALUES (1)'))).toMatch(/^BAD_REQUEST 1030>0>2032/)
  })
})
