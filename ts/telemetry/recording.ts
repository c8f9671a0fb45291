// What the logger and OpenTelemetry may write down about a query or an error, either of which can hold users' data.
import { isError } from '../base/bytes.js'
import { CommitError, describeIssues, type Issue, TransportError, YDBError } from '../base/errors.js'
import { GrpcCode, StatusCode } from '../base/status.js'
import { type Token, tokenize, type YqlSyntaxError } from '../yql/lexer.js'

const MAX_TEXT_LENGTH = 4096
/** PostgreSQL's dollar quotes, and a quote that ends a string in its syntax and does not in YQL. */
const AMBIGUOUS = /\$\w*\$|\\['"]/

/** How much is recorded of what may hold users' data. Parameter values and tokens never are. */
export interface RecordingOptions {
  /** `'masked'`, the default, puts `?` for each literal and drops comments. `'full'` is the text as it was sent. */
  queryText?: 'masked' | 'full' | 'none'
  /** Whether to record the messages of errors, in which the server can quote values. Default false. */
  errorMessages?: boolean
}

export function checkRecordingOptions({ queryText = 'masked' }: RecordingOptions): void {
  if (!['masked', 'full', 'none'].includes(queryText)) {
    throw new TypeError(`The queryText option must be 'masked', 'full' or 'none', not ${queryText}`)
  }
}

/** The tokens of a query's start, as far as it is certain which of them are literals. */
export function leadingTokens(text: string): { tokens: Token[]; isWhole: boolean } {
  let head = text.slice(0, MAX_TEXT_LENGTH).split(AMBIGUOUS, 1)[0]
  for (;;) {
    try {
      return { tokens: tokenize(head), isWhole: head === text }
    } catch (error) {
      head = head.slice(0, Math.min((error as YqlSyntaxError).offset, head.length - 1))
    }
  }
}

export function recordedText(text: string, { queryText = 'masked' }: RecordingOptions): string | undefined {
  if (queryText !== 'masked') return queryText === 'full' ? text : undefined
  const { tokens, isWhole } = leadingTokens(text)
  const pieces = tokens.map(({ kind, start, end }, index) => {
    const gap = index > 0 && tokens[index - 1].end < start ? ' ' : ''
    return gap + (kind === 'string' || kind === 'number' ? '?' : text.slice(start, end))
  })
  return pieces.join('') + (isWhole ? '' : ' ...')
}

export interface RecordedError {
  readonly type: string
  /** The name of the YDB or gRPC status. */
  readonly status?: string
  readonly issueCodes?: number[]
  readonly message?: string
}

const issueCodesOf = (issues: readonly Issue[]): number[] =>
  issues.flatMap(({ issueCode, issues: nested }) => [...(issueCode ? [issueCode] : []), ...issueCodesOf(nested)])

export function recordedIssues(issues: readonly Issue[], { errorMessages }: RecordingOptions): Partial<RecordedError> {
  return { issueCodes: issueCodesOf(issues), ...(errorMessages && { message: describeIssues(issues, '').trim() }) }
}

export function recordedError(error: unknown, { errorMessages }: RecordingOptions): RecordedError {
  if (!isError(error)) return { type: typeof error }
  // What was never sent has no values to quote, and its message is all there is to tell why.
  const showsMessage = errorMessages || (error instanceof TransportError && !error.sent)
  const common = { type: error.name, ...(showsMessage && { message: error.message }) }
  const failure = error instanceof CommitError ? error.cause : error
  if (failure instanceof TransportError) return { ...common, status: GrpcCode[failure.code] ?? String(failure.code) }
  if (!(failure instanceof YDBError)) return common
  return {
    ...common,
    status: StatusCode[failure.code] ?? String(failure.code),
    issueCodes: issueCodesOf(failure.issues),
  }
}
