import { sleep } from '../base/async/abort.js'
import { isBytes } from '../base/bytes.js'
import { callAdmin, choiceNumber } from '../driver/admin.js'
import type { CallOptions } from '../driver/context.js'
import { type BaseDriver, coreOf } from '../driver/driver.js'
import { resultOf } from '../driver/operation.js'
import type { WaitOptions } from '../driver/operations.js'
import { DescribeTransferRequestSchema, DescribeTransferResultSchema } from '../generated/ydb/replication_pb.js'
import type { Row } from '../query/rows.js'
import { isPlainObject } from '../query/statement.js'
import { backoffMs } from '../retry/backoff.js'
import { isMissingPath } from '../scheme/client.js'
import { runStatement } from '../scheme/statement.js'
import { type DecodeOptions, typed } from '../value/index.js'
import { type TransferDescription, TransferError, type TransferState, transferDescription } from './description.js'
import { MESSAGE_TYPE, messageFields, type TestMessage } from './message.js'
import {
  alterStatement,
  createStatement,
  dropStatement,
  namedLambda,
  stateStatement,
  type TransferChanges,
  type TransferDefinition,
  transferPath,
} from './statements.js'

const REPLICATION_SERVICE = '/Ydb.Replication.V1.ReplicationService'
const STATES = ['running', 'paused', 'error', 'done'] as const
/** A transfer that was just created can look missing for a moment. */
const APPEARANCE_MS = 2000

/** The options of `testLambda`. */
export interface TestLambdaOptions extends CallOptions {
  decode?: DecodeOptions
}

/** Transfers, which copy a topic into a table inside the server. Paths may be relative to the database. */
export interface TransferClient {
  /** A missing topic or a lambda that does not compile is no failure here: the state turns to `'error'` later. */
  create(name: string, definition: TransferDefinition, options?: CallOptions): Promise<void>
  /** Changes only what is named. */
  alter(name: string, changes: TransferChanges, options?: CallOptions): Promise<void>
  /** It takes effect later; see `waitFor`. */
  pause(name: string, options?: CallOptions): Promise<void>
  resume(name: string, options?: CallOptions): Promise<void>
  /** The topic and the table stay. */
  drop(name: string, options?: CallOptions): Promise<void>
  describe(name: string, options?: CallOptions): Promise<TransferDescription>
  /**
   * Polls until the transfer is in this state. Throws `TransferError` if it is done instead, or has failed while
   * `'running'` or `'done'` is awaited.
   */
  waitFor(name: string, state: TransferState, options?: WaitOptions): Promise<TransferDescription>
  /** Has the server run a lambda on a made-up message, or on just its data, and gives the rows. Nothing is written. */
  testLambda<R = Row>(
    lambda: string,
    message?: TestMessage | string | Uint8Array,
    options?: TestLambdaOptions,
  ): Promise<R[]>
}

/** Makes the transfer client of a driver. It does no I/O. */
export function transfer(driver: BaseDriver): TransferClient {
  const core = coreOf(driver)

  async function execute(text: string, options?: CallOptions): Promise<void> {
    await runStatement(driver, text, options)
  }

  async function describe(name: string, options?: CallOptions): Promise<TransferDescription> {
    const path = transferPath(core, name)
    const operation = await core.run({ idempotent: true, ...options }, (context) =>
      callAdmin(core, REPLICATION_SERVICE, DescribeTransferRequestSchema, { path }, context),
    )
    return transferDescription(core, path, resultOf(operation, DescribeTransferResultSchema))
  }

  async function waitFor(name: string, wanted: TransferState, options: WaitOptions = {}) {
    choiceNumber('The state', wanted, STATES)
    const scope = core.openWork(options.signal, options.timeoutMs ?? 0)
    const appearsBy = Date.now() + APPEARANCE_MS
    try {
      for (let polls = 1; ; polls++) {
        const description = await describe(name, { ...options, signal: scope.signal }).catch((error: unknown) => {
          if (!isMissingPath(error) || Date.now() > appearsBy) throw error
          scope.lastError = error
        })
        if (description?.state === wanted) return description
        // Pausing is the first step of the way out of the error state.
        const isStuck = description?.state === 'done' || (description?.state === 'error' && wanted !== 'paused')
        if (isStuck) throw new TransferError(description)
        await sleep(backoffMs(polls, { initialMs: 20, maxMs: options.pollIntervalMs ?? 2000 }), scope)
      }
    } finally {
      core.closeScope(scope)
    }
  }

  return {
    create: async (name, definition, options) => execute(createStatement(core, name, definition), options),
    alter: async (name, changes, options) =>
      execute(alterStatement(core, name, changes), { idempotent: true, ...options }),
    pause: async (name, options) => execute(stateStatement(core, name, 'PAUSED'), { idempotent: true, ...options }),
    resume: async (name, options) => execute(stateStatement(core, name, 'ACTIVE'), { idempotent: true, ...options }),
    drop: async (name, options) => execute(dropStatement(core, name), options),
    describe,
    waitFor,
    async testLambda<R>(lambda: string, message: TestMessage | string | Uint8Array = {}, options?: TestLambdaOptions) {
      const { preamble, name } = namedLambda(lambda)
      const isData = typeof message === 'string' || isBytes(message)
      const args = { ydb_wasm_message: typed(MESSAGE_TYPE, messageFields(isData ? { data: message } : message)) }
      const text = `${preamble}SELECT ${name}($ydb_wasm_message) AS produced;`
      const results = await runStatement(driver, text, { idempotent: true, ...options }, args)
      const rows = results.at(-1)?.[0]?.produced
      if (Array.isArray(rows) && rows.every(isPlainObject)) return rows as R[]
      throw new TypeError('The lambda must return a list of structs, such as [<| id: $message._offset |>]')
    },
  }
}
