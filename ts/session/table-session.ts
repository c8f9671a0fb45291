// These few messages are written by field number, to keep the large Table schema out of query-only bundles.

import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { Endpoint } from '../driver/endpoint.js'
import { callOperation, resultBytesOf } from '../driver/operation.js'
import { BoundedCache } from '../value/cache.js'
import { openSession } from './open.js'
import { Session } from './session.js'

export const TABLE_SERVICE = '/Ydb.Table.V1.TableService'

const KEEP_ALIVE_TIMEOUT_MS = 5000
/** A statement that has dropped out is sent as text, which finds the same compiled plan. */
const PREPARED_BYTES = 2 ** 19

/** A Table session. The server drops it after ten idle minutes unless it is kept alive. */
export class TableSession extends Session {
  /** The ids of the statements prepared on this session, by their text. */
  readonly prepared = new BoundedCache<string, string>(PREPARED_BYTES)

  private constructor(core: DriverCore, id: string, createdOn: Endpoint) {
    super(core, 'table', id, Number(/[?&]node_id=(\d+)/.exec(id)?.[1] ?? 0), createdOn)
  }

  static open(core: DriverCore): Promise<TableSession> {
    return openSession(core, async (context, endpoint) => {
      const operation = await callOperation(core, `${TABLE_SERVICE}/CreateSession`, new Uint8Array(), context)
      return new TableSession(core, new Fields(resultBytesOf(operation)).string(1), endpoint)
    })
  }

  override keepAlive(): void {
    this.core
      .housekeep('KeepAlive', KEEP_ALIVE_TIMEOUT_MS, (context) => this.#call('KeepAlive', this.bind(context)))
      .catch((error: unknown) => this.noteFailure(error))
      .then(() => this.usable || this.onRetired())
  }

  protected async delete(context: CallContext): Promise<void> {
    if (!this.forgotten && !this.nodeIsDown) await this.#call('DeleteSession', context)
  }

  #call(method: string, context: CallContext): Promise<unknown> {
    return callOperation(this.core, `${TABLE_SERVICE}/${method}`, new Writer().string(1, this.id).finish(), context)
  }
}
