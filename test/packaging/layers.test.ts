// Imports point one way, and ts/ knows no platform.
import { readdirSync, readFileSync } from 'node:fs'
import { posix, sep } from 'node:path'
import { transformSync } from 'esbuild'
import { expect, test } from 'vitest'

/** A file may import from its own layer and from those after it. */
const LAYERS = [
  /^tools\//,
  /^runtimes\//,
  /^ts\/(index\.|integrations\/)/,
  /^ts\/(table|scheme|transfer|topic|coordination)\//,
  /^ts\/query\//,
  /^ts\/session\//,
  /^ts\/driver\//,
  /^ts\/(value|auth|retry)\//,
  /^ts\/(formats|transport|telemetry)\//,
  /^ts\/(kernel|yql)\//,
  /^(ts\/(base|generated)\/|wasm\/)/,
]
const layerOf = (path) => LAYERS.findIndex((pattern) => pattern.test(path))

const sources = ['ts', 'runtimes', 'tools']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file.replaceAll(sep, '/')}`))
  .filter((path) => path.endsWith('.ts') && !path.startsWith('ts/generated/'))
  .map((path) => {
    const text = readFileSync(path, 'utf8')
    const specifiers = Array.from(
      text.matchAll(/^(?:import|export|\}) [^'`=(\n]*?from '([^']+)'|\bimport\('([^']+)'\)/gm),
      (match) => match[1] ?? match[2],
    )
    const imports = specifiers.map((name) => (name.startsWith('.') ? posix.join(posix.dirname(path), name) : name))
    return { path, text, imports }
  })

const offending = (files, isWrong) =>
  files.flatMap(({ path, imports }) => imports.filter((name) => isWrong(name, path)).map((name) => `${path}: ${name}`))

test('every file has a layer, and imports from none above it', () => {
  expect(sources.map(({ path }) => path).filter((path) => layerOf(path) < 0)).toEqual([])
  expect(sources.flatMap(({ imports }) => imports)).toContain('ts/kernel/kernel.js')
  expect(offending(sources, (name, path) => layerOf(name) >= 0 && layerOf(name) < layerOf(path))).toEqual([])
})

/** Each group of nodes that reach one another. */
function circles(arrows) {
  const reached = new Map()
  for (const [from, to] of arrows) reached.set(from, new Set(reached.get(from)).add(to))
  for (const targets of reached.values())
    for (const each of targets) for (const next of reached.get(each) ?? []) targets.add(next)
  const groups = Array.from(reached, ([node, targets]) => [...targets].filter((other) => reached.get(other)?.has(node)))
  return [...new Set(groups.map((group) => group.sort().join(' ')))].filter(Boolean).sort()
}

const arrows = sources.flatMap(({ path, imports }) => imports.map((name) => [path, name.replace(/\.js$/, '.ts')]))

test('no import runs in a circle, type imports included, except where a recursive grammar does', () => {
  expect(circles(arrows).map((group) => group.replace(/tools\/local\/|\.ts/g, ''))).toEqual([
    'compiler/clauses compiler/expressions compiler/select compiler/sources',
    'parser/calls parser/expressions parser/queries',
  ])
})

test('nor do the folders of ts/ and runtimes/ form one', () => {
  const folders = arrows.map((ends) => ends.map((path) => path.split('/', 2).join('/')))
  expect(circles(folders.filter(([from, to]) => from !== to && !from.startsWith('tools/')))).toEqual([])
})

test('ts/ and the edge runtime import only portable packages', () => {
  const portable =
    /^(ts\/|wasm\/|#wasm\/|runtimes\/edge\/|@bufbuild\/protobuf|@connectrpc\/connect(-web)?$|@uwdata\/flechette$|kysely$|@opentelemetry\/api$)/
  const files = sources.filter(({ path }) => /^(ts|runtimes\/edge)\//.test(path))
  expect(offending(files, (name) => !portable.test(name))).toEqual([])
})

test("ts/ uses no platform's globals", () => {
  const names = ['Buffer', 'process', 'Deno', 'Bun', 'require', 'setImmediate', 'global', 'navigator', 'window']
  // esbuild replaces only real references to a global, never words in strings, comments or local names.
  const define = Object.fromEntries(
    names.flatMap((name) => [name, `globalThis.${name}`].map((key) => [key, `PLATFORM_${name}`])),
  )
  const uses = (text) => transformSync(text, { loader: 'ts', define }).code.match(/PLATFORM_\w+/g) ?? []
  expect(uses('globalThis.Deno ?? Buffer.from("process")')).toEqual(['PLATFORM_Deno', 'PLATFORM_Buffer'])
  const files = sources.filter(({ path }) => path.startsWith('ts/'))
  expect(files.flatMap(({ path, text }) => uses(text).map((use) => `${path}: ${use}`))).toEqual([])
})
