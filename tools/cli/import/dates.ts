// Dates and times as people write them, turned into microseconds.
import { DAY, primitiveInfo, SECOND } from '../../../ts/value/catalog.js'
import { formatWallTime, parseWallTime } from '../../../ts/value/text/time.js'
import { formatZoned, parseZoned } from '../../../ts/value/text/zone.js'

export type DateOrder = 'dmy' | 'mdy'

export interface DateStyle {
  readonly dateOrder?: DateOrder
  readonly timeZone?: string
  readonly epoch?: keyof typeof EPOCH_UNITS
  /** Told of a time that was read as UTC for want of a zone. */
  readonly onNoZone: (text: string) => void
}

const EPOCH_UNITS = { seconds: SECOND, milliseconds: 1000n, microseconds: 1n, excel: DAY }
/** The day that spreadsheets count from. Their days before March 1900 are one off, and are refused. */
const EXCEL_DAYS_TO_1970 = 25_569n
const FIRST_TRUE_EXCEL_DAY = 61

const WIDEST = /* @__PURE__ */ primitiveInfo('Timestamp64')
const MONTHS = 'january february march april may june july august september october november december'.split(' ')

const TIME =
  /(?:T|,?\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([AP]M)?\s*(Z|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?|UTC|GMT)?$/i
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4})$/

const DATE_FORMS = [
  /^(?<year>[+-]?\d{4,6})-(?<month>\d\d?)-(?<day>\d\d?)$/,
  /^(?<year>\d{4})([/.])(?<month>\d\d?)\2(?<day>\d\d?)$/,
  /^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)$/,
  /^(?:[a-z]{3,9},\s*)?(?<day>\d\d?)(?:st|nd|rd|th)?[\s-]+(?<month>[a-z]{3,9})[\s.,-]+(?<year>\d{4})$/i,
  /^(?:[a-z]{3,9},?\s+)?(?<month>[a-z]{3,9})[\s.]+(?<day>\d\d?)(?:st|nd|rd|th)?,?\s+(?<year>\d{4})$/i,
]

/** The only order in which the text is a date, if there is just one. */
export function orderShownBy(text: string): DateOrder | undefined {
  const [, first, , second] = YEAR_LAST.exec(text.replace(TIME, '')) ?? []
  return Number(first) > 12 ? 'dmy' : Number(second) > 12 ? 'mdy' : undefined
}

/** As `year-month-day`, which may not exist. */
function calendarDate(text: string, known: DateOrder | undefined): string {
  for (const form of DATE_FORMS) {
    const { year, month, day } = form.exec(text)?.groups ?? {}
    if (!year) continue
    return `${year}-${Number(month) || MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1}-${day}`
  }
  const [, first, separator, second, year] = YEAR_LAST.exec(text) ?? []
  if (!year) {
    const isShort = /^\d\d?([-/. ])\w+\1\d\d$/.test(text)
    throw new Error(
      isShort ? 'its century is unclear; write the year with four digits' : 'it is not a date such as 2024-01-31',
    )
  }
  const shown = orderShownBy(text)
  if (known && shown && known !== shown) {
    throw new Error(`the dates of this file have the ${known === 'dmy' ? 'day' : 'month'} first; see --date-order`)
  }
  // Where dates have dots, the day comes first.
  const order = known ?? shown ?? (separator === '.' || Number(first) === Number(second) ? 'dmy' : undefined)
  if (!order) throw new Error('the day or the month may come first; give --date-order dmy or --date-order mdy')
  return order === 'dmy' ? `${year}-${second}-${first}` : `${year}-${first}-${second}`
}

export function checkTimeZone(zone: string): void {
  if (formatZoned({ micros: 0n, zone }, WIDEST)) return
  throw new Error(`--time-zone ${zone} is not a name such as UTC or Europe/Berlin`)
}

function inZone(wall: bigint, zone: string): bigint {
  const textAt = (micros: bigint) => `${formatWallTime(micros, WIDEST)},${zone}`
  const offsetNear = (micros: bigint) => micros - parseZoned(textAt(micros), WIDEST)!.micros
  const offsets = new Set([offsetNear(wall - DAY), offsetNear(wall + DAY)])
  const instants = Array.from(offsets, (offset) => wall - offset)
  const fitting =
    offsets.size === 1 ? instants : instants.filter((micros) => formatZoned({ micros, zone }, WIDEST) === textAt(wall))
  if (fitting.length === 1) return fitting[0]
  throw new Error(`the clocks in ${zone} show this time ${fitting.length ? 'twice; write its offset' : 'never'}`)
}

function fromCount(text: string, unit: NonNullable<DateStyle['epoch']>): bigint {
  const [whole, fraction = ''] = text.split(/[.,]/)
  const scale = 10n ** BigInt(fraction.length)
  const scaled = BigInt(whole + fraction) * EPOCH_UNITS[unit]
  if (unit !== 'excel') {
    if (scaled % scale) throw new Error('it is finer than a microsecond')
    return scaled / scale
  }
  if (Number(whole) < FIRST_TRUE_EXCEL_DAY) throw new Error('spreadsheets disagree about days before March 1900')
  // A fraction of a day cannot hold most times, and spreadsheets round it to the millisecond.
  return ((scaled / scale + 500n) / 1000n) * 1000n - EXCEL_DAYS_TO_1970 * DAY
}

const USUAL_INSTANT = /^[1-9]\d{3}-\d\d-\d\d(?:T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?Z)?$/

const twoDigits = (text: string, at: number): number => text.charCodeAt(at) * 10 + text.charCodeAt(at + 1) - 11 * 0x30

/** Days from 1970, several times quicker than by `Date.UTC`. Years that start in March end with their leap day. */
function daysTo(year: number, month: number, day: number): number {
  const years = month > 2 ? year : year - 1
  const months = month > 2 ? month - 3 : month + 9
  const leapDays = (years >> 2) - ((years / 100) | 0) + ((years / 400) | 0)
  return years * 365 + leapDays + (((153 * months + 2) / 5) | 0) + day - 719_469
}

/** The milliseconds of what most programs write, read without bigints. Anything else is NaN. */
export function usualInstant(text: string): number {
  if (!USUAL_INSTANT.test(text)) return Number.NaN
  const year = twoDigits(text, 0) * 100 + twoDigits(text, 2)
  const month = twoDigits(text, 5)
  const day = twoDigits(text, 8)
  if (month < 1 || month > 12 || day < 1 || (day > 28 && daysTo(year, month, day) >= daysTo(year, month + 1, 1))) {
    return Number.NaN
  }
  const midnight = daysTo(year, month, day) * 86_400_000
  if (text.length === 10) return midnight
  const seconds = (twoDigits(text, 11) * 60 + twoDigits(text, 14)) * 60 + twoDigits(text, 17)
  return midnight + seconds * 1000 + (text.length > 20 ? twoDigits(text, 20) * 10 + text.charCodeAt(22) - 0x30 : 0)
}

/** With `isDay`, the calendar day is wanted, so no zone applies. */
export function readInstant(text: string, isDay: boolean, style: DateStyle): bigint {
  const { epoch, timeZone } = style
  const local = (wall: bigint, hasTime: boolean): bigint => {
    if (isDay || timeZone === 'UTC') return wall
    if (timeZone) return inZone(wall, timeZone)
    if (hasTime) style.onNoZone(text)
    return wall
  }
  if (/^-?\d+([.,]\d+)?$/.test(text)) {
    if (epoch) return epoch === 'excel' ? local(fromCount(text, epoch), true) : fromCount(text, epoch)
    if (!/^(19|20)\d{6}$/.test(text)) {
      throw new Error('it is a number; say what it counts with --epoch seconds, milliseconds, microseconds or excel')
    }
  }
  const time = TIME.exec(text)
  const [, hour = '0', minute = '0', second = '0', fraction = '0', half, zone, sign, hours = 0, minutes = 0] =
    time ?? []
  if (/^\d{6}0*[1-9]/.test(fraction)) throw new Error('it is finer than a microsecond')
  const hour24 = half && Number(hour) <= 12 ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour
  const date = calendarDate(text.slice(0, time?.index), style.dateOrder)
  const wall = parseWallTime(`${date}T${hour24}:${minute}:${second}.${fraction}`, WIDEST)
  if (wall === undefined || Number(hours) > 23 || Number(minutes) > 59) throw new Error('there is no such date or time')
  if (!zone || isDay) return local(wall, time !== null)
  return wall + (BigInt(hours) * 60n + BigInt(minutes)) * (sign === '-' ? 60n : -60n) * SECOND
}

/** Turns `1:30:00` and `2 days 01:30:00.5` into ISO 8601, and leaves other text alone. */
export function isoInterval(text: string): string {
  const match = /^(-(?!\d+ d))?(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$/.exec(text)
  return match ? `${match[1] ?? ''}P${match[2] ?? 0}DT${match[3]}H${match[4]}M${match[5]}S` : text
}
