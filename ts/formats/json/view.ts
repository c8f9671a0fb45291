import { brand, INSPECT } from '../../base/brand.js'
import { IndexedJson } from './document.js'
import { type JsonValue, parseWith } from './parse.js'
import { compilePath } from './path.js'
import { exists } from './steps.js'

/** V8 discards the optimized code for a class whenever a collection finds no instance of it, and views die young. */
// biome-ignore lint/correctness/noUnusedVariables: it only has to stay reachable
let survivor: JsonView | undefined

/** A validated JSON document that answers SQL/JSON paths, building only the values that match. It never changes. */
export class JsonView {
  static {
    brand(JsonView, 'JsonView')
  }

  readonly #json: IndexedJson

  /** The same as `JsonView.from`. */
  constructor(input: string | Uint8Array) {
    this.#json = new IndexedJson(input)
  }

  /** Validates and indexes a copy of the input. Bad input throws a `SyntaxError` with its byte `offset`. */
  static from(input: string | Uint8Array): JsonView {
    survivor ??= new JsonView('0')
    return new JsonView(input)
  }

  /** All matches. Throws if a strict path does not fit the document. */
  query(path: string): JsonValue[] {
    return this.#match(path).map((node) => this.#json.value(node))
  }

  /** The only match, or `undefined` if there is none. Throws if there are several, or as `query` does. */
  value(path: string): JsonValue | undefined {
    const nodes = this.#match(path)
    if (nodes.length > 1) throw new RangeError(`The JSON path has ${nodes.length} matches; query() gives them all`)
    return nodes.length === 1 ? this.#json.value(nodes[0]) : undefined
  }

  /** Whether anything matches. A strict path that does not fit the document gives false, as `JSON_EXISTS` does. */
  exists(path: string): boolean {
    return exists(compilePath(path))(this.#json, 0) ?? false
  }

  /** The whole document, as `parseJson` gives it. */
  toJS(): JsonValue {
    return this.#json.value(0)
  }

  /** For `JSON.stringify`, which cannot write a `bigint`: as `toJS`, but with unsafe integers as text. */
  toJSON(): JsonValue {
    return parseWith(this.toString(), String)
  }

  /** The text of the document, without the space around it. */
  toString(): string {
    return this.#json.text(0)
  }

  /** @internal Keeps a view from passing for an object with no members. */
  get [Symbol.toStringTag](): string {
    return 'JsonView'
  }

  /** @internal */
  [INSPECT](): string {
    return `JsonView ${this}`
  }

  #match(path: string): number[] {
    const nodes = compilePath(path)(this.#json, 0)
    if (typeof nodes === 'string') throw new TypeError(`The strict JSON path expected ${nodes}`)
    return nodes
  }
}
