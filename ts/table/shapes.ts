import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import type { CallContext, DriverCore } from '../driver/core.js'
import { BoundedCache } from '../value/cache.js'
import { ValueError } from '../value/error.js'
import { describeTable } from './admin.js'
import type { ColumnDescription } from './description.js'
import type { KeyedColumns } from './keys.js'

/** The columns and the key of a table. */
export type Shape = KeyedColumns<ColumnDescription>

const CACHED_COLUMNS = 10_000

const signatureOf = ({ columns, primaryKey }: Shape): string =>
  JSON.stringify([primaryKey, columns.map((column) => [column.name, column.type, column.notNull])])

function mayBeStale(error: unknown): boolean {
  if (error instanceof YDBError) return error.code === StatusCode.SCHEME_ERROR || error.code === StatusCode.BAD_REQUEST
  return error instanceof ValueError || (error instanceof Error && mayBeStale(error.cause))
}

/** Remembers the tables' shapes, so that a small read or write is one call. The server refuses a stale type. */
class Shapes {
  readonly #core: DriverCore
  readonly #known = new BoundedCache<string, Shape>(CACHED_COLUMNS)

  constructor(core: DriverCore) {
    this.#core = core
  }

  async fetch(path: string, context: CallContext): Promise<Shape> {
    const { columns, primaryKey } = await this.#core
      .retrier(context)
      .run(() => describeTable(this.#core, path, context))
    return this.#known.set(path, { columns, primaryKey }, columns.length)
  }

  /** Runs `work` with the remembered shape, and once more if it failed because the table has changed since. */
  async use<T>(path: string, context: CallContext, work: (shape: Shape) => Promise<T>): Promise<T> {
    const known = this.#known.get(path)
    if (!known) return work(await this.fetch(path, context))
    try {
      return await work(known)
    } catch (error) {
      const fresh = mayBeStale(error) ? await this.fetch(path, context).catch(() => known) : known
      if (signatureOf(fresh) === signatureOf(known)) throw error
      return work(fresh)
    }
  }
}

const byDriver = /* @__PURE__ */ new WeakMap<DriverCore, Shapes>()

/** A driver's clients share the shapes, so that making a client for each request costs nothing. */
export function shapesOf(core: DriverCore): Shapes {
  const shapes = byDriver.get(core) ?? new Shapes(core)
  byDriver.set(core, shapes)
  return shapes
}
