// The text of the Tz types: wall time in a named zone. Zone rules come from the runtime's Intl.
import { brand } from '../../base/brand.js'
import { BoundedCache } from '../cache.js'
import { type PrimitiveInfo, SECOND } from '../catalog.js'
import { floorDivide, formatWallTime, parseWallTime } from './time.js'

/** What the Tz types are read as: an instant, with the name of its zone. The methods of `Date` ignore the zone. */
export class ZonedDate extends Date {
  /** An IANA name, such as `Europe/Berlin`. */
  readonly timeZone: string
  /** The microseconds past the millisecond, from 0 to 999. */
  readonly microseconds: number

  static {
    brand(ZonedDate, 'ZonedDate')
  }

  constructor(instant: Date | number, timeZone: string, microseconds = 0) {
    super(instant)
    if (!Number.isInteger(microseconds) || microseconds < 0 || microseconds > 999) {
      throw new RangeError('The microseconds of a ZonedDate are an integer from 0 to 999')
    }
    this.timeZone = timeZone
    this.microseconds = microseconds
  }

  /** ISO 8601 with the zone's offset and any microseconds, which `new Date()` reads. */
  override toJSON(): string {
    const format = formatFor(this.timeZone)
    const offset = format ? offsetAt(format, this.getTime() || 0) : 0
    const shift = offset - (offset % 60_000)
    const micros = this.microseconds ? String(this.microseconds).padStart(3, '0') : ''
    const suffix = micros + (shift < 0 ? '-' : '+') + new Date(Math.abs(shift)).toISOString().slice(11, 16)
    // As for any Date, an invalid one gives null.
    return new Date(this.getTime() + shift).toJSON()?.replace('Z', suffix) ?? null
  }
}

export interface Zoned {
  /** Since the epoch, in UTC. For a TzDate, the local midnight. */
  readonly micros: bigint
  readonly zone: string
}

const DAY_MS = 86_400_000
/** What ICU holds for one format. The cache has room for every zone. */
const FORMAT_BYTES = 27_000
const formats = /* @__PURE__ */ new BoundedCache<string, Intl.DateTimeFormat>(2 ** 24)

function formatFor(zone: string): Intl.DateTimeFormat | undefined {
  const known = formats.get(zone)
  // Intl also takes offsets and names in the wrong case; the server does not.
  if (known || !/^[A-Z]/.test(zone)) return known
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone: zone, timeZoneName: 'longOffset', year: 'numeric' })
    const { timeZone } = format.resolvedOptions()
    return timeZone !== zone && timeZone.toLowerCase() === zone.toLowerCase()
      ? undefined
      : formats.set(zone, format, FORMAT_BYTES)
  } catch {
    return undefined
  }
}

/** How many milliseconds the zone is ahead of UTC at an instant. */
function offsetAt(format: Intl.DateTimeFormat, ms: number): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(?:(.)(\d+):(\d+)(?::(\d+))?)?/.exec(format.format(ms))!
  return ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * (sign === '+' ? 1000 : -1000)
}

function toMilliseconds(micros: bigint): number {
  return Number(floorDivide(micros, SECOND)) * 1000
}

/**
 * Undefined if the text is malformed or the zone unknown; the range is not checked. A repeated wall time is the
 * earlier instant, and a skipped one takes the offset from before the jump.
 */
export function parseZoned(text: string, info: PrimitiveInfo): Zoned | undefined {
  const comma = text.indexOf(',')
  const zone = text.slice(comma + 1)
  const wall = comma < 0 ? undefined : parseWallTime(text.slice(0, comma), info)
  const format = formatFor(zone)
  if (wall === undefined || !format) return undefined
  const ms = toMilliseconds(wall)
  let offset = offsetAt(format, ms - DAY_MS)
  const actual = offsetAt(format, ms - offset)
  if (actual !== offset && offsetAt(format, ms - actual) === actual) offset = actual
  return { micros: wall - BigInt(offset) * 1000n, zone }
}

/** Undefined if the zone is unknown. */
export function formatZoned({ micros, zone }: Zoned, info: PrimitiveInfo): string | undefined {
  const format = formatFor(zone)
  return format && `${formatWallTime(micros + BigInt(offsetAt(format, toMilliseconds(micros))) * 1000n, info)},${zone}`
}

export function toZonedDate({ micros, zone }: Zoned): ZonedDate {
  const ms = floorDivide(micros, 1000n)
  return new ZonedDate(Number(ms), zone, Number(micros - ms * 1000n))
}
