import { sleep } from '../base/async/abort.js'
import { checkStatus, type Issue, plainIssues } from '../base/errors.js'
import type { StatusCode } from '../base/status.js'
import {
  CancelOperationResponseSchema,
  GetOperationRequestSchema,
  ListOperationsRequestSchema,
  ListOperationsResponseSchema,
  type Operation,
} from '../generated/ydb/operation_pb.js'
import { backoffMs } from '../retry/backoff.js'
import type { CallOptions } from './context.js'
import type { DriverCore } from './core.js'
import { decodeMessage, encodeMessage, readOperation } from './operation.js'

const SERVICE = '/Ydb.Operation.V1.OperationService'

/** The state of a long operation, such as a script or an index build. */
export interface OperationState {
  readonly id: string
  /** Whether it has ended. `status` means nothing until it has. */
  readonly ready: boolean
  readonly status: StatusCode
  readonly issues: readonly Issue[]
}

/** The options of waiting for a long operation. Giving up on the wait does not cancel it. */
export interface WaitOptions extends CallOptions {
  /** The longest pause between two polls. Default 2 s. */
  pollIntervalMs?: number
}

/** Long operations on the server, by id. */
export interface Operations {
  get(id: string, options?: CallOptions): Promise<OperationState>
  /** Polls until the operation ends, and throws its `YDBError` if it failed. */
  wait(id: string, options?: WaitOptions): Promise<OperationState>
  /** Asks the server to stop it. That takes effect later. */
  cancel(id: string, options?: CallOptions): Promise<void>
  /** Deletes an operation that has ended, with its results. */
  forget(id: string, options?: CallOptions): Promise<void>
  /** All operations of a kind, such as `scriptexec` or `buildindex`. */
  list(kind: string, options?: CallOptions): Promise<OperationState[]>
}

export function toOperationState({ id, ready, status, issues }: Operation): OperationState {
  return { id, ready, status: status as number, issues: plainIssues(issues) }
}

async function getOperation(core: DriverCore, id: string, options?: CallOptions): Promise<Operation> {
  const request = encodeMessage(GetOperationRequestSchema, { id })
  return core.run({ idempotent: true, ...options }, async (context) => {
    const operation = readOperation(await core.unary(`${SERVICE}/GetOperation`, request, context))
    // An answer without an id is about this call, not about the operation.
    if (operation.id === '') checkStatus(operation)
    return operation
  })
}

export async function waitForOperation(core: DriverCore, id: string, options: WaitOptions = {}): Promise<Operation> {
  const scope = core.openWork(options.signal, options.timeoutMs ?? 0)
  try {
    for (let polls = 1; ; polls++) {
      const operation = await getOperation(core, id, { ...options, signal: scope.signal })
      if (operation.ready) {
        checkStatus(operation)
        return operation
      }
      await sleep(backoffMs(polls, { initialMs: 20, maxMs: options.pollIntervalMs ?? 2000 }), scope.signal)
    }
  } finally {
    core.closeScope(scope)
  }
}

export function operations(core: DriverCore): Operations {
  // Cancel and Forget have the same shapes: an id in, a status and issues out.
  const command = (method: string) => (id: string, options?: CallOptions) =>
    core.run({ idempotent: true, ...options }, async (context) => {
      const response = await core.unary(
        `${SERVICE}/${method}`,
        encodeMessage(GetOperationRequestSchema, { id }),
        context,
      )
      checkStatus(decodeMessage(CancelOperationResponseSchema, response))
    })
  return {
    get: async (id, options) => toOperationState(await getOperation(core, id, options)),
    wait: async (id, options) => toOperationState(await waitForOperation(core, id, options)),
    cancel: command('CancelOperation'),
    forget: command('ForgetOperation'),
    list: (kind, options) =>
      core.run({ idempotent: true, ...options }, async (context) => {
        const states: OperationState[] = []
        for (let pageToken = ''; ; ) {
          const request = encodeMessage(ListOperationsRequestSchema, { kind, pageToken, pageSize: 100n })
          const response = await core.unary(`${SERVICE}/ListOperations`, request, context)
          const page = decodeMessage(ListOperationsResponseSchema, response)
          checkStatus(page)
          states.push(...page.operations.map(toOperationState))
          pageToken = page.nextPageToken
          // Some kinds mark the last page with the token "0".
          if (pageToken === '' || pageToken === '0' || page.operations.length === 0) return states
        }
      }),
  }
}
