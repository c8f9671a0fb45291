import type { DriverCore } from '../../driver/core.js'
import { isMissingPath } from '../../scheme/client.js'
import { describeTable, type TableDescription } from '../../table/description.js'
import { weightOf } from '../../table/shapes.js'
import { BoundedCache } from '../../value/cache.js'
import type { Type } from '../../value/type.js'

/** Column types by name. It is empty for a view or a missing table, about which the query itself will tell. */
export type ColumnTypes = ReadonlyMap<string, Type>

const CACHED_BYTES = 8 << 20

/** The column types of the tables that queries have used. */
export class Catalog {
  readonly #core: DriverCore
  /** The directory that relative paths start at. */
  readonly root: string
  #known = new BoundedCache<string, ColumnTypes>(CACHED_BYTES)
  #pending = new Map<string, Promise<ColumnTypes>>()

  constructor(core: DriverCore, prefix = '') {
    this.#core = core
    this.root = core.resolvePath(prefix)
  }

  resolve(path: string): string {
    return this.#core.resolvePath(path.startsWith('/') ? path : `${this.root}/${path}`)
  }

  /** Always asks the server, even while the driver is closing: an open transaction may need the answer. */
  async description(table: string): Promise<TableDescription> {
    const core = this.#core
    const context = { scope: core.openWork(undefined, undefined, true), options: { idempotent: true } }
    try {
      return await core.retrier(context).run(() => describeTable(core, this.resolve(table), context))
    } finally {
      core.closeScope(context.scope)
    }
  }

  cached(table: string): ColumnTypes | undefined {
    return this.#known.get(table)
  }

  refresh(table: string): Promise<ColumnTypes> {
    // On the edge, a promise of another request never settles once that request has ended.
    if (this.#core.sessions === 'implicit') return this.#load(table)
    const pending = this.#pending
    if (!pending.has(table))
      pending.set(
        table,
        this.#load(table).finally(() => pending.delete(table)),
      )
    return pending.get(table)!
  }

  /** Answers that are still on their way go to the old cache, since they may be from before the change. */
  forget(): void {
    this.#known = new BoundedCache(CACHED_BYTES)
    this.#pending = new Map()
  }

  async #load(table: string): Promise<ColumnTypes> {
    const known = this.#known
    try {
      const { columns } = await this.description(table)
      return known.set(table, new Map(columns.map(({ name, type }) => [name, type])), weightOf(columns))
    } catch (error) {
      if (isMissingPath(error)) return new Map()
      throw error
    }
  }
}
