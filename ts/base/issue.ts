import type { Issue } from './errors.js'

const SEVERITIES: Readonly<Record<number, string>> = { 0: 'FATAL', 1: 'ERROR', 2: 'WARNING', 3: 'INFO' }

/** An issue in the form of `@ydbjs/error`. The `issues` of a `YDBError` become these by `fromIssueMessage`. */
export class YDBIssue {
  /** The name of each severity. */
  static readonly severity = SEVERITIES
  readonly code: number
  readonly message: string
  readonly severity: number
  readonly issues: YDBIssue[]

  constructor(code: number, message: string, severity: number, issues: YDBIssue[] = []) {
    this.code = code
    this.message = message
    this.severity = severity
    this.issues = issues
  }

  static fromIssueMessage({ issueCode, message, severity, issues }: Issue): YDBIssue {
    return new YDBIssue(issueCode, message, severity, issues.map(YDBIssue.fromIssueMessage))
  }

  toString(): string {
    return `${SEVERITIES[this.severity]}(${this.code}): ${this.message}`
  }
}
