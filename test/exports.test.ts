// Each public name is a promise to users, so a change to the list must be made on purpose: `vitest -u` rewrites it.
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import manifest from '../package.json'

const DECLARATION = /(\*\/\n)?^(export )?(?:declare )?(?:abstract )?(class|function|const|enum|interface|type) (\w+)/gm
const REEXPORT = /^export (type )?(?:\*|\{([^}]*)\})(?: from '([^']+)')?/gm

/** What a declaration file declares or imports under this name. */
function find(file, name) {
  const text = readFileSync(file, 'utf8')
  const declared = [...text.matchAll(DECLARATION)].find((match) => match[4] === name)
  if (declared) return { isType: /interface|type/.test(declared[3]), documented: declared[1] !== undefined }
  const [, from] = new RegExp(`^import (?:type )?\\{[^}]*\\b${name}\\b[^}]*\\} from '([^']+)'`, 'm').exec(text)
  return exportsOf(beside(file, from)).get(name)
}

const beside = (file, specifier) => join(dirname(file), specifier.replace(/\.js$/, '.d.ts'))

function exportsOf(file) {
  const text = readFileSync(file, 'utf8')
  const found = new Map()
  for (const [, onlyTypes, names, from] of text.matchAll(REEXPORT)) {
    const source = from && exportsOf(beside(file, from))
    if (names === undefined) for (const entry of source) found.set(...entry)
    for (const [, type, name, alias] of names?.matchAll(/(type )?(\w+)(?: as (\w+))?/g) ?? []) {
      const origin = source ? source.get(name) : find(file, name)
      found.set(alias ?? name, { ...origin, isType: origin.isType || Boolean(onlyTypes || type) })
    }
  }
  for (const [, , exported, , name] of text.matchAll(DECLARATION)) if (exported) found.set(name, find(file, name))
  return found
}

const entries = Object.entries(manifest.exports)
  .filter(([path]) => path !== './package.json')
  .map(([path, target]) => [
    `ydb-wasm${path.slice(1)}`,
    [...new Set(JSON.stringify(target).match(/\.\/dist\/(?!cjs)[^"]+/g))],
  ])
const declarationsOf = (file) => exportsOf(file.replace(/\.js$/, '.d.ts'))
const namesOf = (file) =>
  Array.from(declarationsOf(file), ([name, { isType }]) => (isType ? `type ${name}` : name)).sort()

test('the public names are those in exports.json', async () => {
  const names = Object.fromEntries(entries.map(([entry, [file]]) => [entry, namesOf(file)]))
  await expect(`${JSON.stringify(names, null, 2)}\n`).toMatchFileSnapshot('exports.json')
})

test.each(entries)('%s has the same names on every runtime, declared and documented', async (_entry, files) => {
  for (const file of files) {
    expect(namesOf(file)).toEqual(namesOf(files[0]))
    expect(Object.keys(await import(join('..', file))).sort()).toEqual(
      namesOf(file).filter((name) => !name.startsWith('type ')),
    )
    expect([...declarationsOf(file)].filter(([, { documented }]) => !documented).map(([name]) => name)).toEqual([])
  }
})
