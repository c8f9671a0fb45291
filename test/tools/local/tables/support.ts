import { create, createRegistry, fromBinary, toBinary } from '@bufbuild/protobuf'
import { anyUnpack } from '@bufbuild/protobuf/wkt'
import { OperationServiceDefinition } from '@ydbjs/api/operation'
import { ExecuteScriptMetadataSchema, QueryServiceDefinition } from '@ydbjs/api/query'
import * as scheme from '@ydbjs/api/scheme'
import * as scripting from '@ydbjs/api/scripting'
import * as table from '@ydbjs/api/table'
import { expect } from 'vitest'
import { Status } from '../../../../tools/local/failure.js'
import { DescribeTransferResultSchema } from '../../../../ts/generated/ydb/replication_pb.js'
import { ReplicationService } from '../../../../ts/generated/ydb/replication_service_pb.js'
import { serve } from '../support.js'

const schemas = [scheme, scripting, table].flatMap(Object.values).filter((each) => each?.kind === 'message')
const registry = createRegistry(...schemas, ExecuteScriptMetadataSchema, DescribeTransferResultSchema)
const { input, output } = ReplicationService.method.describeTransfer
const METHODS = {
  ...QueryServiceDefinition,
  ...OperationServiceDefinition,
  ...scheme.SchemeServiceDefinition,
  ...scripting.ScriptingServiceDefinition,
  ...table.TableServiceDefinition,
  // The official package has no descriptor for this one.
  describeTransfer: {
    path: '/Ydb.Replication.V1.ReplicationService/DescribeTransfer',
    requestSerialize: (request) => toBinary(input, create(input, request)),
    responseDeserialize: (bytes) => fromBinary(output, bytes),
  },
}

const messagesOf = (issues) => issues.flatMap((issue) => [issue.message, ...messagesOf(issue.issues)])
export const textOf = (issues) => messagesOf(issues).join(': ')
export const cells = (set) =>
  set.rows.map(({ items }) => items.map(({ value }) => (value.case === 'nullFlagValue' ? null : value.value)))

/** A server, and calls by name whose answers are out of their envelopes. `outcome` is the status and the issues. */
export async function open(...setup) {
  const { server, call, execute } = await serve()
  const unwrap = (message) => {
    const body = message.operation ?? message
    const unpacked = (any) => (any?.typeUrl ? anyUnpack(any, registry) : any)
    const outcome = `${Status[body.status]} ${textOf(body.issues)}`.trim()
    return { ...body, outcome, result: unpacked(body.result), metadata: unpacked(body.metadata) }
  }
  const stream = async (name, request) => (await call(METHODS[name], request)).messages.map(unwrap)
  const rpc = async (name, request = {}) => (await stream(name, request)).at(-1)
  const sql = async (text) => unwrap((await execute(text)).last)
  for (const text of setup) expect((await sql(text)).outcome).toBe('SUCCESS')
  return { server, rpc, stream, sql, outcome: async (name, request) => (await rpc(name, request)).outcome }
}
