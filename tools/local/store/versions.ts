import type { Row } from '../values/types.js'
import { Sqlite } from './sqlite.js'
import type { Table } from './table.js'

/** Rows follow `table.columns`. An insert has no `before` and a delete no `after`; deleting a missing row has neither. */
export interface RowChange {
  table: Table
  key: Row
  before?: Row
  after?: Row
  /** The positions of the columns that were written. */
  written: number[]
}

export interface Commit {
  version: number
  changes: RowChange[]
}

/** The versions of a database's rows: its commits, and the snapshots that open transactions read. */
export class Versions {
  readonly sqlite = new Sqlite()
  /** Each is called after a commit that changed rows, and must not throw. */
  readonly commitListeners = new Set<(commit: Commit) => void>()
  /** The number of the last commit. */
  version = 0
  /** Open transactions that have taken a snapshot, oldest first. */
  readonly #readers = new Map<object, number>()
  readonly #history: (Commit & { retired: [Table, number][] })[] = []
  #lastId = 0

  nextId(): number {
    return ++this.#lastId
  }

  /** The version that a transaction reads, fixed at its first read. */
  snapshotOf(transaction: object): number {
    if (!this.#readers.has(transaction)) this.#readers.set(transaction, this.version)
    return this.#readers.get(transaction)!
  }

  /** What others have committed since a transaction took its snapshot. */
  changesUnseenBy(transaction: object): RowChange[] {
    const snapshot = this.#readers.get(transaction) ?? this.version
    const first = this.#history.findLastIndex((commit) => commit.version <= snapshot) + 1
    return this.#history.slice(first).flatMap((commit) => commit.changes)
  }

  /** Drops a transaction's snapshot, and the row versions that nobody can see any more. */
  release(transaction: object): void {
    this.#readers.delete(transaction)
    const oldest = this.#readers.values().next().value ?? this.version
    while (this.#history.length > 0 && this.#history[0].version <= oldest) {
      for (const [table, id] of this.#history.shift()!.retired) table.erase(id)
    }
  }

  /** Applies checked changes as one commit. `id` is that of the row which a change replaces. */
  apply(changes: (RowChange & { id?: number })[]): Commit {
    const commit = { version: ++this.version, changes, retired: [] as [Table, number][] }
    const isWatched = this.#readers.size > 0
    this.sqlite.batch(() => {
      for (const { table, id, after } of changes) {
        if (after) table.insert(after, commit.version)
        if (id === undefined) continue
        if (isWatched) {
          table.retire(id, commit.version)
          commit.retired.push([table, id])
        } else table.erase(id)
      }
    })
    if (isWatched) this.#history.push(commit)
    return commit
  }
}
