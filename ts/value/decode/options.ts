import { requireBuffer } from '../../base/bytes.js'
import { MAX_ARENA_BYTES } from '../../kernel/values.js'
import { type Type, TypeKind, typeToString } from '../type.js'
import { parseType } from '../type-parser.js'

/** Turns a value, as it would otherwise be read, into the caller's own form. It is not called for NULL. */
export type TypeDecoder = { decode(value: unknown, type: Type): unknown }['decode']

/** The JavaScript forms that values are read as. The first choice of each option is its default. */
export interface DecodeOptions {
  /** Timestamp and Timestamp64: a `Date`, which drops microseconds, or a bigint of microseconds. */
  readonly timestamp?: 'date' | 'micros' | undefined
  /** Int64 and Uint64. With `number`, reading an integer beyond 2^53 - 1 throws. */
  readonly int64?: 'bigint' | 'number' | undefined
  /** Json and JsonDocument: by `JSON.parse`, with big integers as bigint, as a `JsonView`, or as text. */
  readonly json?: 'parsed' | 'exact' | 'view' | 'text' | undefined
  /** Yson: bytes, or what `parseYson` gives. */
  readonly yson?: 'bytes' | 'parsed' | undefined
  /** String: a `Uint8Array`, a Node `Buffer` (for Yson's bytes too), or text, which throws unless it is UTF-8. */
  readonly bytes?: 'array' | 'buffer' | 'text' | undefined
  /** The most working memory for one response part; a part that needs more is a `DecodeError`. At most 1 GiB, the default. */
  readonly maxBytes?: number | undefined
  /** Your own decoders, by type: `Uuid`, `Decimal(22,9)`, `Tagged<Utf8,url>`, or `Decimal` for every Decimal. */
  readonly types?: Readonly<Record<string, TypeDecoder>> | undefined
}

export interface DecodeSettings extends Omit<DecodeOptions, 'types'> {
  readonly decoderFor?: (type: Type) => TypeDecoder | undefined
}

const CHOICES: Readonly<Record<string, readonly unknown[]>> = {
  timestamp: ['date', 'micros'],
  int64: ['bigint', 'number'],
  json: ['parsed', 'exact', 'view', 'text'],
  yson: ['bytes', 'parsed'],
  bytes: ['array', 'buffer', 'text'],
}
const DEFAULTS: DecodeSettings = {}
const checked = /* @__PURE__ */ new WeakMap<DecodeOptions, DecodeSettings>()

function indexDecoders(types: NonNullable<DecodeOptions['types']>): DecodeSettings['decoderFor'] {
  const decoders = new Map<string, TypeDecoder>()
  for (const [name, decoder] of Object.entries(types)) {
    const type = name === 'Decimal' ? undefined : parseType(name)
    if (typeof decoder !== 'function' || type?.kind === TypeKind.OPTIONAL) {
      throw new TypeError(`decode.types[${JSON.stringify(name)}] must be a function, for a type that is not Optional`)
    }
    decoders.set(type ? typeToString(type) : name, decoder)
  }
  return (type) =>
    decoders.get(typeToString(type)) ?? (type.kind === TypeKind.DECIMAL ? decoders.get('Decimal') : undefined)
}

/** Checks the options, once for each object. Throws a `TypeError` that names a wrong one. */
export function resolveDecodeOptions(options: DecodeOptions | undefined): DecodeSettings {
  if (options === undefined) return DEFAULTS
  let settings = checked.get(options)
  if (settings) return settings
  const { types, maxBytes = MAX_ARENA_BYTES, ...forms } = options
  if (!Number.isInteger(maxBytes) || maxBytes < 1 || maxBytes > MAX_ARENA_BYTES) {
    throw new RangeError('decode.maxBytes must be a whole number of bytes, from 1 to 2 ** 30')
  }
  if (forms.bytes === 'buffer') requireBuffer("decode: { bytes: 'buffer' }")
  for (const [name, choice] of Object.entries(forms)) {
    if (!Object.hasOwn(CHOICES, name)) throw new TypeError(`Unknown option decode.${name}`)
    if (choice !== undefined && !CHOICES[name].includes(choice)) {
      throw new TypeError(`decode.${name} must be one of ${CHOICES[name].join(', ')}`)
    }
  }
  settings = { ...forms, maxBytes, decoderFor: types && indexDecoders(types) }
  checked.set(options, settings)
  return settings
}
