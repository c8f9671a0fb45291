// The server counts positions in the text that it was sent, which has our DECLARE lines and parameter names in it.
import type { Issue, IssuePosition } from '../../ts/base/errors.js'
import { outlineOf } from '../../ts/query/outline.js'

const linesOf = (text: string): string[] => text.split('\n')

/** Undefined for a position in a line that the user did not write. */
function ownPosition({ row, column }: IssuePosition, own: string, sent: string): IssuePosition | undefined {
  if (own === sent) return { row, column }
  const { headerEnd, placeholders } = outlineOf(own)
  const [ownLines, sentLines] = [linesOf(own), linesOf(sent)]
  const headerRows = linesOf(own.slice(0, headerEnd)).length - 1
  if (row <= headerRows) return { row, column }
  const ownRow = row - (sentLines.length - ownLines.length)
  if (ownRow <= headerRows || row > sentLines.length) return undefined

  const line = sentLines[row - 1]
  const lineStart = ownLines.slice(0, ownRow - 1).reduce((sum, { length }) => sum + length + 1, 0)
  const target = [...line].slice(0, Math.max(column - 1, 0)).join('').length
  let growth = 0
  for (const { start, end } of placeholders) {
    const at = start - lineStart + growth
    if (start < lineStart) continue
    if (at >= target) break
    const name = /^\$\w+/.exec(line.slice(at))?.[0] ?? ''
    const length = name.length + (/\w/.test(own.charAt(end)) ? 1 : 0)
    growth += target < at + length ? target - at : length - (end - start)
  }
  return { row: ownRow, column: column - growth }
}

/** The issues with their positions in the user's own text. */
export function inOwnText(issues: readonly Issue[], own: string, sent: string): Issue[] {
  return issues.map((issue) => ({
    ...issue,
    position: issue.position && ownPosition(issue.position, own, sent),
    issues: inOwnText(issue.issues, own, sent),
  }))
}

function innermostPosition(issues: readonly Issue[]): IssuePosition | undefined {
  const errors = issues.filter(({ severity }) => severity < 2)
  return errors.map((issue) => innermostPosition(issue.issues) ?? issue.position).find(Boolean)
}

const SHOWN_AROUND = 36

/** The line of the first error, and a mark under its place. Empty if no error has a position. */
export function excerpt(issues: readonly Issue[], text: string): string {
  const position = innermostPosition(issues)
  const line = position && linesOf(text)[position.row - 1]
  if (!line) return ''
  const characters = [...line.trimEnd().replaceAll('\t', ' ')]
  const at = Math.max(position.column - 1, 0)
  const start = Math.max(at - SHOWN_AROUND, 0)
  const margin = `  ${position.row} | `
  return `\n${margin}${characters.slice(start, at + SHOWN_AROUND).join('')}\n${' '.repeat(margin.length + at - start)}^`
}
