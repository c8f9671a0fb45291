import { primitiveInfo } from '../catalog.js'
import { PrimitiveType, type Type, TypeKind } from '../type.js'

/** Lets `instanceof` recognise a primitive type wherever it came from: a wrapper, a result, another copy of the package. */
class NamedType extends PrimitiveType {
  /** @internal */
  static override [Symbol.hasInstance](this: new () => PrimitiveType, type: unknown): boolean {
    return (type as Type | undefined)?.kind === TypeKind.PRIMITIVE && (type as PrimitiveType).id === new this().id
  }
}

/** The type `Bool`. */
export class BoolType extends NamedType {
  constructor() {
    super(primitiveInfo('Bool').type.id)
  }
}

/** The type `Int8`. */
export class Int8Type extends NamedType {
  constructor() {
    super(primitiveInfo('Int8').type.id)
  }
}

/** The type `Uint8`. */
export class Uint8Type extends NamedType {
  constructor() {
    super(primitiveInfo('Uint8').type.id)
  }
}

/** The type `Int16`. */
export class Int16Type extends NamedType {
  constructor() {
    super(primitiveInfo('Int16').type.id)
  }
}

/** The type `Uint16`. */
export class Uint16Type extends NamedType {
  constructor() {
    super(primitiveInfo('Uint16').type.id)
  }
}

/** The type `Int32`. */
export class Int32Type extends NamedType {
  constructor() {
    super(primitiveInfo('Int32').type.id)
  }
}

/** The type `Uint32`. */
export class Uint32Type extends NamedType {
  constructor() {
    super(primitiveInfo('Uint32').type.id)
  }
}

/** The type `Int64`. */
export class Int64Type extends NamedType {
  constructor() {
    super(primitiveInfo('Int64').type.id)
  }
}

/** The type `Uint64`. */
export class Uint64Type extends NamedType {
  constructor() {
    super(primitiveInfo('Uint64').type.id)
  }
}

/** The type `Float`. */
export class FloatType extends NamedType {
  constructor() {
    super(primitiveInfo('Float').type.id)
  }
}

/** The type `Double`. */
export class DoubleType extends NamedType {
  constructor() {
    super(primitiveInfo('Double').type.id)
  }
}

/** The type `String`. */
export class BytesType extends NamedType {
  constructor() {
    super(primitiveInfo('String').type.id)
  }
}

/** The type `Utf8`. */
export class Utf8Type extends NamedType {
  constructor() {
    super(primitiveInfo('Utf8').type.id)
  }
}

/** Another name for `Utf8Type`. */
export { Utf8Type as TextType }

/** The type `Json`. */
export class JsonType extends NamedType {
  constructor() {
    super(primitiveInfo('Json').type.id)
  }
}

/** The type `JsonDocument`. */
export class JsonDocumentType extends NamedType {
  constructor() {
    super(primitiveInfo('JsonDocument').type.id)
  }
}

/** The type `Yson`. */
export class YsonType extends NamedType {
  constructor() {
    super(primitiveInfo('Yson').type.id)
  }
}

/** The type `Date`. */
export class DateType extends NamedType {
  constructor() {
    super(primitiveInfo('Date').type.id)
  }
}

/** The type `Datetime`. */
export class DatetimeType extends NamedType {
  constructor() {
    super(primitiveInfo('Datetime').type.id)
  }
}

/** The type `Timestamp`. */
export class TimestampType extends NamedType {
  constructor() {
    super(primitiveInfo('Timestamp').type.id)
  }
}

/** The type `Date32`. */
export class Date32Type extends NamedType {
  constructor() {
    super(primitiveInfo('Date32').type.id)
  }
}

/** The type `Datetime64`. */
export class Datetime64Type extends NamedType {
  constructor() {
    super(primitiveInfo('Datetime64').type.id)
  }
}

/** The type `Timestamp64`. */
export class Timestamp64Type extends NamedType {
  constructor() {
    super(primitiveInfo('Timestamp64').type.id)
  }
}

/** The type `Interval`. */
export class IntervalType extends NamedType {
  constructor() {
    super(primitiveInfo('Interval').type.id)
  }
}

/** The type `Interval64`. */
export class Interval64Type extends NamedType {
  constructor() {
    super(primitiveInfo('Interval64').type.id)
  }
}

/** The type `TzDate`. */
export class TzDateType extends NamedType {
  constructor() {
    super(primitiveInfo('TzDate').type.id)
  }
}

/** The type `TzDatetime`. */
export class TzDatetimeType extends NamedType {
  constructor() {
    super(primitiveInfo('TzDatetime').type.id)
  }
}

/** The type `TzTimestamp`. */
export class TzTimestampType extends NamedType {
  constructor() {
    super(primitiveInfo('TzTimestamp').type.id)
  }
}

/** The type `DyNumber`. */
export class DyNumberType extends NamedType {
  constructor() {
    super(primitiveInfo('DyNumber').type.id)
  }
}

/** The type `Uuid`. */
export class UuidType extends NamedType {
  constructor() {
    super(primitiveInfo('Uuid').type.id)
  }
}
