import { decodeUtf8, isBytes } from '../../base/bytes.js'
import { numberIn } from '../bind/adopt.js'
import { toDecimal, toText, toWire, type WireScalar } from '../bind/scalar.js'
import { primitiveInfo } from '../catalog.js'
import { type Decimal, isDecimal } from '../numeric/decimal.js'
import { DyNumber } from '../numeric/dynumber.js'
import { formatInstant, formatInterval } from '../text/time.js'
import { bigIntsFromUuid, uuidFromBigInts } from '../text/uuid.js'
import {
  DecimalType,
  EmptyDictType,
  EmptyListType,
  NullType,
  PgType,
  type PrimitiveType,
  TypeKind,
  VoidType,
} from '../type.js'
import { Value } from '../value.js'

/** The base of the wrappers of primitive types. A constructor throws `ValueError` for what its type cannot hold. */
export class Primitive<Wire = unknown> extends Value<PrimitiveType> {
  /** What travels on the wire: for a date, its count of days, seconds or microseconds. */
  readonly value: Wire

  constructor(value: unknown, type: PrimitiveType) {
    super(type)
    const info = primitiveInfo(type.id)
    this.value = toWire(numberIn(value, info.family), info, true) as Wire
  }

  /** @internal */
  override get wire(): unknown {
    return this.value
  }

  /** @internal */
  get plain(): unknown {
    const { family, unit } = primitiveInfo(this.type.id)
    return family === 'instant' ? BigInt(this.value as number | bigint) * unit : this.value
  }

  /** Dates, intervals and numbers in the server's text forms. Bytes that are not UTF-8 print with `\x` escapes. */
  override toString(): string {
    const info = primitiveInfo(this.type.id)
    const value = this.plain as WireScalar
    if (info.family === 'instant') return formatInstant(value as bigint, info)
    if (info.family === 'interval') return formatInterval(value as bigint)
    if (info.family === 'dynumber') return DyNumber.from(value as string).toString()
    return isBytes(value) ? printBytes(value) : String(value)
  }

  toJSON(): unknown {
    const { plain } = this
    if (isBytes(plain)) return [...plain]
    return typeof plain === 'boolean' || Number.isFinite(plain) ? plain : this.toString()
  }

  /** @internal */
  override get printable(): unknown {
    return isBytes(this.value) ? this.toString() : this.toJSON()
  }
}

function printBytes(bytes: Uint8Array): string {
  try {
    return decodeUtf8(bytes)
  } catch {
    return Array.from(bytes, (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('')
  }
}

/** A UUID, from its 36 characters. `value` is `low128`. */
export class Uuid extends Primitive<bigint> {
  declare value: bigint
  readonly low128: bigint
  readonly high128: bigint

  constructor(value: string) {
    super(value, primitiveInfo('Uuid').type)
    const { low128, high128 } = bigIntsFromUuid(this.value as unknown as string)
    this.value = this.low128 = low128
    this.high128 = high128
  }

  /** @internal */
  override get plain(): string {
    return uuidFromBigInts(this.low128, this.high128)
  }

  /** @internal */
  override get wire(): string {
    return this.plain
  }
}

/** A `Decimal` as a wrapper. Without a `type`, a Decimal keeps its own and anything else is `Decimal(22,9)`. */
export class DecimalValue extends Value<DecimalType> {
  readonly value: Decimal

  constructor(value: Decimal | string | number | bigint, type?: DecimalType) {
    super(type ?? (isDecimal(value) ? new DecimalType(value.precision, value.scale) : new DecimalType()))
    this.value = toDecimal(value, this.type)
  }

  /** @internal */
  get plain(): Decimal {
    return this.value
  }

  toJSON(): string {
    return this.value.toString()
  }
}

/** A PostgreSQL value: its text form, its binary form, or NULL. */
export class Pg extends Value<PgType> {
  readonly value: string | Uint8Array | null

  constructor(value: string | Uint8Array | null, type: PgType | string) {
    super(typeof type === 'string' ? new PgType(type) : type)
    this.value = value === null || isBytes(value) ? value : toText(value, this.type)
  }

  /** @internal */
  get plain(): unknown {
    return this.value
  }

  toJSON(): unknown {
    return isBytes(this.value) ? [...this.value] : this.value
  }
}

/** The base of the types that have a single value. */
abstract class Constant<T extends NullType | VoidType | EmptyListType | EmptyDictType> extends Value<T> {
  /** @internal */
  get plain(): unknown {
    return this.toJSON()
  }

  toJSON(): unknown {
    return this.type.kind === TypeKind.NULL || this.type.kind === TypeKind.VOID ? null : []
  }
}

/** A bare `NULL`, which the server converts to any Optional. */
export class Null extends Constant<NullType> {
  constructor() {
    super(new NullType())
  }
}

/** The one value of `Void`. */
export class Void extends Constant<VoidType> {
  constructor() {
    super(new VoidType())
  }
}

/** `[]`, with no item type. */
export class EmptyList extends Constant<EmptyListType> {
  constructor() {
    super(new EmptyListType())
  }
}

/** `{}`, with no key type. */
export class EmptyDict extends Constant<EmptyDictType> {
  constructor() {
    super(new EmptyDictType())
  }
}
