import { Failure, Status } from '../failure.js'
import { statusOf } from '../server/faults.js'
import type { Scheme } from '../store/scheme.js'
import type { CoordinationFilter, LocalCoordination } from './api.js'
import { CoordinationNode } from './node.js'
import type { Session } from './session.js'

function silence(session: Session, detach: boolean): void {
  if (!session.attachment) return
  session.attachment.isSilent = true
  if (detach) session.detach()
}

/** What a server offers as `coordination`. */
export function coordinationControl(scheme: Scheme): LocalCoordination {
  const nodeAt = (path: string): CoordinationNode => scheme.get(path, 'coordinationNode')
  const nodesUnder = (path: string): CoordinationNode[] =>
    scheme.children(path).flatMap((entry) => (entry instanceof CoordinationNode ? [entry] : nodesUnder(entry.path)))
  const matching = ({ path, sessionId }: CoordinationFilter = {}) =>
    (path === undefined ? nodesUnder(scheme.root) : [nodeAt(path)]).flatMap((node) =>
      [...node.sessions.values()].filter(({ id }) => id === (sessionId ?? id)).map((session) => ({ node, session })),
    )
  return {
    sessions: (filter) =>
      matching(filter).map(({ node, session }) => {
        const names = (role: 'owners' | 'waiters'): string[] =>
          [...node.semaphores.values()].filter((each) => each[role].has(session)).map(({ name }) => name)
        const { id: sessionId, description, attachment } = session
        return {
          path: node.path,
          sessionId,
          description,
          attached: !!attachment,
          owns: names('owners'),
          awaits: names('waiters'),
        }
      }),
    endStreams({ status, ...filter } = {}) {
      const failure = status === undefined ? undefined : new Failure(statusOf(status), 'Injected fault')
      for (const { session } of matching(filter)) session.attachment?.cut(failure)
    },
    silenceStreams({ detach = false, ...filter } = {}) {
      for (const { session } of matching(filter)) silence(session, detach)
    },
    isolateSessions(filter) {
      const isolated = matching(filter)
      for (const { session } of isolated) {
        session.isolations.add(isolated)
        silence(session, true)
      }
      return () => {
        for (const { session } of isolated) session.isolations.delete(isolated)
      }
    },
    expireSessions(filter) {
      const failure = new Failure(Status.SESSION_EXPIRED, 'The session has expired')
      for (const { node, session } of matching(filter)) node.destroy(session)?.fail(failure)
    },
    restartNode: (path) => nodeAt(path).restart(),
  }
}
