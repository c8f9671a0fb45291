// From what the caller wrote to the text and parameters that are sent.
import { declareParameter } from '../value/bind/declare.js'
import { ValueError } from '../value/error.js'
import { bindValue } from '../value/parameter.js'
import type { Type } from '../value/type.js'
import { readDirectives } from '../yql/lexer.js'
import { quoteIdentifier, quoteString } from '../yql/quote.js'
import { Fragment, fragment } from './fragment.js'
import { type Outline, outlineOf } from './outline.js'

/** Values for `?` or `$1` placeholders, or for `$name` parameters, whose keys may leave out the `$`. */
export type QueryArguments = readonly unknown[] | object

/** How plain values and table names are bound. */
export interface BindOptions {
  /** Relative table names in queries are taken from this directory. */
  tablePathPrefix?: string
  /** The type that a `Date` is bound as where none is declared. `'Datetime'` drops milliseconds, as the official SDK does. */
  dateType?: 'Timestamp' | 'Datetime'
}

/** A query as the caller wrote it. */
export interface Draft {
  /** For a template, each value stands as `$0`, which is not valid YQL by itself. */
  readonly text: string
  readonly isTemplate: boolean
  readonly positional: readonly unknown[]
  /** By name without `$`. */
  named: Map<string, unknown> | undefined
}

export interface Parameter {
  /** With its `$`. */
  readonly name: string
  readonly input: unknown
  readonly type: Type
  readonly bytes: Uint8Array
}

export interface Statement {
  readonly text: string
  readonly parameters: readonly Parameter[]
}

export function setNamed(draft: Draft, name: string, value: unknown): void {
  const bare = name.replace(/^\$/, '')
  if (bare === '') throw new TypeError('A parameter needs a name')
  draft.named ??= new Map()
  draft.named.set(bare, value)
}

function draftTemplate({ strings, values }: Fragment): Draft {
  let text = strings[0]
  for (let index = 0; index < values.length; index++) {
    const next = strings[index + 1]
    // A space keeps what follows from becoming part of the generated name.
    text += /^\w/.test(next) ? `$0 ${next}` : `$0${next}`
  }
  values.forEach((value, index) => {
    if (value !== undefined && (value !== null || outlineOf(text).declared.has(`p${index}`))) return
    throw new TypeError(
      `The value at position ${index} of the template is ${value}, which has no YDB type. ` +
        "For a NULL, give its type: new Optional(null, new Utf8Type()) or typed('Utf8?', null)",
    )
  })
  return { text, isTemplate: true, positional: values, named: undefined }
}

/** Judged by the depth of its prototype chain, so that objects from another realm count too. */
export function isPlainObject(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** Reads the arguments of `sql`, as a template tag or as a function. */
export function draftOf(source: string | TemplateStringsArray | Fragment, values: readonly unknown[]): Draft {
  const isText = typeof source === 'string'
  if (!isText && !(source instanceof Fragment)) return draftTemplate(fragment(source, ...values))
  const [args = []] = values
  const isList = Array.isArray(args)
  if (values.length > 1 || (isList ? !isText && args.length > 0 : !isPlainObject(args))) {
    throw new TypeError(
      "Give the arguments as one array or one object (for a fragment, an object): sql('SELECT ?, ?', [1, 2])",
    )
  }
  const draft: Draft = isText
    ? { text: source, isTemplate: false, positional: isList ? [...args] : [], named: undefined }
    : draftTemplate(source)
  if (isList) return draft
  for (const [name, value] of Object.entries(args as object)) {
    if (draft.named?.has(name.replace(/^\$/, '')))
      throw new TypeError(`The argument ${name} is given with and without $`)
    setNamed(draft, name, value)
  }
  return draft
}

/** For each placeholder, the index of its argument. Throws unless text and arguments agree. */
function matchPlaceholders({ isTemplate, positional, named }: Draft, { placeholders }: Outline): number[] {
  const count = positional.length
  if (isTemplate) {
    if (placeholders.some(({ number }) => number !== 0) || placeholders.length > count) {
      throw new TypeError("A template takes its values by interpolation; for ? or $1, call sql('SELECT ?', [value])")
    }
    if (placeholders.length < count) {
      throw new TypeError(
        'A value is interpolated inside quotes or a comment. Drop the quotes; for a name, use identifier()',
      )
    }
    return placeholders.map((_, index) => index)
  }
  const numbers = placeholders.flatMap(({ number }) => number ?? [])
  if (
    (numbers.length > 0 && numbers.length < placeholders.length) ||
    (named && count === 0 && placeholders.length > 0)
  ) {
    throw new TypeError('The query mixes placeholder styles: use only ?, only $1, or only named arguments')
  }
  if (numbers.length === 0) {
    if (placeholders.length === count) return placeholders.map((_, index) => index)
    throw new RangeError(`The query has ${placeholders.length} ? placeholders, but ${count} arguments were given`)
  }
  const stray = numbers.find((number) => number < 1 || number > count)
  if (stray !== undefined)
    throw new RangeError(`The query uses $${stray}, but ${count} arguments were given, from $1 up`)
  const used = new Set(numbers)
  const unused = positional.findIndex((_, index) => !used.has(index + 1))
  if (unused >= 0) throw new RangeError(`${count} arguments were given, but the query never uses $${unused + 1}`)
  return numbers.map((number) => number - 1)
}

/** `p0`, `p1`, ..., passing over names that the text uses for something else. One that it merely declares is ours. */
function generateNames({ positional, named }: Draft, { mentioned, declared }: Outline): string[] {
  let next = 0
  return positional.map(() => {
    for (;;) {
      const name = `p${next++}`
      if (!named?.has(name) && (!mentioned.has(name) || declared.has(name))) return name
    }
  })
}

const parameterToken = (name: string): string => `$${/^[A-Za-z_]\w*$/.test(name) ? name : quoteIdentifier(name)}`

function bindParameter(name: string, input: unknown, type: Type | undefined, { dateType }: BindOptions): Parameter {
  const key = `$${name}`
  if (typeof (input as PromiseLike<unknown> | undefined)?.then === 'function') {
    const remedy = 'To nest a piece of a query, write fragment`…` in place of sql`…`; to pass a result, await it'
    throw new ValueError(`it is a query or a promise. ${remedy}`, undefined, key)
  }
  const bound = bindValue(key, input, { type, dateType })
  return { name: key, input, type: bound.type, bytes: bound.bytes }
}

/**
 * Binds the values and writes the final text. `isPostgres` text is sent untouched: YQL's rules do not hold in it.
 * Positional values keep the bytes that they had in an `earlier` statement of this draft.
 */
export function prepareStatement(
  draft: Draft,
  options: BindOptions,
  isPostgres = false,
  earlier?: Statement,
): Statement {
  if (isPostgres || (draft.text.includes('--!') && readDirectives(draft.text).names.includes('syntax_pg'))) {
    if (draft.isTemplate && draft.positional.length > 0) {
      throw new TypeError("With PostgreSQL syntax, call sql('SELECT $1', [value]) instead of interpolating")
    }
    const inputs = [
      ...draft.positional.map((input, index) => [`p${index + 1}`, input] as const),
      ...(draft.named ?? []),
    ]
    return {
      text: draft.text,
      parameters: inputs.map(([name, input]) => bindParameter(name, input, undefined, options)),
    }
  }

  const outline = outlineOf(draft.text)
  const { declared, headerEnd, declaresEnd } = outline
  const argumentIndexes = matchPlaceholders(draft, outline)
  const names = generateNames(draft, outline)
  const parameters: Parameter[] = []
  let text = draft.text.slice(0, headerEnd)
  const { tablePathPrefix: prefix } = options
  if (prefix)
    text += `PRAGMA TablePathPrefix(${outline.ansi ? `'${prefix.replaceAll("'", "''")}'` : quoteString(prefix)});\n`
  let restore = ''
  const add = (input: unknown, name: string, bound?: Parameter): void => {
    const parameter = bound?.name === `$${name}` ? bound : bindParameter(name, input, declared.get(name), options)
    const own = declared.has(name) ? undefined : declareParameter(parameterToken(name), parameter)
    parameters.push(own?.restore ? { ...parameter, bytes: own.bytes } : parameter)
    text += own?.declare ?? ''
    restore += own?.restore ?? ''
  }
  for (let index = 0; index < names.length; index++)
    add(draft.positional[index], names[index], earlier?.parameters[index])
  if (draft.named) for (const [name, input] of draft.named) add(input, name)

  let copied = restore && !outline.placeholders.some(({ start }) => start < declaresEnd) ? declaresEnd : headerEnd
  text += draft.text.slice(headerEnd, copied) + restore
  outline.placeholders.forEach(({ start, end }, index) => {
    const gap = /\w/.test(draft.text.charAt(end)) ? ' ' : ''
    text += `${draft.text.slice(copied, start)}$${names[argumentIndexes[index]]}${gap}`
    copied = end
  })
  return { text: text + draft.text.slice(copied), parameters }
}
