// The values that the DateTime module works on.
import { terminated } from '../failure.js'
import type { Convert } from './convert.js'
import { DAY, floorDivide, instantOf, isWide, readZoned, unitOf } from './time.js'
import { isResource, isZoned, resource, sameType, type YqlType } from './types.js'

/** Microseconds since the epoch, and a zone. */
export type Moment = [instant: bigint, zone: string]

const [TM, TM64, DATED, DATED64] = ['DateTime2.TM', 'DateTime2.TM64', 'Dated', 'Dated64'].map(resource)

/** A `Dated` parameter takes every date type, as a TM does, but no TM. */
export const MOMENT_TYPES = new Map(Object.entries({ TM, TM64, Dated: DATED, Dated64: DATED64 }))

/** How a date is split without a call to `DateTime::Split`. */
export function momentConversion(from: YqlType, to: YqlType): Convert | undefined {
  if (!isResource(to)) return undefined
  if (sameType(from, TM) && to === TM64) return (value) => value
  if (isZoned(from)) {
    return (text) => {
      const zoned = readZoned(from, text as string)
      if (!zoned) throw terminated(`Invalid ${from.kind} value`)
      const instant = instantOf(...zoned)
      // A TzDate is held as the UTC day in which its local midnight falls.
      return [from.kind === 'TzDate' && to === DATED ? floorDivide(instant, DAY) * DAY : instant, zoned[1]]
    }
  }
  const unit = unitOf(from)
  return unit && (!isWide(from) || to === TM64 || to === DATED64)
    ? (value) => [(value as bigint) * unit, 'GMT']
    : undefined
}
