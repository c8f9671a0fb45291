// A call of TextDecoder costs more than a short string does, so one call serves a window of strings.
import { decodeUtf8 } from '../../base/bytes.js'

const WINDOW_BYTES = 8192

/** Gives the text of any run of `bytes`, and throws unless that is UTF-8. It is fastest when the runs are in order. */
export function textSlicer(bytes: Uint8Array): (start: number, end: number) => string {
  const isInsideCharacter = (at: number): boolean => (bytes[at] & 0xc0) === 0x80
  /** Undefined if the window is not UTF-8 as a whole, which what lies under a NULL need not be. */
  let window: string | undefined
  let windowEnd = 0
  let isAscii = false
  // One place in the window, as a position in `bytes` and in its text.
  let byte = 0
  let unit = 0

  function load(start: number): void {
    windowEnd = Math.min(start + WINDOW_BYTES, bytes.length)
    while (windowEnd > start && isInsideCharacter(windowEnd)) windowEnd--
    byte = start
    unit = 0
    try {
      window = decodeUtf8(bytes.subarray(start, windowEnd))
      isAscii = window.length === windowEnd - start
    } catch {
      window = undefined
    }
  }

  function unitAt(end: number): number {
    let count = isAscii ? end - byte : 0
    // A character of four bytes takes two code units.
    if (!isAscii) for (let at = byte; at < end; at++) count += +((bytes[at] & 0xc0) !== 0x80) + +(bytes[at] >= 0xf0)
    byte = end
    unit += count
    return unit
  }

  return (start, end) => {
    if (end - start <= WINDOW_BYTES / 2 && !isInsideCharacter(start) && !isInsideCharacter(end)) {
      if (start < byte || end > windowEnd) load(start)
      if (window !== undefined) return window.substring(unitAt(start), unitAt(end))
    }
    return decodeUtf8(bytes.subarray(start, end))
  }
}
