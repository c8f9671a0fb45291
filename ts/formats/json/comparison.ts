// Comparisons in a path's filter. Each side is a list of values, and the time is that of their sum, not their product.
import { compareText } from '../../base/bytes.js'
import type { JsonValue } from './parse.js'
import { type Operand, once, type Predicate } from './steps.js'

/** An array or an object is `undefined`. */
type Item = JsonValue | undefined

/** One side of a comparison. It is fixed unless it depends on the value that is being filtered. */
export interface Side {
  readonly values: Operand
  readonly isFixed: boolean
}

/** Up to this many values on a side, trying each pair is faster than building an index. */
const FEW = 8

/** Values compare within their kind. Null compares with any scalar, and a container with nothing. */
const kindOf = (value: Item): string => (typeof value === 'bigint' ? 'number' : typeof value)

const orderOf = (left: Item, right: Item): number =>
  typeof left === 'string' ? compareText(left, right as string) : left! < right! ? -1 : +(left! > right!)

/** An operator is spelt with the outcomes that satisfy it. */
function holds(operator: string, left: Item, right: Item): boolean | undefined {
  if (left === undefined || right === undefined) return undefined
  if (left === null || right === null) return left === right && operator === '=='
  if (kindOf(left) !== kindOf(right)) return undefined
  const order = orderOf(left, right)
  return operator.includes(order < 0 ? '<' : order > 0 ? '>' : '=')
}

/** Equal numbers are one key of a Map, whether they came as a `number` or a `bigint`. */
const keyOf = (value: Item): Item =>
  typeof value === 'bigint' && !orderOf(value, Number(value)) ? Number(value) : value

/** Finds the few values of a long list that can decide a comparison. */
class ListIndex {
  readonly #values: Item[]
  readonly #firstEqual = new Map<Item, number>()
  /** For each kind, the positions of the values that are greater than all before them, and of those that are less. */
  readonly #records = new Map<string, [highs: number[], lows: number[]]>()

  constructor(values: Item[]) {
    this.#values = values
    values.forEach((value, at) => {
      if (this.#firstEqual.has(keyOf(value))) return
      this.#firstEqual.set(keyOf(value), at)
      const [highs, lows] = this.#records.get(kindOf(value)) ?? []
      if (!highs || !lows) this.#records.set(kindOf(value), [[at], [at]])
      else if (orderOf(value, values[highs.at(-1)!]) > 0) highs.push(at)
      else if (orderOf(value, values[lows.at(-1)!]) < 0) lows.push(at)
    })
  }

  /** The positions of the first value of each kind, and of the first that is equal to, above and below `other`. */
  candidates(other: Item): number[] {
    const found = Array.from(this.#records.values(), ([highs]) => highs[0])
    const equal = this.#firstEqual.get(keyOf(other))
    if (equal !== undefined) found.push(equal)
    this.#records.get(kindOf(other))?.forEach((records, side) => {
      let [low, high] = [0, records.length]
      while (low < high) {
        const middle = (low + high) >> 1
        if (orderOf(this.#values[records[middle]], other) * (side ? -1 : 1) > 0) high = middle
        else low = middle + 1
      }
      if (low < records.length) found.push(records[low])
    })
    return found
  }
}

/** A fixed list is the same array for every filtered value, and so is indexed once. */
const indexes = /* @__PURE__ */ new WeakMap<Item[], ListIndex>()

/** The values of `list`, in order, without those that cannot be the first to decide against any of `others`. */
function deciding(list: Item[], others: Item[]): Item[] {
  const index = indexes.get(list) ?? indexes.set(list, new ListIndex(list)).get(list)!
  const positions = new Set(others.flatMap((value) => index.candidates(value)))
  return [...positions].sort((a, b) => a - b).map((at) => list[at])
}

/** True if any pair holds. A pair that cannot be compared makes it unknown; lax mode stops at the first of either. */
export function comparison(isStrict: boolean, operator: string, left: Side, right: Side): Predicate {
  const predicate: Predicate = (json, current) => {
    const lefts = left.values(json, current)
    const rights = right.values(json, current)
    if (typeof lefts === 'string' || typeof rights === 'string') return undefined
    const skipsRights = rights.length > FEW && (right.isFixed || lefts.length > FEW)
    let found = false
    for (const a of left.isFixed && lefts.length > FEW * rights.length ? deciding(lefts, rights) : lefts) {
      for (const b of skipsRights ? deciding(rights, [a]) : rights) {
        const result = holds(operator, a, b)
        if (result === undefined || (result && !isStrict)) return result
        found ||= result
      }
    }
    return found
  }
  return left.isFixed && right.isFixed ? once(predicate) : predicate
}
