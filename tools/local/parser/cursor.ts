import { identifierName, readDirectives, stringContent, type Token, tokenize } from '../../../ts/yql/lexer.js'
import { type Failure, queryError, unsupported } from '../failure.js'
import { fromBytes, toText } from '../values/bytes.js'
import type { YqlType } from '../values/types.js'

const MAX_DEPTH = 200

/** Words that start YQL which is valid but outside the subset. */
const UNSUPPORTED_WORDS = new Set(
  `TABLESAMPLE SAMPLE MATCH_RECOGNIZE ASSUME INTERSECT EXCEPT EXCLUSION ANY COLLATE TEMP TEMPORARY SYMMETRIC ASYMMETRIC
  CHANGEFEED INTO WITH PASSING COLUMNS COMPACT RANGE GROUPS EXCLUDE ENCODING`.split(/\s+/),
)

/** A position in the tokens of a query. Keywords and punctuation are matched as space-separated upper-case text. */
export class Cursor {
  readonly text: string
  /** Names for types, which only the signatures of functions use. */
  typeNames?: ReadonlyMap<string, YqlType>
  readonly #tokens: Token[]
  readonly #spellings: string[]
  readonly #ansi: boolean
  #index = 0
  #depth = 0

  constructor(text: string) {
    const { names, ansi } = readDirectives(text)
    if (names.includes('syntax_pg')) throw unsupported('the PostgreSQL syntax')
    const unknown = names.find((name) => name !== 'ansi_lexer' && name !== 'syntax_v1')
    if (unknown !== undefined) throw queryError(`Unknown SQL translation setting: ${unknown}`, 0)
    this.text = text
    this.#ansi = ansi
    this.#tokens = tokenize(text)
    this.#spellings = this.#tokens.map(({ kind, start, end }) =>
      kind === 'word' || kind === 'punctuation' ? text.slice(start, end).toUpperCase() : '',
    )
  }

  /** Where the next token starts. */
  get at(): number {
    return this.#tokens[this.#index]?.start ?? this.text.length
  }

  /** The text from an offset to the end of the last token taken. */
  since(start: number): string {
    return this.text.slice(start, this.#tokens[this.#index - 1].end)
  }

  /** Undefined at the end. */
  kind(ahead = 0): Token['kind'] | undefined {
    return this.#tokens[this.#index + ahead]?.kind
  }

  /** A coming keyword or punctuation; empty for other tokens. */
  peek(ahead = 0): string {
    return this.#spellings[this.#index + ahead] ?? ''
  }

  sees(words: string): boolean {
    return words.split(' ').every((word, i) => this.peek(i) === word)
  }

  take(words: string): boolean {
    if (!this.sees(words)) return false
    this.#index += words.split(' ').length
    return true
  }

  takeAny<T extends string>(...choices: T[]): T | undefined {
    return choices.find((words) => this.take(words))
  }

  expect(words: string): void {
    for (const word of words.split(' ')) if (!this.take(word)) throw this.unexpected(`'${word}'`)
  }

  /** Takes the next token and gives it as written. */
  next(): string {
    if (!this.kind()) throw this.unexpected('more text')
    const { start, end } = this.#tokens[this.#index++]
    return this.text.slice(start, end)
  }

  identifier(): string {
    if (this.kind() !== 'word' && this.kind() !== 'quoted') throw this.unexpected('an identifier')
    return identifierName(this.text, this.#tokens[this.#index++])
  }

  /** A `$name`, with its `$`. */
  parameter(): string {
    if (this.kind() !== 'parameter') throw this.unexpected("'$'")
    return `$${identifierName(this.text, this.#tokens[this.#index++])}`
  }

  /** A string literal's bytes and type suffix. */
  literal(): { bytes: string; suffix: string } {
    if (this.kind() !== 'string') throw this.unexpected('a string')
    const { bytes, suffix } = stringContent(this.text, this.#tokens[this.#index++], this.#ansi)
    return { bytes: fromBytes(bytes), suffix }
  }

  string(): string {
    return toText(this.literal().bytes)
  }

  /** One or more items between commas. */
  list<T>(item: () => T): T[] {
    const items = [item()]
    while (this.take(',')) items.push(item())
    return items
  }

  /** Any number of items between brackets; a trailing comma is allowed. */
  enclosed<T>(open: string, close: string, item: () => T): T[] {
    this.expect(open)
    const items: T[] = []
    while (!this.sees(close)) {
      items.push(item())
      if (!this.take(',')) break
    }
    this.expect(close)
    return items
  }

  /** `(a, b)`, with at least one name. */
  names(): string[] {
    if (this.sees('( )')) throw this.unexpected('a list of names')
    return this.enclosed('(', ')', () => this.identifier())
  }

  nested<T>(parse: () => T): T {
    if (++this.#depth > MAX_DEPTH) throw unsupported(`nesting deeper than ${MAX_DEPTH} levels`, this.at)
    const result = parse()
    this.#depth--
    return result
  }

  unexpected(expected: string, mayBeValid = true): Failure {
    if (mayBeValid && UNSUPPORTED_WORDS.has(this.peek())) return unsupported(`${this.peek()} here`, this.at)
    const token = this.#tokens[this.#index]
    const found = token ? this.text.slice(token.start, Math.min(token.end, token.start + 60)) : '<EOF>'
    return queryError(`mismatched input '${found}' expecting ${expected}`, this.at)
  }
}
