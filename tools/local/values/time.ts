import { abs } from './decimal.js'
import { fit, type YqlType } from './types.js'

export const SECOND = 1_000_000n
export const DAY = 86_400n * SECOND
const UNITS: Record<string, bigint> = {
  ...{ Date: DAY, Datetime: SECOND, Timestamp: 1n },
  ...{ Date32: DAY, Datetime64: SECOND, Timestamp64: 1n },
}

/** Microseconds in one step of a date type; undefined for other types. */
export const unitOf = (type: YqlType): bigint | undefined => UNITS[type.kind]
export const isWide = (type: YqlType): boolean => /(32|64)$/.test(type.kind)

export function floorDivide(dividend: bigint, divisor: bigint): bigint {
  return dividend / divisor - (dividend % divisor < 0n ? 1n : 0n)
}

export const fromMicros = (type: YqlType, micros: bigint): bigint | null =>
  fit(type, floorDivide(micros, unitOf(type)!))
const fractionToMicros = (digits = ''): bigint => BigInt(digits.padEnd(6, '0').slice(0, 6))

const DATE = /^([+-]?\d{1,6})-(\d\d?)-(\d\d?)(?:T(\d\d?):(\d\d?):(\d\d?)(?:\.(\d+))?(?:Z|([+-])(\d\d?):(\d\d?)))?$/

export function parseDate(type: YqlType, text: string): bigint | null {
  const match = DATE.exec(text)
  const unit = unitOf(type)
  if (!match || (unit === DAY) !== (match[4] === undefined) || (match[7] && unit !== 1n)) return null
  if (!isWide(type) && !/^\d{1,4}$/.test(match[1])) return null
  const [, year, month, day, hour, minute, second, , , zoneHour, zoneMinute] = match.map((field) => Number(field ?? 0))
  const date = new Date(0)
  // There is no year 0: the year before 1 is -1.
  date.setUTCFullYear(year < 0 ? year + 1 : year, month - 1, day)
  if (year === 0 || date.getUTCMonth() !== month - 1) return null
  if (hour > 23 || minute > 59 || second > 59 || zoneHour > 23 || zoneMinute > 59) return null
  const offset = (match[8] === '-' ? -1 : 1) * (zoneHour * 60 + zoneMinute)
  const seconds = date.getTime() / 1000 + (hour * 60 + minute - offset) * 60 + second
  return fromMicros(type, BigInt(seconds) * SECOND + fractionToMicros(match[7]))
}

export function printDate(type: YqlType, value: bigint): string {
  const micros = value * unitOf(type)!
  const seconds = floorDivide(micros, SECOND)
  const date = new Date(Number(seconds) * 1000)
  const year = date.getUTCFullYear()
  const text = (year > 0 ? year : year - 1) + date.toISOString().slice(-20, -5)
  if (unitOf(type) === DAY) return text.slice(0, -9)
  const fraction = micros - seconds * SECOND
  return `${text}${fraction ? `.${String(fraction).padStart(6, '0')}` : ''}Z`
}

const INTERVAL = /^([+-]?)P(?=.)(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d{1,6}))?S)?)?$/

export function parseInterval(type: YqlType, text: string): bigint | null {
  const match = INTERVAL.exec(text)
  if (!match) return null
  const [weeks, days, hours, minutes, seconds] = match.slice(2, 7).map((field) => BigInt(field ?? 0))
  const micros = (weeks * 7n + days) * DAY + ((hours * 60n + minutes) * 60n + seconds) * SECOND
  return fit(type, (match[1] === '-' ? -1n : 1n) * (micros + fractionToMicros(match[7])))
}

export function printInterval(value: bigint): string {
  if (value === 0n) return 'PT0S'
  const part = (count: bigint | number, letter: string): string => (count ? count + letter : '')
  const micros = abs(value)
  const minutes = (micros % DAY) / (60n * SECOND)
  const seconds = (Number(micros % (60n * SECOND)) / 1e6).toFixed(6).replace(/\.?0+$/, '')
  const time = part(minutes / 60n, 'H') + part(minutes % 60n, 'M') + (seconds === '0' ? '' : `${seconds}S`)
  return `${value < 0n ? '-' : ''}P${part(micros / DAY, 'D')}${time && `T${time}`}`
}

const ZONES = new Map<string, Intl.DateTimeFormat>()

/** A zone's offset from UTC at an instant, both in microseconds; undefined if the zone is unknown. */
export function offsetAt(instant: bigint, zone: string): bigint | undefined {
  if (zone === 'GMT') return 0n
  try {
    if (!ZONES.has(zone)) ZONES.set(zone, new Intl.DateTimeFormat('en', { timeZone: zone, timeZoneName: 'longOffset' }))
  } catch {
    return undefined
  }
  const text = ZONES.get(zone)!.format(Number(instant / 1000n))
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(?:(.)(\d+):(\d+)(?::(\d+))?)?$/.exec(text)!
  return BigInt((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * (sign === '+' ? SECOND : -SECOND)
}

/** The instant of a wall time. One that is repeated or skipped is read with the offset before the change. */
export function instantOf(wallTime: bigint, zone: string): bigint {
  const offsets = [wallTime - DAY, wallTime + DAY].map((instant) => offsetAt(instant, zone)!)
  return wallTime - (offsets.find((offset) => offsetAt(wallTime - offset, zone) === offset) ?? offsets[0])
}

const wallType = ({ kind }: YqlType) => ({ kind: kind === 'TzDate' ? 'Date32' : `${kind.slice(2)}64` }) as YqlType

/** The wall time in microseconds and the zone of a Tz text; undefined if it is malformed or out of range. */
export function readZoned(type: YqlType, text: string): [bigint, string] | undefined {
  const [wallTime, zone, rest] = text.split(',')
  const value = parseDate(wallType(type), type.kind === 'TzDate' ? wallTime : `${wallTime}Z`)
  if (value === null || !zone || rest !== undefined || offsetAt(0n, zone) === undefined) return undefined
  const wall = value * unitOf(wallType(type))!
  return fit({ kind: 'Timestamp' }, instantOf(wall, zone)) === null ? undefined : [wall, zone]
}

export function printZoned(type: YqlType, wallTime: bigint, zone: string): string {
  return `${printDate(wallType(type), fromMicros(wallType(type), wallTime)!).replace('Z', '')},${zone}`
}
