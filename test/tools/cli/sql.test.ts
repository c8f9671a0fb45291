import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { cellText, PRINTABLE } from '../../../tools/cli/cells.js'
import { FORMATS } from '../../../tools/cli/formats.js'
import { startLocal } from '../../../tools/local/index.js'
import { startClusterWithTable } from '../../support/cluster.js'
import { runCli, spawnCli } from './run.js'

const server = await startLocal({ tokens: ['s3cret'] })
afterAll(() => server.close())
const env = { YDB_CONNECTION_STRING: server.connectionString, YDB_ACCESS_TOKEN_CREDENTIALS: 's3cret' }

async function sql(args, input) {
  const { stdout, stderr, code } = await runCli(['sql', ...args], { env, input })
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 })
  return stdout
}

test('an aligned table for each result set', async () => {
  const text =
    "SELECT * FROM AS_TABLE([<|a: '東京'u, b: 5|>, <|a: 'x'u, b: -100|>]); SELECT * FROM AS_TABLE([<|none: 1|>]) WHERE false"
  expect(await sql([text])).toBe('a    | b\n-----+-----\n東京 |    5\nx    | -100\n\nnone\n----\n')
})

test('parameters of any type go in, and come out exact as JSON Lines', async () => {
  const cells = [
    ['Uint64', '18446744073709551615', '18446744073709551615'],
    ['Decimal(35,10)', '1234567890123456789012345.0000000001', '"1234567890123456789012345.0000000001"'],
    ['Float', '0.1', '0.1'],
    ['Utf8', '007', '"007"'],
    ['Timestamp', '2024-05-01T10:00:00.000001Z', '"2024-05-01T10:00:00.000001Z"'],
    ['Date', '2024-05-01', '"2024-05-01"'],
    ['TzDatetime', '2024-05-01T10:00:00,Asia/Tokyo', '"2024-05-01T10:00:00,Asia/Tokyo"'],
    ['Interval', 'PT1.5S', '"PT1.5S"'],
    ['Json', '{ "n": 1.00000000000000000001,\n "s": "a b" }', '{"n":1.00000000000000000001,"s":"a b"}'],
    ['List<Int64?>', '[9007199254740993, null]', '[9007199254740993,null]'],
    ['Dict<Utf8,Bool>', '{"k": true}', '[["k",true]]'],
  ]
  const text = `SELECT ${cells.map((_, i) => `$v${i} AS c${i}`)}, '\\xff' AS bytes`
  const flags = cells.flatMap(([type, input], i) => ['-p', `v${i}:${type}=${input}`])
  const members = cells.map(([, , output], i) => `"c${i}":${output}`)
  expect(await sql([text, '--format', 'jsonl', ...flags])).toBe(`{${members},"bytes":{"base64":"/w=="}}\n`)
})

test('parameters by DECLARE, by their looks, and by position', async () => {
  const text = 'DECLARE $zip AS Utf8; SELECT $zip AS zip, $n AS n, $word AS word'
  expect(await sql([text, '--format=jsonl', '-p', 'zip=10', '-p', '$n=10', '-p', 'word=a=b'])).toBe(
    '{"zip":"10","n":10,"word":"a=b"}\n',
  )
  expect(await sql(['SELECT ? AS a, ? AS b', '--format=csv', '-a', '-1', '-a', 'x'])).toBe('a,b\n-1,x\n')
})

test('the query comes from a file or standard input, as people save them', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'ydb-wasm-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const text = "\ufeff-- a note\r\nselect 'я'u AS a\r\n"
  writeFileSync(join(folder, 'q.sql'), text, 'utf16le')
  expect(await sql(['--format=csv', '-f', join(folder, 'q.sql')])).toBe('a\nя\n')
  expect(await sql(['--format=csv'], text)).toBe('a\nя\n')
})

describe('cells', () => {
  const write = (format, names, ...rows) => FORMATS[format](names)(rows)

  test('cannot start a formula, while numbers, NULL and the empty string stay as they are', () => {
    const cells = ['=1+1', ' @SUM(A1)', '-x', '+1', '\tx', 'a;=1', -5, -5n, null, '', 'q"q', Number.NEGATIVE_INFINITY]
    expect(write('csv', ['=name'], ...cells.map((cell) => [cell])).split('\n')).toEqual([
      "'=name",
      "'=1+1",
      "' @SUM(A1)",
      "'-x",
      "'+1",
      '"\'\tx"',
      '"a;=1"',
      '-5',
      '-5',
      '',
      '""',
      '"q""q"',
      "'-inf",
      '',
    ])
  })

  test('never reach the terminal as control characters, and JSON Lines keeps them all', () => {
    const unit = fc.oneof(fc.constantFrom(...'\x1b\x9b\r\n\x07\x7f\u202e\u2028"\\,'), fc.string({ unit: 'grapheme' }))
    fc.assert(
      fc.property(fc.string({ unit }), fc.string({ unit }), (name, cell) => {
        const outputs = Object.keys(FORMATS).map((format) => write(format, [name], [cell], [[cell]]))
        for (const output of outputs) expect(output.replace(/[\n\t]/g, '')).not.toMatch(/[\p{Cc}\u202e\u2028]/u)
        expect(outputs[0].split('\n')).toHaveLength(5)
        expect(
          outputs[1]
            .trimEnd()
            .split('\n')
            .map((line) => JSON.parse(line)),
        ).toEqual([{ [name]: cell }, { [name]: [cell] }])
      }),
    )
  })
})

test('a closed pipe ends it quietly', async () => {
  const cluster = await startClusterWithTable({ rows: 300, server: { partRows: 1000 } })
  const text = 'SELECT a.id AS x, b.id AS y FROM t AS a CROSS JOIN t AS b'
  const { child, ended, firstLine } = spawnCli(['sql', '-c', cluster.server.connectionString, '--format=csv', text])
  expect(await firstLine()).toBe('x,y')
  child.stdout.destroy()
  expect(await ended).toEqual({ code: 0, stderr: '' })
})

test.each([
  [['SELECT * FROM `\x1b[2Jmissing`'], env, /^error: SCHEME_ERROR.*\\u001b\[2Jmissing/s],
  [['SELECT 1'], {}, /set YDB_CONNECTION_STRING/],
  [[], env, /There is no query/],
  [['--file', 'docs'], env, /docs is a folder/],
  [['SELECT $a', '-p', 'a=null'], env, /\$a is null.*declare an Optional/],
  [['SELECT $a', '-p', 'a:Uint8=300'], env, /\$a.*Uint8/],
  [['SELECT $a', '-p', 'a=0.12345678901234567890123'], env, /would round/],
  [['SELECT 1', '--conection=grpc://root:hunter2@host/db'], env, /unknown option '--conection=grpc:\/\/root:\*\*\*@/],
])('%j fails on standard error', async (args, env, message) => {
  const { stdout, stderr, code } = await runCli(['sql', ...args], { env })
  expect({ stdout, code }).toEqual({ stdout: '', code: 1 })
  expect(stderr).toMatch(message)
})

test('a Json cell may hold a string of many megabytes', () => {
  const json = `["${'x'.repeat(15_000_000)}"]`
  expect(cellText(PRINTABLE.types.Json(json)).length).toBe(json.length)
})
