// The esbuild plugin that gives the client its own lean copy of protobuf-es and connect-web: compact schemas, and
// no JSON format. The tools keep the installed packages and full descriptors.
import { readdirSync } from 'node:fs'
import { basename, dirname, join, relative, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { compactModule } from './compact-schemas.mjs'

const ROOT = join(import.meta.dirname, '..')
const GENERATED = join(ROOT, 'ts/generated/ydb')
const RUNTIME = join(import.meta.dirname, 'compact-runtime.mjs')
const COMPACT = '?compact'

/** The exports of each generated module, by its file name. */
async function loadGenerated() {
  const files = readdirSync(GENERATED)
  const contents = files.map((file) => `export * as ${JSON.stringify(file)} from './${file}'`).join('\n')
  const stdin = { contents, resolveDir: GENERATED }
  const { outputFiles } = await build({ stdin, bundle: true, format: 'esm', write: false })
  return import(`data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString('base64')}`)
}

function wantsFullProtobuf(importer) {
  const path = relative(ROOT, importer).replaceAll(sep, '/')
  return /^(tools|ts\/generated)\//.test(path)
}

async function withoutBodies(path) {
  const names = Object.keys(await import(pathToFileURL(path)))
  const refuse = "throw new Error('This build has no protobuf JSON')"
  return names.map((name) => `export function ${name}() { ${refuse} }`).join('\n')
}

export function leanProtobuf() {
  return {
    name: 'lean-protobuf',
    async setup(plugin) {
      const generated = await loadGenerated()
      const isCompact = (args) => args.pluginData === COMPACT || !wantsFullProtobuf(args.importer)

      plugin.onResolve({ filter: /^@(bufbuild|connectrpc)\// }, (args) => (isCompact(args) ? null : { external: true }))
      plugin.onResolve({ filter: /_pb\.js$/ }, (args) => {
        const path = join(args.resolveDir, args.path).replace(/js$/, 'ts')
        return dirname(path) === GENERATED && isCompact(args) ? { path, suffix: COMPACT, sideEffects: false } : null
      })
      plugin.onLoad({ filter: /_pb\.[jt]s$/ }, async ({ path, suffix }) => {
        const ours = dirname(path) === GENERATED
        if (ours && suffix !== COMPACT) return null
        const contents = compactModule(ours ? generated[basename(path)] : await import(pathToFileURL(path)), RUNTIME)
        return contents ? { contents, loader: 'ts', pluginData: COMPACT } : null
      })
      // connect-web imports the JSON format even when told to use the binary one.
      plugin.onLoad({ filter: /protobuf[\\/]dist[\\/]esm[\\/](from|to)-json\.js$/ }, async ({ path }) => ({
        contents: await withoutBodies(path),
      }))
    },
  }
}
