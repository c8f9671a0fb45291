// Queries through the Table and Scripting services, by field number: values stay bytes, and their schemas stay
// out of query-only bundles.

import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { QueryMode } from '../driver/connection-string.js'
import { callOperation, encodeMessage, operationParams, resultBytesOf } from '../driver/operation.js'
import { OperationParamsSchema } from '../generated/ydb/operation_pb.js'
import type { Session } from '../session/session.js'
import { TABLE_SERVICE } from '../session/table-session.js'
import type { Batch } from '../value/index.js'
import { type Execution, readParts } from './execution.js'
import { transactionControl, transactionSettings } from './isolation.js'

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

export function encodedOperationParams({ core, context }: Pick<Execution, 'core' | 'context'>): Uint8Array {
  return encodeMessage(OperationParamsSchema, operationParams(core, context))
}

/** Runs the text, or the prepared statement with this id. The service insists on a transaction. */
export async function* executeData(
  execution: Execution,
  session: Session,
  control = transactionControl(transactionSettings('serializableReadWrite'), true),
  preparedId?: string,
): AsyncGenerator<Batch, void> {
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
  // All are decoded first, so that a truncated set fails the query before any row is handed over.
  yield* result.repeated(1).map((resultSet, index) => execution.decode(resultSet, index))
}

// biome-ignore lint/correctness/useYield: DDL has no rows, but runs through the same machinery as what has
export async function* executeScheme(execution: Execution, session: Session): AsyncGenerator<Batch, void> {
  const { core, statement, context } = execution
  const request = new Writer()
    .string(1, session.id)
    .string(2, statement.text)
    .bytes(3, encodedOperationParams(execution))
  await callOperation(core, `${TABLE_SERVICE}/ExecuteSchemeQuery`, request.finish(), session.bind(context))
}

export function executeScan(execution: Execution): AsyncIterable<Batch> {
  const request = new Writer().message(3, new Writer().string(1, execution.statement.text))
  execution.writeParameters(request, 4).varint(6, SCAN_MODE_EXEC).varint(8, statsCollection(execution))
  const messages = execution.core.stream(`${TABLE_SERVICE}/StreamExecuteScanQuery`, request.finish(), execution.context)
  return readParts(messages, (part) => {
    const result = new Fields(part.message(3))
    execution.readStats(result.message(6))
    const resultSet = result.message(1)
    return resultSet && execution.decode(resultSet, 0)
  })
}

export function executeScripting(execution: Execution): AsyncIterable<Batch> {
  const request = new Writer().bytes(1, encodedOperationParams(execution)).string(2, execution.statement.text)
  execution.writeParameters(request, 3).varint(4, statsCollection(execution))
  const method = '/Ydb.Scripting.V1.ScriptingService/StreamExecuteYql'
  return readParts(execution.core.stream(method, request.finish(), execution.context), (part) => {
    const result = new Fields(part.message(3))
    execution.readStats(result.message(3))
    const resultSet = result.message(2)
    return resultSet && execution.decode(resultSet, result.number(1))
  })
}
