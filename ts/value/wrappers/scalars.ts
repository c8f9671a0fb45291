import { primitiveInfo } from '../catalog.js'
import type { DyNumber } from '../numeric/dynumber.js'
import { Primitive } from './primitive.js'

/** `true` or `false`. */
export class Bool extends Primitive<boolean> {
  constructor(value: boolean) {
    super(value, primitiveInfo('Bool').type)
  }

  static from(value: boolean): Bool {
    return new Bool(value)
  }
}

/** A signed 8-bit integer. */
export class Int8 extends Primitive<number> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Int8').type)
  }
}

/** An unsigned 8-bit integer. */
export class Uint8 extends Primitive<number> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Uint8').type)
  }
}

/** A signed 16-bit integer. */
export class Int16 extends Primitive<number> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Int16').type)
  }
}

/** An unsigned 16-bit integer. */
export class Uint16 extends Primitive<number> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Uint16').type)
  }
}

/** A signed 32-bit integer. */
export class Int32 extends Primitive<number> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Int32').type)
  }
}

/** An unsigned 32-bit integer. */
export class Uint32 extends Primitive<number> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Uint32').type)
  }
}

/** A signed 64-bit integer. */
export class Int64 extends Primitive<bigint> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Int64').type)
  }
}

/** An unsigned 64-bit integer. */
export class Uint64 extends Primitive<bigint> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Uint64').type)
  }
}

/** A 32-bit float: the nearest one to a fraction. */
export class Float extends Primitive<number> {
  constructor(value: number | string) {
    super(value, primitiveInfo('Float').type)
  }
}

/** A 64-bit float. */
export class Double extends Primitive<number> {
  constructor(value: number | string) {
    super(value, primitiveInfo('Double').type)
  }
}

/** YDB's `String`: any bytes. */
export class Bytes extends Primitive<Uint8Array> {
  constructor(value: Uint8Array | string) {
    super(value, primitiveInfo('String').type)
  }
}

/** Unicode text. */
export class Utf8 extends Primitive<string> {
  constructor(value: string) {
    super(value, primitiveInfo('Utf8').type)
  }
}

/** Another name for `Utf8`. */
export { Utf8 as Text }

/** JSON, kept as written. A string or bytes are JSON text; any other value is serialised. */
export class Json extends Primitive<string> {
  constructor(value: unknown) {
    super(value, primitiveInfo('Json').type)
  }
}

/** JSON, stored parsed. A string or bytes are JSON text; any other value is serialised. */
export class JsonDocument extends Primitive<string> {
  constructor(value: unknown) {
    super(value, primitiveInfo('JsonDocument').type)
  }
}

/** A YSON node. Bytes or a string are YSON already; any other value is serialised. */
export class Yson extends Primitive<Uint8Array> {
  constructor(value: unknown) {
    super(value, primitiveInfo('Yson').type)
  }
}

/** The UTC day of a `Date`, from 1970 to 2105. `value` counts days. */
// biome-ignore lint/suspicious/noShadowRestrictedNames: the official SDK's name
export class Date extends Primitive<number> {
  constructor(value: globalThis.Date | string | bigint) {
    super(value, primitiveInfo('Date').type)
  }
}

/** The second of a `Date`, from 1970 to 2105. `value` counts seconds. */
export class Datetime extends Primitive<number> {
  constructor(value: globalThis.Date | string | bigint) {
    super(value, primitiveInfo('Datetime').type)
  }
}

/** An instant from 1970 to 2105, in microseconds. */
export class Timestamp extends Primitive<bigint> {
  constructor(value: globalThis.Date | string | bigint) {
    super(value, primitiveInfo('Timestamp').type)
  }
}

/** As `Date`, for the years -144169 to 148107. */
export class Date32 extends Primitive<number> {
  constructor(value: globalThis.Date | string | bigint) {
    super(value, primitiveInfo('Date32').type)
  }
}

/** As `Datetime`, for the years -144169 to 148107. */
export class Datetime64 extends Primitive<bigint> {
  constructor(value: globalThis.Date | string | bigint) {
    super(value, primitiveInfo('Datetime64').type)
  }
}

/** As `Timestamp`, for the years -144169 to 148107. */
export class Timestamp64 extends Primitive<bigint> {
  constructor(value: globalThis.Date | string | bigint) {
    super(value, primitiveInfo('Timestamp64').type)
  }
}

/** Up to 136 years either way, as microseconds or ISO 8601 text. */
export class Interval extends Primitive<bigint> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Interval').type)
  }
}

/** As `Interval`, up to 292,000 years either way. */
export class Interval64 extends Primitive<bigint> {
  constructor(value: number | bigint | string) {
    super(value, primitiveInfo('Interval64').type)
  }
}

/** The day of a `Date` in its `timeZone`, or text such as `2020-01-31,Europe/Berlin`. */
export class TzDate extends Primitive<string> {
  constructor(value: globalThis.Date | string) {
    super(value, primitiveInfo('TzDate').type)
  }
}

/** The second of a `Date` with its `timeZone`. */
export class TzDatetime extends Primitive<string> {
  constructor(value: globalThis.Date | string) {
    super(value, primitiveInfo('TzDatetime').type)
  }
}

/** The microsecond of a `Date` with its `timeZone`. */
export class TzTimestamp extends Primitive<string> {
  constructor(value: globalThis.Date | string) {
    super(value, primitiveInfo('TzTimestamp').type)
  }
}

/** A `DyNumber` as a wrapper. `value` is its canonical text. */
export class DyNumberValue extends Primitive<string> {
  constructor(value: DyNumber | string | number | bigint) {
    super(value, primitiveInfo('DyNumber').type)
  }
}
