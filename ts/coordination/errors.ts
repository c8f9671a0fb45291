import { brand } from '../base/brand.js'
import { type Issue, messageOf, YDBError } from '../base/errors.js'

/** The session was closed, by its owner or with the driver. It holds nothing any more. */
export class SessionClosedError extends Error {
  override readonly name = 'SessionClosedError'

  static {
    brand(SessionClosedError, 'SessionClosedError')
  }

  constructor(message = 'The coordination session is closed', options?: ErrorOptions) {
    super(message, options)
  }
}

/** The server has dropped the session, or has not confirmed it for so long that it may do so. */
export class SessionExpiredError extends Error {
  override readonly name = 'SessionExpiredError'

  static {
    brand(SessionExpiredError, 'SessionExpiredError')
  }

  constructor(message = 'The coordination session has expired', options?: ErrorOptions) {
    super(message, options)
  }
}

/** Why the signal of a lease aborts when its holder gives it up. */
export class LeaseReleasedError extends Error {
  override readonly name = 'LeaseReleasedError'

  static {
    brand(LeaseReleasedError, 'LeaseReleasedError')
  }

  constructor() {
    super('The lease has been released')
  }
}

/** `waitTimeout` ran out before the semaphore was free. */
export class TryAcquireMissError extends Error {
  override readonly name = 'TryAcquireMissError'

  static {
    brand(TryAcquireMissError, 'TryAcquireMissError')
  }

  constructor(message = 'The semaphore was not free in time') {
    super(message)
  }
}

/** Why the signal of an observed leader aborts when that leader is gone. */
export class LeaderChangedError extends Error {
  override readonly name = 'LeaderChangedError'

  static {
    brand(LeaderChangedError, 'LeaderChangedError')
  }

  constructor() {
    super('The leader has changed')
  }
}

/** Why the signal of an observed leader aborts when the loop over `observe` ends. */
export class ObservationEndedError extends Error {
  override readonly name = 'ObservationEndedError'

  static {
    brand(ObservationEndedError, 'ObservationEndedError')
  }

  constructor() {
    super('The election is not being observed any more')
  }
}

/** The stream broke before a create, update or delete was answered. It may have been applied, and is not repeated. */
export class UnknownOutcomeError extends Error {
  override readonly name = 'UnknownOutcomeError'

  static {
    brand(UnknownOutcomeError, 'UnknownOutcomeError')
  }

  constructor(cause: unknown) {
    super(`The stream broke before the answer came, so the change may or may not have been made. ${messageOf(cause)}`, {
      cause,
    })
  }
}

/** Whether the error is a `TryAcquireMissError`. */
export function isTryAcquireMiss(error: unknown): error is TryAcquireMissError {
  return error instanceof TryAcquireMissError
}

/** A status from the server, whose own issues seldom say what they are about. */
export function statusError(subject: string, status: number, issues: readonly Issue[]): YDBError {
  return new YDBError(status, [{ message: subject, issues }])
}
