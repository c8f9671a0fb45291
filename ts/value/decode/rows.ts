// Builds objects and arrays from the readers of their cells, with generated code where the runtime allows it.
import type { BatchMemory } from './memory.js'
import { claimStores, type Members, STORE_WIDTH, type Store } from './stores.js'

/** Gives the cell at an index. One that only reads `view[start + index]` may say so. */
export type Read<T = unknown> = ((index: number) => T) & { view?: ArrayLike<unknown>; start?: number }

/**
 * `readers` give the cells that are not NULL. `validity` has, for each, the position of its bitmap in `bytes`,
 * or 0 if no cell is NULL. `kept` says that the caller will hold on to every row. With `memory`, each row
 * checks it first.
 */
export type RowFactory = (
  readers: Read[],
  validity: number[],
  bytes: Uint8Array,
  length: number,
  kept: boolean,
  memory?: BatchMemory,
) => Read

/** What is known of a column or member before any cell is. Code that leaves out the rest is optimized sooner. */
interface Member {
  readonly optionals: number
  readonly info: { readonly width: number } | undefined
}

function nullTest(validity: number, bytes: Uint8Array): Read<boolean> | undefined {
  return validity ? (index) => !((bytes[validity + (index >> 3)] >> (index & 7)) & 1) : undefined
}

export function orNull(read: Read, validity: number, bytes: Uint8Array): Read {
  const isNull = nullTest(validity, bytes)
  return isNull ? (index) => (isNull(index) ? null : read(index)) : read
}

/** A reader that throws once the batch has lost its memory. */
export function checked(read: Read, memory: BatchMemory | undefined): Read {
  if (!memory) return read
  return (index) => {
    memory.check()
    return read(index)
  }
}

let canGenerate: boolean | undefined

function generationIsAllowed(): boolean {
  try {
    canGenerate ??= new Function('return true')() === true
  } catch {
    canGenerate = false
  }
  return canGenerate
}

/** Assigning to such a name, like `__proto__`, might not make a property. */
const isInherited = (name: string): boolean => name in Object.prototype

/** Beyond this many properties an object is a hash table, however it is made. */
const MAX_SHAPED = 127

/**
 * Once objects from a literal have survived a collection, V8 puts all later ones straight in the old generation. That
 * suits kept rows and is several times slower for rows that die young, even one batch of which may survive by chance.
 * So those come from a constructor, which V8 never treats that way. Its blank row keeps their shape alive.
 */
function generate(count: number, names: readonly string[] | undefined, members: readonly Member[]): RowFactory {
  const each = (code: (i: number) => string) => Array.from({ length: count }, (_, i) => code(i)).join()
  // A name enters the code only as a JSON string. A computed key keeps `__proto__` from setting the prototype.
  const key = (i: number) => JSON.stringify(names![i])
  const member = (i: number) => `${names![i] === '__proto__' ? `[${key(i)}]` : key(i)}:${cell(i)}`
  // Reading an array in place makes the first rows, before the engine has optimized anything, much faster.
  const present = (i: number) =>
    `${members[i]?.info?.width ? `view${i} !== undefined ? view${i}[start${i} + i] : ` : ''}read${i}(i)`
  const cell = (i: number) =>
    members[i]?.optionals
      ? `valid${i} === 0 || (bytes[valid${i} + (i >> 3)] >> (i & 7)) & 1 ? ${present(i)} : null`
      : present(i)
  const literal = names ? `({${each(member)}})` : `[${each(cell)}]`
  const isConstructed = names && count <= MAX_SHAPED && !names.some(isInherited)
  const prelude = isConstructed
    ? `function Row(${each((i) => `c${i}`)}) {${each((i) => `this[${key(i)}] = c${i}`)}}
      Row.prototype = Object.prototype; Row.blank = new Row();`
    : ''
  return new Function(`"use strict"; ${prelude} return (readers, validity, bytes, length, kept, memory) => {
    ${count ? `var ${each((i) => `read${i} = readers[${i}], valid${i} = validity[${i}], {view: view${i}, start: start${i}} = read${i}`)};` : ''}
    return kept ? (i) => (memory?.check(), ${literal}) : (i) => (memory?.check(), ${isConstructed ? `new Row(${each(cell)})` : literal})}`)()
}

/** A schema that has had this many rows is worth store sites of its own. */
const BUSY_ROWS = 1000

/** Objects from one constructor get room for all their properties at once. They are plain objects all the same. */
function plainConstructor(names: readonly string[]): new () => Members {
  function Row(): void {}
  Row.prototype = Object.prototype
  Row.blank = new (Row as never as new () => Members)()
  for (const name of names) Row.blank[name] = undefined
  return Row as never
}

function interpret(given: readonly string[] | undefined): RowFactory {
  // As a key, a name becomes the one shared copy that an engine can compare by address.
  const names = given?.map((name) => Object.keys({ [name]: 0 })[0])
  const Row = names && !names.some(isInherited) && plainConstructor(names)
  let rowsSeen = 0
  let stores: Store[] | undefined
  return (readers, validity, bytes, length) => {
    const cells = readers.map((read, i) => orNull(read, validity[i], bytes))
    if (!names) return (index) => cells.map((read) => read(index))
    if (!Row) return (index) => Object.fromEntries(names.map((name, i) => [name, cells[i](index)]))
    rowsSeen += length
    if (rowsSeen >= BUSY_ROWS) stores ??= claimStores(Math.ceil(names.length / STORE_WIDTH))
    let build: Read<Members> | undefined
    let covered = 0
    for (const store of stores ?? []) {
      const own = <Item>(items: Item[]) => items.slice(covered, covered + STORE_WIDTH)
      build = store(
        Row,
        build,
        own(names),
        own(readers),
        own(validity).map((at) => nullTest(at, bytes)),
      )
      covered += STORE_WIDTH
    }
    if (build && covered >= names.length) return build
    return (index) => {
      const row = build ? build(index) : new Row()
      for (let i = covered; i < names.length; i++) row[names[i]] = cells[i](index)
      return row
    }
  }
}

/** A factory for objects with these names or, without them, for arrays. Only `members` can make a cell NULL. */
export function rowFactory(count: number, names?: readonly string[], members: readonly Member[] = []): RowFactory {
  if (generationIsAllowed()) return generate(count, names, members)
  const plain = interpret(names)
  return (readers, validity, bytes, length, kept, memory) =>
    checked(plain(readers, validity, bytes, length, kept), memory)
}
