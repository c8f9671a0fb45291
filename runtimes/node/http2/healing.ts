const ERRORS_IN_A_ROW = 3
const PAUSE_MS = 1000
const TIMER_SLACK_MS = 10

/**
 * Gives the judge of when a connection that only fails is replaced, which resolves its name again. A proxy that has
 * lost its servers, or its place in DNS, keeps its sockets healthy. The pause spares a peer that is merely in trouble.
 */
export function replacementJudge(): (errorsInARow: number) => boolean {
  let replacedAt = 0
  return (errorsInARow) => {
    if (errorsInARow < ERRORS_IN_A_ROW || Math.abs(Date.now() - replacedAt) < PAUSE_MS) return false
    replacedAt = Date.now()
    return true
  }
}

/** Whether a call that was cancelled had run out of time, which counts as an error of its connection. */
export function isOverdue(deadline: number | undefined): boolean {
  return deadline !== undefined && Date.now() >= deadline - TIMER_SLACK_MS
}
