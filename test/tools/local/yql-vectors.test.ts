import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { hasVectors } from '../../support/vectors.js'
import { openEngine, refusal } from './support.js'

const cases = hasVectors ? JSON.parse(readFileSync(join(process.env.YDB_VECTORS, 'yql.json'), 'utf8')) : []

/** A value as the vectors write it. */
function plain(type, value) {
  if (value === null) return null
  if (type.kind === 'Optional') return plain(type.item, value)
  if (type.kind === 'List') return value.map((item) => plain(type.item, item))
  if (typeof value === 'bigint') return type.kind.endsWith('64') ? String(value) : Number(value)
  if (typeof value !== 'string') return value
  const text = Buffer.from(value, 'latin1').toString()
  return type.kind === 'Json' ? JSON.parse(text) : text
}

describe.skipIf(!hasVectors)('YQL vectors', () => {
  test('there are some', () => expect(cases.length).toBeGreaterThan(0))

  test.each(cases)('$name', ({ setup, query, expect: expected }) => {
    const { engine } = openEngine(...setup)
    if (expected.error) {
      expect(refusal(() => engine.execute(query))).toMatch(/^(GENERIC_ERROR|BAD_REQUEST) /)
      return
    }
    const { columns, rows } = engine.execute(query).resultSets.at(-1)
    const objects = rows.map((row) =>
      Object.fromEntries(columns.map(({ name, type }, i) => [name, plain(type, row[i])])),
    )
    expect(objects).toEqual(expected)
  })
})
