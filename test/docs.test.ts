// The manual as a new user follows it: one project, one server, and the pages in the README's order.
import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { buildSync } from 'esbuild'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { startLocal } from '../tools/local/index.js'

const read = (path) => readFileSync(path, 'utf8')
const [, contents] = read('README.md').split('\n## Manual\n')
const pages = ['README.md', ...new Set(contents.match(/docs\/[\w-]+\.md/g))]

// Inside the repository, so that samples find the other packages that they import.
const PROJECT = resolve('.samples')
const EXTENSIONS = { js: 'mjs', ts: 'mts', sh: 'sh' }
const NPX = `npx() { shift; "${process.execPath}" "${resolve('dist/tools/cli/main.js')}" "$@"; }`

const samplesOf = (page) =>
  Array.from(read(page).matchAll(/^```(js|ts|sh)\n(.*?)^```/gms), ([, language, code], index) => ({
    file: /^\/\/ (\S+\.m?js)\n/.exec(code)?.[1] ?? `${basename(page, '.md')}-${index + 1}.${EXTENSIONS[language]}`,
    language,
    code,
  }))

function write(file, text) {
  mkdirSync(dirname(join(PROJECT, file)), { recursive: true })
  writeFileSync(join(PROJECT, file), text)
}

function commandFor({ file, language, code }) {
  if (language === 'sh') return ['sh', '-ec', `${NPX}\n${code}`]
  if (file.includes('.test.')) return [resolve('node_modules/.bin/vitest'), 'run', '--config', 'vitest.config.js', file]
  if (language === 'js') return [process.execPath, file]
  const outfile = join(PROJECT, `${file}.mjs`)
  const entryPoints = [join(PROJECT, file)]
  buildSync({ entryPoints, outfile, bundle: true, packages: 'external', format: 'esm', target: 'node20' })
  return [process.execPath, outfile]
}

describe('the samples', { timeout: 120_000 }, () => {
  let server
  let env

  const run = ([program, ...parameters]) =>
    promisify(execFile)(program, parameters, { cwd: PROJECT, env, timeout: 100_000 }).catch((error) => {
      throw new Error(error.message + error.stdout)
    })

  beforeAll(async () => {
    rmSync(PROJECT, { recursive: true, force: true })
    write('package.json', '{}')
    write('vitest.config.js', 'module.exports = {}')
    mkdirSync(join(PROJECT, 'node_modules'))
    symlinkSync(resolve('.'), join(PROJECT, 'node_modules/ydb-wasm'), 'junction')
    server = await startLocal()
    const inherited = Object.entries(process.env).filter(([name]) => !/^(YDB_|VITEST|FORCE_COLOR)/.test(name))
    env = { ...Object.fromEntries(inherited), YDB_CONNECTION_STRING: server.connectionString }
  })

  afterAll(async () => {
    await server.close()
    rmSync(PROJECT, { recursive: true })
  })

  test.each(pages.filter((page) => samplesOf(page).length > 0))('of %s run, and print what they say', async (page) => {
    for (const sample of samplesOf(page)) {
      write(sample.file, sample.code)
      const { stdout, stderr } = await run(commandFor(sample))
      expect(stderr, sample.file).not.toMatch(/unknown option|Error/i)
      for (const [, output] of sample.code.matchAll(/console\.log\(.*\) \/\/ (.*)/g)) {
        expect(stdout.split('\n'), sample.file).toContain(output)
      }
    }
  })

  // After the run, because one sample imports the file that another generates.
  test('pass the type checker', async () => {
    const files = pages.flatMap(samplesOf).flatMap(({ file, language }) => (language === 'sh' ? [] : file))
    const compilerOptions = {
      strict: true,
      noImplicitAny: false,
      checkJs: true,
      noEmit: true,
      target: 'esnext',
      module: 'nodenext',
      types: ['node'],
      skipLibCheck: true,
    }
    write('tsconfig.json', JSON.stringify({ compilerOptions, files }))
    expect((await run([resolve('node_modules/.bin/tsc')])).stdout).toBe('')
  })
})

test('the README lists every page', () => {
  const written = readdirSync('docs').filter((name) => name.endsWith('.md'))
  expect(pages.slice(1).sort()).toEqual(written.map((name) => `docs/${name}`).sort())
})

test('no sample escapes the run by its label', () => {
  const labels = pages.flatMap((page) => read(page).match(/^```.+/gm) ?? [])
  expect(labels.filter((label) => !/^```(js|ts|sh|sh no-run|toml|text)$/.test(label))).toEqual([])
})

test('every link between pages leads somewhere', () => {
  const anchorsOf = (page) =>
    Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = [...pages, 'CONTRIBUTING.md'].flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g))
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))
      })
      .map(([link]) => `${page}: ${link}`),
  )
  expect(broken).toEqual([])
})
