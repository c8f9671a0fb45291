import { noop } from '../../base/async/abort.js'
import { abortError, Scope } from '../../base/async/scope.js'
import type { DriverCore } from '../../driver/core.js'
import { topicAdmin } from '../admin/admin.js'
import type { ReaderState } from './state.js'

/** A description can lag behind a split, and a notice can overtake the last messages of another topic. */
const SETTLE_MS = 1000
const MAX_PAUSE_MS = 30_000
const TIMEOUT_MS = 10_000

/** Describes a reader's topics, to learn whose partition has ended when the stream does not say. */
export class Inquiry {
  readonly #core: DriverCore
  readonly #state: ReaderState
  /** Ends the inquiry under way, whose answer is then not used. */
  cancel = noop

  constructor(core: DriverCore, state: ReaderState) {
    this.#core = core
    this.#state = state
  }

  /** Starts over, since a description that is older than a notice cannot explain it. */
  start(pauseMs = SETTLE_MS): void {
    this.cancel()
    this.#state.forgetDescriptions()
    this.cancel = this.#core.backgroundTimer(() => void this.#ask(pauseMs), pauseMs)
  }

  async #ask(pauseMs: number): Promise<void> {
    const scope = new Scope(undefined, TIMEOUT_MS)
    let isWanted = true
    this.cancel = () => {
      isWanted = false
      scope.abort(abortError('The description is no longer needed'))
    }
    const describe = async (path: string) =>
      [path, (await topicAdmin(this.#core).describe(path, { signal: scope.signal })).partitions] as const
    // Until an answer comes, nothing is taken to have ended.
    const topics = await Promise.all(this.#state.topicsInDoubt.map(describe)).catch(noop)
    scope.close()
    if (isWanted && !(topics && this.#state.described(new Map(topics)))) this.start(Math.min(2 * pauseMs, MAX_PAUSE_MS))
  }
}
