import { TAG_ITEM, TAG_PAYLOAD } from '../../wasm/values/layout.js'
import { Writer } from '../base/wire/writer.js'
import { Tape } from '../kernel/values-tape.js'
import { applyHook } from './bind/adopt.js'
import { compileGather, type Gather } from './bind/gather.js'
import { inferType, type PlainDateType } from './bind/infer.js'
import { BoundedCache } from './cache.js'
import { ValueError } from './error.js'
import { ListType, type StructType, type Type, typeToString } from './type.js'
import { resolveType } from './type-parser.js'
import { writeType } from './type-wire.js'

export type { PlainDateType }

export interface BindOptions {
  /** The type to convert to. Without it, the value chooses. */
  readonly type?: Type | string | undefined
  /** What a plain `Date` is bound as when no type is given. */
  readonly dateType?: PlainDateType | undefined
}

export interface BoundValue {
  /** Equal types are usually the same object here, so `typeToString` finds its text cached. */
  readonly type: Type
  /** A `Ydb.TypedValue`. */
  readonly bytes: Uint8Array<ArrayBuffer>
}

interface Encoder {
  readonly type: Type
  /** The `type` field of a `Ydb.TypedValue`. */
  readonly prefix: Uint8Array
  exact?: Gather
  flooring?: Gather
}

const encoders = /* @__PURE__ */ new BoundedCache<string, Encoder>(2 ** 22)

function encoderFor(type: Type): Encoder {
  const text = typeToString(type)
  return (
    encoders.get(text) ??
    encoders.set(text, { type, prefix: new Writer().message(1, writeType(type)).finish() }, 1000 + 60 * text.length)
  )
}

function gatherFor(encoder: Encoder, floors = false): Gather {
  const key = floors ? 'flooring' : 'exact'
  encoder[key] ??= compileGather(encoder.type, floors)
  return encoder[key]
}

/**
 * Encodes a plain value, a wrapper or a mix of both. `name` is what errors call it, such as `$rows`.
 * Throws `ValueError` for what does not fit.
 */
export function bindValue(name: string, input: unknown, options?: BindOptions): BoundValue {
  const tape = Tape.take()
  try {
    const known = options?.type
    const value = applyHook(input)
    if (known === undefined && value == null) {
      throw new ValueError(`${value} has no type. Send NULL as new Optional(null, type) or typed('Int32?', null)`)
    }
    const encoder = encoderFor(known === undefined ? inferType(value, options?.dateType) : resolveType(known))
    gatherFor(encoder, known === undefined && options?.dateType === 'Datetime')(tape, TAG_PAYLOAD, value)
    return { type: encoder.type, bytes: tape.encode(encoder.prefix) }
  } catch (error) {
    throw ValueError.within(name, error)
  } finally {
    tape.release()
  }
}

/** Encodes a `List<rowType>` piece by piece. A row is read when it is added, so it may be changed afterwards. */
export class RowEncoder {
  /** The `type` field of the list's `Ydb.TypedValue`. */
  readonly prefix: Uint8Array
  readonly #name: string
  readonly #gather: Gather
  #tape = Tape.take()

  constructor(name: string, rowType: StructType) {
    this.prefix = encoderFor(new ListType(rowType)).prefix
    this.#name = name
    this.#gather = gatherFor(encoderFor(rowType))
  }

  /** No fewer than `take` would give. */
  get pendingBytes(): number {
    return this.#tape.maxOutputBytes
  }

  /** `index` is what an error calls the row. After an error the encoder is of no further use. */
  add(row: unknown, index: number): void {
    try {
      this.#gather(this.#tape, TAG_ITEM, row)
    } catch (error) {
      throw ValueError.within(`${this.#name}[${index}]`, error)
    }
  }

  /** The rows added since the last call, as `items` fields of a `Ydb.Value`. */
  take(): Uint8Array {
    const items = this.#tape.encode(new Uint8Array())
    this.#tape.release()
    this.#tape = Tape.take()
    return items
  }
}
