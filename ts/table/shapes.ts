import { noop, untilAborted } from '../base/async/abort.js'
import { isError } from '../base/bytes.js'
import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { BoundedCache } from '../value/cache.js'
import { ValueError } from '../value/error.js'
import { type ColumnDescription, describeTable } from './description.js'
import type { KeyedColumns } from './keys.js'

/** The columns and the key of a table. */
export type Shape = KeyedColumns<Pick<ColumnDescription, 'name' | 'type' | 'notNull'>>

const CACHED_BYTES = 4 << 20

/** About how much memory the names and types of these columns take. */
export const weightOf = (columns: Shape['columns']): number =>
  columns.reduce((bytes, { name }) => bytes + 300 + 2 * name.length, 0)

const signatureOf = ({ columns, primaryKey }: Shape): string => JSON.stringify([primaryKey, columns])

function mayBeStale(error: unknown): boolean {
  if (error instanceof YDBError) return error.code === StatusCode.SCHEME_ERROR || error.code === StatusCode.BAD_REQUEST
  return error instanceof ValueError || (isError(error) && mayBeStale(error.cause))
}

/**
 * Remembers the tables' shapes, so that a small read or write is one call, and spares a serverless database's quota
 * of schema operations. The server refuses a stale type.
 */
class Shapes {
  readonly #core: DriverCore
  readonly #fetching = new Map<string, Promise<void>>()
  #known = new BoundedCache<string, Shape>(CACHED_BYTES)

  constructor(core: DriverCore) {
    this.#core = core
  }

  /** Runs `work` with the remembered shape, and once more if it failed because the table has changed since. */
  async use<T>(
    path: string,
    context: CallContext,
    work: (shape: Shape, isFresh: boolean) => Promise<T>,
    mayRepeat = (): boolean => true,
  ): Promise<T> {
    // Only the wait is shared. If that call fails or is cancelled, this one makes its own.
    if (this.#fetching.has(path)) await untilAborted(this.#fetching.get(path)!, context.scope)
    const known = this.#known.get(path)
    if (!known) return work(await this.#fetch(path, context), true)
    try {
      return await work(known, false)
    } catch (error) {
      const fresh = mayBeStale(error) ? await this.#fetch(path, context).catch(() => known) : known
      if (signatureOf(fresh) === signatureOf(known) || !mayRepeat()) throw error
      return work(fresh, true)
    }
  }

  /** Answers that are still on their way go to the old cache, since they may be from before the change. */
  forget(): void {
    this.#known = new BoundedCache(CACHED_BYTES)
  }

  #fetch(path: string, context: CallContext): Promise<Shape> {
    const core = this.#core
    const known = this.#known
    const shape = core.retrier(context).run(async () => {
      const { columns: described, primaryKey } = await describeTable(core, path, context)
      const columns = described.map(({ name, type, notNull }) => ({ name, type, notNull }))
      return known.set(path, { columns, primaryKey }, weightOf(columns))
    })
    // On the edge, a promise of another request never settles once that request has ended.
    if (!core.platform.isolatesRequests) {
      this.#fetching.set(
        path,
        shape.catch(noop).then(() => void this.#fetching.delete(path)),
      )
    }
    return shape
  }
}

const byDriver = /* @__PURE__ */ new WeakMap<DriverCore, Shapes>()

/** A driver's clients share the shapes, so that making a client for each request costs nothing. */
export function shapesOf(core: DriverCore): Shapes {
  const shapes = byDriver.get(core) ?? new Shapes(core)
  byDriver.set(core, shapes)
  return shapes
}
