// A CommonJS twin of the built package in dist/cjs, for loaders that cannot require an ES module, such as Jest, and
// for TypeScript projects that compile to CommonJS. Node and bundlers never load it: the manifest sends them to dist.
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, posix } from 'node:path'
import { transform } from 'esbuild'

const FOLDER = 'dist/cjs'

/** The files that `roots` import, at any depth. The command line has chunks of its own, which are not among them. */
function reachedFrom(roots, extension) {
  const files = new Set(roots)
  for (const file of files) {
    for (const [, path] of readFileSync(join('dist', file), 'utf8').matchAll(
      /(?:from |import\()["'](\.[^"']+)\.js["']/g,
    )) {
      files.add(posix.join(posix.dirname(file), path + extension))
    }
  }
  return files
}

/** `entries` are paths within dist, without an extension. */
export async function writeCommonJs(entries) {
  rmSync(FOLDER, { recursive: true, force: true })
  const target = (file) => {
    mkdirSync(join(FOLDER, dirname(file)), { recursive: true })
    return join(FOLDER, file)
  }
  const kernels = readdirSync('dist/wasm').filter((file) => /^[\w-]+\.js$/.test(file))
  const roots = [...entries.map((entry) => `${entry}.js`), ...kernels.map((file) => `wasm/${file}`)]
  for (const file of reachedFrom(roots, '.js')) {
    // Jest cannot run `import()` either.
    const options = { format: 'cjs', supported: { 'dynamic-import': false } }
    const { code } = await transform(readFileSync(join('dist', file)), options)
    const toKernels = posix.relative(posix.dirname(file), 'wasm')
    writeFileSync(target(file), code.replace(/require\("#wasm(\/[\w-]+)"\)/g, `require("${toKernels}$1.js")`))
  }
  for (const file of reachedFrom(
    entries.map((entry) => `${entry}.d.ts`),
    '.d.ts',
  ))
    copyFileSync(join('dist', file), target(file))
  writeFileSync(target('package.json'), JSON.stringify({ type: 'commonjs', sideEffects: false }))
}
