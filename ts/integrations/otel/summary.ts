import { leadingTokens } from '../../telemetry/recording.js'

const VERBS = /^(SELECT|INSERT|UPSERT|REPLACE|UPDATE|DELETE|CREATE|ALTER|DROP|GRANT|REVOKE|TRUNCATE)$/
const BEFORE_TARGET = /^(FROM|INTO|JOIN|UPDATE|TABLE|TOPIC|VIEW)$/
const CONDITION = /^(IF|NOT|EXISTS)$/
/** The limit that the conventions set. */
const MAX_LENGTH = 255

/** The operations of a query and their tables, as in `UPSERT orders SELECT carts`: OpenTelemetry's `db.query.summary`. */
export function summarize(text: string): string {
  const { tokens } = leadingTokens(text)
  let summary = ''
  let expectsTarget = false
  for (const [index, { kind, start, end }] of tokens.entries()) {
    const source = text.slice(start, end)
    const word = kind === 'word' && text[start - 1] !== '.' ? source.toUpperCase() : ''
    if (expectsTarget && CONDITION.test(word)) continue
    const isCall = text[tokens[index + 1]?.start] === '(' && /^AS_TABLE$|^RANGE$/.test(word)
    const isTarget: boolean = expectsTarget && !isCall && (kind === 'word' || kind === 'quoted')
    const piece = isTarget ? source.replace(/^[`"]|[`"]$/g, '') : VERBS.test(word) ? word : ''
    if (summary.length + piece.length >= MAX_LENGTH) break
    if (piece) summary += summary ? ` ${piece}` : piece
    expectsTarget = !isTarget && BEFORE_TARGET.test(word)
  }
  return summary
}
