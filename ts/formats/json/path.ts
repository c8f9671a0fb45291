// Compiles the text of a path into the functions of steps.ts.
import { syntaxError } from '../../kernel/document.js'
import { comparison, type Side } from './comparison.js'
import { parseJson } from './parse.js'
import * as steps from './steps.js'

const TOKEN = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\d+(?:\.\d+)?(?:e[+-]?\d+)?|[\w$]+|[<>=!]=|<>|&&|\|\||\S/gis
const COMPARISON = /^(?:[<>=!]=|<>|<|>)$/
const MAX_CHARACTERS = 16_384
/** This also bounds the depth of recursion. */
const MAX_TOKENS = 1000
const MAX_CACHED_PATHS = 256

/** The name of the part of JsonPath that starts with this token, if it is one that views lack. */
function unsupportedSyntax(token: string): string | undefined {
  if (/^[-+*/%]$/.test(token)) return 'arithmetic'
  if (/^\$./.test(token)) return `the variable ${token}`
  return ['like_regex', 'starts with', 'is unknown'].find((name) => name.split(' ')[0] === token)
}

function compile(source: string): steps.Path {
  const tokens = [...source.slice(0, MAX_CHARACTERS).matchAll(TOKEN)]
  if (source.length > MAX_CHARACTERS || tokens.length > MAX_TOKENS) {
    throw new RangeError(`The JSON path has more than ${MAX_TOKENS} tokens or ${MAX_CHARACTERS} characters`)
  }
  let at = 0
  const peek = (): string => tokens[at]?.[0] ?? ''
  const accept = (token: string): boolean => peek() === token && ++at > 0
  const isStrict = !accept('lax') && accept('strict')
  const byMode = (step: steps.Step): steps.Step => (isStrict ? step : steps.unwrapping(step))

  function fail(expected: string, unsupported = unsupportedSyntax(peek())): never {
    const reason = unsupported ? `${expected}; ${unsupported} is not supported` : expected
    throw syntaxError('JSON path', tokens[at]?.index ?? source.length, reason)
  }

  function expect(token: string): void {
    if (!accept(token)) fail(`"${token}"`)
  }

  /** Reads the token as JSON, once single quotes and leading zeros are rewritten. */
  function literal(sign = ''): ReturnType<typeof parseJson> {
    const token = peek()
    const inner = token.slice(1, -1).replace(/\\.|"/gs, (part) => (part === '"' ? '\\"' : part === "\\'" ? "'" : part))
    try {
      const value = parseJson(/^["']./s.test(token) ? `"${inner}"` : sign + token.replace(/^0+\B(?=\d)/, ''))
      at++
      return value
    } catch {
      fail('a path or a valid literal')
    }
  }

  function sign(): string | undefined {
    return accept('-') ? '-' : accept('+') ? '' : undefined
  }

  function index(): steps.Index {
    const fromLast = accept('last')
    const prefix = sign()
    if (fromLast && prefix === undefined) return { fromLast, offset: 0 }
    if (!/^\d/.test(peek())) fail('a number or "last"')
    return { fromLast, offset: Math.floor(Number(literal(prefix))) }
  }

  function subscripts(): steps.Step {
    if (accept('*')) return steps.items(isStrict)
    const ranges: [steps.Index, steps.Index][] = []
    do {
      const from = index()
      ranges.push([from, accept('to') ? index() : from])
    } while (accept(','))
    return steps.items(isStrict, ranges)
  }

  function member(): steps.Step {
    if (accept('*')) return steps.allMembers
    const name = peek()
    if (/^["']/.test(name)) return steps.member(literal() as string)
    if (!/^[a-z_]/i.test(name)) fail('a member name', name === '.' ? 'recursive descent' : '')
    if (tokens[at + 1]?.[0] === '(') fail('a member name', `the method ${name}()`)
    at++
    return steps.member(name)
  }

  function enclosed<Result>(read: () => Result): Result {
    expect('(')
    const result = read()
    expect(')')
    return result
  }

  function path(): steps.Path {
    const fromRoot = !accept('@')
    if (fromRoot) expect('$')
    const found: steps.Step[] = []
    while (true) {
      if (accept('.')) found.push(byMode(member()))
      else if (accept('?')) found.push(byMode(steps.filter(enclosed(disjunction))))
      else if (accept('[')) {
        found.push(subscripts())
        expect(']')
      } else break
    }
    return steps.chain(fromRoot, found)
  }

  function operand(): Side {
    if (peek() === '$') return { values: steps.once(steps.valuesOf(isStrict, path())), isFixed: true }
    if (peek() === '@') return { values: steps.valuesOf(isStrict, path()), isFixed: false }
    const prefix = sign()
    if (prefix !== undefined && !/^\d/.test(peek())) fail('a number', 'arithmetic')
    const values = [literal(prefix)]
    return { values: () => values, isFixed: true }
  }

  function group(): steps.Predicate {
    if (!accept('exists')) return enclosed(disjunction)
    return enclosed(() => (peek() === '$' ? steps.once(steps.exists(path())) : steps.exists(path())))
  }

  function condition(): steps.Predicate {
    if (accept('!')) return steps.not(group())
    if (peek() === '(' || peek() === 'exists') return group()
    const left = operand()
    const operator = peek()
    if (!COMPARISON.test(operator)) fail('a comparison')
    at++
    return comparison(isStrict, operator === '!=' ? '<>' : operator, left, operand())
  }

  function conjunction(): steps.Predicate {
    const left = condition()
    return accept('&&') ? steps.either(false, left, conjunction()) : left
  }

  function disjunction(): steps.Predicate {
    const left = conjunction()
    return accept('||') ? steps.either(true, left, disjunction()) : left
  }

  if (peek() !== '$') fail('"$"')
  const whole = path()
  if (peek()) fail('a step or the end', COMPARISON.test(peek()) ? 'a comparison outside a filter' : undefined)
  return whole
}

let cache: Map<string, steps.Path> | undefined

export function compilePath(source: string): steps.Path {
  cache ??= new Map()
  let path = cache.get(source)
  if (path === undefined) {
    if (typeof source !== 'string') throw new TypeError('A JSON path must be a string')
    path = compile(source)
    if (cache.size === MAX_CACHED_PATHS) cache.clear()
    cache.set(source, path)
  }
  return path
}
