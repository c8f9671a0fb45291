import { terminated } from '../../failure.js'
import { abs } from '../../values/decimal.js'
import { MOMENT_TYPES, type Moment, momentConversion } from '../../values/moments.js'
import { DAY, floorDivide, instantOf, offsetAt, printZoned, SECOND, unitOf } from '../../values/time.js'
import { fit, type Primitive } from '../../values/types.js'
import { inModule, type Signatures } from './signatures.js'

const MONTHS = 'January February March April May June July August September October November December'.split(' ')
const WEEKDAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ')
const UNITS = {
  Days: DAY,
  Hours: 3600n * SECOND,
  Minutes: 60n * SECOND,
  Seconds: SECOND,
  Milliseconds: 1000n,
  Microseconds: 1n,
}

const modulo = (value: bigint, period: bigint): bigint => value - floorDivide(value, period) * period
const wallTime = ([instant, zone]: Moment): bigint => instant + offsetAt(instant, zone)!
/** The wall time as a Date whose UTC fields are the local ones. */
const calendar = (moment: Moment): Date => new Date(Number(floorDivide(wallTime(moment), 1000n)))
/** Months count from year 0, and both they and days may overflow. */
const midnight = (months: number, day = 1): bigint => BigInt(new Date(0).setUTCFullYear(0, months, day)) * 1000n
const monthsOf = (date: Date): number => date.getUTCFullYear() * 12 + date.getUTCMonth()
const daysIn = (months: number): number => Number((midnight(months + 1) - midnight(months)) / DAY)
const weekday = (date: Date): number => (date.getUTCDay() + 6) % 7
const dayOfYear = (date: Date): number =>
  Math.floor((+date - new Date(0).setUTCFullYear(date.getUTCFullYear())) / 864e5) + 1
/** There is no year 0. */
const yearOf = (date: Date): number => date.getUTCFullYear() - Number(date.getUTCFullYear() < 1)

function place(kind: Primitive, wall: bigint, zone: string): Moment | null {
  if (fit({ kind: 'Timestamp64' }, wall) === null) return null
  const instant = instantOf(wall, zone)
  return fit({ kind }, instant) === null ? null : [instant, zone]
}

/** Each gives the first wall time of the period around a moment, and that of the next period. */
const PERIODS: Record<string, (moment: Moment) => [bigint, bigint]> = {
  Year: (moment) => monthsAround(moment, 12),
  Quarter: (moment) => monthsAround(moment, 3),
  Month: (moment) => monthsAround(moment, 1),
  // The epoch began on a Thursday.
  Week: (moment) => spanAround(wallTime(moment), 7n * DAY, 3n * DAY),
  Day: (moment) => spanAround(wallTime(moment), DAY),
}

function monthsAround(moment: Moment, count: number): [bigint, bigint] {
  const first = Math.floor(monthsOf(calendar(moment)) / count) * count
  return [midnight(first), midnight(first + count)]
}

function spanAround(wall: bigint, length: bigint, shift = 0n): [bigint, bigint] {
  const start = wall - modulo(wall + shift, length)
  return [start, start + length]
}

/** Steps count from midnight, and none is longer than a day. */
function stepAround(moment: Moment, step: bigint): [bigint, bigint] {
  return spanAround(wallTime(moment), abs(step) < DAY ? abs(step) || 1n : DAY, -PERIODS.Day(moment)[0])
}

function shift(kind: Primitive, moment: Moment, count: bigint): Moment | null {
  const date = calendar(moment)
  const months = monthsOf(date) + Number(count)
  if (Math.abs(months) > 12 * 150_000) return null
  return place(
    kind,
    midnight(months, Math.min(date.getUTCDate(), daysIn(months))) + modulo(wallTime(moment), DAY),
    moment[1],
  )
}

function format(pattern: string, hasFraction: boolean | null, moment: Moment): string {
  const date = calendar(moment)
  const two = (value: number | bigint): string => String(value).padStart(2, '0')
  const micros = modulo(moment[0], SECOND)
  const offset = offsetAt(...moment)! / UNITS.Minutes
  const month = MONTHS[date.getUTCMonth()]
  const fields: Record<string, string> = {
    ...{
      Y: `${yearOf(date)}`,
      m: two(date.getUTCMonth() + 1),
      d: two(date.getUTCDate()),
      b: month.slice(0, 3),
      B: month,
    },
    ...{ H: two(date.getUTCHours()), M: two(date.getUTCMinutes()), Z: moment[1], '%': '%' },
    S: two(date.getUTCSeconds()) + (micros || hasFraction ? `.${String(micros).padStart(6, '0')}` : ''),
    z: (offset < 0n ? '-' : '+') + two(abs(offset) / 60n) + two(abs(offset) % 60n),
  }
  return pattern.replace(/%(.?)/gs, (_, letter) => fields[letter] ?? badSpecifier(letter))
}

function badSpecifier(letter: string): never {
  throw terminated(`invalid format character: ${letter}`)
}

const FIELDS: Record<string, RegExp> = {
  ...{ Y: /^\d{4}/, m: /^\d\d/, d: /^\d\d/, H: /^\d\d/, M: /^\d\d/, S: /^\d\d(\.\d+)?/ },
  ...{ Z: /^[\w/+-]+/, b: /^[a-z]{3}/i, B: /^[a-z]+/i, '%': /^%/ },
}

function parse(pattern: string, text: string): Moment | null {
  const fields: Record<string, string> = { Y: '1970', m: '1', d: '1', H: '0', M: '0', S: '0', Z: 'GMT' }
  let rest = text
  for (const [plain, letter] of pattern.matchAll(/%(.?)|./gs)) {
    const found = letter === undefined ? plain : (FIELDS[letter] ?? badSpecifier(letter)).exec(rest)?.[0]
    if (!found || !rest.startsWith(found)) return null
    rest = rest.slice(found.length)
    const isNamed = (month: string) =>
      (letter === 'b' ? month.slice(0, 3) : month).toLowerCase() === found.toLowerCase()
    if (letter === 'b' || letter === 'B') fields.m = `${MONTHS.findIndex(isNamed) + 1}`
    else fields[letter] = found
  }
  const [year, month, day, hour, minute, second] = [...'YmdHMS'].map((letter) => Number.parseInt(fields[letter], 10))
  const months = year * 12 + month - 1
  if (rest || month < 1 || month > 12 || day < 1 || day > daysIn(months) || hour > 23 || minute > 59 || second > 59)
    return null
  const micros = BigInt((hour * 60 + minute) * 60 + second) * SECOND + BigInt(fields.S.slice(3, 9).padEnd(6, '0'))
  return offsetAt(0n, fields.Z) === undefined ? null : place('Timestamp', midnight(months, day) + micros, fields.Z)
}

const part = (read: (date: Date) => number) => (moment: Moment) => BigInt(read(calendar(moment)))

const rows: Signatures = {
  'GetYear(TM*) -> Uint16': part(yearOf),
  'GetYear(TM64*) -> Int32': part(yearOf),
  'GetDayOfYear(TM64*) -> Uint16': part(dayOfYear),
  'GetMonth(TM64*) -> Uint8': part((date) => date.getUTCMonth() + 1),
  'GetMonthName(TM64*) -> String': (moment: Moment) => MONTHS[calendar(moment).getUTCMonth()],
  'GetWeekOfYear(TM64*) -> Uint8': part((date) => Math.ceil((dayOfYear(date) - weekday(date) - 1) / 7) + 1),
  'GetWeekOfYearIso8601(TM64*) -> Uint8': part((date) =>
    Math.ceil(dayOfYear(new Date(+date + (3 - weekday(date)) * 864e5)) / 7),
  ),
  'GetDayOfMonth(TM64*) -> Uint8': part((date) => date.getUTCDate()),
  'GetDayOfWeek(TM64*) -> Uint8': part((date) => weekday(date) + 1),
  'GetDayOfWeekName(TM64*) -> String': (moment: Moment) => WEEKDAYS[weekday(calendar(moment))],
  'GetHour(TM64*) -> Uint8': part((date) => date.getUTCHours()),
  'GetMinute(TM64*) -> Uint8': part((date) => date.getUTCMinutes()),
  'GetSecond(TM64*) -> Uint8': part((date) => date.getUTCSeconds()),
  'GetMillisecondOfSecond(TM64*) -> Uint32': part((date) => date.getUTCMilliseconds()),
  'GetMicrosecondOfSecond(TM64*) -> Uint32': ([instant]: Moment) => modulo(instant, SECOND),
  'GetTimezoneName(TM64*) -> String': ([, zone]: Moment) => zone,
  'Format(String, AlwaysWriteFractionalSeconds:Bool?)(TM64*) -> String': format,
  'Parse(String)(String*) -> TM?': parse,
}

for (const wide of ['', '64'] as const) {
  const [tm, timestamp, interval] = [`TM${wide}`, `Timestamp${wide}`, `Interval${wide}`] as const
  rows[`Split(Dated${wide}*) -> ${tm}`] = (moment: Moment) => moment
  rows[`TimeOfDay(${tm}*) -> ${interval}`] = (moment: Moment) => modulo(wallTime(moment), DAY)
  for (const kind of [wide ? 'Date32' : 'Date', `Datetime${wide}`, timestamp] as const) {
    rows[`Make${kind}(${tm}*) -> ${kind}`] = ([instant]: Moment) => floorDivide(instant, unitOf({ kind })!)
  }
  for (const [name, around] of Object.entries(PERIODS)) {
    rows[`StartOf${name}(${tm}*) -> ${tm}?`] = (moment: Moment) => place(timestamp, around(moment)[0], moment[1])
    rows[`EndOf${name}(${tm}*) -> ${tm}?`] = (moment: Moment) => place(timestamp, around(moment)[1] - 1n, moment[1])
  }
  rows[`StartOf(${tm}*, ${interval}*) -> ${tm}?`] = (moment: Moment, step: bigint) =>
    place(timestamp, stepAround(moment, step)[0], moment[1])
  rows[`EndOf(${tm}*, ${interval}*) -> ${tm}?`] = (moment: Moment, step: bigint) => {
    const end = stepAround(moment, step)[1]
    return end > PERIODS.Day(moment)[1] ? null : place(timestamp, end - 1n, moment[1])
  }
  for (const [name, months] of Object.entries({ Years: 12n, Quarters: 3n, Months: 1n })) {
    rows[`Shift${name}(${tm}*, Int32) -> ${tm}?`] = (moment: Moment, count: bigint) =>
      shift(timestamp, moment, count * months)
  }
  for (const [name, unit] of Object.entries(UNITS)) {
    const count = unit === DAY || (unit > SECOND && !wide) ? 'Int32' : 'Int64'
    rows[`To${name}(${interval}*) -> ${count}`] = (micros: bigint) => micros / unit
    rows[`${interval}From${name}(${count}*) -> ${interval}?`] = (units: bigint) => fit({ kind: interval }, units * unit)
    if (unit > SECOND) continue
    const since = wide ? 'Int64' : unit === SECOND ? 'Uint32' : 'Uint64'
    rows[`To${name}(Dated${wide}*) -> ${since}`] = ([instant]: Moment) => instant / unit
    rows[`From${name}${wide}(${since}*) -> ${timestamp}?`] = (units: bigint) => fit({ kind: timestamp }, units * unit)
  }
}

const zoned: Signatures = {}
for (const kind of ['Date', 'Datetime', 'Timestamp'] as const) {
  const print = (moment: Moment): string => printZoned({ kind: `Tz${kind}` }, wallTime(moment), moment[1])
  const unit = unitOf({ kind })!
  rows[`MakeTz${kind}(TM*) -> Tz${kind}`] = print
  // A TzDate shows the local date at the end of its UTC day.
  zoned[`AddTimezone(${kind}*, String*) -> Tz${kind}?`] = (value: bigint, zone: string) =>
    offsetAt(0n, zone) === undefined ? null : print([value * unit + unit - 1n, zone])
  zoned[`RemoveTimezone(Tz${kind}*) -> ${kind}`] = (text: string) =>
    floorDivide((momentConversion({ kind: `Tz${kind}` }, MOMENT_TYPES.get('TM')!)!(text) as Moment)[0], unit)
}

export const DATES: Signatures = { ...inModule('DateTime', rows), ...zoned }
