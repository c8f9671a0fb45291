import { clearTimeout, setTimeout } from 'node:timers'
import { MAX_TIMER_MS } from '../../ts/base/async/abort.js'
import { withoutCallerContext } from './context.js'

/** Sets a timer that keeps neither the process nor its caller's context alive, and returns the function that cancels it. */
export function backgroundTimer(callback: () => void, delayMs: number): () => void {
  const timer = withoutCallerContext(() => setTimeout(callback, Math.max(0, Math.min(delayMs, MAX_TIMER_MS))))
  timer.unref()
  return () => clearTimeout(timer)
}
