import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import manifest from '../../package.json'
import { VERSION } from '../../ts/base/brand.js'
import { startCluster } from '../support/cluster.js'

/** Runs a script against the built package, and gives what it prints. It fails if the process does not exit. */
async function runScript(connectionString, body, timeout = 25_000) {
  const source = `import { Driver, query } from 'ydb-wasm'\nconst address = ${JSON.stringify(connectionString)}\n${body}`
  const flags = ['--expose-gc', '--input-type=module', '-e', source]
  const { stdout, stderr } = await promisify(execFile)(process.execPath, flags, { timeout })
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

test('a script exits without close(), but not while a call is pending', async () => {
  const { server } = await startCluster({ server: { nodes: 2 } })
  server.inject({ method: 'ExecuteQuery', skip: 1, delayMs: 500 })
  const script = `const sql = query(new Driver(address))
    await sql.begin((tx) => tx\`SELECT 1\`)
    sql\`SELECT 2 AS a\`.then((result) => console.log(JSON.stringify(result)))`
  expect(await runScript(server.connectionString, script)).toEqual([[{ a: 2 }]])
})

test('close() leaves no socket or timer, referenced or not', async () => {
  const { server } = await startCluster({ server: { nodes: 2, users: { root: 'x' } } })
  const script = `import { createHook } from 'node:async_hooks'
    const live = new Map()
    createHook({
      init: (id, type) => /^(Timeout|TCPWRAP)$/.test(type) && live.set(id, type),
      destroy: (id) => live.delete(id),
    }).enable()
    const turns = async () => { for (let i = 0; i < 10; i++) await new Promise(setImmediate) }
    const driver = new Driver(address)
    await turns()
    const fresh = live.size
    await Promise.all([1, 2, 3].map(() => query(driver)\`SELECT 1\`.timeout(60_000)))
    const used = [...new Set(live.values())].sort()
    await driver.close()
    await turns()
    console.log(JSON.stringify({ fresh, used, closed: [...live.values()] }))`
  expect(await runScript(server.connectionString.replace('://', '://root:x@'), script)).toEqual({
    fresh: 0,
    used: ['TCPWRAP', 'Timeout'],
    closed: [],
  })
})

test('100,000 queries on one signal leave the heap and its listeners flat', { timeout: 240_000 }, async () => {
  const script = `import { getEventListeners } from 'node:events'
    import { startReplayServer } from './bench/replay-server.mjs'
    const server = await startReplayServer()
    const sql = query(new Driver(server.connectionString))
    const { signal } = new AbortController()
    async function heapAfter(queries) {
      const worker = async () => {
        while (queries-- > 0) await sql\`SELECT * FROM numeric WHERE id = \${queries} LIMIT 1;\`.signal(signal).timeout(60_000)
      }
      await Promise.all(Array.from({ length: 64 }, worker))
      gc()
      return process.memoryUsage().heapUsed
    }
    const before = await heapAfter(10_000)
    const growth = (await heapAfter(90_000)) - before
    console.log(JSON.stringify({ growth, listeners: getEventListeners(signal, 'abort').length }))
    server.close()`
  const { growth, listeners } = await runScript('', script, 230_000)
  expect(listeners).toBe(0)
  // Less than one small object for each query.
  expect(growth).toBeLessThan(90_000 * 16)
})

test("the version sent to the server is the package's", () => expect(VERSION).toBe(manifest.version))

test('a statement that starts after its transaction has committed does not fail unheard', async () => {
  const { server } = await startCluster()
  const script = `process.on('unhandledRejection', ({ message }) => console.log(JSON.stringify(message)))
    const [tx] = await query(new Driver(address)).begin((tx) => [tx])
    tx\`SELECT 1\`.execute()`
  expect(await runScript(server.connectionString, script)).toMatch(/has ended/)
})
