// The envelope that most unary calls wrap their status and result in.
import {
  create,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf'
import { checkStatus, messageOf, TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import {
  GetOperationResponseSchema,
  type Operation,
  OperationParams_OperationMode,
  type OperationParamsSchema,
} from '../generated/ydb/operation_pb.js'
import type { CallContext, Caller } from './context.js'

export function encodeMessage<Schema extends DescMessage>(
  schema: Schema,
  fields: MessageInitShape<Schema>,
): Uint8Array {
  return toBinary(schema, create(schema, fields))
}

/** Decodes a control message. One that is damaged says nothing about what the server did. */
export function decodeMessage<Schema extends DescMessage>(schema: Schema, bytes: Uint8Array): MessageShape<Schema> {
  try {
    return fromBinary(schema, bytes)
  } catch (cause) {
    throw new TransportError(GrpcCode.DATA_LOSS, `Cannot decode ${schema.typeName}: ${messageOf(cause)}`, { cause })
  }
}

export function toDuration(ms: number): { seconds: bigint; nanos: number } {
  return { seconds: BigInt(Math.floor(ms / 1000)), nanos: Math.floor((ms % 1000) * 1e6) }
}

/** The `operation_params` of a request. The mode is explicit, since some calls do not wait without it. */
export function operationParams(
  caller: Caller,
  { options }: CallContext,
  operationMode = OperationParams_OperationMode.SYNC,
): MessageInitShape<typeof OperationParamsSchema> {
  const timeoutMs = options?.operationTimeoutMs ?? caller.options.operationTimeoutMs
  const cancelAfterMs = options?.cancelAfterMs ?? caller.options.cancelAfterMs
  return {
    operationMode,
    operationTimeout: timeoutMs ? toDuration(timeoutMs) : undefined,
    cancelAfter: cancelAfterMs ? toDuration(cancelAfterMs) : undefined,
  }
}

/** Makes a call whose response is `{ operation }`, and throws if that has ended in failure. */
export async function callOperation(
  caller: Caller,
  method: string,
  request: Uint8Array,
  context: CallContext,
): Promise<Operation> {
  const operation = readOperation(await caller.unary(method, request, context))
  if (operation.ready) checkStatus(operation)
  return operation
}

/** Every `{ operation }` response has the same shape, so one schema reads them all. */
export function readOperation(response: Uint8Array): Operation {
  const { operation } = decodeMessage(GetOperationResponseSchema, response)
  if (!operation) throw new TransportError(GrpcCode.DATA_LOSS, 'The response holds no operation')
  return operation
}

export function resultBytesOf(operation: Operation): Uint8Array {
  if (!operation.ready) throw new TransportError(GrpcCode.UNKNOWN, 'The server answered before the operation had ended')
  return operation.result?.value ?? new Uint8Array()
}

export function resultOf<Schema extends DescMessage>(operation: Operation, schema: Schema): MessageShape<Schema> {
  return decodeMessage(schema, resultBytesOf(operation))
}
