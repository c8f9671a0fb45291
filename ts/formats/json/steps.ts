// What the parts of a path do, by the rules of YDB's JsonPath.

import { isWellFormed } from '../../base/bytes.js'
import { encodeUtf8 } from '../../kernel/document.js'
import type { IndexedJson } from './document.js'
import type { JsonValue } from './parse.js'

/** Matching nodes, or why a strict path failed. Failure is common inside filters, so it is not thrown. */
export type Matches = number[] | string
/** Adds the matches for one node to `out`, or says why a strict path fails there. */
export type Step = (json: IndexedJson, node: number, out: number[]) => string | undefined
/** `current` is the node that `@` stands for. */
export type Path = (json: IndexedJson, current: number) => Matches
/** Three-valued: `undefined` is unknown. */
export type Predicate = (json: IndexedJson, current: number) => boolean | undefined
/** The values on one side of a comparison. An array or object is `undefined`, since it compares with nothing. */
export type Operand = (json: IndexedJson, current: number) => (JsonValue | undefined)[] | string
/** An array index, counted from the last item or from the first. */
export type Index = { fromLast: boolean; offset: number }

/** More than the largest document has values: only repeated subscripts, as in `$[0,0][0,0]`, can multiply past it. */
const MAX_MATCHES = 2 ** 25

function checkCount(count: number): void {
  if (count > MAX_MATCHES) throw new RangeError(`A JSON path may match at most ${MAX_MATCHES} values`)
}

export function chain(fromRoot: boolean, steps: Step[]): Path {
  return (json, current) => {
    let nodes = [fromRoot ? 0 : current]
    for (const step of steps) {
      const out: number[] = []
      for (const node of nodes) {
        const failure = step(json, node, out)
        if (failure) return failure
        checkCount(out.length)
      }
      nodes = out
    }
    return nodes
  }
}

/** For what starts at the root inside a filter, which would otherwise be worked out again for each value. */
export function once<Result>(find: (json: IndexedJson, current: number) => Result): typeof find {
  const known = new WeakMap<IndexedJson, Result>()
  return (json) => (known.has(json) ? known : known.set(json, find(json, 0))).get(json)!
}

/** In lax mode a step that meets an array applies to its items, one level deep, and never fails. */
export function unwrapping(step: Step): Step {
  return (json, node, out): undefined => {
    if (json.isArray(node)) for (const item of json.children(node)) step(json, item, out)
    else step(json, node, out)
  }
}

export function member(name: string): Step {
  // Only an escaped key can hold a lone surrogate.
  const utf8 = isWellFormed(name) ? encodeUtf8(name) : undefined
  const missing = `an object with the member ${JSON.stringify(name)}`
  return (json, node, out) => {
    const found = json.isObject(node) ? json.member(node, name, utf8) : undefined
    if (found === undefined) return missing
    out.push(found)
  }
}

export const allMembers: Step = (json, node, out) => {
  if (!json.isObject(node)) return 'an object'
  for (const value of json.members(node)) out.push(value)
}

export function filter(predicate: Predicate): Step {
  return (json, node, out): undefined => {
    if (predicate(json, node)) out.push(node)
  }
}

/** The items in the given ranges, or all of them. */
export function items(isStrict: boolean, ranges?: [from: Index, to: Index][]): Step {
  // Items past the greatest index need not be visited.
  const limit = ranges && Math.max(...ranges.flat().map((index) => (index.fromLast ? Infinity : index.offset + 1)))
  return (json, node, out) => {
    if (isStrict && !json.isArray(node)) return 'an array'
    const all = json.isArray(node) ? json.children(node, limit) : [node]
    const last = all.length - 1
    if (!ranges) {
      for (const item of all) out.push(item)
      return
    }
    const spans: [from: number, to: number][] = []
    let count = out.length
    for (const [first, final] of ranges) {
      const from = first.offset + (first.fromLast ? last : 0)
      const to = final.offset + (final.fromLast ? last : 0)
      // YDB skips the whole of a range that reaches outside the array.
      if (from >= 0 && from <= to && to <= last) {
        spans.push([from, to])
        count += to - from + 1
      } else if (isStrict) return 'indexes that rise and lie within the array'
    }
    checkCount(count)
    for (const [from, to] of spans) for (let i = from; i <= to; i++) out.push(all[i])
  }
}

/** Lax mode compares the items of an array, not the array. */
export function valuesOf(isStrict: boolean, path: Path): Operand {
  return (json, current) => {
    const nodes = path(json, current)
    if (typeof nodes === 'string') return nodes
    const values = []
    for (const node of nodes) {
      if (isStrict || !json.isArray(node)) values.push(json.scalar(node))
      else for (const item of json.children(node)) values.push(json.scalar(item))
      checkCount(values.length)
    }
    return values
  }
}

export function exists(path: Path): Predicate {
  return (json, current) => {
    const nodes = path(json, current)
    return typeof nodes === 'string' ? undefined : nodes.length > 0
  }
}

export function not(predicate: Predicate): Predicate {
  return (json, current) => {
    const result = predicate(json, current)
    return result === undefined ? result : !result
  }
}

/** `||` if `decisive` is true, and `&&` if it is false. */
export function either(decisive: boolean, left: Predicate, right: Predicate): Predicate {
  return (json, current) => {
    const first = left(json, current)
    if (first === decisive) return first
    const second = right(json, current)
    return second === decisive || first !== undefined ? second : first
  }
}
