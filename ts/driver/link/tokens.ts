import { noop } from '../../base/async/abort.js'
import type { DriverCore } from '../core.js'

const MIN_INTERVAL_MS = 500
const MAX_INTERVAL_MS = 60_000

/** Watches the driver's token for one stream, and reports each new one. */
export class TokenWatch {
  /** The token that the server was last given. */
  token: string
  readonly #core: DriverCore
  readonly #signal: AbortSignal
  readonly #intervalMs: number | undefined
  readonly #offer: (token: string) => boolean
  #changedAt = Date.now()
  #cancel = noop

  /** `offer` sends a token, or returns false if the stream cannot take one now. `signal` is the stream's. */
  constructor(
    core: DriverCore,
    token: string,
    signal: AbortSignal,
    intervalMs: number | undefined,
    offer: (token: string) => boolean,
  ) {
    this.token = token
    this.#core = core
    this.#signal = signal
    this.#intervalMs = intervalMs
    this.#offer = offer
    if (token === '') return
    signal.addEventListener('abort', () => this.#cancel())
    this.#schedule()
  }

  /** Providers do not say how long a token lives, so a young one is checked often and an old one seldom. */
  #schedule(): void {
    if (this.#signal.aborted) return
    const byAge = Math.min(MAX_INTERVAL_MS, Math.max(MIN_INTERVAL_MS, (Date.now() - this.#changedAt) / 4))
    const check = (): unknown => this.#check().then(() => this.#schedule())
    this.#cancel = this.#core.backgroundTimer(check, this.#intervalMs ?? byAge)
  }

  async #check(): Promise<void> {
    try {
      const token = await this.#core.authenticator.token(this.#signal)
      if (token === this.token || token === '' || this.#signal.aborted || !this.#offer(token)) return
      this.token = token
      this.#changedAt = Date.now()
    } catch {
      // The old token may still work, and the next check asks again.
    }
  }
}
