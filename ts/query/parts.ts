// Responses that start with a status and issues, as those of the Query service and all streamed results do.
import { type Issue, YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import { Fields } from '../base/wire/fields.js'
import type { Writer } from '../base/wire/writer.js'
import type { CallContext, Caller } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { decodeMessage } from '../driver/operation.js'
import { IssueMessageSchema } from '../generated/ydb/issue_pb.js'

export function issuesOf(response: Fields): Issue[] {
  return response.repeated(2).map((issue) => decodeMessage(IssueMessageSchema, issue))
}

function failureOf(response: Fields): YDBError | undefined {
  const status = response.number(1)
  return status === StatusCode.SUCCESS ? undefined : new YDBError(status, issuesOf(response))
}

export async function callWithStatus(
  caller: Caller,
  method: string,
  request: Writer,
  context: CallContext,
): Promise<Fields> {
  const response = new Fields(await caller.unary(method, request.finish(), context))
  const failure = failureOf(response)
  if (failure) throw failure
  return response
}

/**
 * Makes a streaming call and gives each successful part to `read`, whose promise holds the next one back. After a
 * failed part it reads on to the end, so that the call finishes by itself and its session can be used again.
 */
export function readParts(
  caller: Pick<DriverCore, 'call'>,
  method: string,
  request: Uint8Array,
  context: CallContext,
  read: (part: Fields, message: Uint8Array) => unknown,
): Promise<void> {
  let failure: unknown
  const end = (error?: unknown): void => {
    failure ??= error
    if (failure !== undefined) throw failure
  }
  return caller
    .call(method, request, context, (message) => {
      const part = new Fields(message)
      failure ??= failureOf(part)
      return failure ? undefined : read(part, message)
    })
    .then(end, end)
}
