// Queries through the Table and Scripting services, by field number: values stay bytes, and their schemas stay
// out of query-only bundles.

import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { QueryMode } from '../driver/connection-string.js'
import type { CallContext, Caller } from '../driver/context.js'
import { callOperation, encodeMessage, operationParams, resultBytesOf } from '../driver/operation.js'
import { OperationParamsSchema } from '../generated/ydb/operation_pb.js'
import type { Session } from '../session/session.js'
import { TABLE_SERVICE } from '../session/table-session.js'
import { TruncatedResultError } from './delivery.js'
import type { Execution } from './execution.js'
import { transactionControl, transactionSettings } from './isolation.js'
import { issuesOf, readParts } from './parts.js'

const SCAN_MODE_EXEC = 3

/** These services number the same modes 1 to 4. */
const statsCollection = ({ settings }: Execution): number => (settings.statsMode ?? 0) / 10

/** Refuses the settings that a mode cannot carry. */
export function checkMode({ settings, statement }: Execution, mode: QueryMode): void {
  if (settings.isolation && (mode === 'scan' || mode === 'scheme' || mode === 'scripting')) {
    throw new TypeError(`A query in '${mode}' mode cannot choose its isolation`)
  }
  if (mode === 'scheme' && statement.parameters.length > 0) {
    throw new TypeError("A query in 'scheme' mode takes no parameters; for a name, use identifier()")
  }
}

export function encodedOperationParams({ core, context }: { core: Caller; context: CallContext }): Uint8Array {
  return encodeMessage(OperationParamsSchema, operationParams(core, context))
}

/** Runs the text, or the prepared statement with this id. The service insists on a transaction. */
export async function executeData(
  execution: Execution,
  session: Session,
  control = transactionControl(transactionSettings('serializableReadWrite'), true),
  preparedId?: string,
): Promise<void> {
  const query = preparedId ? new Writer().string(2, preparedId) : new Writer().string(1, execution.statement.text)
  const request = new Writer().string(1, session.id).message(2, control).message(3, query)
  execution
    .writeParameters(request, 4)
    .message(5, new Writer().varint(1, true))
    .bytes(6, encodedOperationParams(execution))
    .varint(7, statsCollection(execution))
  const method = `${TABLE_SERVICE}/ExecuteDataQuery`
  const operation = await callOperation(execution.core, method, request.finish(), session.bind(execution.context))
  const result = new Fields(resultBytesOf(operation))
  execution.readTransaction(result.message(2))
  execution.readStats(result.message(4))
  execution.warn(operation.issues)
  const resultSets = result.repeated(1)
  // A truncated set fails the query before any row is handed over.
  for (const [index, resultSet] of execution.settings.allowTruncated ? [] : resultSets.entries()) {
    const fields = new Fields(resultSet)
    if (fields.number(3)) throw new TruncatedResultError(index, fields.repeated(2).length)
  }
  execution.delivery.hurry()
  for (const [index, resultSet] of resultSets.entries()) execution.delivery.push(resultSet, index)
}

export async function executeScheme(execution: Execution, session: Session): Promise<void> {
  const { core, statement, context } = execution
  const request = new Writer()
    .string(1, session.id)
    .string(2, statement.text)
    .bytes(3, encodedOperationParams(execution))
  const method = `${TABLE_SERVICE}/ExecuteSchemeQuery`
  execution.warn((await callOperation(core, method, request.finish(), session.bind(context))).issues)
}

/** Both streams nest their result in field 3. `fields` are those of its statistics, result set and index, if any. */
function stream(execution: Execution, method: string, request: Writer, fields: number[]): Promise<void> {
  const [stats, rows, index = 0] = fields
  return readParts(execution.core, method, request.finish(), execution.context, (part, message) => {
    const result = new Fields(part.message(3))
    execution.warn(issuesOf(part))
    execution.readStats(result.message(stats))
    const resultSet = result.message(rows)
    return resultSet && execution.delivery.push(resultSet, result.number(index), message)
  })
}

export function executeScan(execution: Execution): Promise<void> {
  const request = new Writer().message(3, new Writer().string(1, execution.statement.text))
  execution.writeParameters(request, 4).varint(6, SCAN_MODE_EXEC).varint(8, statsCollection(execution))
  return stream(execution, `${TABLE_SERVICE}/StreamExecuteScanQuery`, request, [6, 1])
}

export function executeScripting(execution: Execution): Promise<void> {
  const request = new Writer().bytes(1, encodedOperationParams(execution)).string(2, execution.statement.text)
  execution.writeParameters(request, 3).varint(4, statsCollection(execution))
  return stream(execution, '/Ydb.Scripting.V1.ScriptingService/StreamExecuteYql', request, [3, 2, 1])
}
