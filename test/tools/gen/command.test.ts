import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Driver, query } from '../../../runtimes/node/index.js'
import { shapeTables, tableChoice } from '../../../tools/gen/shape.js'
import { tablesOfFiles } from '../../../tools/gen/sources.js'
import { startLocal } from '../../../tools/local/index.js'
import { NODE, runProgram, temporaryFolder } from '../../runtimes/hosts.js'
import { runCli } from '../cli/run.js'

const SCHEMA = 'test/tools/gen/schema.sql'
const schema = readFileSync(SCHEMA, 'utf8')
const gen = (...args) => runCli(['gen', ...args])

function scratch() {
  const folder = temporaryFolder()
  onTestFinished(() => folder[Symbol.dispose]())
  return (name = '') => join(folder.path, name)
}

test('the output is the same from SQL and from a database, passes strict tsc, and runs', {
  timeout: 120_000,
}, async () => {
  await using server = await startLocal()
  await using driver = new Driver(server.connectionString)
  await query(driver)(schema)
  const at = scratch()
  const flags =
    '--int64 number --timestamp micros --json text --omit secret --omit logins.hash --rename users.id=userId'.split(' ')
  flags.push('--rename', 'first_name=firstName', '--rename', 'seen_at=seenAt', '--rename', 'the_id=theId')
  const live = ['--connection', server.connectionString]
  expect(await gen(SCHEMA, ...flags, '--out', at('db.ts'))).toEqual({ code: 0, stdout: '', stderr: '' })
  expect((await gen(...live, ...flags)).stdout).toBe(readFileSync(at('db.ts'), 'utf8'))
  await gen(...live, '--prefix', 'odd', '--camel-case', '--out', at('prefixed.ts'))
  expect(readFileSync(at('prefixed.ts'), 'utf8')).toMatch(/tablePathPrefix: "odd".*path: "2-things"/s)
  await gen(SCHEMA, '--json', 'view', '--out', at('plain.ts'))

  mkdirSync(at('node_modules'))
  symlinkSync(resolve('.'), at('node_modules/ydb-wasm'), 'junction')
  for (const name of ['kysely', '@types'])
    symlinkSync(resolve('node_modules', name), at(`node_modules/${name}`), 'junction')
  copyFileSync('test/tools/gen/program.ts', at('program.ts'))
  writeFileSync(at('package.json'), '{ "type": "module" }')
  const strictness = [
    'strict',
    'noUnusedLocals',
    'noUncheckedIndexedAccess',
    'exactOptionalPropertyTypes',
    'verbatimModuleSyntax',
    'declaration',
    'skipLibCheck',
  ]
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    outDir: 'out',
    ...Object.fromEntries(strictness.map((name) => [name, true])),
  }
  writeFileSync(at('tsconfig.json'), JSON.stringify({ compilerOptions }))
  expect(await runProgram([resolve('node_modules/.bin/tsc'), '-p', at()]).catch((error) => error.stdout || error)).toBe(
    '',
  )
  expect(await runProgram([...NODE, at('out/program.js'), server.connectionString])).toBe('done\n')
})

test('--check tells a stale file, and a foreign file is not overwritten', async () => {
  const at = scratch()
  const out = ['--out', at('new/db.ts')]
  await gen(SCHEMA, ...out)
  const saved = `\ufeff${readFileSync(at('new/db.ts'), 'utf8').replaceAll('\n', '\r\n')}`
  writeFileSync(at('new/db.ts'), saved)
  writeFileSync(at('mine.ts'), 'mine')
  const results = await Promise.all([
    gen(SCHEMA, ...out, '--check'),
    gen(SCHEMA, ...out, '--check', '--camel-case'),
    gen(SCHEMA, '--out', at('none.ts'), '--check'),
    gen(SCHEMA, '--out', at('mine.ts')),
  ])
  expect(results.map(({ code, stderr }) => [code, /stale|missing|not generated|$/.exec(stderr)[0]])).toEqual([
    [0, ''],
    [1, 'stale'],
    [1, 'missing'],
    [1, 'not generated'],
  ])
  expect([readFileSync(at('new/db.ts'), 'utf8'), readFileSync(at('mine.ts'), 'utf8')]).toEqual([saved, 'mine'])
})

test('files are read as people save them, and folders in numeric order', () => {
  const at = scratch()
  const marked = `\ufeff${schema.replaceAll('\n', '\r\n')}`
  for (const bytes of [Buffer.from(marked), Buffer.from(marked, 'utf16le'), Buffer.from(schema, 'utf16le').swap16()]) {
    writeFileSync(at('2.SQL'), bytes)
    expect(tablesOfFiles([at('2.SQL')], tableChoice())).toEqual(tablesOfFiles([SCHEMA], tableChoice()))
  }
  writeFileSync(at('10.up.sql'), 'ALTER TABLE users RENAME TO people')
  writeFileSync(at('10.down.sql'), 'ALTER TABLE people RENAME TO users')
  expect(tablesOfFiles([at()], tableChoice(['pe*', 'odd*'], ['odd/*'])).map(({ path }) => path)).toEqual([
    'odd_2_things',
    'people',
  ])
  expect(() => tablesOfFiles([at()], tableChoice(['users']))).toThrow('No table matches "users"')
})

test('names in camel case never collide, and mistaken options are errors', () => {
  const shape = (names, options) =>
    shapeTables([{ path: 't', columns: names.map((name) => ({ name })) }], options)[0].columns.map(
      ({ property }) => property,
    )
  expect(shape(['user_id', 'userId', 'ORDER_ID', 'a-b', 'a_b', '*', 'имя_поля'], { camelCase: true })).toEqual([
    'user_id',
    'userId',
    'orderId',
    'a-b',
    'a_b',
    '*',
    'имяПоля',
  ])
  expect(shape(['a', 'b'], { rename: ['a=b', 't.b=a'] })).toEqual(['b', 'a'])
  expect(() => shape(['a', 'b'], { rename: ['a=b'] })).toThrow('would be named "b"')
  expect(() => shape(['a'], { rename: ['a'] })).toThrow('Expected a renaming')
  expect(() => shape(['a'], { omit: ['u.a'] })).toThrow('matches "u.a"')
  expect(() => shape(['a'], { omit: ['a'] })).toThrow('Every column')
})
