// Parameters that hold a NULL of no type, which the grammar of YDB 25 cannot declare.
import { expect, test } from 'vitest'
import { bindQuery } from '../../ts/query/bound.js'
import { Null, Tagged, Tuple, ValueError } from '../../ts/value/index.js'
import { startCluster } from '../support/cluster.js'

test('a member that is always null is stored as NULL, whatever the type of its column', async () => {
  const { sql } = await startCluster()
  await sql`CREATE TABLE notes (id Int32, note Utf8, at Timestamp, PRIMARY KEY (id))`
  const upserts = [
    (rows) => sql`UPSERT INTO notes SELECT * FROM AS_TABLE(${rows})`,
    (rows) => sql('UPSERT INTO notes SELECT * FROM AS_TABLE($rows)', { rows }),
    (rows) => sql('DECLARE $n AS Int32; UPSERT INTO notes SELECT * FROM AS_TABLE($rows) WHERE id > $n', { rows, n: 0 }),
  ]
  for (const upsert of upserts) {
    await upsert([{ id: 1, note: 'old', at: new Date(5) }])
    const query = upsert([{ id: 1, note: null, at: null }])
    expect(query.text).not.toMatch(/\bNull\b/)
    await query
    expect(await sql`SELECT * FROM notes`).toEqual([[{ id: 1, note: null, at: null }]])
  }
})

test('such a NULL comes back from any depth', async () => {
  const { sql } = await startCluster()
  const nested = {
    'a `b': null,
    list: [[{ n: 1, none: null }]],
    nulls: [null, null],
    map: new Map([['a', null]]),
    some: [null, { a: null, b: 1 }],
  }
  const query = sql`SELECT ${new Null()} AS a, ${nested} AS b, ${new Tuple(new Tuple(1, null), 'x')} AS c`
  expect(query.text).not.toMatch(/\bNull\b/)
  expect(await query).toEqual([[{ a: null, b: nested, c: [[1, null], 'x'] }]])
})

test('the NULL is put back after the last DECLARE, since the server wants those first', () => {
  expect(bindQuery('DECLARE $a AS Int32; SELECT $a, $b', { a: 1, b: [null] }).text).toBe(
    'DECLARE $b AS List<Optional<Bool>>;\nDECLARE $a AS Int32;$b = ListMap($b, ($x1) -> (NULL));\n SELECT $a, $b',
  )
})

test('where it cannot be put back, the error names the member and the remedy', () => {
  const bind = () => bindQuery('SELECT $rows', { rows: [{ more: new Tagged({ a: null }, 'tag') }] })
  expect(bind).toThrow(ValueError)
  expect(bind).toThrow(/\$rows\[\]\.more.*typed\(/)
})
