import stringWidth from 'string-width'
import { cellText, isNumeric } from './cells.js'
import { withoutControls } from './terminal.js'

const GAP = ' | '
/** A column is not cut below this, even if the lines then wrap. */
const NARROWEST = 8

const isPlain = (text: string): boolean => /^[ -~]*$/.test(text)
const widthOf = (text: string): number => (isPlain(text) ? text.length : stringWidth(text))

/** As much of the text as fits before an ellipsis. */
function cut(text: string, width: number): string {
  if (isPlain(text)) return `${text.slice(0, width - 1)}…`
  let kept = ''
  let left = width - 1
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    left -= widthOf(segment)
    if (left < 0) break
    kept += segment
  }
  return `${kept}…`
}

/** Cuts the widest columns down to one width, the largest at which all fit. None goes below its `least`. */
function fitted(widths: readonly number[], least: readonly number[], room: number): number[] {
  const cappedAt = (cap: number) => widths.map((width, column) => Math.max(least[column], Math.min(width, cap)))
  const total = (cap: number) => cappedAt(cap).reduce((sum, width) => sum + GAP.length + width, -GAP.length)
  let cap = room
  while (cap > NARROWEST && total(cap) > room) cap--
  return cappedAt(cap)
}

/**
 * Gives the function that makes the lines of each next run of rows. Rows are not held back, so the columns fit the
 * first run and only change after it. With `room`, text is cut to fit that many columns; a number never is.
 */
export function alignedTable(
  names: readonly string[],
  room?: number,
): (rows: readonly (readonly unknown[])[]) => string[] {
  const titles = names.map((name) => withoutControls(name))
  const needed = titles.map(widthOf)
  const neededByNumbers = titles.map(() => 0)
  let started = false
  return (rows) => {
    const texts = rows.map((row) =>
      row.map((cell, column) => {
        const text = cell === null ? 'NULL' : withoutControls(cellText(cell))
        needed[column] = Math.max(needed[column], widthOf(text))
        if (isNumeric(cell)) neededByNumbers[column] = Math.max(neededByNumbers[column], text.length)
        return text
      }),
    )
    const widths = room ? fitted(needed, neededByNumbers, room) : needed
    const line = (row: readonly string[], cells: readonly unknown[] = []): string =>
      row
        .map((whole, column) => {
          const text = room && widthOf(whole) > widths[column] ? cut(whole, widths[column]) : whole
          const padding = ' '.repeat(widths[column] - widthOf(text))
          if (isNumeric(cells[column])) return padding + text
          return column === row.length - 1 ? text : text + padding
        })
        .join(GAP)
    const header = started ? [] : [line(titles), widths.map((width) => '-'.repeat(width)).join('-+-')]
    started = true
    return [...header, ...texts.map((row, index) => line(row, rows[index]))]
  }
}
