import { brand } from './brand.js'
import { isError } from './bytes.js'
import { GrpcCode, StatusCode } from './status.js'

/** A place in the query text that was sent, counted from 1. */
export interface IssuePosition {
  readonly row: number
  readonly column: number
}

/** One node of the tree of messages that the server sends with a status. */
export interface Issue {
  readonly message: string
  readonly issueCode: number
  /** 0 is fatal, 1 an error, 2 a warning, 3 information. */
  readonly severity: number
  readonly position?: IssuePosition | undefined
  readonly endPosition?: IssuePosition | undefined
  readonly issues: readonly Issue[]
}

/** Whether the failed work may be run again. `'conditionally'` means that it may have been applied. */
export type Retryable = boolean | 'conditionally'

const WRITE_SET_TOO_LARGE = 200509

const plainPosition = (position?: IssuePosition): IssuePosition | undefined =>
  position?.row ? { row: position.row, column: position.column } : undefined

/** Copies issues out of their protobuf messages. */
export function plainIssues(issues: readonly Partial<Issue>[] = []): Issue[] {
  return issues.map((issue) => ({
    message: issue.message ?? '',
    issueCode: issue.issueCode ?? 0,
    severity: issue.severity ?? 1,
    position: plainPosition(issue.position),
    endPosition: plainPosition(issue.endPosition),
    issues: plainIssues(issue.issues),
  }))
}

export function describeIssues(issues: readonly Issue[], indent: string): string {
  let text = ''
  for (const { position, message, issueCode, severity, issues: nested } of issues) {
    const place = position ? `${position.row}:${position.column}: ` : ''
    text += `\n${indent}${place}${severity === 2 ? 'warning: ' : ''}${message}${issueCode ? ` [${issueCode}]` : ''}`
    text += describeIssues(nested, `${indent}  `)
  }
  return text
}

const containsIssue = (issues: readonly Issue[], code: number): boolean =>
  issues.some((issue) => issue.issueCode === code || containsIssue(issue.issues, code))

/** The server answered with a status other than SUCCESS. The message shows the tree of issues. */
export class YDBError extends Error {
  /** The name of each status, as in `@ydbjs/error`. */
  static readonly codes: Readonly<Record<number, string>> = StatusCode
  override readonly name = 'YDBError'
  readonly code: StatusCode
  readonly issues: readonly Issue[]

  static {
    brand(YDBError, 'YDBError')
  }

  constructor(code: StatusCode, issues: readonly Partial<Issue>[] = []) {
    const plain = plainIssues(issues)
    super(`${StatusCode[code] ?? `Status ${code}`}${describeIssues(plain, '  ')}`)
    this.code = code
    this.issues = plain
  }

  /** Whether an issue with this code is anywhere in the tree. */
  hasIssue(issueCode: number): boolean {
    return containsIssue(this.issues, issueCode)
  }

  get retryable(): Retryable {
    switch (this.code) {
      case StatusCode.ABORTED:
        return !this.hasIssue(WRITE_SET_TOO_LARGE)
      case StatusCode.UNAVAILABLE:
      case StatusCode.OVERLOADED:
      case StatusCode.BAD_SESSION:
      case StatusCode.SESSION_BUSY:
        return true
      case StatusCode.TIMEOUT:
      case StatusCode.SESSION_EXPIRED:
      case StatusCode.UNDETERMINED:
        return 'conditionally'
      default:
        return exceedsSchemaQuota(this)
    }
  }
}

/** Serverless databases allow 30 schema operations a minute. The refusal has no code of its own. */
export function exceedsSchemaQuota(error: unknown): boolean {
  return error instanceof YDBError && error.message.includes('exceeded a limit on the number of schema operations')
}

/** Overrides what the status alone says, where the work is known better. */
export function withRetryable<Failure>(error: Failure, value: Retryable): Failure {
  return Object.defineProperty(error, 'retryable', { value, configurable: true })
}

/** A call failed below the database: on the network, in a proxy, or with a gRPC status. */
export class TransportError extends Error {
  override readonly name = 'TransportError'
  readonly code: GrpcCode
  /** False only if the request surely never reached a server. */
  readonly sent: boolean

  static {
    brand(TransportError, 'TransportError')
  }

  constructor(code: GrpcCode, message: string, options: { cause?: unknown; sent?: boolean } = {}) {
    super(`${GrpcCode[code] ?? `gRPC status ${code}`}: ${message}`, options)
    this.code = code
    this.sent = options.sent ?? true
  }

  get retryable(): Retryable {
    switch (this.code) {
      case GrpcCode.RESOURCE_EXHAUSTED:
        // gRPC uses one code for a busy server and for a message that will never fit.
        return !/larger than/.test(this.message)
      case GrpcCode.ABORTED:
        return true
      case GrpcCode.CANCELLED:
      case GrpcCode.DEADLINE_EXCEEDED:
      case GrpcCode.INTERNAL:
      case GrpcCode.UNAVAILABLE:
        return this.sent ? 'conditionally' : true
      default:
        return false
    }
  }
}

/** A commit was sent and its outcome is unknown: the transaction may or may not have been applied. */
export class CommitError extends Error {
  override readonly name = 'CommitError'

  static {
    brand(CommitError, 'CommitError')
  }

  constructor(cause: unknown) {
    super(`The outcome of the commit is unknown: it may or may not have been applied. ${messageOf(cause)}`, { cause })
  }
}

/** The message without the code in front, for making another `TransportError` of it. */
export function detailOf(error: TransportError): string {
  return error.message.replace(/^.*?: /, '')
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error)
}

/** Throws the `YDBError` of a response that did not succeed. */
export function checkStatus(response: { readonly status: number; readonly issues: readonly Issue[] }): void {
  if (response.status !== StatusCode.SUCCESS) throw new YDBError(response.status, response.issues)
}

/** Bytes from the server are cut or damaged, or a value in them contradicts its type. */
export class DecodeError extends Error {
  override name = 'DecodeError'

  static {
    brand(DecodeError, 'DecodeError')
  }
}

/** Refuses a count or a time that is not a number, or is below `least`, by the name of its option. */
export function checkNumbers(options: object, least: number, names: string, prefix = ''): void {
  for (const name of names.split(' ')) {
    const value = (options as Record<string, unknown>)[name]
    if (value !== undefined && !(typeof value === 'number' && value >= least)) {
      throw new RangeError(`The ${prefix}${name} option must be a number of at least ${least}, not ${String(value)}`)
    }
  }
}
