import { TAG_TEXT } from '../../wasm/values/layout.js'
import { type Family, type PrimitiveName, primitiveName, type Row, rows } from './primitives.js'
import { PrimitiveType } from './type.js'

export { DAY, type Family, type PrimitiveName, SECOND } from './primitives.js'

export interface PrimitiveInfo {
  readonly name: string
  readonly type: PrimitiveType
  readonly family: Family
  /** The field of Ydb.Value that carries it. */
  readonly tag: number
  /** Bytes per cell in a column; 0 if that varies. */
  readonly width: number
  /** The inclusive range of an integer, or of a count of `unit`s. */
  readonly min: bigint
  readonly max: bigint
  /** Microseconds per count, for dates and intervals. */
  readonly unit: bigint
}

function toInfo([name, id, family, tag, width = 0, min = 0n, max = 0n, unit = 1n]: Row): PrimitiveInfo {
  return { name, type: new PrimitiveType(id), family, tag, width, min, max, unit }
}

let catalog: Map<number | string, PrimitiveInfo> | undefined

/** Looks up an id, a name, or a name in lower case. */
export function findPrimitive(key: number | string): PrimitiveInfo | undefined {
  if (catalog === undefined) {
    catalog = new Map()
    for (const info of rows().map(toInfo)) {
      catalog.set(info.type.id, info).set(info.name, info).set(info.name.toLowerCase(), info)
    }
  }
  return catalog.get(key)
}

/** An id from a newer server counts as text: that is how the wide Tz types, which have no public ids, travel. */
export function primitiveInfo(key: number | PrimitiveName): PrimitiveInfo {
  return findPrimitive(key) ?? toInfo([primitiveName(key as number), key as number, 'text', TAG_TEXT])
}
