import { create } from '@bufbuild/protobuf'
import { type IssueMessage, IssueMessageSchema } from '../../ts/generated/ydb/issue_pb.js'
import { StatusIds_StatusCode as Status } from '../../ts/generated/ydb/status_pb.js'
import { positionOf } from '../../ts/yql/lexer.js'

export { Status }

export interface Issue {
  message: string
  code?: number
  /** An offset in the query text. */
  at?: number
  isWarning?: boolean
  issues?: Issue[]
}

/** A YDB status other than SUCCESS. A service handler throws it, and it travels inside the response. */
export class Failure extends Error {
  readonly status: Status
  readonly issues: Issue[]
  /** The query that the issues' offsets refer to. */
  text?: string

  constructor(status: Status, issue: Issue | string) {
    const root = typeof issue === 'string' ? { message: issue } : issue
    super(describe(root))
    this.status = status
    this.issues = [root]
  }
}

function describe(issue: Issue): string {
  return [issue.message, ...(issue.issues ?? []).map(describe)].join(': ')
}

export function issuesToWire(issues: Issue[], text?: string): IssueMessage[] {
  return issues.map((issue) => {
    const place = text === undefined || issue.at === undefined ? undefined : positionOf(text, issue.at)
    const position = place && { row: place.line, column: place.column }
    return create(IssueMessageSchema, {
      message: issue.message,
      issueCode: issue.code,
      severity: issue.isWarning ? 2 : 1,
      position,
      endPosition: position,
      issues: issuesToWire(issue.issues ?? [], text),
    })
  })
}

export const badRequest = (message: string): Failure => new Failure(Status.BAD_REQUEST, message)
export const schemeError = (message: string): Failure => new Failure(Status.SCHEME_ERROR, message)

/** What was thrown, as a status. Anything unforeseen is INTERNAL_ERROR. */
export function asFailure(error: unknown): Failure {
  return error instanceof Failure ? error : new Failure(Status.INTERNAL_ERROR, `${(error as Error).stack ?? error}`)
}

export function queryError(message: string, at?: number): Failure {
  return new Failure(Status.GENERIC_ERROR, { message, at })
}

export function typeError(message: string, at?: number): Failure {
  return new Failure(Status.GENERIC_ERROR, { message: 'Type annotation', code: 1030, issues: [{ message, at }] })
}

/** A type error as the server nests it under the operation that it was checking. */
export function annotationError(status: Status, operation: string, at: number, ...issues: Issue[]): Failure {
  const inner = { message: `At function: ${operation}`, at, issues: issues.map((issue) => ({ at, ...issue })) }
  return new Failure(status, { message: 'Type annotation', code: 1030, issues: [inner] })
}

export function tableNotFound(path: string, operation: string, at: number): Failure {
  const message =
    `Cannot find table 'db.[${path}]' because it does not exist or you do not have access permissions. ` +
    'Please check correctness of table path and user permissions.'
  return annotationError(Status.SCHEME_ERROR, operation, at, { message, code: 2003 })
}

/** A failure while a query runs. */
export const terminated = (reason: string): Failure =>
  new Failure(Status.PRECONDITION_FAILED, `Terminate was called, reason: ${reason}`)

export function unsupported(construct: string, at?: number): Failure {
  return new Failure(Status.UNSUPPORTED, {
    message: `The embedded server does not support ${construct}`,
    code: 2030,
    at,
  })
}
