/** Three significant digits, with thousands separators. */
export const digits = (figure) => figure.toLocaleString('en-US', { maximumSignificantDigits: 3 })

function goal({ ours, unit, ratio, target, atMost, limit }) {
  const goals = [
    target && [`${digits(target)}x`, ratio >= target],
    atMost && [`at most ${digits(atMost)} ${unit}`, ours <= atMost],
    limit?.within && [`within ${digits(limit.within)}x of the limit`, limit.distance <= limit.within],
  ].filter(Boolean)
  const isMissed = goals.length > 0 && !goals.some(([, isMet]) => isMet)
  return goals.map(([text]) => text).join(' or ') + (isMissed ? ', **missed**' : '')
}

/** The heading, the alignment, and the cell of a row. */
const COLUMNS = [
  ['Work', '---', ({ work }) => work],
  ['ydb-wasm', '--:', ({ ours, unit }) => `${digits(ours)} ${unit}`],
  ['Peer', '---', ({ peer, theirs, unit }) => peer && `${peer}: ${digits(theirs)} ${unit}`],
  ['Ratio', '--:', ({ peer, ratio }) => peer && `${digits(ratio)}x`],
  ['Limit', '---', ({ limit, unit }) => limit && `${limit.what}: ${digits(limit.figure)} ${unit}`],
]

/** One suite's rows as a Markdown table, without the columns that would be empty. */
export function markdownTable(rows, { withGoals = false } = {}) {
  const all = withGoals ? [...COLUMNS, ['Goal', '---', goal]] : COLUMNS
  const columns = all.filter(([, , cell]) => rows.some(cell))
  const lines = rows.map((row) => columns.map(([, , cell]) => cell(row) || ''))
  return [columns.map(([heading]) => heading), columns.map(([, alignment]) => alignment), ...lines]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n')
}
