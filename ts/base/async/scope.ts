import { type Abortable, type LightSignal, type Listener, MAX_TIMER_MS, noop, onAbort } from './abort.js'

/**
 * The lifetime of one piece of work: a signal that follows the caller's and a time limit.
 * Unlike `AbortSignal.any` and `AbortSignal.timeout`, it leaves nothing behind once closed.
 */
export class Scope implements LightSignal {
  /** When the time limit passes, by `Date.now()`. */
  readonly deadline: number | undefined
  aborted = false
  reason: unknown
  /** The latest failure that was retried, which a timeout reports as its cause. */
  lastError: unknown
  /** Whether the driver counts it among the work that is running. */
  isWork = false
  #controller: AbortController | undefined
  readonly #listeners: Listener[] = []
  readonly #timeoutMs: number | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  #unsubscribe = noop

  /** A `timeoutMs` of zero or infinity means no limit. */
  constructor(parent?: Abortable, timeoutMs?: number) {
    if (timeoutMs !== undefined && !(typeof timeoutMs === 'number' && timeoutMs >= 0)) {
      throw new RangeError(`A timeout must be a number of milliseconds, not the ${typeof timeoutMs} ${timeoutMs}`)
    }
    if (timeoutMs && timeoutMs <= MAX_TIMER_MS) {
      this.#timeoutMs = timeoutMs
      this.deadline = Date.now() + timeoutMs
      this.#timer = setTimeout(() => this.expire(), timeoutMs)
    }
    this.follow(parent)
  }

  /** A real signal, for code outside this package. It is made on demand. */
  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController()
      if (this.aborted) this.#controller.abort(this.reason)
    }
    return this.#controller.signal
  }

  /** Whether this is the signal that it has given out. */
  gave(signal: AbortSignal | undefined): boolean {
    return signal !== undefined && signal === this.#controller?.signal
  }

  subscribe(listener: Listener): () => void {
    this.#listeners.push(listener)
    return () => {
      const index = this.#listeners.indexOf(listener)
      if (index >= 0) this.#listeners.splice(index, 1)
    }
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason
  }

  /** Also aborts when `signal` does. */
  follow(signal: Abortable | undefined): void {
    if (signal === undefined) return
    const earlier = this.#unsubscribe
    const unsubscribe = onAbort(signal, (reason) => this.abort(reason))
    this.#unsubscribe = () => {
      earlier()
      unsubscribe()
    }
  }

  abort(reason: unknown): void {
    if (this.aborted) return
    this.aborted = true
    this.reason = reason ?? abortError('The operation was aborted')
    this.close()
    this.#controller?.abort(this.reason)
    for (const listener of this.#listeners.splice(0)) listener(this.reason)
  }

  /** Aborts with a `TimeoutError`. */
  expire(): void {
    const error = new DOMException(`The operation timed out after ${this.#timeoutMs} ms`, 'TimeoutError')
    this.abort(this.lastError === undefined ? error : Object.assign(error, { cause: this.lastError }))
  }

  close(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer)
    this.#timer = undefined
    this.#unsubscribe()
  }
}

export function abortError(message: string): DOMException {
  return new DOMException(message, 'AbortError')
}

// Some edge runtimes lack these symbols. The fallbacks are the ones that compilers of `using` look for.
export const dispose: typeof Symbol.dispose = (Symbol.dispose ?? Symbol.for('Symbol.dispose')) as never
export const asyncDispose: typeof Symbol.asyncDispose = (Symbol.asyncDispose ??
  Symbol.for('Symbol.asyncDispose')) as never
