import { MAX_DEPTH } from '../../wasm/values/layout.js'
import { adoptType } from './bind/official-type.js'
import { BoundedCache, ownText } from './cache.js'
import { findPrimitive } from './catalog.js'
import {
  DecimalType,
  DictType,
  EmptyDictType,
  EmptyListType,
  EnumType,
  ListType,
  NullType,
  OptionalType,
  PgType,
  SetType,
  StructType,
  TaggedType,
  TOO_DEEP,
  TupleType,
  type Type,
  typeToString,
  VariantType,
  VoidType,
} from './type.js'

const ALIASES: Readonly<Record<string, string>> = {
  text: 'Utf8',
  bytes: 'String',
  varchar: 'String',
  tinyint: 'Int8',
  smallint: 'Int16',
  int: 'Int32',
  integer: 'Int32',
  bigint: 'Int64',
  json_document: 'JsonDocument',
}

/** Spaces and comments, or else in group 1 a word, a quoted name or any one character. An unclosed comment is an error. */
const TOKEN = /\s+|--[^\r\n]*|\/\*.*?\*\/|(\w+|\/\*.*|`(?:[^`\\]|\\.|``)*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|.)/gs
const ESCAPE = /((?:\\x[\da-fA-F]{2}|\\[0-3][0-7]{2})+)|\\(u[\da-fA-F]{4}|U[\da-fA-F]{8})|\\(.)|``/gs

function unquote(token: string): string {
  return token.slice(1, -1).replace(ESCAPE, (match, bytes?: string, code?: string, character?: string) => {
    if (character) return '\t\n\r\b\f\x07\v'['tnrbfav'.indexOf(character)] ?? character
    if (code) return String.fromCodePoint(Number.parseInt(code.slice(1), 16))
    if (!bytes) return token[0] === '`' ? '`' : match
    // These escapes stand for bytes, which together are UTF-8.
    const toHex = (text: string): string =>
      text[1] === 'x' ? text.slice(2) : Number(`0o${text.slice(1)}`).toString(16)
    return decodeURIComponent(bytes.replace(/.{4}/g, (text) => `%${toHex(text).padStart(2, '0')}`))
  })
}

class TypeParser {
  readonly #unread: Iterator<RegExpExecArray, undefined>
  readonly #tokens: RegExpExecArray[] = []
  #next = 0

  constructor(text: string) {
    this.#unread = text.matchAll(TOKEN)
  }

  /** Where the next token starts, if there is one. */
  get offset(): number | undefined {
    return this.#token(this.#next)?.index
  }

  whole(): Type {
    const type = this.#type(1)
    if (this.#peek()) throw new Error('expected the end')
    return type
  }

  /** Reads no further than it must, so a refusal costs only the text before it. */
  #token(index: number): RegExpExecArray | undefined {
    while (index >= this.#tokens.length) {
      const match = this.#unread.next().value
      if (!match) break
      if (match[1]) this.#tokens.push(match)
    }
    return this.#tokens[index]
  }

  #peek(ahead = 0): string {
    return this.#token(this.#next + ahead)?.[1] ?? ''
  }

  #accept(token: string): boolean {
    const found = this.#peek() === token
    if (found) this.#next++
    return found
  }

  #expect(token: string): void {
    if (!this.#accept(token)) throw new Error(`expected "${token}"`)
  }

  #take(pattern: RegExp, what: string): string {
    if (!pattern.test(this.#peek())) throw new Error(`expected ${what}`)
    return this.#token(this.#next++)![1]
  }

  #name(): string {
    const token = this.#take(/^\w|^[`'"]./s, 'a name')
    return ownText(/^\w/.test(token) ? token : unquote(token))
  }

  #list<Item>(item: () => Item): Item[] {
    const items: Item[] = []
    while (this.#peek() !== '>') {
      items.push(item())
      if (!this.#accept(',')) break
    }
    return items
  }

  #struct(depth: number): StructType {
    const names: string[] = []
    const types = this.#list(() => {
      names.push(this.#name())
      this.#expect(':')
      return this.#type(depth)
    })
    return new StructType(names, types)
  }

  #type(depth: number): Type {
    if (depth > MAX_DEPTH) throw new Error(`it ${TOO_DEEP}`)
    let type = this.#base(depth + 1)
    while (this.#accept('?')) type = new OptionalType(type)
    return type
  }

  #base(depth: number): Type {
    const word = this.#take(/^\w/, 'a type').toLowerCase()
    if (this.#accept('<')) {
      const type = this.#container(word, depth)
      this.#expect('>')
      return type
    }
    const primitive = findPrimitive(Object.hasOwn(ALIASES, word) ? ALIASES[word] : word)
    if (primitive) return primitive.type
    if (/^_?pg\w/.test(word)) return new PgType(ownText(word))
    if (word === 'void') return new VoidType()
    if (word === 'null') return new NullType()
    if (word === 'emptylist') return new EmptyListType()
    if (word === 'emptydict') return new EmptyDictType()
    if (word !== 'decimal') {
      this.#next--
      throw new Error(`unknown type "${this.#peek()}"`)
    }
    this.#expect('(')
    const precision = this.#take(/^\d+$/, 'a precision')
    this.#expect(',')
    const type = new DecimalType(Number(precision), Number(this.#take(/^\d+$/, 'a scale')))
    this.#expect(')')
    return type
  }

  #container(word: string, depth: number): Type {
    const type = (): Type => this.#type(depth)
    const tuple = (): TupleType => new TupleType(this.#list(type))
    switch (word) {
      case 'optional':
        return new OptionalType(type())
      case 'list':
        return new ListType(type())
      case 'set':
        return new SetType(type())
      case 'tuple':
        return tuple()
      case 'struct':
        return this.#struct(depth)
      case 'variant':
        return new VariantType(this.#peek(1) === ':' ? this.#struct(depth) : tuple())
      case 'enum':
        return new EnumType(this.#list(() => this.#name()))
      case 'dict':
      case 'tagged': {
        const first = type()
        this.#expect(',')
        return word === 'dict' ? new DictType(first, type()) : new TaggedType(first, this.#name())
      }
      default:
        this.#next -= 2
        throw new Error(`unknown container "${this.#peek()}"`)
    }
  }
}

const parsed = /* @__PURE__ */ new BoundedCache<string, Type>(2 ** 22)

/**
 * Reads a type as a `DECLARE` writes it, such as `List<Struct<id:Uint64, name:Text?>>`: in any case, with aliases,
 * quoted names and comments. Throws a `SyntaxError` that gives the offset.
 */
export function parseType(text: string): Type {
  const known = parsed.get(text)
  if (known) return known
  const parser = new TypeParser(text)
  try {
    const type = parser.whole()
    // Printing checks the depth that "?" adds.
    typeToString(type)
    return parsed.set(text, type, 40 * text.length)
  } catch (error) {
    const shown = JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}...` : text)
    throw new SyntaxError(
      `Invalid type ${shown} at offset ${parser.offset ?? text.length}: ${(error as Error).message}`,
    )
  }
}

/** A checked type of ours, from its text or from a type of either package. */
export function resolveType(given: Type | string): Type {
  if (typeof given === 'string') return parseType(given)
  const type = adoptType(given as never)
  typeToString(type)
  return type
}
