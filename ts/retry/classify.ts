import { sharedByCopies } from '../base/brand.js'
import { CommitError, exceedsSchemaQuota, TransportError, YDBError } from '../base/errors.js'
import { GrpcCode, StatusCode } from '../base/status.js'

/** What to do about a failure: give up, or run the work again at once or after a short or a long pause. */
export type RetryDecision = 'never' | 'immediate' | 'fast' | 'slow'

const unapplied = /* @__PURE__ */ sharedByCopies('unapplied', /* @__PURE__ */ new WeakSet<object>())

/** Notes that the failure came before anything could be applied, so that idempotence does not matter. */
export function markUnapplied<Failure>(error: Failure): Failure {
  if (error instanceof YDBError || error instanceof TransportError) unapplied.add(error)
  return error
}

/** Whether the failure surely came before the server ran any of the work. */
export const isUnapplied = (error: unknown): boolean =>
  unapplied.has(error as object) || (error instanceof TransportError && !error.sent)

const hasStatus = (error: unknown, ...codes: StatusCode[]): boolean =>
  error instanceof YDBError && codes.includes(error.code)

export const hasGrpcCode = (error: unknown, ...codes: GrpcCode[]): boolean =>
  error instanceof TransportError && codes.includes(error.code)

/** The server no longer knows the session. */
export const isSessionGone = (error: unknown): boolean =>
  hasStatus(error, StatusCode.BAD_SESSION, StatusCode.SESSION_EXPIRED)

/** The default retry table. Anything but an error of this package is never retried. */
export function classify(error: unknown, idempotent: boolean): RetryDecision {
  if (error instanceof CommitError) return idempotent ? classify(error.cause, true) : 'never'
  if (!(error instanceof YDBError || error instanceof TransportError)) return 'never'
  const { retryable } = error
  if (!retryable || (retryable === 'conditionally' && !idempotent && !unapplied.has(error))) return 'never'
  if (
    hasStatus(error, StatusCode.OVERLOADED) ||
    exceedsSchemaQuota(error) ||
    hasGrpcCode(error, GrpcCode.RESOURCE_EXHAUSTED)
  )
    return 'slow'
  return isSessionGone(error) || hasGrpcCode(error, GrpcCode.ABORTED) ? 'immediate' : 'fast'
}

/** Whether a retry after this failure would press on a server in trouble. Conflicts and unsent requests do not. */
export function addsLoad(error: unknown): boolean {
  if (error instanceof TransportError) return error.sent
  return !hasStatus(error, StatusCode.ABORTED) && !isSessionGone(error)
}

/** Whether a session can be used again after one of its calls failed. After an abort it may still be busy. */
export function keepsSession(error: unknown): boolean {
  if (error instanceof YDBError) {
    return !isSessionGone(error) && !hasStatus(error, StatusCode.INTERNAL_ERROR, StatusCode.SESSION_BUSY)
  }
  return hasGrpcCode(error, GrpcCode.RESOURCE_EXHAUSTED, GrpcCode.OUT_OF_RANGE)
}

/** Whether a commit that failed in this way may have been applied all the same. */
export function leavesOutcomeUnknown(error: unknown): boolean {
  if (isUnapplied(error)) return false
  if (error instanceof TransportError) return error.retryable !== true && error.code !== GrpcCode.UNAUTHENTICATED
  if (!(error instanceof YDBError)) return true
  return (
    error.retryable === 'conditionally' ||
    hasStatus(error, StatusCode.CANCELLED, StatusCode.INTERNAL_ERROR, StatusCode.STATUS_CODE_UNSPECIFIED)
  )
}
