import { describe, expect, test } from 'vitest'
import { openEngine, refusal, typed } from './support.js'

const SETUP = [
  `CREATE TABLE p (id Int32 NOT NULL, name Utf8, age Int32, doc Json, n Uint64, at Timestamp, PRIMARY KEY (id));
   CREATE TABLE o (id Int32 NOT NULL, buyer Int32, amount Int32, PRIMARY KEY (id))`,
  `UPSERT INTO p (id, name, age) VALUES (1, 'Ann', 30), (2, 'Bob', NULL), (3, 'Cy', 20);
   UPSERT INTO o (id, buyer, amount) VALUES (1, 1, 5), (11, 1, 7), (12, 3, 9)`,
]
const lines = (text) =>
  text
    .trim()
    .split(/\s*\n\s*/)
    .map((line) => line.split(/ +=> +/))
const JOIN = 'FROM p JOIN o ON p.id = o.buyer'

test('what YDB refuses is refused as a mistake, and what it has beyond the subset as UNSUPPORTED', () => {
  const { rows } = openEngine(...SETUP)
  const cases = lines(`
    SELECT age FROM p GROUP BY age ORDER BY COUNT(*) + 1 => GENERIC_ERROR.*Unable to ORDER BY aggregated values
    SELECT id FROM p ORDER BY 1 * 42 => GENERIC_ERROR.*Unable to ORDER BY constant
    SELECT COUNT(*) FROM p GROUP BY age ORDER BY age => GENERIC_ERROR.*Column age is not in source column set
    SELECT DISTINCT p.age AS age ${JOIN} ORDER BY p.age => GENERIC_ERROR.*not in source column set
    SELECT p.* ${JOIN} ORDER BY o.amount => GENERIC_ERROR.*not in source column set
    SELECT o.* ${JOIN} ORDER BY o.id => GENERIC_ERROR.*not in source column set
    SELECT * FROM p JOIN o USING (id) ORDER BY o.amount => GENERIC_ERROR.*not in source column set
    SELECT age + 1 FROM p GROUP BY age + 1 => GENERIC_ERROR.*must either be a key column
    SELECT age FROM p GROUP BY age, p.age => GENERIC_ERROR.*Duplicate grouping column
    SELECT id FROM p HAVING id > 1 => GENERIC_ERROR.*HAVING with meaning
    SELECT SUM(COUNT(*)) FROM p => GENERIC_ERROR.*not allowed here
    SELECT id FROM p WHERE ROW_NUMBER() OVER () = 1 => GENERIC_ERROR.*not allowed here
    SELECT ROW_NUMBER() FROM p => GENERIC_ERROR.*without window specification
    SELECT *, 1 AS x FROM p => GENERIC_ERROR.*plain '\\*'
    SELECT * WITHOUT nope FROM p => GENERIC_ERROR.*Member not found: nope
    SELECT * WITHOUT amount ${JOIN} => GENERIC_ERROR.*correlation name for WITHOUT
    SELECT * ${JOIN} => GENERIC_ERROR.*Collision in name: id
    SELECT 1 ${JOIN} AND p.age = p.id => GENERIC_ERROR.*different correlation names
    SELECT 1 ${JOIN} AND p.age + o.id = o.id => GENERIC_ERROR.*exactly one JOIN input
    SELECT 1 ${JOIN} JOIN p AS q ON p.id = o.id => GENERIC_ERROR.*rightmost source
    SELECT 1 ${JOIN} JOIN p AS q USING (id) => GENERIC_ERROR.*Multi-way
    SELECT 1 FROM p JOIN o USING (id) CROSS JOIN p AS q => GENERIC_ERROR.*Multi-way
    SELECT id FROM p JOIN o USING (id) => GENERIC_ERROR.*conflicted without correlation name
    SELECT o.id FROM p LEFT SEMI JOIN o USING (id) => GENERIC_ERROR.*Member not found
    SELECT 1 FROM p, o => GENERIC_ERROR.*Cartesian product
    SELECT DISTINCT doc FROM p => GENERIC_ERROR.*comparable
    SELECT 1 FROM p GROUP BY doc => GENERIC_ERROR.*comparable
    SELECT MAX(doc) FROM p => GENERIC_ERROR.*comparable
    SELECT COUNT(DISTINCT doc) FROM p => GENERIC_ERROR.*comparable
    SELECT id FROM p LIMIT NULL OFFSET 1 => GENERIC_ERROR.*OFFSET
    $all = NULL; SELECT id FROM p LIMIT $all OFFSET 1 => GENERIC_ERROR.*OFFSET
    SELECT x FROM (SELECT Just([1]) AS x) FLATTEN BY x => GENERIC_ERROR.*FLATTEN LIST BY
    WITH a AS (SELECT 1) SELECT * FROM a => GENERIC_ERROR.*mismatched input 'WITH'
    SELECT COUNT(*) FILTER (WHERE id > 1) FROM p => GENERIC_ERROR.*mismatched input
    DECLARE $x AS Struct<a:Null>?; SELECT $x => GENERIC_ERROR.*mismatched input 'Null'
    UPSERT INTO p SELECT 1 AS id, 'x' AS name => GENERIC_ERROR.*'name': String to Optional<Utf8>
    UPSERT INTO o (id, amount) SELECT * FROM AS_TABLE([<|id: 100, amount: 5|>]) => GENERIC_ERROR.*column order
    BATCH UPDATE p SET age = age + 1 => GENERIC_ERROR.*not idempotent
    BATCH UPDATE p SET age = p.age + 1 => GENERIC_ERROR.*not idempotent
    $ids = SELECT id FROM o; BATCH DELETE FROM p WHERE id IN $ids => GENERIC_ERROR.*subquery
    BATCH DELETE FROM p WHERE id IN (SELECT id FROM o) => GENERIC_ERROR.*subquery
    BATCH DELETE FROM p; SELECT 1 => GENERIC_ERROR.*multiple
    ALTER TABLE p ADD INDEX i GLOBAL ON (age) COVER (id) => BAD_REQUEST.*key and data column
    ALTER TABLE p ADD INDEX i GLOBAL UNIQUE SYNC ON (age) => BAD_REQUEST.*unique index to an existing table
    ALTER TABLE p ADD COLUMN c Timestamp DEFAULT CurrentUtcTimestamp() => GENERIC_ERROR.*must be a literal
    ALTER TABLE p ADD COLUMN c Utf8 FAMILY cold => GENERIC_ERROR.*Unknown family
    CREATE TABLE t (id Serial DEFAULT 1, PRIMARY KEY (id)) => GENERIC_ERROR.*already set
    CREATE VIEW v AS SELECT 1 => GENERIC_ERROR.*security_invoker
    CREATE VIEW v WITH (security_invoker = TRUE) AS SELECT * FROM nope => SCHEME_ERROR
    SELECT age FROM p GROUP BY ROLLUP(age) => UNSUPPORTED.*ROLLUP
    SELECT 1 FROM p EXCLUSION JOIN o USING (id) => UNSUPPORTED.*EXCLUSION
    SELECT * FROM p FLATTEN COLUMNS => UNSUPPORTED.*COLUMNS
    SELECT RANK() OVER (ORDER BY age) FROM p => UNSUPPORTED.*AnsiRankForNullableKeys
    SELECT SUM(id) OVER (ORDER BY id RANGE UNBOUNDED PRECEDING) FROM p => UNSUPPORTED.*RANGE
    SELECT id FROM p ORDER BY AddTimezone(at, 'GMT') => UNSUPPORTED.*TzTimestamp
    $t = Int32?; SELECT CAST(1 AS $t) => UNSUPPORTED.*type
    ALTER TABLE p ALTER COLUMN age DROP NOT NULL => UNSUPPORTED.*ALTER COLUMN
    ALTER TABLE p ADD COLUMN c Int32 (NOT NULL, DEFAULT 1) => UNSUPPORTED.*options of a column
    GRANT SELECT ON p TO ann => UNSUPPORTED.*GRANT`)
  for (const [text, expected] of cases)
    expect
      .soft(
        refusal(() => rows(text)),
        text,
      )
      .toMatch(new RegExp(`^${expected}`))
})

test('clauses answer as in YDB', () => {
  const { engine } = openEngine(...SETUP)
  const cases = lines(`
    SELECT age, SUM(age) AS s FROM p WHERE age > 2 GROUP BY id AS age => age s: 3 3
    SELECT * FROM o GROUP BY buyer, amount / 8 AS big ORDER BY buyer => big buyer: 0 1; 1 3
    SELECT buyer, id FROM o GROUP BY (buyer, id) ORDER BY id LIMIT 1 => buyer id: 1 1
    SELECT * WITHOUT p.doc, p.n, p.at, p.age, o.buyer FROM p FULL JOIN o ON p.id = o.id ORDER BY id DESC LIMIT 3 => amount id name: 9 12 null; 7 11 null; null 3 Cy
    SELECT p.name, COUNT(*) AS n ${JOIN} GROUP BY p.name ORDER BY p.name DESC => p.name n: Cy 1; Ann 2
    SELECT o.* ${JOIN} ORDER BY id DESC LIMIT 1 => amount buyer id: 9 3 12
    SELECT o.*, WITHOUT o.id, o.buyer, ${JOIN} ORDER BY o.id DESC LIMIT 1 => amount: 9
    SELECT -id AS id FROM p ORDER BY p.id LIMIT 1 => id: -3
    SELECT id FROM o ORDER BY (buyer, amount) DESC => id: 12; 11; 1
    $u = ((SELECT 3 AS id,) UNION ALL (SELECT 2 AS id)); SELECT id FROM p WHERE id IN $u => id: 2; 3
    $t = 'p'; SELECT id FROM $t VIEW PRIMARY KEY LIMIT 1 => id: 1
    SELECT CUME_DIST() OVER (PARTITION COMPACT BY buyer ORDER BY buyer) AS d FROM o ORDER BY d => d: 0.5; 1; 1
    SELECT -id AS id FROM p ORDER BY id LIMIT 1 => id: -3
    SELECT 1 AS z, 2 AS y, 3 AS x UNION ALL SELECT 1 AS z, 4 AS w ORDER BY w LIMIT 1 => z w x y: 1 null 3 2
    (SELECT name, id FROM p ORDER BY id DESC) => name id: Cy 3; Bob 2; Ann 1
    SELECT id FROM (SELECT id FROM p ORDER BY id DESC) => id: 1; 2; 3
    SELECT name FROM p LEFT ONLY JOIN o ON p.id = o.buyer => name: Bob
    SELECT * FROM p RIGHT SEMI JOIN o USING (id) => amount buyer id: 5 1 1
    SELECT BOOL_OR(age > 40) AS a, BOOL_OR(age > 25) AS b, BOOL_AND(age > 25) AS c FROM p => a b c: null true false
    SELECT MIN_BY(name, age) AS a, MAX_BY(age, name) AS b, MAX((age, id)) AS c FROM p => a b c: Cy 20 30,1
    SELECT SUM_IF(amount, id > 1) AS a, STDDEV(amount) AS b, VARPOP(buyer * 3) AS c, BIT_OR(amount) AS d FROM o => a b c d: 16 2 8 15
    SELECT AGG_LIST_DISTINCT(buyer, 0) AS a, SUM(NULL) AS b FROM o => a b: 1,3 null
    SELECT SUM(amount) OVER w AS s FROM o WINDOW w AS (ORDER BY buyer) ORDER BY s => s: 5; 12; 21
    SELECT buyer, SUM(COUNT(*)) OVER () AS n FROM o GROUP BY buyer ORDER BY buyer => buyer n: 1 3; 3 3
    SELECT x, l FROM (SELECT [1, 2] AS l) FLATTEN BY l AS x => x l: 1 1,2; 2 1,2
    SELECT t.c AS c FROM p AS t FLATTEN LIST BY (String::SplitToList(name, 'o') AS c) WHERE id = 2 => c: B; b
    SELECT age FROM p FLATTEN OPTIONAL BY age => age: 30; 20
    SELECT d.0 AS k FROM (SELECT {'a': 1} AS d) FLATTEN DICT BY d => k: a
    PRAGMA AnsiInForEmptyOrNullableItemsCollections; SELECT id FROM p WHERE age NOT IN ListCreate(Int32) => id: 1; 2; 3
    PRAGMA AnsiInForEmptyOrNullableItemsCollections; SELECT COUNT(*) AS n FROM o WHERE id NOT IN (SELECT age FROM p) => n: 0`)
  for (const [text, expected] of cases) {
    const [{ columns, rows }] = engine.execute(text).resultSets
    const shown = `${columns.map(({ name }) => name).join(' ')}: ${rows.map((row) => row.map(String).join(' ')).join('; ')}`
    expect.soft(shown, text).toBe(expected)
  }
})

describe('conversions', () => {
  const messages = (issues) =>
    issues.flatMap(({ code, message, issues = [] }) => [`${code ?? 0} ${message}`, ...messages(issues)])

  test('one that fails has the issues of YDB', () => {
    const { rows } = openEngine(...SETUP)
    expect(refusal(() => rows("UPSERT INTO p (id, n) VALUES (1, 'x')"))).toBe(
      'GENERIC_ERROR 1030>0>0>0>2031 Type annotation: At function: KiWriteTable!: ' +
        "Failed to convert type: Struct<'id':Int32,'n':String> to Struct<'id':Int32,'n':Uint64?>: " +
        "Failed to convert 'n': String to Optional<Uint64>: Failed to convert input columns types to scheme types",
    )
  })

  test('one that may change the value stores it changed, and warns', () => {
    const { engine, rows } = openEngine(...SETUP)
    const warnings = (text, parameters = {}) =>
      messages(engine.execute(text, new Map(Object.entries(parameters))).program.warnings)
    expect(warnings('UPSERT INTO p (id, n) VALUES (1, 1)')).toEqual([])
    expect(warnings('UPSERT INTO p (id, n) VALUES (1, -1), (2, -1)')).toEqual([
      '1030 Type annotation',
      '0 At function: KiWriteTable!',
      '1107 Consider using explicit CAST or BITCAST to convert from Int32 to Uint64',
    ])
    expect(rows('SELECT n FROM p WHERE id = 1')).toEqual([[2n ** 64n - 1n]])
    expect(warnings('UPDATE p SET age = $x', { $x: typed('Uint32?', 1n) }).at(-1)).toMatch(/^1107 .* Uint32 to Int32/)
    expect(warnings('UPDATE p SET at = 1700000000000')).toEqual([expect.stringMatching(/^1102 Unsafe conversion/)])
  })
})

test('the plan of a read by key is a lookup', () => {
  const { engine } = openEngine(...SETUP)
  const read = (where) => /Table[A-Za-z]+/.exec(engine.compile(`SELECT * FROM p WHERE ${where}`).plan())[0]
  expect(['id = 1', '1 = id AND age > 1', 'id > 1', 'age = 1'].map(read)).toEqual([
    'TablePointLookup',
    'TablePointLookup',
    'TableRangeScan',
    'TableFullScan',
  ])
})

test('BATCH runs outside transactions only', () => {
  const { rows, store } = openEngine(...SETUP)
  expect(refusal(() => rows('BATCH DELETE FROM p', {}, store.begin()))).toMatch(/^PRECONDITION_FAILED/)
  rows('BATCH DELETE FROM p WHERE id > 1')
  rows('$new = <|age: 5|>; BATCH UPDATE p SET age = $new.age')
  expect(rows('SELECT id, age FROM p')).toEqual([[1n, 5n]])
})

test('a view follows its table, and a family can be added', () => {
  const { rows } = openEngine(
    ...SETUP,
    'CREATE VIEW cheap WITH (security_invoker = TRUE) AS SELECT * FROM o WHERE amount < 6',
    `ALTER TABLE o ADD FAMILY cold (DATA = "rot", COMPRESSION = "lz4"), ADD COLUMN note Utf8 FAMILY cold DEFAULT 'x'`,
  )
  expect(rows('SELECT cheap.note, p.name FROM cheap JOIN p ON p.id = cheap.buyer')).toEqual([['x', 'Ann']])
  rows('DROP VIEW cheap')
  expect(refusal(() => rows('SELECT * FROM cheap'))).toMatch(/^SCHEME_ERROR/)
})

test('a view keeps the names and pragmas of the text that created it', () => {
  const ansi = 'PRAGMA AnsiInForEmptyOrNullableItemsCollections;'
  const view = (name) => `$x = 1; CREATE VIEW ${name} WITH (security_invoker = TRUE) AS SELECT $x IN (2, NULL) AS found`
  const { rows } = openEngine(view('plain'), ansi + view('ansi'))
  expect(rows('$x = 2; SELECT * FROM ansi')).toEqual([[null]])
  expect(rows(`${ansi} SELECT * FROM plain`)).toEqual([[false]])
})

test('a vector index gives the nearest rows that have a vector, by its own metric only', () => {
  const vector = (items) => `Untag(Knn::ToBinaryStringFloat([${items}]), 'FloatVector')`
  const { rows } = openEngine(
    'CREATE TABLE v (id Int32, e String, PRIMARY KEY (id), FAMILY default (COMPRESSION = "lz4"))',
    `UPSERT INTO v (id, e) VALUES (1, ${vector('0.f, 1.f')}), (2, ${vector('1.f, 0.1f')}), (3, NULL)`,
    `ALTER TABLE v ADD INDEX near GLOBAL USING vector_kmeans_tree ON (e) COVER (e)
       WITH (distance = cosine, vector_type = "float", vector_dimension = 2, levels = 1, clusters = 2)`,
  )
  const search = (name, order = '') =>
    rows(`SELECT id, Knn::${name}(e, ${vector('1.f, 0.f')}) AS d FROM v VIEW near ORDER BY d ${order} LIMIT 5`).map(
      ([id]) => id,
    )
  expect(search('CosineDistance')).toEqual([2n, 1n])
  expect(search('CosineSimilarity', 'DESC')).toEqual([2n, 1n])
  expect(refusal(() => search('EuclideanDistance'))).toMatch(/^GENERIC_ERROR.*Knn::CosineDistance/)
})
