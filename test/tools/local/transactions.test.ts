import fc from 'fast-check'
import { expect, test } from 'vitest'
import { openEngine, refusal } from './support.js'

function bank() {
  const opened = openEngine(
    'CREATE TABLE t (k Int32, v Int32, tag Utf8, PRIMARY KEY (k), INDEX by_tag GLOBAL UNIQUE ON (tag))',
    'UPSERT INTO t (k, v) VALUES (1, 10), (2, 20), (3, 30)',
  )
  function begin(isolation?) {
    const transaction = opened.store.begin(isolation)
    return Object.assign((text) => opened.rows(text, {}, transaction), {
      transaction,
      commit: () =>
        refusal(() => transaction.commit())
          .split(' ')
          .slice(0, 2)
          .join(' '),
    })
  }
  return { ...opened, begin }
}

test('a transaction reads its snapshot and its own writes, which others do not see', () => {
  const { begin, rows } = bank()
  const tx = begin()
  tx('DELETE FROM t WHERE k = 1; UPSERT INTO t (k, v) VALUES (4, 40); UPDATE t SET v = v + 1 WHERE k >= 3')
  rows('UPDATE t SET v = 0 WHERE k = 2')
  expect(tx('SELECT v FROM t').flat()).toEqual([20n, 31n, 41n])
  expect(rows('SELECT v FROM t').flat()).toEqual([10n, 0n, 30n])
  expect(tx.commit()).toBe('ABORTED 2001')
  expect(rows('SELECT v FROM t').flat()).toEqual([10n, 0n, 30n])
})

test.each([
  ['disjoint keys', 'UPDATE t SET v = v + 1 WHERE k IN (1, 3)', 'UPDATE t SET v = 0 WHERE k = 2', 'no failure'],
  ['the same key', 'UPDATE t SET v = v + 1 WHERE k = 1', 'UPDATE t SET v = 0 WHERE k = 1', 'ABORTED 2001'],
  ['a phantom', 'UPDATE t SET v = 0 WHERE k > 2', 'INSERT INTO t (k) VALUES (9)', 'ABORTED 2001'],
  ['a scan', 'UPDATE t SET v = 0 WHERE v = 10', 'DELETE FROM t WHERE k = 3', 'ABORTED 2001'],
  ['two inserts', 'INSERT INTO t (k) VALUES (9)', 'INSERT INTO t (k) VALUES (9)', 'ABORTED 2001'],
  ['blind writes', 'UPSERT INTO t (k, v) VALUES (1, 1)', 'UPSERT INTO t (k, v) VALUES (1, 2)', 'no failure'],
  ['only reads', 'SELECT * FROM t', 'DELETE FROM t', 'no failure'],
  [
    'a unique value',
    "UPSERT INTO t (k, tag) VALUES (1, 'x')",
    "UPSERT INTO t (k, tag) VALUES (2, 'x')",
    'ABORTED 2001',
  ],
  ['a schema change', 'UPSERT INTO t (k, v) VALUES (1, 1)', 'ALTER TABLE t DROP COLUMN v', 'ABORTED 2019'],
  ['a drop', 'UPDATE t SET v = 1; SELECT * FROM t', 'DROP TABLE t', 'ABORTED 2019'],
  [
    'a lookup join',
    'UPSERT INTO t SELECT t.k AS k, t.v + 1 AS v FROM AS_TABLE([<|k: 1|>]) AS keys JOIN t ON t.k = keys.k',
    'UPDATE t SET v = 0 WHERE k = 2',
    'no failure',
  ],
  [
    'a lookup join on the same key',
    'UPSERT INTO t SELECT t.k AS k, t.v + 1 AS v FROM AS_TABLE([<|k: 1|>]) AS keys JOIN t ON t.k = keys.k',
    'UPDATE t SET v = 0 WHERE k = 1',
    'ABORTED 2001',
  ],
])('%s', (_, own, other, outcome) => {
  const { begin, rows } = bank()
  const tx = begin()
  tx(own)
  rows(other)
  expect(tx.commit()).toBe(outcome)
})

test('snapshot read-write allows write skew but no lost update', () => {
  const { begin } = bank()
  const [a, b, c] = [1, 2, 1].map((key) => {
    const tx = begin('snapshotReadWrite')
    tx(`SELECT * FROM t; UPSERT INTO t (k, v) VALUES (${key}, 0)`)
    return tx
  })
  expect([a.commit(), b.commit(), c.commit()]).toEqual(['no failure', 'no failure', 'ABORTED 2001'])
})

test('participants and listeners follow the commit', () => {
  const { begin, rows, store } = bank()
  const events = []
  store.commitListeners.add(({ changes }) =>
    events.push(...changes.map(({ before, after }) => [before?.[1], after?.[1]])),
  )
  const [winner, loser] = [begin(), begin()]
  for (const tx of [winner, loser]) {
    tx('UPDATE t SET v = v + 1 WHERE k = 1')
    tx.transaction.enlist({ commit: () => events.push('commit'), rollback: () => events.push('rollback') })
  }
  winner.commit()
  loser.commit()
  rows('DELETE FROM t WHERE k = 2')
  expect(events).toEqual(['commit', [10n, 11n], 'rollback', [20n, undefined]])
})

test('any interleaving equals running the committed transactions one by one, and leaves no old versions', () => {
  const key = fc.integer({ min: 0, max: 5 })
  const statement = fc.oneof(
    key.map((k) => `SELECT v FROM t WHERE k = ${k}`),
    key.map((k) => `SELECT SUM(v) FROM t WHERE k >= ${k}`),
    key.map((k) => `DELETE FROM t WHERE k = ${k}`),
    fc.tuple(key, key).map(([k, n]) => `UPDATE t SET v = v * 2 + ${n} WHERE k = ${k}`),
    fc.tuple(key, key).map(([k, n]) => `UPSERT INTO t (k, v) VALUES (${k}, ${n})`),
  )
  const step = fc.tuple(fc.nat(2), fc.option(statement, { freq: 4 }))
  const { begin, rows, store } = bank()
  const { rows: serial } = bank()
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
      const open = []
      for (const [slot, text] of [...steps, [0, null], [1, null], [2, null]]) {
        // The blind write makes every transaction one that is ordered by its commit.
        open[slot] ??= { tx: begin(), log: [] }
        const { tx, log } = open[slot]
        const next = text ?? 'UPSERT INTO t (k, v) VALUES (-1, 0)'
        log.push([next, tx(next)])
        if (text) continue
        if (tx.commit() === 'no failure') for (const [each, seen] of log) expect(serial(each)).toEqual(seen)
        open[slot] = undefined
      }
      expect(rows('SELECT * FROM t')).toEqual(serial('SELECT * FROM t'))
      const stored = store.sqlite.query(`SELECT id FROM ${store.scheme.find('t').sqlName}`, [])
      expect(stored).toHaveLength(rows('SELECT * FROM t').length)
    }),
  )
})
