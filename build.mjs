// Builds the package: `node build.mjs [proto] [kernels] [bundle] [types] [commonjs]`, all by default.
// It installs missing dependencies first, and skips a step whose output is newer than its sources.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join, resolve } from 'node:path'

process.chdir(import.meta.dirname)
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const SOURCES = ['ts', 'runtimes', 'tools', 'build', 'package.json', 'tsconfig.json']

function run(command, ...args) {
  const env = { ...process.env, PATH: resolve('node_modules/.bin') + delimiter + process.env.PATH }
  // Progress goes to standard error, so that `npm pack --json` stays parseable.
  execFileSync(command, args, { env, stdio: ['ignore', 2, 2], shell: process.platform === 'win32' })
}

function newestChange(path) {
  const stat = statSync(path, { throwIfNoEntry: false })
  if (!stat?.isDirectory()) return stat?.mtimeMs ?? 0
  return Math.max(stat.mtimeMs, ...readdirSync(path).map((name) => newestChange(join(path, name))))
}

async function whenStale(name, sources, action) {
  const stamp = join('dist/.stamps', name)
  if (newestChange(stamp) > Math.max(...[...sources, 'build.mjs'].map(newestChange))) return
  console.error(`building ${name}`)
  await action()
  mkdirSync('dist/.stamps', { recursive: true })
  writeFileSync(stamp, '')
}

/** A kernel's own folder, and those beside it that it imports from. */
function kernelSources(name) {
  const texts = readdirSync(`wasm/${name}`).map((file) => readFileSync(`wasm/${name}/${file}`, 'utf8'))
  const imported = Array.from(texts.join().matchAll(/from '\.\.\/([\w-]+)\//g), (match) => match[1])
  return [...new Set([name, ...imported])].map((folder) => `wasm/${folder}`)
}

async function compileKernel(name) {
  const { default: asc } = await import('assemblyscript/asc')
  const output = `dist/wasm/${name}`
  const flags = '-O3 --converge --noAssert --runtime stub --enable simd --use abort='.split(' ')
  // Every edge bundle carries this one, and the smaller code is about as fast.
  if (name === 'numeric') flags.push('--shrinkLevel', '1')
  const { error, stderr } = await asc.main([`wasm/${name}/index.ts`, '--outFile', `${output}.wasm`, ...flags], {
    readFile(file, base) {
      const path = resolve(base, file)
      // Linters cannot parse a decorator on a function, so kernels write it as a comment.
      return existsSync(path) ? readFileSync(path, 'utf8').replace(/^\/\/ @inline$/gm, '@inline') : null
    },
  })
  if (error) throw new Error(`The ${name} kernel does not compile:\n${stderr}`)

  const base64 = readFileSync(`${output}.wasm`).toString('base64')
  writeFileSync(
    `${output}.js`,
    `export default function load() {
  const text = atob('${base64}')
  const bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  return new WebAssembly.Module(bytes)
}\n`,
  )
  // These two runtimes forbid compiling bytes: their bundlers hand over a compiled module.
  for (const [condition, suffix] of Object.entries({ workerd: '', 'edge-light': '?module' })) {
    writeFileSync(
      `${output}.${condition}.js`,
      `import compiled from './${name}.wasm${suffix}'\nexport default () => compiled\n`,
    )
  }
  writeFileSync(`${output}.d.ts`, 'export default function load(): WebAssembly.Module\n')
}

/** Every `./dist/x.js` that the manifest exposes is built from `x.ts`. */
function entryPoints(exposed = [manifest.exports, manifest.bin]) {
  const targets = JSON.stringify(exposed).matchAll(/dist\/(?!cjs)([\w/-]+)\.js"/g)
  return [...new Set(Array.from(targets, (match) => `${match[1]}.ts`))]
}

/** The licences of the packages whose code is inside dist: a file's header, which esbuild drops, or else the package's. */
function notices(inputs) {
  const texts = new Map()
  for (const input of inputs) {
    const [folder, name] = /^.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(input) ?? []
    if (!name) continue
    const header = /^(\/\/.*\n)+/.exec(readFileSync(input, 'utf8'))?.[0].replace(/^\/\/ ?/gm, '')
    const licence = join(folder, 'LICENSE')
    const text = header?.includes('Copyright') ? header : existsSync(licence) && readFileSync(licence, 'utf8')
    if (text) texts.set(text, new Set(texts.get(text)).add(name))
  }
  const sections = Array.from(texts, ([text, names]) => `== ${[...names].join(', ')}\n\n${text}`)
  const lead = 'This package includes parts of these, with schemas made compact and unused features left out.\n'
  return [lead, ...sections].join('\n')
}

async function bundle() {
  const { build } = await import('esbuild')
  const { leanProtobuf } = await import('./build/lean-protobuf.mjs')
  const installed = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })
  const { outputFiles, metafile } = await build({
    entryPoints: entryPoints(),
    outdir: 'dist',
    outbase: '.',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'neutral',
    mainFields: ['module'],
    target: 'es2022',
    // The plugin decides on these two scopes.
    external: ['node:*', '#wasm/*', ...installed.filter((name) => !/^@(bufbuild|connectrpc)\//.test(name))],
    plugins: [leanProtobuf()],
    // This inlines constants across modules, which a user's bundler no longer can.
    minifySyntax: true,
    write: false,
    metafile: true,
    logLevel: 'warning',
  })
  rmSync('dist/chunks', { recursive: true, force: true })
  for (const { path, text } of outputFiles) {
    mkdirSync(dirname(path), { recursive: true })
    // No module has side effects, so a chunk that is imported only to keep their order need not be loaded.
    const lean = text.replace(/^import "\.[^"]*chunk-\w+\.js";\n/gm, '')
    writeFileSync(path, lean, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
  }
  const included = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.keys(inputs))
  writeFileSync('dist/THIRD-PARTY-NOTICES.txt', notices(included.sort()))
}

function declareTypes() {
  run('tsc')
  // The declarations name `Disposable`, which a project on an older `lib` and without @types/node lacks.
  for (const entry of entryPoints()) {
    const path = join('dist', entry.replace(/ts$/, 'd.ts'))
    const text = readFileSync(path, 'utf8')
    if (!text.startsWith('#!')) writeFileSync(path, `/// <reference lib="esnext.disposable" />\n${text}`)
  }
}

const steps = {
  proto: () => whenStale('proto', ['proto', 'buf.gen.yaml'], () => run('buf', 'generate')),
  async kernels() {
    for (const name of readdirSync('wasm')) {
      if (!existsSync(`wasm/${name}/index.ts`)) continue
      await whenStale(`kernel-${name}`, kernelSources(name), () => compileKernel(name))
    }
  },
  bundle: () => whenStale('bundle', SOURCES, bundle),
  types: () => whenStale('types', SOURCES, declareTypes),
  commonjs: () =>
    whenStale('commonjs', [...SOURCES, 'wasm'], async () => {
      const { writeCommonJs } = await import('./build/commonjs.mjs')
      await writeCommonJs(entryPoints(manifest.exports).map((entry) => entry.replace(/\.ts$/, '')))
    }),
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(steps)
const unknown = chosen.find((name) => !Object.hasOwn(steps, name))
if (unknown) throw new Error(`Unknown build step "${unknown}". The steps are ${Object.keys(steps).join(', ')}.`)

const isMissing = (name) => !existsSync(join('node_modules', name))
if (Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).some(isMissing)) {
  console.error('installing dependencies, which can take a few minutes')
  run('npm', 'ci', '--include=dev')
}
for (const name of chosen) await steps[name]()
