import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { tableFromIPC } from 'apache-arrow'
import fc from 'fast-check'
import stringWidth from 'string-width'
import { afterAll, expect, test } from 'vitest'
import { withFlagHints } from '../../../tools/cli/hints.js'
import { planText } from '../../../tools/cli/plan.js'
import { inOwnText } from '../../../tools/cli/positions.js'
import { alignedTable } from '../../../tools/cli/table.js'
import { startLocal } from '../../../tools/local/index.js'
import { draftOf, prepareStatement } from '../../../ts/query/statement.js'
import { runCli, spawnCli } from './run.js'
import { scratchPath } from './support.js'

const server = await startLocal()
afterAll(() => server.close())
const env = { YDB_CONNECTION_STRING: server.connectionString }
const sql = (...args) => runCli(['sql', ...args], { env })

test('--format json gives an array for each result set, and arrow a stream', async () => {
  const text = 'SELECT * FROM AS_TABLE([<|a: 1|>, <|a: 2|>])'
  const { stdout } = await sql(`${text}; ${text} WHERE false`, '--format=json')
  expect(stdout).toBe('[\n{"a":1},\n{"a":2}\n]\n[]\n')
  const { child } = spawnCli(['sql', text, '--format=arrow'], env)
  expect([...tableFromIPC(await buffer(child.stdout)).getChild('a')]).toEqual([1, 2])
})

test('several files run in turn until one fails, and a warning is shown', async () => {
  const texts = [
    'CREATE TABLE t (id Uint64, PRIMARY KEY (id))',
    'UPSERT INTO t (id) VALUES ($id)',
    'SELECT id FROM t',
    'SELECT $id,\n  nope FROM t',
    'DROP TABLE t',
  ]
  const flags = texts.flatMap((text, index) => {
    const path = scratchPath(`${index}.sql`)
    writeFileSync(path, text)
    return ['-f', path]
  })
  const { code, stdout, stderr } = await sql(...flags, '-p', 'id=7', '--format=csv')
  expect({ code, stdout }).toEqual({ code: 1, stdout: 'id\n7\n' })
  expect(stderr).toMatch(
    /^1:\d+: warning: .*CAST.*\nerror: .*3\.sql: .* 2:3: .*nope.*\n {2}2 \| {3}nope FROM t\n {8}\^\n$/s,
  )
  expect((await sql('--explain', 'SELECT id FROM t')).stdout).toMatch(
    /^Query\n└─ ResultSet\n +└─ TableFullScan .*\/local\/t/,
  )
})

test('advice on a refused parameter names the flag', async () => {
  await sql('CREATE TABLE small (id Uint8, PRIMARY KEY (id))')
  const { stderr } = await sql('UPSERT INTO small (id) VALUES ($id)', '-p', 'id=7')
  expect(stderr).toMatch(/write -p 'name:Uint8=value', or DECLARE its type in the query\n$/)
})

test('a changed CSV cell is reported, and --no-escape-formulas keeps it', async () => {
  const args = ["SELECT '+7 999'u AS phone, -1 AS n", '--format=csv']
  const [guarded, plain] = await Promise.all([sql(...args), sql(...args, '--no-escape-formulas')])
  expect(guarded).toEqual({
    code: 0,
    stdout: "phone,n\n'+7 999,-1\n",
    stderr: expect.stringMatching(/1 cell.*"\+7 999".*--no-escape-formulas/),
  })
  expect(plain).toEqual({ code: 0, stdout: 'phone,n\n+7 999,-1\n', stderr: '' })
})

test('a position in the text that is sent leads back to the same word in the text as written', () => {
  const pieces = fc.array(fc.constantFrom('?, ', '?AS x, ', '\n', '\r\n', "'я😀?', ", '1, '), { maxLength: 15 })
  const positionOf = (text) => {
    const lines = text.slice(0, text.indexOf('mark')).split('\n')
    return { row: lines.length, column: [...lines.at(-1)].length + 1 }
  }
  fc.assert(
    fc.property(fc.constantFrom('', '--!syntax_v1\n'), pieces, pieces, (header, before, after) => {
      const own = `${header}SELECT ${before.join('')}mark, ${after.join('')}1`
      const values = [...before, ...after].filter((piece) => piece[0] === '?').map(() => 1)
      const sent = prepareStatement(draftOf(own, [values]), {}).text
      const [issue] = inOwnText([{ position: positionOf(sent), issues: [] }], own, sent)
      expect(issue.position).toEqual(positionOf(own))
    }),
  )
})

test('a table is cut to its room, but never inside a number', () => {
  const text = fc.string({ unit: fc.constantFrom('a', '東', '👩‍🔧', 'e\u0301', '\n'), maxLength: 100, size: 'max' })
  fc.assert(
    fc.property(text, text, fc.bigInt(0n, 2n ** 64n), fc.integer({ min: 42, max: 120 }), (a, b, number, room) => {
      const lines = alignedTable(['a', 'n', 'b'], room)([[a, number, b]])
      expect(Math.max(...lines.map((line) => stringWidth(line)))).toBeLessThanOrEqual(room)
      expect(lines[2]).toContain(` ${number} | `)
    }),
  )
  expect(alignedTable(['id', 'text'], 20)([[1, 'x'.repeat(50)]])[2]).toBe(` 1 | ${'x'.repeat(14)}…`)
})

test("a plan shows each operator's details without the plumbing", () => {
  const scan = (Table) => ({
    'Node Type': 'TableFullScan',
    PlanNodeId: 1,
    Operators: [{ Name: 'TableFullScan', Table, Inputs: [] }],
  })
  const join = {
    Operators: [{ Name: 'InnerJoin', Condition: 'a.id = b.id', 'E-Rows': 'No estimate' }],
    Plans: [scan('a'), scan('b')],
  }
  expect(planText(JSON.stringify({ Plan: {}, SimplifiedPlan: { 'Node Type': 'Query', Plans: [join] } }))).toBe(
    'Query\n└─ InnerJoin (Condition: a.id = b.id)\n   ├─ TableFullScan (Table: a)\n   └─ TableFullScan (Table: b)\n',
  )
})

test("none of the library's advice about connecting or querying reaches the shell with a JavaScript name", () => {
  const option =
    /secureOptions\.\w|discovery: false|maxMessageBytes option|allowTruncated\(|wrap the Date|lower maxRequestBytes|than decode\./
  const sources = ['ts', 'runtimes/node'].flatMap((root) =>
    readdirSync(root, { recursive: true })
      .filter((path) => path.endsWith('.ts'))
      .map((path) => readFileSync(`${root}/${path}`, 'utf8')),
  )
  const advice = sources
    .flatMap((source) => source.replace(/^\s*(\/\/|\/?\*).*/gm, '').match(/(['"`])(?:(?!\1).)* (?:(?!\1).)*\1/g) ?? [])
    .map((text) => text.replace(/\$\{.*?\}/g, 'x'))
    .filter((text) => option.test(text))
  expect(advice.length).toBeGreaterThan(5)
  expect(advice.map(withFlagHints).filter((text) => option.test(text))).toEqual([])
})
