import { TransportError, YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { Endpoint } from '../driver/endpoint.js'
import { markUnapplied } from '../retry/classify.js'

/** Lets the server ask a session to close, so that it can spread the load. `Session` honours that hint. */
const HEADERS = { 'x-ydb-client-capabilities': 'session-balancer' }
const TIMEOUT_MS = 10_000

/** Whether a failure says that the node is in trouble, rather than the request. */
function blamesNode(error: unknown): boolean {
  if (error instanceof YDBError) {
    return [StatusCode.OVERLOADED, StatusCode.UNAVAILABLE, StatusCode.TIMEOUT].includes(error.code)
  }
  return error instanceof TransportError && error.retryable !== false
}

/** Creates a session on the node that the balancer picks, and bans a node that fails to. */
export async function openSession<S>(
  core: DriverCore,
  create: (context: CallContext, endpoint: Endpoint) => Promise<S>,
): Promise<S> {
  let endpoint: Endpoint | undefined
  try {
    return await core.housekeep('Creating a session', TIMEOUT_MS, async (context) => {
      // The token comes first, so that a failing token service does not get a node banned.
      await core.authenticator.token(context.scope)
      endpoint = await core.pick(context.scope)
      return create({ ...context, endpoint, headers: HEADERS }, endpoint)
    })
  } catch (error) {
    if (endpoint && blamesNode(error)) core.ban(endpoint, error)
    throw markUnapplied(error)
  }
}
