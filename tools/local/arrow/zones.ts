// A Tz value is held as the text of its wall time, but Arrow carries its instant.

const DAY_MS = 86_400_000

/** The wall time in a zone at an instant, both in milliseconds since the epoch. */
function wallTimeAt(timeZone: string, ms: number): number {
  // Swedish dates are in the order of ISO 8601.
  return Date.parse(`${new Date(ms).toLocaleString('sv', { timeZone }).replace(' ', 'T')}Z`)
}

/** The count of days, seconds or microseconds in UTC, and the zone. A repeated wall time is the earlier instant. */
export function instantOf(kind: string, text: string): [bigint, string] {
  const [, wallTime, fraction = '0', zone] = /^([^.,]+)(?:\.(\d+))?,(.+)$/.exec(text)!
  const wall = Date.parse(kind === 'TzDate' ? wallTime : `${wallTime}Z`)
  const [before, after] = [wall - DAY_MS, wall + DAY_MS].map((near) => wall - (wallTimeAt(zone, near) - near))
  const ms = [before, after].find((instant) => wallTimeAt(zone, instant) === wall) ?? before
  if (kind === 'TzDate') return [BigInt(Math.floor(ms / DAY_MS)), zone]
  return [kind === 'TzDatetime' ? BigInt(ms / 1000) : BigInt(ms) * 1000n + BigInt(fraction.padEnd(6, '0')), zone]
}
