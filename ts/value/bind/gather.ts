// Compiles a type into a function that checks a value and puts it on a tape.

import {
  TAG_BOOL,
  TAG_BYTES,
  TAG_DOUBLE,
  TAG_FLOAT,
  TAG_ITEM,
  TAG_KEY,
  TAG_LOW,
  TAG_NESTED,
  TAG_NULL,
  TAG_PAIR,
  TAG_PAYLOAD,
} from '../../../wasm/values/layout.js'
import { isBytes, isSet, isWellFormed } from '../../base/bytes.js'
import type { Tape } from '../../kernel/values-tape.js'
import { findPrimitive, type PrimitiveInfo } from '../catalog.js'
import { memberStep, mismatch, ValueError } from '../error.js'
import { writeDecimal } from '../numeric/decimal.js'
import { isUuid, writeUuid } from '../text/uuid.js'
import { childrenOf, type DictType, type OptionalType, type Type, TypeKind, type VariantType } from '../type.js'
import { alternativeOf, alternativeStep, isNullAt, itemsOf, memberLister, pairsOf, presentContent } from './parts.js'
import { toDecimal, toText, toWire, unwrap } from './scalar.js'

/** `field` is the tag under which the value stands in the message around it. */
export type Gather = (tape: Tape, field: number, value: unknown) => void

function gatherAnyScalar(info: PrimitiveInfo, floors: boolean): Gather {
  const { tag } = info
  return (tape, field, input) => {
    const value = toWire(input, info, floors)
    if (typeof value === 'bigint') tape.bigint(field, tag, value)
    else if (typeof value === 'object') tape.bytes(field, tag, value)
    else if (typeof value === 'string') {
      if (tag === TAG_LOW) gatherUuid(tape, field, value)
      else tape.text(field, value)
    } else if (tag === TAG_DOUBLE) tape.double(field, value as number)
    else if (tag === TAG_FLOAT) tape.float(field, value as number)
    else tape.word(field, tag, Number(value))
  }
}

function gatherUuid(tape: Tape, field: number, text: string): void {
  const at = tape.wide(field)
  writeUuid(text, tape.heap, at)
}

function fits64Bits(value: bigint, isSigned: boolean): boolean {
  return isSigned ? BigInt.asIntN(64, value) === value : BigInt.asUintN(64, value) === value
}

/** Takes the usual JavaScript form of a type directly, and leaves all else, errors too, to `toWire`. */
function gatherScalar(info: PrimitiveInfo, floors: boolean): Gather {
  const general = gatherAnyScalar(info, floors)
  const { tag, family, width } = info
  const min = Math.max(Number(info.min), Number.MIN_SAFE_INTEGER)
  const max = Math.min(Number(info.max), Number.MAX_SAFE_INTEGER)
  if (family === 'integer') {
    const isSigned = min < 0
    return (tape, field, value) => {
      if (typeof value === 'number' && value >= min && value <= max && Number.isInteger(value)) {
        tape.long(field, tag, value)
      } else if (typeof value === 'bigint' && width === 8 && fits64Bits(value, isSigned)) {
        tape.bigint(field, tag, value)
      } else general(tape, field, value)
    }
  }
  if (family === 'instant') {
    const unit = Number(info.unit)
    return (tape, field, value) => {
      const micros = (value as Date)?.constructor === Date ? (value as Date).getTime() * 1000 : Number.NaN
      const count = micros / unit
      const fits = Number.isSafeInteger(micros) && Math.floor(count) * unit === micros && count >= min && count <= max
      if (fits) tape.long(field, tag, count)
      else general(tape, field, value)
    }
  }
  if (family === 'text') {
    return (tape, field, value) =>
      typeof value === 'string' && isWellFormed(value) ? tape.text(field, value) : general(tape, field, value)
  }
  if (family === 'uuid') {
    return (tape, field, value) =>
      typeof value === 'string' && isUuid(value) ? gatherUuid(tape, field, value) : general(tape, field, value)
  }
  if (tag === TAG_DOUBLE) {
    return (tape, field, value) => (typeof value === 'number' ? tape.double(field, value) : general(tape, field, value))
  }
  if (tag === TAG_BOOL) {
    return (tape, field, value) =>
      typeof value === 'boolean' ? tape.word(field, tag, value ? 1 : 0) : general(tape, field, value)
  }
  return general
}

/** `present` counts the Optional levels just outside this one: a NULL here is wrapped once for each. */
function gatherOptional(type: OptionalType, floors: boolean, present: number): Gather {
  const item = compileGather(type.itemType, floors, present + 1)
  return (tape, field, value) => {
    if (value != null) {
      if (typeof value !== 'object' || value.constructor === Date) return item(tape, field, value)
      if (!isNullAt(value, type)) return item(tape, field, presentContent(value, type))
    }
    for (let level = 0; level < present; level++) tape.open(level ? TAG_NESTED : field)
    tape.word(present ? TAG_NESTED : field, TAG_NULL, 0)
    for (let level = 0; level < present; level++) tape.close()
  }
}

function gatherList(tape: Tape, field: number, item: Gather, items: ArrayLike<unknown>): void {
  tape.open(field)
  let index = 0
  try {
    for (; index < items.length; index++) item(tape, TAG_ITEM, items[index])
  } catch (error) {
    throw ValueError.within(`[${index}]`, error)
  }
  tape.close()
}

function gatherMembers(
  members: Gather[],
  list: (input: unknown) => ArrayLike<unknown>,
  names?: readonly string[],
): Gather {
  return (tape, field, value) => {
    const values = list(value)
    tape.open(field)
    let index = 0
    try {
      for (; index < members.length; index++) members[index](tape, TAG_ITEM, values[index])
    } catch (error) {
      throw ValueError.within(names ? memberStep(names[index]) : `[${index}]`, error)
    }
    tape.close()
  }
}

function gatherDict(type: DictType, [key, payload]: Gather[]): Gather {
  return (tape, field, value) => {
    const pairs = pairsOf(value, type)
    tape.open(field)
    for (const [index, pair] of pairs.entries()) {
      let side = 'key'
      try {
        tape.open(TAG_PAIR)
        key(tape, TAG_KEY, pair[0])
        side = 'value'
        payload(tape, TAG_PAYLOAD, pair[1])
        tape.close()
      } catch (error) {
        throw ValueError.within(`[${index}].${side}`, error)
      }
    }
    tape.close()
  }
}

function gatherVariant(type: VariantType, alternatives: Gather[]): Gather {
  return (tape, field, value) => {
    const [index, content] = alternativeOf(value, type)
    tape.open(field)
    try {
      alternatives[index](tape, TAG_NESTED, content)
    } catch (error) {
      throw ValueError.within(alternativeStep(type, index), error)
    }
    tape.close(index)
  }
}

/** Void, Null, EmptyList and EmptyDict: the types with one value. */
function gatherNothing(type: Type): Gather {
  return (tape, field, value) => {
    if (type.kind === TypeKind.EMPTY_LIST) itemsOf(value, type, 0)
    else if (type.kind === TypeKind.EMPTY_DICT) {
      const content = unwrap(value)
      itemsOf(isSet(content) ? content : pairsOf(content, type), type, 0)
    } else if (unwrap(value) != null) throw mismatch('null', value, type)
    if (type.kind === TypeKind.NULL) return tape.word(field, TAG_NULL, 0)
    tape.open(field)
    tape.close()
  }
}

/** With `floors`, a `Date` loses what is finer than its type's unit. */
export function compileGather(type: Type, floors: boolean, present = 0): Gather {
  if (type.kind === TypeKind.OPTIONAL) return gatherOptional(type, floors, present)
  if (type.kind === TypeKind.TAGGED) return compileGather(type.item, floors, present)
  const children = childrenOf(type).map((child) => compileGather(child, floors))
  switch (type.kind) {
    case TypeKind.PRIMITIVE: {
      const info = findPrimitive(type.id)
      if (info) return gatherScalar(info, floors)
      return () => {
        throw new ValueError('this client does not know the type', type)
      }
    }
    case TypeKind.DECIMAL:
      return (tape, field, value) => {
        const decimal = toDecimal(value, type)
        const at = tape.wide(field)
        writeDecimal(decimal, tape.heap, at)
      }
    case TypeKind.PG_TYPE:
      return (tape, field, input) => {
        const value = unwrap(input)
        if (value === null) tape.word(field, TAG_NULL, 0)
        else if (isBytes(value)) tape.bytes(field, TAG_BYTES, value)
        else tape.text(field, toText(value, type))
      }
    case TypeKind.LIST:
      return (tape, field, value) => gatherList(tape, field, children[0], itemsOf(value, type))
    case TypeKind.TUPLE:
      return gatherMembers(children, (value) => itemsOf(value, type, children.length))
    case TypeKind.STRUCT:
      return gatherMembers(children, memberLister(type), type.names)
    case TypeKind.DICT:
      return gatherDict(type, children)
    case TypeKind.VARIANT:
      return gatherVariant(type, children)
    default:
      return gatherNothing(type)
  }
}
