import { BoundedCache, ownText } from '../value/cache.js'
import type { Type } from '../value/type.js'
import { parseType } from '../value/type-parser.js'
import { identifierName, readDirectives, type Token, tokenize } from '../yql/lexer.js'

/** A `?` or a `$1` in the text. */
export interface Placeholder {
  readonly start: number
  readonly end: number
  /** The number after `$`, or undefined for `?`. */
  readonly number: number | undefined
}

/** What binding needs to know about a query's text. Names are without their `$`. */
export interface Outline {
  /** Where generated lines go: after the `--!` lines. */
  readonly headerEnd: number
  /** Where the last `DECLARE` statement ends, or `headerEnd` if there is none. */
  readonly declaresEnd: number
  readonly ansi: boolean
  readonly placeholders: readonly Placeholder[]
  readonly mentioned: ReadonlySet<string>
  /** The type is undefined where only the server can read it. */
  readonly declared: ReadonlyMap<string, Type | undefined>
}

const OPERAND_FOLLOWS =
  /^(select|distinct|all|from|where|having|on|by|limit|offset|and|or|xor|not|in|compact|between|a?symmetric|i?like|regexp|rlike|match|escape|case|when|then|else|return|values|default|passing|if|using|bernoulli|sample|rows|range)$/i
const GENERIC_TYPE = /^(list|optional|struct|tuple|dict|set|variant|enum|tagged|stream|flow|resource|callable)$/i

/** A `?` that follows an operand or a type is YQL's own; one that stands where an operand must is a placeholder. */
function findPlaceholders(text: string, tokens: readonly Token[]): Placeholder[] {
  const textOf = (token: Token | undefined): string => (token ? text.slice(token.start, token.end) : '')
  const placeholders: Placeholder[] = []
  let expectsOperand = true
  let openTypes = 0
  // Inside MATCH_RECOGNIZE's PATTERN (...), every ? is a quantifier.
  let patternDepth = 0
  tokens.forEach((token, index) => {
    const { kind, start, end } = token
    const current = textOf(token)
    const previous = textOf(tokens[index - 1])
    if (kind === 'placeholder') placeholders.push({ start, end, number: Number(current.slice(1)) })
    if (kind !== 'punctuation') {
      expectsOperand = kind === 'word' && previous !== '.' && OPERAND_FOLLOWS.test(current)
    } else if (current === '?') {
      if (expectsOperand && patternDepth === 0) placeholders.push({ start, end, number: undefined })
      expectsOperand = false
    } else if (current === '<' && GENERIC_TYPE.test(previous) && /^[A-Za-z_`'"(]/.test(textOf(tokens[index + 1]))) {
      openTypes++
    } else if (current === '>' && openTypes > 0) {
      openTypes--
      expectsOperand = false
    } else if (current === '??') {
      // After a type this doubles the Optional, and a third ? may follow at once.
      expectsOperand = openTypes === 0 && text[end] !== '?'
    } else {
      if (current === '(' && (patternDepth > 0 || /^pattern$/i.test(previous))) patternDepth++
      else if (current === ')' && patternDepth > 0) patternDepth--
      else if (current === ';') openTypes = 0
      const closesEmptyType = current === '<>' && GENERIC_TYPE.test(previous) && previous.length > 4
      expectsOperand = !closesEmptyType && !/^([)\]}]|\|>)$/.test(current)
    }
  })
  return placeholders
}

function tryParseType(text: string): Type | undefined {
  try {
    return parseType(text)
  } catch {
    return undefined
  }
}

/** Also gives about how many bytes the outline keeps alive. */
function scan(text: string): [Outline, number] {
  const tokens = tokenize(text)
  const is = (index: number, word: string): boolean =>
    tokens[index] !== undefined && text.slice(tokens[index].start, tokens[index].end).toUpperCase() === word
  const mentioned = new Set<string>()
  const declared = new Map<string, Type | undefined>()
  const { end: headerEnd, ansi } = readDirectives(text)
  let declaresEnd = headerEnd
  let typeTokens = 0
  tokens.forEach((token, index) => {
    if (token.kind !== 'parameter') return
    const name = identifierName(text, token)
    mentioned.add(name)
    if (!is(index - 1, 'DECLARE') || !is(index + 1, 'AS')) return
    let last = index + 1
    while (
      last + 1 < tokens.length &&
      !is(last + 1, ';') &&
      !(is(last + 1, 'DECLARE') && tokens[last + 2]?.kind === 'parameter')
    )
      last++
    typeTokens += last - index
    declaresEnd = (tokens[last + 1] ?? tokens[last]).end
    declared.set(name, tryParseType(text.slice(tokens[index + 1].end, tokens[last].end)))
  })
  const placeholders = findPlaceholders(text, tokens)
  const bytes = 600 + 2 * text.length + 64 * (placeholders.length + mentioned.size + typeTokens)
  return [{ headerEnd, declaresEnd, ansi, placeholders, mentioned, declared }, bytes]
}

const cache = /* @__PURE__ */ new BoundedCache<string, Outline>(2 ** 22)

/** An application repeats a few texts, so each is lexed once. */
export function outlineOf(text: string): Outline {
  // Names are slices, and must keep alive a copy that is weighed, not the string that the caller cut this from.
  return cache.get(text) ?? cache.set(text, ...scan(ownText(text)))
}

/** Whether the text does more than one thing, settings aside. In doubt, it does. */
export function hasSeveralStatements(text: string): boolean {
  try {
    const words = tokenize(text).map(({ start, end }) => text.slice(start, end))
    const firstWords = words.filter((word, index) => word !== ';' && (index === 0 || words[index - 1] === ';'))
    return firstWords.filter((word) => !/^(pragma|declare)$/i.test(word)).length > 1
  } catch {
    return true
  }
}
