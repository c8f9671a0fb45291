// The package as users get it: packed, and installed outside the checkout.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { build } from 'esbuild'
import { publint } from 'publint'
import { formatMessage } from 'publint/utils'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { BUN, DENO, NODE, runProgram, temporaryFolder } from '../runtimes/hosts.js'
import { startGateway, startLocal } from '../runtimes/suite.js'
import { installInto, pack, SELF_CONTAINED, SELF_CONTAINED_OUTPUT } from './install.js'

const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const project = temporaryFolder()
const inProject = (command, input) => runProgram([...command, '-'], { input, cwd: project.path })
let tarball, local, gateway

beforeAll(async () => {
  tarball = await pack(project.path)
  await installInto(project.path, tarball, 150_000)
  local = await startLocal()
  gateway = await startGateway({ target: local.connectionString })
}, 180_000)

afterAll(async () => {
  await gateway?.close()
  await local?.close()
  project[Symbol.dispose]()
})

/** Queries by both protocols, and prints what `SELF_CONTAINED` does. */
const clientProgram = () => `
import { Driver, query } from 'ydb-wasm'
for (const address of ['${local.connectionString}', '${gateway.url}/local']) {
  console.log(JSON.stringify(await query(new Driver(address))\`SELECT \${'a'} AS a\`))
}`

const exportAll = (entries) =>
  entries.map((entry, index) => `export * as e${index} from 'ydb-wasm${entry.slice(1)}'`).join('\n')

const bundle = (contents, options) =>
  build({
    stdin: { contents, resolveDir: project.path },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    ...options,
  })

test('the client and the tools run on Node', async () => {
  expect(await inProject(NODE, SELF_CONTAINED)).toBe(SELF_CONTAINED_OUTPUT)
})

test.each(Object.entries({ deno: DENO, bun: BUN }))('%s gets its own entry, which runs', async (name, command) => {
  const output = await inProject(command, `${clientProgram()}; console.log(import.meta.resolve('ydb-wasm'))`)
  expect(output).toBe(
    `${SELF_CONTAINED_OUTPUT}file://${project.path}/node_modules/ydb-wasm/dist/runtimes/${name}/index.js\n`,
  )
})

test.each(Object.entries({ node: NODE, bun: BUN }))(
  '%s loads one copy by import and by require',
  async (_name, command) => {
    const entries = Object.keys(manifest.exports).filter((entry) => !/kysely|otel|package/.test(entry))
    const program = `
    import { createRequire } from 'node:module'
    const require = createRequire(${JSON.stringify(`${project.path}/`)})
    for (const entry of ${JSON.stringify(entries.map((entry) => `ydb-wasm${entry.slice(1)}`))}) {
      const [imported, required] = [await import(entry), require(entry)]
      if (Object.keys(imported).some((name) => imported[name] !== required[name])) console.log(entry)
    }
    console.log('done')`
    expect(await inProject(command, program)).toBe('done\n')
  },
)

test('the command runs', async () => {
  expect(await runProgram([join(project.path, 'node_modules/.bin/ydb-wasm'), '--help'])).toMatch(/gateway/)
})

test("the README's links lead to files in the package", () => {
  const root = join(project.path, 'node_modules/ydb-wasm')
  const links = readFileSync(join(root, 'README.md'), 'utf8').match(/(?<=\]\()(?!https?:)[^)#]+/g)
  expect(links).toContain('docs/queries.md')
  expect(links.filter((path) => !existsSync(join(root, path)))).toEqual([])
})

test('publint finds nothing', async () => {
  const { messages, pkg } = await publint({
    pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer },
    level: 'warning',
  })
  expect(messages.map((message) => formatMessage(message, pkg, { color: false }))).toEqual([])
})

test('attw finds nothing', { timeout: 120_000 }, async () => {
  const options = '--no-definitely-typed --format ascii --no-color'.split(' ')
  const failure = await runProgram([resolve('node_modules/.bin/attw'), tarball, ...options]).then(
    () => undefined,
    (error) => error,
  )
  expect(failure && failure.stdout + failure.message).toBeUndefined()
})

test.each(['node', 'workerd'])(
  'the declarations for %s compile strictly with nothing else installed',
  async (condition) => {
    const entries = Object.keys(manifest.exports).filter((entry) => !/kysely|otel|package/.test(entry))
    writeFileSync(join(project.path, 'types.ts'), exportAll(entries))
    const options = `--noEmit --strict --module nodenext --lib es2022,dom --customConditions ${condition}`.split(' ')
    const compiling = runProgram([resolve('node_modules/.bin/tsc'), ...options, 'types.ts'], { cwd: project.path })
    expect(await compiling.catch((error) => error.stdout + error.message)).toBe('')
  },
)

test.each(['esm', 'cjs'])('one minified %s file runs in an empty folder', async (format) => {
  using empty = temporaryFolder()
  const program = clientProgram()
    .replace(/^for .*/ms, '(async () => { $& })()')
    .replace("'ydb-wasm'", '$&;')
  const { outputFiles } = await bundle(program, { platform: 'node', format })
  const file = format === 'esm' ? 'app.mjs' : 'app.cjs'
  writeFileSync(join(empty.path, file), outputFiles[0].contents)
  expect(await runProgram([...NODE, file], { cwd: empty.path })).toBe(SELF_CONTAINED_OUTPUT)
})

describe.each(['workerd', 'edge-light', 'worker', 'browser'])('a bundle for %s', (condition) => {
  const options = {
    platform: 'neutral',
    conditions: [condition],
    loader: { '.wasm': 'copy' },
    outdir: 'out',
    metafile: true,
  }

  test('of every client entry reaches no Node built-in and no dependency', async () => {
    const entries = Object.keys(manifest.exports).filter((entry) => !/local|gateway|package/.test(entry))
    const { metafile } = await bundle(exportAll(entries), {
      ...options,
      external: Object.keys(manifest.peerDependencies),
    })
    expect(Object.keys(metafile.inputs).filter((path) => !/node_modules\/ydb-wasm\/|<stdin>/.test(path))).toEqual([])
  })

  test('of queries alone leaves the rest out', async () => {
    const { outputFiles, metafile } = await bundle("export { Driver, query } from 'ydb-wasm'", options)
    const { text } = outputFiles.find(({ path }) => path.endsWith('.js'))
    const inputs = Object.keys(metafile.inputs).join()
    expect(text).toContain('Ydb.Query.V1')
    expect(text).not.toMatch(/Ydb\.(Topic|Replication|Scheme)\b|computeMetadata|oauth|FileDescriptorProto/i)
    expect(inputs).toMatch(/wasm\/values/)
    expect(inputs).not.toMatch(/wasm\/(gzip|zstd)/)
  })
})

test('importing the client loads no tool and no dependency', async () => {
  const hooks = `import { writeSync } from 'node:fs'
    export const load = (url, context, next) => (writeSync(1, url + '\\n'), next(url, context))`
  const program = `import { register } from 'node:module'
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)})
    await import('ydb-wasm')`
  const files = (await inProject(NODE, program)).split('\n').filter((url) => url.startsWith('file:'))
  expect(files.length).toBeGreaterThan(1)
  expect(files.filter((url) => !url.includes('/node_modules/ydb-wasm/dist/'))).toEqual([])
  const code = files.map((url) => readFileSync(new URL(url), 'utf8')).join('\n')
  expect(code.match(/^\/\/ (tools\/|.*@connectrpc).*/gm)).toBeNull()
  expect(code).toMatch(/^\/\/ ts\/driver\//m)
})

test('errors are recognised and retried across import, require and a second copy', async () => {
  const { outputFiles } = await bundle("export * from 'ydb-wasm'", { platform: 'node' })
  writeFileSync(join(project.path, 'copy.js'), outputFiles[0].contents)
  const program = `
    import { createRequire } from 'node:module'
    import * as imported from 'ydb-wasm'
    import * as copy from './copy.js'
    const loaded = [imported, createRequire(process.cwd() + '/')('ydb-wasm'), copy]
    for (const thrower of loaded) {
      for (const catcher of loaded) {
        const error = new thrower.YDBError(thrower.StatusCode.BAD_SESSION)
        let attempts = 0
        await catcher.retry({}, () => { if (++attempts < 2) throw error })
        console.log(error instanceof catcher.YDBError, attempts)
      }
    }`
  expect(await inProject(NODE, program)).toBe('true 2\n'.repeat(9))
})
