import { text } from 'node:stream/consumers'
import { expect, test, vi } from 'vitest'
import manifest from '../../../package.json'
import { Driver, query } from '../../../runtimes/node/index.js'
import { startCluster } from '../../support/cluster.js'
import { runCli, spawnCli } from './run.js'

test.each(['sql', 'import', 'export', 'ls', 'describe', 'gen', 'local', 'gateway', 'demo'])(
  '%s has --help and --version',
  async (command) => {
    const [help, version] = await Promise.all([runCli([command, '--help']), runCli([command, '--version'])])
    expect(help).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(
        `Usage: ydb-wasm ${command}[^]*Examples?:\n  ydb-wasm ${command}[^]*YDB_CONNECTION_STRING`,
      ),
    })
    expect(version).toEqual({ code: 0, stdout: `${manifest.version}\n`, stderr: '' })
  },
)

test('local serves until it is told to stop, and a taken port is an error', async () => {
  const { child, ended, firstLine } = spawnCli(['local', '--port', '0', '--database', '/mine'])
  const address = await firstLine()
  await using driver = new Driver(address)
  expect([driver.database, await query(driver)`SELECT 1 AS a`]).toEqual(['/mine', [[{ a: 1 }]]])
  expect(await runCli(['local', '--port', new URL(address).port])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/in use/),
  })
  child.kill('SIGINT')
  expect(await ended).toEqual({ code: 0, stderr: '' })
})

test('gateway finishes a running query on SIGTERM', async () => {
  const { server } = await startCluster()
  const { child, ended, firstLine } = spawnCli(['gateway', '--port', '0'], {
    YDB_CONNECTION_STRING: server.connectionString,
  })
  await using driver = new Driver(`${await firstLine()}/local`)
  const slow = server.inject({ method: 'ExecuteQuery', delayMs: 700 })
  const running = query(driver)`SELECT 1 AS a`.execute()
  await vi.waitFor(() => expect(slow.hits).toBe(1))
  child.kill('SIGTERM')
  expect(await running).toEqual([[{ a: 1 }]])
  expect(await ended).toEqual({ code: 0, stderr: '' })
})

test('demo runs on the embedded server', async () => {
  const { child, ended } = spawnCli(['demo', '--rows', '3'])
  const stdout = await text(child.stdout)
  expect(await ended).toEqual({ code: 0, stderr: '' })
  expect(stdout).toMatch(/101\.009999999.*Streamed 3 rows.*add up to 306\.06\..*[1-9][\d,]+ rows\/s.*paid account 2/s)
})

test('demo on a named database drops what it made, also after a failure', async () => {
  const { server, calls } = await startCluster()
  server.inject({ method: 'CommitTransaction', status: 'UNAUTHORIZED' })
  const { code, stderr } = await spawnCli(['demo', '--rows', '3'], { YDB_CONNECTION_STRING: server.connectionString })
    .ended
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('UNAUTHORIZED') })
  const texts = calls('ExecuteQuery').map(({ request }) => request.query.value.text)
  expect(texts.at(-1)).toBe(`DROP TABLE ${/`ydb_wasm_demo_\w+`/.exec(texts[0])}`)
})
