// The calls of the Query service. Requests and parts are handled by field number, so that values stay bytes.

import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { CallContext, DriverCore } from '../driver/core.js'
import { QUERY_SERVICE } from '../session/query-session.js'
import type { Session } from '../session/session.js'
import type { Batch } from '../value/index.js'
import { type Execution, failureOf, readParts, Syntax } from './execution.js'

export const EXEC_MODE_EXECUTE = 50
const EXEC_MODE_EXPLAIN = 30
const UTF8_TYPE_ID = 0x1200
const EXECUTE_QUERY = `${QUERY_SERVICE}/ExecuteQuery`

/** How a transaction talks to the service that holds it. */
export interface TransactionService<S extends Session = Session> {
  /** `control` is a `TransactionControl`; without one the server chooses. */
  execute(execution: Execution, session: S, control: Writer | undefined): AsyncIterable<Batch>
  /** Gives the id. */
  begin(core: DriverCore, context: CallContext, session: S, settings: Writer): Promise<string>
  end(core: DriverCore, context: CallContext, session: S, id: string, how: 'Commit' | 'Rollback'): Promise<unknown>
}

export function queryContent({ settings, statement }: Execution): Writer {
  return new Writer().varint(1, settings.syntax ?? Syntax.YQL_V1).string(2, statement.text)
}

function executeQuery(execution: Execution, session: Session, control: Writer | undefined, mode: number) {
  const { statsMode, resourcePool } = execution.settings
  const request = new Writer()
  if (session.id) request.string(1, session.id)
  request.varint(2, mode)
  if (control) request.message(3, control)
  execution.writeParameters(request.message(4, queryContent(execution)), 6)
  if (statsMode) request.varint(7, statsMode)
  if (resourcePool) request.string(10, resourcePool)

  return readParts(execution.core.stream(EXECUTE_QUERY, request.finish(), session.bind(execution.context)), (part) => {
    execution.readStats(part.message(5))
    execution.readTransaction(part.message(6))
    const resultSet = part.message(4)
    return resultSet && execution.deliver(execution.decode(resultSet, part.number(3)))
  })
}

/** Compiles without running, and gives the plan and the AST as the one row of one result set. */
export async function* explainQuery(execution: Execution, session: Session): AsyncGenerator<Batch, void> {
  yield* executeQuery(execution, session, undefined, EXEC_MODE_EXPLAIN)
  const resultSet = new Writer()
  const row = new Writer()
  for (const [name, text = ''] of Object.entries({
    plan: execution.stats?.queryPlan,
    ast: execution.stats?.queryAst,
  })) {
    resultSet.message(1, new Writer().string(1, name).message(2, new Writer().varint(1, UTF8_TYPE_ID)))
    row.message(12, new Writer().string(9, text))
  }
  yield execution.decode(resultSet.message(2, row).finish(), 0)
}

/** A unary call whose response starts with a status and issues. */
export async function callWithStatus(
  core: DriverCore,
  method: string,
  request: Writer,
  context: CallContext,
): Promise<Fields> {
  const response = new Fields(await core.unary(method, request.finish(), context))
  const failure = failureOf(response)
  if (failure) throw failure
  return response
}

export const queryService: TransactionService = {
  execute: (execution, session, control) => executeQuery(execution, session, control, EXEC_MODE_EXECUTE),

  async begin(core, context, session, settings) {
    const request = new Writer().string(1, session.id).message(2, settings)
    const response = await callWithStatus(core, `${QUERY_SERVICE}/BeginTransaction`, request, context)
    return new Fields(response.message(3)).string(1)
  },

  end: (core, context, session, id, how) =>
    callWithStatus(
      core,
      `${QUERY_SERVICE}/${how}Transaction`,
      new Writer().string(1, session.id).string(2, id),
      context,
    ),
}
