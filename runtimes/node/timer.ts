import { clearTimeout, setTimeout } from 'node:timers'
import { MAX_TIMER_MS } from '../../ts/base/async/abort.js'

/** Sets a timer that does not keep the process alive, and returns the function that cancels it. */
export function backgroundTimer(callback: () => void, delayMs: number): () => void {
  const timer = setTimeout(callback, Math.max(0, Math.min(delayMs, MAX_TIMER_MS)))
  timer.unref()
  return () => clearTimeout(timer)
}
