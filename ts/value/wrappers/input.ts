// A parser of type strings that runs in TypeScript's type checker. Each step gives [what it accepts, the rest].
import type { Decimal, DyNumber } from '../numeric/index.js'
import type { Bindable, Value } from '../value.js'

type Space = ' ' | '\n' | '\t' | '\r'
type Quote = '`' | "'" | '"'
type Trim<Text> = Text extends `${Space}${infer Rest}` ? Trim<Rest> : Text
type After<Text, Token extends string> = Trim<Text> extends `${Token}${infer Rest}` ? Rest : never

type Word<Text, Read extends string = ''> = Text extends `${infer First}${infer Rest}`
  ? First extends Space | '<' | '>' | ',' | '?' | ':' | '('
    ? [Read, Text]
    : Word<Rest, `${Read}${First}`>
  : [Read, '']

type Name<Text> = Text extends `${infer Mark extends Quote}${infer Rest}`
  ? Rest extends `${infer Quoted}${Mark}${infer Tail}`
    ? [Quoted, Tail]
    : never
  : Word<Text>

type Exact = Decimal | DyNumber | string | number | bigint
type IntegerName = `${'' | 'u'}int${8 | 16 | 32 | 64}` | `${'' | 'tiny' | 'small' | 'big'}int` | 'integer'

type Scalars = { bool: boolean; dynumber: Exact; void: null | undefined; null: null | undefined } & Record<
  IntegerName | 'float' | 'double',
  number | bigint
> &
  Record<'utf8' | 'text' | 'uuid', string> &
  Record<'string' | 'bytes' | 'varchar', Uint8Array | ArrayBuffer | string> &
  Record<'date' | 'date32' | `${'datetime' | 'timestamp'}${'' | 64}`, Date | string | bigint> &
  Record<`tz${'date' | 'datetime' | 'timestamp'}`, Date | string> &
  Record<`interval${'' | 64}`, number | bigint | string>

type Items<Item> = (ArrayLike<Item> & object) | ReadonlySet<Item>

type Elements<Text, Read extends unknown[] = []> =
  Trim<Text> extends `>${infer Rest}`
    ? [Read, Rest]
    : Trim<Text> extends `,${infer Rest}`
      ? Elements<Rest, Read>
      : Parse<Text> extends [infer Item, infer Rest extends string]
        ? Elements<Rest, [...Read, Item]>
        : false

type Member<Key extends string, Item> = undefined extends Item
  ? { readonly [K in Key]?: Item }
  : { readonly [K in Key]: Item }

type Members<Text, Read = unknown> =
  Trim<Text> extends `>${infer Rest}`
    ? [{ [Key in keyof Read]: Read[Key] }, Rest]
    : Trim<Text> extends `,${infer Rest}`
      ? Members<Rest, Read>
      : Name<Trim<Text>> extends [infer Key extends string, infer Tail]
        ? Parse<After<Tail, ':'>> extends [infer Item, infer Rest extends string]
          ? Members<Rest, Read & Member<Key, Item>>
          : false
        : false

type Container<Kind, Inner extends unknown[]> = Kind extends 'optional'
  ? Inner[0] | null | undefined
  : Kind extends 'list' | 'set'
    ? Items<Inner[0]>
    : Kind extends 'tuple'
      ? Readonly<Inner>
      : Kind extends 'dict'
        ?
            | ReadonlyMap<Inner[0], Inner[1]>
            | readonly (readonly [Inner[0], Inner[1]])[]
            | Readonly<Record<string, Inner[1]>>
        : Kind extends 'tagged'
          ? Inner[0]
          : unknown

type Base<Kind, Text> = Kind extends 'struct'
  ? Members<After<Text, '<'>>
  : Trim<Text> extends `<${infer Body}`
    ? Elements<Body> extends [infer Inner extends unknown[], infer Rest]
      ? [Container<Kind, Inner>, Rest]
      : false
    : Trim<Text> extends `(${string})${infer Rest}`
      ? [Exact, Rest]
      : [Kind extends keyof Scalars ? Scalars[Kind] : NonNullable<unknown> | null, Text]

type Optionals<Item, Text> =
  Trim<Text> extends `?${infer Rest}` ? Optionals<Item | null | undefined, Rest> : [Item, Text]

type Parse<Text> = [Text] extends [never]
  ? false
  : Word<Trim<Text>> extends [infer Kind extends string, infer Tail]
    ? Kind extends ''
      ? Trim<Tail> extends `:${infer Rest}`
        ? Parse<Rest>
        : false
      : Base<Lowercase<Kind>, Tail> extends [infer Item, infer Rest]
        ? Optionals<Item | Value | Bindable | { readonly type: object; encode(): unknown }, Rest>
        : false
    : false

/** What `typed` takes for a type string. It is `unknown` where the checker cannot follow the string. */
export type Input<Text extends string> = string extends Text
  ? unknown
  : Parse<Text> extends [infer Item, infer Rest]
    ? Trim<Rest> extends ''
      ? Item
      : unknown
    : unknown
