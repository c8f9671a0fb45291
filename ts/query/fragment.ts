import { brand } from '../base/brand.js'
import { quoteIdentifier } from '../yql/quote.js'

/** A piece of a query: text with the values that stand between its parts. It can be nested and used many times. */
export class Fragment {
  /** @internal One more than there are values. */
  readonly strings: readonly string[]
  /** @internal Never fragments: those have been merged in. */
  readonly values: readonly unknown[]

  static {
    brand(Fragment, 'Fragment')
  }

  /** @internal */
  constructor(strings: readonly string[], values: readonly unknown[]) {
    this.strings = strings
    this.values = values
  }

  /** The text, with `?` for each value. */
  toString(): string {
    return this.strings.join('?')
  }
}

function merge(strings: readonly string[], values: readonly unknown[]): Fragment {
  if (!values.some((value) => value instanceof Fragment)) return new Fragment(strings, values)
  const allStrings = [strings[0]]
  const allValues: unknown[] = []
  values.forEach((value, index) => {
    const inner = value instanceof Fragment ? value : new Fragment(['', ''], [value])
    allStrings[allStrings.length - 1] += inner.strings[0]
    inner.values.forEach((innerValue, at) => {
      allValues.push(innerValue)
      allStrings.push(inner.strings[at + 1])
    })
    allStrings[allStrings.length - 1] += strings[index + 1]
  })
  return new Fragment(allStrings, allValues)
}

/** A template tag for a piece of a query. Its values become parameters of the query that it ends up in. */
export function fragment(strings: TemplateStringsArray, ...values: unknown[]): Fragment {
  // An array from parsed input has no `raw`, so it cannot pose as query text.
  if (!Array.isArray(strings) || !Array.isArray(strings.raw)) {
    throw new TypeError("Expected a template, as in sql`SELECT …`, or text with arguments, as in sql('SELECT ?', [1])")
  }
  if (strings.includes(undefined)) throw new SyntaxError('The template has an invalid escape; double its backslash')
  return merge(strings, values)
}

/** Joins fragments or values, with `separator` as query text between them. */
export function join(items: Iterable<unknown>, separator: string | Fragment = ''): Fragment {
  const between = separator instanceof Fragment ? separator : unsafe(separator)
  const values = [...items].flatMap((item, index) => (index === 0 ? [item] : [between, item]))
  return merge(new Array<string>(values.length + 1).fill(''), values)
}

/** Puts text into a query as it is. Never give it anything that a user can influence. */
export function unsafe(text: string | { toString(): string }): Fragment {
  return new Fragment([text.toString()], [])
}

/** A table path or a column name, quoted so that it stays one name whatever it contains. */
export function identifier(name: string | { toString(): string }): Fragment {
  return unsafe(quoteIdentifier(name.toString()))
}
