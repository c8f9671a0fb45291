import { PGlite } from '@electric-sql/pglite'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { openEngine, refusal } from './support.js'

const nullOr = (arbitrary) => fc.option(arbitrary, { nil: 'NULL', freq: 5 })
const small = fc.integer({ min: -3, max: 3 }).map((n) => `(${n})`)
const big = fc.constantFrom(0n, 1n, 2n ** 53n + 1n, 2n ** 63n - 1n, 2n ** 63n, 2n ** 64n - 1n).map(String)
const text = fc.constantFrom("''", "'a'", "'ab'", "'B'", "'я'", "'\u{1f600}'", "'\uffee'")

// Each of these is both YQL and PostgreSQL, with the same meaning.
const { condition, number } = fc.letrec((tie) => {
  const join = (...parts) =>
    fc
      .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
      .map((all) => `(${all.join(' ')})`)
  const compare = fc.constantFrom('=', '<>', '<', '<=', '>', '>=')
  const string = fc.oneof(fc.constantFrom('x.s', "(x.s || 'b')", "COALESCE(x.s, 'a')"), text)
  return {
    number: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom('x.a', 'x.b', 'x.k'),
      small,
      join(tie('number'), fc.constantFrom('+', '-', '*'), tie('number')),
      join(tie('number'), fc.constantFrom('/ 2', '% 3')),
      join('COALESCE(', tie('number'), ',', tie('number'), ')'),
      join('CASE WHEN', tie('condition'), 'THEN', tie('number'), 'ELSE', tie('number'), 'END'),
    ),
    condition: fc.oneof(
      { maxDepth: 3 },
      join('x.u', compare, fc.oneof(big, small, fc.constant('x.a'))),
      join(tie('number'), compare, tie('number')),
      join(string, compare, string),
      join(string, fc.constantFrom('LIKE', 'NOT LIKE'), fc.constantFrom("'a%'", "'_'", "'%b'", "'%_b%'")),
      join(tie('number'), fc.constantFrom('IS NULL', 'IS NOT NULL', 'IN (1, 2)', 'NOT IN (0)', 'BETWEEN -1 AND 1')),
      join(tie('number'), 'IN (SELECT k FROM t WHERE a > 0 OR k = 0)'),
      join(tie('condition'), fc.constantFrom('AND', 'OR'), tie('condition')),
      join('NOT', tie('condition')),
    ),
  }
})

const frames = fc.constantFrom(
  'UNBOUNDED PRECEDING AND CURRENT ROW',
  '1 PRECEDING AND 1 FOLLOWING',
  '2 PRECEDING AND 1 PRECEDING',
  '1 FOLLOWING AND UNBOUNDED FOLLOWING',
)

/** PostgreSQL has no SEMI or ONLY join, and does the same with EXISTS. */
const withExists = (query) =>
  query.replace(
    /t AS . \w+ (SEMI|ONLY) JOIN t AS . ON (x.a = y.b)/,
    (_, filter, on) =>
      `(SELECT * FROM t AS x WHERE ${filter === 'ONLY' ? 'NOT ' : ''}EXISTS (SELECT 1 FROM t AS y WHERE ${on})) AS x`,
  )

// PostgreSQL needs to be told YQL's order of NULLs, so `^` marks an ascending key and `~` a descending one.
const queries = fc
  .tuple(number, condition, fc.constantFrom('LEFT', 'INNER', 'RIGHT', 'FULL'), frames)
  .chain(([n, c, join, frame]) =>
    fc.constantFrom(
      `SELECT ${n} AS n, ${c} AS c FROM t AS x ORDER BY x.u~, x.s^, x.k^`,
      `SELECT x.k FROM t AS x WHERE ${c} ORDER BY x.s~, x.k^ LIMIT 4 OFFSET 1`,
      `SELECT DISTINCT ${n} AS n FROM t AS x WHERE ${c} ORDER BY n^`,
      `SELECT x.s, COUNT(*), SUM(${n}), MIN(x.u), MAX(x.u), COUNT(DISTINCT x.b) FROM t AS x WHERE ${c} GROUP BY x.s ORDER BY x.s^`,
      `SELECT COUNT(${n}), SUM(DISTINCT x.a), MAX(x.s) FROM t AS x WHERE ${c} HAVING COUNT(*) <> 2`,
      `SELECT x.k AS l, y.k AS r FROM t AS y ${join} JOIN t AS x ON x.a = y.b WHERE ${c} ORDER BY l^, r^`,
      `SELECT x.k, ROW_NUMBER() OVER w, LAG(x.u) OVER w, LEAD(x.s, 2) OVER w, SUM(${n}) OVER w, MAX(x.u) OVER w, LAST_VALUE(x.s) OVER w, NTILE(2) OVER w
         FROM t AS x WHERE ${c} WINDOW w AS (PARTITION BY x.a ORDER BY x.s~, x.k^ ROWS BETWEEN ${frame}) ORDER BY x.k^`,
      `SELECT x.k, RANK() OVER (ORDER BY ${n}^), DENSE_RANK() OVER (PARTITION BY x.s ORDER BY x.u~), CUME_DIST() OVER (PARTITION BY x.s ORDER BY x.a^, x.k^) FROM t AS x ORDER BY x.k^`,
      ...['SEMI', 'ONLY'].flatMap((filter) =>
        [`t AS x LEFT ${filter} JOIN t AS y`, `t AS y RIGHT ${filter} JOIN t AS x`].map(
          (from) =>
            `SELECT x.k AS l, z.k AS r FROM ${from} ON x.a = y.b ${join} JOIN t AS z ON z.a = x.b ORDER BY l^, r^`,
        ),
      ),
      `SELECT y.n, COUNT(*) FROM (SELECT ${n} AS n FROM t AS x) AS y JOIN t AS z ON z.a = y.n GROUP BY y.n ORDER BY y.n~`,
    ),
  )

test('queries give what PostgreSQL gives', { timeout: 120_000 }, async () => {
  const postgres = await PGlite.create()
  onTestFinished(() => postgres.close())
  await postgres.exec('CREATE TABLE t (k int8 PRIMARY KEY, a int8, b int8, u numeric, s text COLLATE "C")')
  const { rows } = openEngine('CREATE TABLE t (k Int64 NOT NULL, a Int64, b Int32, u Uint64, s Utf8, PRIMARY KEY (k))')
  const table = fc.array(fc.tuple(nullOr(small), nullOr(small), nullOr(big), nullOr(text)), {
    minLength: 1,
    maxLength: 9,
  })
  const printed = (all, print) => all.map((row) => row.map((cell) => (cell === null ? null : print(String(cell)))))
  await fc.assert(
    fc.asyncProperty(table, fc.array(queries, { minLength: 5, maxLength: 5 }), async (data, texts) => {
      const load = `DELETE FROM t; INSERT INTO t (k, a, b, u, s) VALUES ${data.map((row, k) => `(${k}, ${row})`)}`
      rows(load)
      await postgres.exec(load)
      for (const query of texts) {
        const sql = withExists(query).replaceAll('^', ' NULLS FIRST').replaceAll('~', ' DESC NULLS LAST')
        const expected = await postgres.query(sql.replace(/'[^']*'/g, '$& COLLATE "C"'), [], { rowMode: 'array' })
        const actual = rows(`PRAGMA AnsiRankForNullableKeys; ${query.replaceAll('^', '').replaceAll('~', ' DESC')}`)
        const fromBytes = (bytes) => Buffer.from(bytes, 'latin1').toString()
        expect(printed(actual, fromBytes), query).toEqual(printed(expected.rows, String))
      }
    }),
    { numRuns: Number(process.env.RUNS ?? 80) },
  )
})

test('cut and damaged text gets an answer or a YDB status, never a crash or an SQLite error', () => {
  const { rows } = openEngine()
  const table = 'CREATE TABLE IF NOT EXISTS t (k Int64 NOT NULL, a Int64, b Int32, u Uint64, s Utf8, PRIMARY KEY (k))'
  const texts = fc.oneof(
    queries.map((query) => query.replace(/[~^]/g, '')),
    fc.constantFrom(
      "CREATE TABLE n (k Serial, d Decimal(9,2) DEFAULT Decimal('1', 9, 2), INDEX i GLOBAL ON (d), PRIMARY KEY (k)) WITH (KEY_BLOOM_FILTER = ENABLED)",
      'DECLARE $p AS Dict<Utf8, Tuple<Int32?, Variant<a:Bool>>>?; SELECT $p, {1: 2}[1], <|a: [1]|>.a, ListLength(NULL)',
      "$f = ($x) -> { $y = $x + 1; return [<|k: $y, s: 'a'u|>]; }; UPSERT INTO t SELECT * FROM AS_TABLE($f(1)) RETURNING *",
      "SELECT JSON_VALUE(CAST(s AS Json), '$.a[0]' RETURNING Int32 DEFAULT 1 ON EMPTY), x FROM t FLATTEN LIST BY ([a, b] AS x)",
      "SELECT DateTime::Format('%Y')(CurrentUtcDate()), String::SplitToList(s, ',', 1 AS Limit), MAX_BY(a, b) FROM t GROUP BY s",
      "UPDATE t SET s = CAST(k AS Utf8) || 'x', a = Abs(-b) WHERE k IN (1, 2); DELETE FROM t ON (k) VALUES (5)",
    ),
  )
  const junk = fc.constantFrom(
    '',
    '(',
    ')',
    ',',
    '*',
    '.',
    'NULL',
    "'x'",
    '1.5',
    'k',
    '$p',
    '[]',
    'COUNT(*)',
    'NOT',
    '`',
    '\0',
  )
  fc.assert(
    fc.property(texts, fc.nat(), fc.nat(3), junk, fc.boolean(), (query, place, removed, added, isCut) => {
      rows(`${table}; DROP TABLE IF EXISTS n`)
      rows('UPSERT INTO t (k, a) VALUES (1, 1)')
      const pieces = query.split(/\b/)
      pieces.splice(place % pieces.length, isCut ? pieces.length : removed, added)
      expect(refusal(() => rows(pieces.join('')))).not.toMatch(/SQLite/)
    }),
    { numRuns: 1000 },
  )
})
