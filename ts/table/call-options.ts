import { refuseUnknown } from '../driver/admin.js'
import type { CallOptions } from '../driver/context.js'

const KNOWN: Record<keyof CallOptions, true> = {
  timeoutMs: true,
  operationTimeoutMs: true,
  cancelAfterMs: true,
  traceId: true,
  application: true,
  retry: true,
  signal: true,
  idempotent: true,
}

/** A misspelt `range` or `columns` must not pass for a call option, and so read or write what was not meant. */
export function checkCallOptions(method: string, options: CallOptions): void {
  refuseUnknown(method, Object.fromEntries(Object.entries(options).filter(([name]) => !Object.hasOwn(KNOWN, name))))
}
