import { noop, onAbort } from '../../base/async/abort.js'
import type { Scope } from '../../base/async/scope.js'
import type { SemaphoreDescription } from '../../generated/ydb/coordination_pb.js'
import { descriptionIn } from './description.js'
import type { Protocol } from './protocol.js'

/** The fields of a describe that a watcher can ask for. */
const NEEDS = ['includeOwners', 'includeWaiters', 'watchData', 'watchOwners'] as const

/** One party that follows a semaphore: a loop, or a holder. */
export interface Watcher extends Partial<Record<(typeof NEEDS)[number], boolean>> {
  /** The watch lasts until this aborts. A failure aborts it. */
  readonly scope: Scope
  /** Gets a state that was read after it joined, and more whenever any watcher of the semaphore may see a change. */
  update(state: SemaphoreDescription, isResumed: boolean): void
}

interface Group {
  readonly watchers: Set<Watcher>
  forget: () => void
}

/** The server keeps one watch for a session and a semaphore, and it fires once. This shares and renews it. */
export class Watches {
  readonly #protocol: Protocol
  readonly #groups = new Map<string, Group>()

  constructor(protocol: Protocol) {
    this.#protocol = protocol
  }

  add(name: string, watcher: Watcher): void {
    if (watcher.scope.aborted) return
    const group = this.#groups.get(name) ?? { watchers: new Set(), forget: noop }
    this.#groups.set(name, group)
    group.watchers.add(watcher)
    onAbort(watcher.scope, () => {
      group.watchers.delete(watcher)
      if (group.watchers.size > 0) return
      group.forget()
      this.#groups.delete(name)
    })
    this.#look(name, group, false)
  }

  /** A watch for a user's loop. It throws what ended it, unless that was the closing of the session. */
  async run(name: string, signal: AbortSignal | undefined, watcher: Watcher): Promise<void> {
    const { scope } = watcher
    const { lifetime } = this.#protocol
    lifetime.throwIfAborted()
    scope.follow(signal)
    scope.follow(lifetime)
    this.add(name, watcher)
    const reason = await new Promise((resolve) => onAbort(scope, resolve))
    if (reason !== lifetime.reason || this.#protocol.status === 'expired') throw reason
  }

  #look(name: string, group: Group, isResumed: boolean): void {
    const watchers = [...group.watchers]
    const needs = Object.fromEntries(NEEDS.map((need) => [need, watchers.some((watcher) => watcher[need])]))
    group.forget()
    group.forget = this.#protocol.request('describe', () => ({ name, ...needs }), {
      result(result) {
        for (const watcher of watchers) if (!watcher.scope.aborted) watcher.update(descriptionIn(result), isResumed)
      },
      error(error) {
        for (const { scope } of watchers) scope.abort(error)
      },
      changed: (isResumed) => this.#look(name, group, isResumed),
    })
  }
}
