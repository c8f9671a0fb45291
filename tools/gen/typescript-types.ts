// The TypeScript types that a column is read as and written from.
import { type Family, primitiveInfo } from '../../ts/value/catalog.js'
import type { DecodeOptions } from '../../ts/value/index.js'
import { type Type, TypeKind } from '../../ts/value/type.js'

export type DecodeChoices = Pick<DecodeOptions, 'int64' | 'timestamp' | 'json' | 'yson'>

/** The names in these types that the generated file must import. */
export const IMPORTS = { 'ydb-wasm/json': ['JsonView'], 'ydb-wasm/value': ['Decimal', 'DyNumber', 'ZonedDate'] }

const NUMBERS = 'number | bigint'
/** Not `unknown`, which would make the column optional. */
const DOCUMENT = 'string | number | bigint | boolean | object'

const WRITTEN: Record<Family, string> = {
  bool: 'boolean',
  integer: NUMBERS,
  float: 'number',
  instant: 'Date | string | bigint',
  interval: `${NUMBERS} | string`,
  zoned: 'Date | string',
  bytes: 'Uint8Array | string',
  text: 'string',
  yson: DOCUMENT,
  json: DOCUMENT,
  uuid: 'string',
  dynumber: `DyNumber | string | ${NUMBERS}`,
}

export function writtenType(type: Type): string {
  if (type.kind === TypeKind.DECIMAL) return `Decimal | string | ${NUMBERS}`
  if (type.kind !== TypeKind.PRIMITIVE) return 'string'
  const { family, width } = primitiveInfo(type.id)
  return family === 'integer' && width < 8 ? 'number' : WRITTEN[family]
}

export function readType(type: Type, { int64, timestamp, json, yson }: DecodeChoices): string {
  if (type.kind === TypeKind.DECIMAL) return 'Decimal'
  if (type.kind !== TypeKind.PRIMITIVE) return 'string'
  const { family, width, unit } = primitiveInfo(type.id)
  const types: Record<Family, string> = {
    ...WRITTEN,
    integer: width === 8 && int64 !== 'number' ? 'bigint' : 'number',
    instant: unit === 1n && timestamp === 'micros' ? 'bigint' : 'Date',
    interval: 'bigint',
    zoned: 'ZonedDate',
    bytes: 'Uint8Array',
    yson: yson === 'parsed' ? 'unknown' : 'Uint8Array',
    json: json === 'text' ? 'string' : json === 'view' ? 'JsonView' : 'unknown',
    dynumber: 'DyNumber',
  }
  return types[family]
}
