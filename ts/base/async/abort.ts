export type Listener = (reason: unknown) => void

/** What a `Scope` offers in place of an `AbortSignal`, which takes Node several microseconds to make and to listen to. */
export interface LightSignal {
  readonly aborted: boolean
  readonly reason: unknown
  subscribe(listener: Listener): () => void
}

export type Abortable = AbortSignal | LightSignal

const listenersOf = /* @__PURE__ */ new WeakMap<AbortSignal, { all: Set<Listener>; notify: () => void }>()

export function noop(): void {}

/**
 * Calls `listener` when the signal aborts, at once if it has, and returns the function that unsubscribes.
 * All callers share one native listener, so a signal may serve any number of concurrent calls without a warning.
 */
export function onAbort(signal: Abortable | undefined, listener: Listener): () => void {
  if (signal === undefined) return noop
  if (signal.aborted) {
    listener(signal.reason)
    return noop
  }
  if ('subscribe' in signal) return signal.subscribe(listener)
  let entry = listenersOf.get(signal)
  if (entry === undefined) {
    const all = new Set<Listener>()
    const notify = (): void => {
      for (const each of all) each(signal.reason)
    }
    entry = { all, notify }
    listenersOf.set(signal, entry)
  }
  const { all, notify } = entry
  if (all.size === 0) signal.addEventListener('abort', notify)
  all.add(listener)
  return () => {
    if (all.delete(listener) && all.size === 0) signal.removeEventListener('abort', notify)
  }
}

/** Stops waiting for `work` when the signal aborts. The work itself goes on. */
export function untilAborted<T>(work: PromiseLike<T>, signal: Abortable | undefined): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const unsubscribe = onAbort(signal, reject)
    Promise.resolve(work).then(resolve, reject).then(unsubscribe)
  })
}

/** Timers overflow past this many milliseconds and then fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1

export async function sleep(ms: number, signal?: Abortable): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined
  try {
    const elapsed = new Promise((resolve) => {
      timer = setTimeout(resolve, Math.min(ms, MAX_TIMER_MS))
    })
    await untilAborted(elapsed, signal)
  } finally {
    clearTimeout(timer)
  }
}

/** Sets a timer and returns the function that cancels it. A delay too long for a timer means never. */
export function after(delayMs: number, callback: () => void): () => void {
  if (delayMs > MAX_TIMER_MS) return noop
  const timer = setTimeout(callback, delayMs)
  return () => clearTimeout(timer)
}
