// A query outside any transaction: it takes its own session and does its own retries.
import type { QueryMode } from '../driver/connection-string.js'
import { isUnapplied } from '../retry/classify.js'
import type { SessionSource } from '../session/pool.js'
import type { Session } from '../session/session.js'
import { type Sessions, withSession } from '../session/sources.js'
import type { Execution } from './execution.js'
import { transactionControl } from './isolation.js'
import { checkMode, executeData, executeScan, executeScheme, executeScripting } from './modes.js'
import { executeAlone, explainQuery } from './service.js'

function attempt(sessions: Sessions, execution: Execution, mode: QueryMode): Promise<void> {
  const { settings, context, delivery } = execution
  const control = settings.isolation && transactionControl(settings.isolation, true)
  const on = (source: SessionSource, send: typeof executeAlone): Promise<void> =>
    withSession(source, context, (session: Session) => {
      delivery.session = session
      return send(execution, session, control)
    })
  switch (mode) {
    case 'query':
      return on(sessions.oneShot, executeAlone)
    case 'explain':
      return on(sessions.oneShot, explainQuery)
    case 'data':
      return on(sessions.table, executeData)
    case 'scheme':
      return on(sessions.table, executeScheme)
    case 'scan':
      return executeScan(execution)
    case 'scripting':
      return executeScripting(execution)
  }
}

export function runStandalone(sessions: Sessions, execution: Execution): Promise<void> {
  const { core, settings, statement, context, delivery } = execution
  const mode = settings.mode ?? core.queryMode
  checkMode(execution, mode)
  return core.retrier(context).run(
    () => attempt(sessions, execution, mode),
    (error) => {
      execution.noteFailure(error)
      // Where a script commits as it goes, even a conflict may come after some of its writes.
      const inSteps = mode === 'scripting' && /commit/i.test(statement.text)
      if (inSteps && !context.options?.idempotent && !isUnapplied(error)) return false
      execution.warnings = []
      return delivery.restart()
    },
  )
}
