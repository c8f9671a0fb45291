// The facts about each primitive type. catalog.ts looks them up.
import {
  TAG_BOOL,
  TAG_BYTES,
  TAG_DOUBLE,
  TAG_FLOAT,
  TAG_INT32,
  TAG_INT64,
  TAG_LOW,
  TAG_TEXT,
  TAG_UINT32,
  TAG_UINT64,
} from '../../wasm/values/layout.js'

/** Types of one family are read and bound alike. */
export type Family =
  | 'bool'
  | 'integer'
  | 'float'
  | 'instant'
  | 'interval'
  | 'zoned'
  | 'bytes'
  | 'text'
  | 'yson'
  | 'json'
  | 'uuid'
  | 'dynumber'

export const DAY = 86_400_000_000n
export const SECOND = 1_000_000n

export type Row = [
  name: string,
  id: number,
  Family,
  tag: number,
  width?: number,
  min?: bigint,
  max?: bigint,
  unit?: bigint,
]

export function rows() {
  const days = 49_673n
  const lastMicro = days * DAY - 1n
  const wideStart = -53_375_809n
  const wideEnd = 53_375_808n
  const wideSpan = (wideEnd - wideStart) * DAY - 1n
  return [
    ['Bool', 6, 'bool', TAG_BOOL, 1, 0n, 1n],
    ['Int8', 7, 'integer', TAG_INT32, 1, -128n, 127n],
    ['Uint8', 5, 'integer', TAG_UINT32, 1, 0n, 255n],
    ['Int16', 8, 'integer', TAG_INT32, 2, -32_768n, 32_767n],
    ['Uint16', 9, 'integer', TAG_UINT32, 2, 0n, 65_535n],
    ['Int32', 1, 'integer', TAG_INT32, 4, -(2n ** 31n), 2n ** 31n - 1n],
    ['Uint32', 2, 'integer', TAG_UINT32, 4, 0n, 2n ** 32n - 1n],
    ['Int64', 3, 'integer', TAG_INT64, 8, -(2n ** 63n), 2n ** 63n - 1n],
    ['Uint64', 4, 'integer', TAG_UINT64, 8, 0n, 2n ** 64n - 1n],
    ['Float', 0x21, 'float', TAG_FLOAT, 4],
    ['Double', 0x20, 'float', TAG_DOUBLE, 8],
    ['Date', 0x30, 'instant', TAG_UINT32, 2, 0n, days - 1n, DAY],
    ['Datetime', 0x31, 'instant', TAG_UINT32, 4, 0n, lastMicro / SECOND, SECOND],
    ['Timestamp', 0x32, 'instant', TAG_UINT64, 8, 0n, lastMicro],
    ['Interval', 0x33, 'interval', TAG_INT64, 8, -lastMicro, lastMicro],
    ['TzDate', 0x34, 'zoned', TAG_TEXT, 0, 0n, days - 1n, DAY],
    ['TzDatetime', 0x35, 'zoned', TAG_TEXT, 0, 0n, lastMicro / SECOND, SECOND],
    ['TzTimestamp', 0x36, 'zoned', TAG_TEXT, 0, 0n, lastMicro],
    ['Date32', 0x40, 'instant', TAG_INT32, 4, wideStart, wideEnd - 1n, DAY],
    ['Datetime64', 0x41, 'instant', TAG_INT64, 8, wideStart * 86_400n, wideEnd * 86_400n - 1n, SECOND],
    ['Timestamp64', 0x42, 'instant', TAG_INT64, 8, wideStart * DAY, wideEnd * DAY - 1n],
    ['Interval64', 0x43, 'interval', TAG_INT64, 8, -wideSpan, wideSpan],
    ['String', 0x1001, 'bytes', TAG_BYTES],
    ['Utf8', 0x1200, 'text', TAG_TEXT],
    ['Yson', 0x1201, 'yson', TAG_BYTES],
    ['Json', 0x1202, 'json', TAG_TEXT],
    ['Uuid', 0x1203, 'uuid', TAG_LOW, 16],
    ['JsonDocument', 0x1204, 'json', TAG_TEXT],
    ['DyNumber', 0x1302, 'dynumber', TAG_TEXT],
  ] as const satisfies Row[]
}

export type PrimitiveName = ReturnType<typeof rows>[number][0]

let names: Map<number, string> | undefined

/** The YQL name of a type id. */
export function primitiveName(id: number): string {
  names ??= new Map(rows().map(([name, id]) => [id, name]))
  return names.get(id) ?? `Primitive${id}`
}
