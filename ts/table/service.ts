// Statements and transactions on a Table session. Requests are written by field number, so that values stay bytes.

import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { CallContext, Caller } from '../driver/context.js'
import { callOperation, resultBytesOf } from '../driver/operation.js'
import type { Execution } from '../query/execution.js'
import { encodedOperationParams, executeData } from '../query/modes.js'
import type { TransactionService } from '../query/service.js'
import { TABLE_SERVICE, type TableSession } from '../session/table-session.js'

const TRANSACTION_NOT_FOUND = 2015

/** Each of these calls has the session, one argument and the operation's parameters. */
async function call(core: Caller, context: CallContext, method: string, request: Writer): Promise<Fields> {
  request.bytes(3, encodedOperationParams({ core, context }))
  return new Fields(resultBytesOf(await callOperation(core, `${TABLE_SERVICE}/${method}`, request.finish(), context)))
}

/** Compiles a text, unless this session has already, and gives its id. `context` is bound to the session. */
export async function prepare(core: Caller, context: CallContext, session: TableSession, text: string) {
  const { prepared } = session
  let id = prepared.get(text)
  if (!id) {
    id = (await call(core, context, 'PrepareDataQuery', new Writer().string(1, session.id).string(2, text))).string(1)
    prepared.set(text, id, 2 * id.length)
  }
  return id
}

/** Runs a statement that begins its transaction: by its id if it was prepared, and prepared again if it was evicted. */
export async function executeFirst(
  execution: Execution,
  session: TableSession,
  control: Writer | undefined,
): Promise<void> {
  const { core, context, statement } = execution
  const id = session.prepared.get(statement.text)
  try {
    await executeData(execution, session, control, id)
  } catch (error) {
    const isMissing = error instanceof YDBError && error.code === StatusCode.NOT_FOUND
    if (!id || !isMissing || error.hasIssue(TRANSACTION_NOT_FOUND)) throw error
    session.prepared.set(statement.text, '')
    await executeData(execution, session, control, await prepare(core, session.bind(context), session, statement.text))
  }
}

/** `TransactionControl.tx_id`. */
const continuesTransaction = (control: Writer | undefined): boolean => new Fields(control?.finish()).string(1) !== ''

export const tableService: TransactionService<TableSession> = {
  // An evicted id would fail the statement and so end the transaction. The text finds the same cached plan.
  execute: (execution, session, control) =>
    continuesTransaction(control)
      ? executeData(execution, session, control)
      : executeFirst(execution, session, control),

  async begin(core, context, session, settings) {
    const request = new Writer().string(1, session.id).message(2, settings)
    return new Fields((await call(core, context, 'BeginTransaction', request)).message(1)).string(1)
  },

  end: (core, context, session, id, how) =>
    call(core, context, `${how}Transaction`, new Writer().string(1, session.id).string(2, id)),
}
