// The calls of the Query service. Requests and parts are handled by field number, so that values stay bytes.
import { sharedByCopies } from '../base/brand.js'
import { withRetryable } from '../base/errors.js'
import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { CallContext, Caller } from '../driver/context.js'
import { QUERY_SERVICE } from '../session/query-session.js'
import type { Session } from '../session/session.js'
import { type Execution, Syntax } from './execution.js'
import type { ResultFormat } from './format.js'
import { callWithStatus, issuesOf, readParts } from './parts.js'

export const EXEC_MODE_EXECUTE = 50
const EXEC_MODE_EXPLAIN = 30
const UTF8_TYPE_ID = 0x1200
const EXECUTE_QUERY = `${QUERY_SERVICE}/ExecuteQuery`

/** How a transaction talks to the service that holds it. */
export interface TransactionService<S extends Session = Session> {
  /** `control` is a `TransactionControl`; without one the server chooses. */
  execute(execution: Execution, session: S, control: Writer | undefined): Promise<void>
  /** Gives the id. */
  begin(caller: Caller, context: CallContext, session: S, settings: Writer): Promise<string>
  end(caller: Caller, context: CallContext, session: S, id: string, how: 'Commit' | 'Rollback'): Promise<unknown>
}

/** For each driver, whether its server has taken or refused a request for another result format. */
const takesFormat = /* @__PURE__ */ sharedByCopies('takesFormat', /* @__PURE__ */ new WeakMap<Caller, boolean>())

export function queryContent({ settings, statement }: Execution): Writer {
  return new Writer().varint(1, settings.syntax ?? Syntax.YQL_V1).string(2, statement.text)
}

function executeQuery(
  execution: Execution,
  session: Session,
  control: Writer | undefined,
  mode: number,
  format?: ResultFormat,
): Promise<void> {
  const { core, settings, context, delivery } = execution
  const request = new Writer()
  if (session.id) request.string(1, session.id)
  request.varint(2, mode)
  if (control) request.message(3, control)
  execution.writeParameters(request.message(4, queryContent(execution)), 6)
  if (settings.statsMode) request.varint(7, settings.statsMode)
  if (settings.resourcePool) request.string(10, settings.resourcePool)
  format?.writeRequest(request)

  // A user's transport may take a request's whole buffer for the request.
  const bytes = core.options.transport ? request.finish() : request.finishShared()
  return readParts(core, EXECUTE_QUERY, bytes, session.bind(context), (part, message) => {
    execution.warn(issuesOf(part))
    execution.readStats(part.message(5))
    execution.readTransaction(part.message(6))
    const resultSet = part.message(4)
    if (resultSet && format && !takesFormat.has(core)) takesFormat.set(core, true)
    return resultSet && delivery.push(resultSet, part.number(3), message)
  })
}

/** A refused format ends a transaction, so inside one it is asked for only once the server has been seen to take it. */
function execute(execution: Execution, session: Session, control: Writer | undefined, alone: boolean): Promise<void> {
  const { core, settings } = execution
  const format = settings.format && (takesFormat.get(core) ?? alone) ? settings.format : undefined
  const running = executeQuery(execution, session, control, EXEC_MODE_EXECUTE, format)
  if (!format) return running
  return running.catch((error: unknown) => {
    if (!format.isRefusal(error)) throw error
    takesFormat.set(core, false)
    // Nodes differ during an upgrade. The transaction runs again, without the format.
    if (!alone) throw withRetryable(error, true)
    execution.delivery.restart()
    return execute(execution, session, control, alone)
  })
}

/** Runs a query that is no part of an open transaction. */
export function executeAlone(execution: Execution, session: Session, control: Writer | undefined): Promise<void> {
  return execute(execution, session, control, true)
}

/** Compiles without running, and gives the plan and the AST as the one row of one result set. */
export async function explainQuery(execution: Execution, session: Session): Promise<void> {
  await executeQuery(execution, session, undefined, EXEC_MODE_EXPLAIN)
  const resultSet = new Writer()
  const row = new Writer()
  for (const [name, text = ''] of Object.entries({
    plan: execution.stats?.queryPlan,
    ast: execution.stats?.queryAst,
  })) {
    resultSet.message(1, new Writer().string(1, name).message(2, new Writer().varint(1, UTF8_TYPE_ID)))
    row.message(12, new Writer().string(9, text))
  }
  execution.delivery.hurry()
  execution.delivery.push(resultSet.message(2, row).finish(), 0)
}

export const queryService: TransactionService = {
  execute: (execution, session, control) => execute(execution, session, control, false),

  async begin(caller, context, session, settings) {
    const request = new Writer().string(1, session.id).message(2, settings)
    const response = await callWithStatus(caller, `${QUERY_SERVICE}/BeginTransaction`, request, context)
    return new Fields(response.message(3)).string(1)
  },

  end: (caller, context, session, id, how) =>
    callWithStatus(
      caller,
      `${QUERY_SERVICE}/${how}Transaction`,
      new Writer().string(1, session.id).string(2, id),
      context,
    ),
}
