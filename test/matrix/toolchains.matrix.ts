// The packed package in projects as people have them: CommonJS TypeScript, Jest with no configuration, and Next.js.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { installInto, pack } from '../packaging/install.js'
import { runProgram, temporaryFolder } from '../runtimes/hosts.js'
import { startLocal } from '../runtimes/suite.js'

const TIMEOUT_MS = 300_000
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const entries = Object.keys(manifest.exports)
  .filter((entry) => entry !== './package.json')
  .map((entry) => `ydb-wasm${entry.slice(1)}`)
const pinned = (name) => `${name}@${manifest.devDependencies[name]}`
const TOOLS = ['typescript@5.9.3', 'jest@30', 'next@16', 'react@19', 'react-dom@19']

const project = temporaryFolder()
const bin = (name) => join(project.path, 'node_modules/.bin', name)
const run = (command, options) =>
  runProgram(command, { cwd: project.path, timeout: TIMEOUT_MS, ...options }).catch((error) => {
    throw new Error(error.stdout + error.message)
  })
function write(files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(project.path, name)), { recursive: true })
    writeFileSync(join(project.path, name), text)
  }
}

beforeAll(async () => {
  const peers = ['kysely', '@opentelemetry/api', '@types/node'].map(pinned)
  await installInto(project.path, [await pack(project.path), ...TOOLS, ...peers], TIMEOUT_MS, 'commonjs')
}, TIMEOUT_MS)
afterAll(() => project[Symbol.dispose](), TIMEOUT_MS)

test.each(['commonjs', 'node16'])(
  'tsc with module: %s compiles every entry, and the output runs',
  { timeout: TIMEOUT_MS },
  async (module) => {
    write({
      'typed/main.ts': `${entries.map((entry, index) => `export * as e${index} from '${entry}'`).join('\n')}
      import { Kysely } from 'kysely'
      import { Driver, query } from 'ydb-wasm'
      import { YdbDialect } from 'ydb-wasm/kysely'
      import { startLocal } from 'ydb-wasm/local'
      startLocal().then(async (local) => {
        const driver = new Driver(local.connectionString)
        new Kysely({ dialect: new YdbDialect({ driver }) })
        // @ts-expect-error: the types are real
        driver.database = '/other'
        const [[{ a }]] = await query(driver)<[{ a: number }]>\`SELECT 7 AS a\`
        console.log(a.toFixed(1))
        await driver.close()
        await local.close()
      })`,
    })
    await run([bin('tsc'), ...`--strict --target es2022 --types node --module ${module} typed/main.ts`.split(' ')])
    expect(await run([process.execPath, 'typed/main.js'])).toBe('7.0\n')
  },
)

test('Jest loads every entry, and runs queries, a gateway, Arrow and a topic', { timeout: TIMEOUT_MS }, async () => {
  write({
    'app.test.js': `
      test.each(${JSON.stringify(entries)})('%s', (entry) => expect(Object.keys(require(entry))).not.toEqual([]))

      test('work', async () => {
        const { Driver, query } = require('ydb-wasm')
        const local = await require('ydb-wasm/local').startLocal()
        const gateway = await require('ydb-wasm/gateway').startGateway({ target: local.connectionString })
        const { mtime } = require('node:fs').statSync(__filename)
        const drivers = [new Driver(local.connectionString), new Driver(gateway.url + '/local')]
        for (const [index, driver] of drivers.entries()) {
          const sql = query(driver, { format: require('ydb-wasm/arrow').arrowFormat({ compression: 'zstd' }) })
          const select = () => sql\`SELECT \${mtime} AS at, \${Buffer.from('a')} AS bytes, 5l AS n\`
          const expected = [[{ at: new Date(mtime), bytes: Uint8Array.of(97), n: 5n }]]
          expect([await select(), await sql.begin(select)]).toEqual([expected, expected])

          const topics = require('ydb-wasm/topic').topic(driver)
          await topics.create('t' + index, { consumers: ['c'] })
          const writer = topics.createWriter({ topic: 't' + index })
          writer.write(Buffer.from('a'.repeat(999)))
          await writer.close()
          for await (const { payload } of topics.createReader({ topic: 't' + index, consumer: 'c' })) {
            expect(payload.length).toBe(999)
            break
          }
          await driver.close()
        }
        await gateway.close()
        await local.close()
      }, 60000)`,
  })
  const { numPassedTests, numFailedTests } = JSON.parse(await run([bin('jest'), '--json', 'app.test.js']))
  expect([numPassedTests, numFailedTests]).toEqual([entries.length + 1, 0])
})

test('Next.js shares one driver between the copies in a page and a route', { timeout: TIMEOUT_MS }, async () => {
  await using local = await startLocal()
  write({
    'package.json': '{ "private": true }',
    'site/db.js': `
      import { Driver, query } from 'ydb-wasm'
      globalThis.ydb ??= new Driver(process.env.YDB_CONNECTION_STRING)
      ;(globalThis.copies ??= new Map()).set(Driver, query(globalThis.ydb))
      export const sql = query(globalThis.ydb)`,
    'site/app/layout.js': 'export default ({ children }) => <html lang="en"><body>{children}</body></html>',
    'site/app/page.js': `
      import { sql } from '../db.js'
      export const dynamic = 'force-dynamic'
      export default async () => <p>{(await sql.begin((tx) => tx\`SELECT \${'from YDB'} AS a\`))[0][0].a}</p>`,
    'site/app/api/route.js': `
      import { sql } from '../../db.js'
      export async function GET() {
        await sql\`CREATE TABLE t (id Int32, PRIMARY KEY (id))\`
        let inside
        await sql.begin(async (tx) => {
          for (const [id, other] of [...globalThis.copies.values()].entries()) await other\`UPSERT INTO t (id) VALUES (\${id})\`
          inside = (await tx\`SELECT id FROM t\`)[0].length
          throw new Error('undo')
        }).catch(() => {})
        return Response.json({ inside, after: (await sql\`SELECT id FROM t\`)[0].length })
      }`,
  })
  const env = {
    ...process.env,
    NODE_ENV: 'production',
    NEXT_TELEMETRY_DISABLED: '1',
    YDB_CONNECTION_STRING: local.connectionString,
  }
  await run([bin('next'), 'build', 'site'], { env })
  const server = spawn(bin('next'), ['start', 'site', '-H', '127.0.0.1', '-p', '0'], { cwd: project.path, env })
  onTestFinished(() => void server.kill())
  let output = ''
  while (!output.includes('Ready')) output += await once(server.stdout, 'data')
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(output)
  expect(await (await fetch(url)).text()).toContain('<p>from YDB</p>')
  expect(await (await fetch(`${url}/api`)).json()).toEqual({ inside: 2, after: 0 })
})
