// Paths against PostgreSQL's SQL/JSON. The generators avoid what view.test.ts lists as different in YDB:
// lax ranges that reach outside the array, null with anything but ==, and lax comparisons of mixed types.
import assert from 'node:assert/strict'
import { PGlite } from '@electric-sql/pglite'
import fc from 'fast-check'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { JsonView } from '../../../ts/formats/json/index.js'

let postgres: PGlite
beforeAll(async () => {
  postgres = await PGlite.create()
  await postgres.exec(`
    CREATE FUNCTION matches(document jsonb, path jsonpath) RETURNS jsonb LANGUAGE plpgsql AS $$
    BEGIN RETURN jsonb_path_query_array(document, path);
    EXCEPTION WHEN data_exception THEN RETURN '"failed"';
    END $$`)
})
afterAll(() => postgres?.close())

const join = (...parts) => fc.tuple(...parts.map((p) => (p.map ? p : fc.constant(p)))).map((texts) => texts.join(''))
const oneOrMany = (item) => fc.oneof(item, fc.array(item, { maxLength: 3 }))
const number = fc.constantFrom(-1, 0, 1, 1.5, 2)
const string = fc.constantFrom('', 'a', 'ab', 'b"', 'é', '\uff5e', '😀')

// Each key holds one type. The keys are in PostgreSQL's order, which `.*` shows.
const objects = fc.memo((depth) => {
  const scalars = { b: fc.boolean(), n: oneOrMany(number), s: oneOrMany(string), u: fc.constant(null) }
  const nested = depth > 1 ? { x: oneOrMany(objects()), y: fc.array(oneOrMany(objects()), { maxLength: 3 }) } : {}
  return fc.record({ ...scalars, ...nested }, { requiredKeys: ['n'] })
})

function paths(mode) {
  const index = fc.constantFrom('0', '1', '2', '-1', 'last', 'last - 1', 'last + 1')
  const range = mode === 'strict' ? join(index, ' to ', index) : fc.constantFrom('0 to last', '1 to last', 'last to 0')
  const subscripts = join('[', fc.array(fc.oneof(index, range), { minLength: 1, maxLength: 2 }), ']')
  const literal = fc.oneof(number, string, fc.boolean()).map((value) => JSON.stringify(value))
  const start = fc.constantFrom('@', '@', '@', '$', '@.x', '@.y[*]')
  const field = join(start, fc.constantFrom('.b', '.n', '.n', '.s', '.n[*]', '.s[0]', '.x'))
  const operator = fc.constantFrom(' == ', ' != ', '<>', '<', '<=', ' > ', ' >= ')
  const { steps } = fc.letrec((tie) => ({
    predicate: fc.oneof(
      { maxDepth: 2, depthIdentifier: mode },
      join(field, operator, fc.oneof(literal, field)),
      join(literal, operator, field),
      join(start, fc.constantFrom('.u', '.b'), ' == null'),
      join(fc.constantFrom('', '!'), 'exists(@', tie('steps'), ')'),
      join(fc.constantFrom('', '!'), '(', tie('predicate'), ')'),
      join(tie('predicate'), fc.constantFrom(' && ', ' || '), tie('predicate')),
    ),
    filter: join(' ? (', tie('predicate'), ')'),
    steps: fc
      .array(fc.oneof(fc.constantFrom('.n', '."s"', '.x', '.y', '.*', '[*]'), subscripts, tie('filter')), {
        minLength: 1,
        maxLength: 3,
      })
      .map((all) => all.join('')),
  }))
  return join(mode, ' $', steps)
}

function ours(document, path) {
  try {
    return JsonView.from(document).query(path)
  } catch (error) {
    if (error.message.startsWith('The strict JSON path')) return 'failed'
    throw error
  }
}

test.each(['lax', 'strict'])('%s paths match what PostgreSQL matches', async (mode) => {
  const documents = oneOrMany(objects(3)).map((value) => JSON.stringify(value))
  const cases = fc.sample(fc.tuple(documents, paths(mode)), 3000)
  const { rows } = await postgres.query(
    `SELECT matches((pair->>0)::jsonb, (pair->>1)::jsonpath)::text AS found
     FROM jsonb_array_elements($1::text::jsonb) WITH ORDINALITY AS cases(pair, position) ORDER BY position`,
    [JSON.stringify(cases)],
  )
  for (const [i, [document, path]] of cases.entries()) {
    const found = ours(document, path)
    assert.deepEqual({ document, path, found }, { document, path, found: JSON.parse(rows[i].found) })
  }
  const filtersWithMatches = cases.filter(([, path], i) => path.includes('?') && /^\[[^\]]/.test(rows[i].found))
  expect(filtersWithMatches.length).toBeGreaterThan(30)
})
