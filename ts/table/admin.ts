import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf'
import { checkStatus } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import { refuseUnknown } from '../driver/admin.js'
import type { CallContext, CallOptions } from '../driver/context.js'
import type { BaseDriver } from '../driver/driver.js'
import { encodeMessage, operationParams, readOperation } from '../driver/operation.js'
import { waitForOperation } from '../driver/operations.js'
import { nonEmpty } from '../driver/units.js'
import * as pb from '../generated/ydb/table_pb.js'
import type { QueryOrigin } from '../query/origin.js'
import { runStatement } from '../scheme/statement.js'
import { withSession } from '../session/sources.js'
import { TABLE_SERVICE } from '../session/table-session.js'
import { quoteIdentifier } from '../yql/quote.js'
import type { TableChanges, TableDefinition } from './definition.js'
import { type DescribeTableOptions, describeTable, type TableDescription } from './description.js'
import { alterRequests, createRequests } from './requests.js'
import { shapesOf } from './shapes.js'

/** One table to copy. */
export interface TableCopy {
  from: string
  to: string
  omitIndexes?: boolean
}

/** One table to rename. */
export interface TableRename {
  from: string
  to: string
  /** Drops a table that has the new name, in the same step. */
  replace?: boolean
}

/** Manages tables. */
export interface TableAdmin {
  /** If a table of this name exists, the server may succeed and change nothing. Changefeeds that it lacks are added. */
  create(path: string, definition: TableDefinition, options?: CallOptions): Promise<void>
  /** Each kind of change is a call of its own, so a failure can leave the earlier ones applied. It waits for new indexes. */
  alter(path: string, changes: TableChanges, options?: CallOptions): Promise<void>
  describe(path: string, options?: DescribeTableOptions): Promise<TableDescription>
  drop(path: string, options?: CallOptions): Promise<void>
  copy(from: string, to: string, options?: CallOptions & Pick<TableCopy, 'omitIndexes'>): Promise<void>
  /** Copies several tables from one snapshot. */
  copy(tables: readonly TableCopy[], options?: CallOptions): Promise<void>
  rename(from: string, to: string, options?: CallOptions & Pick<TableRename, 'replace'>): Promise<void>
  /** Renames several tables at once, in this order. */
  rename(tables: readonly TableRename[], options?: CallOptions): Promise<void>
}

/** The absolute path of a table. A relative one starts at the client's prefix, as it does in queries. */
export function tablePath({ core, options }: QueryOrigin, path: string): string {
  const isAbsolute = nonEmpty('The path of a table', path).startsWith('/')
  return core.resolvePath(isAbsolute || !options.tablePathPrefix ? path : `${options.tablePathPrefix}/${path}`)
}

/** A request, or a statement of YQL. */
type Step = readonly [schema: DescMessage, fields: object] | string

const step = <Schema extends DescMessage>(schema: Schema, fields: MessageInitShape<Schema>): Step => [schema, fields]

export function tableAdmin(driver: BaseDriver, origin: QueryOrigin): TableAdmin {
  const { core } = origin

  /** An operation that has started, such as an index build, is never started again, however it ends. */
  async function call(schema: DescMessage, fields: object, context: CallContext): Promise<void> {
    const method = `${TABLE_SERVICE}/${schema.typeName.replace(/^.*\.|Request$/g, '')}`
    const operation = await core.retrier(context).run(() =>
      withSession(origin.sessions().table, context, async (session) => {
        const common = { sessionId: session.id, operationParams: operationParams(core, context) }
        const request = encodeMessage(schema, { ...fields, ...common } as never)
        const answer = readOperation(await core.unary(method, request, session.bind(context)))
        const isRejected = answer.id !== '' && (answer.status as number) === StatusCode.ABORTED
        if (answer.ready && !isRejected) checkStatus(answer)
        return answer
      }),
    )
    if (operation.ready) checkStatus(operation)
    else await waitForOperation(core, operation.id, { signal: context.scope.signal })
  }

  /** Each step is retried by itself, and all share the time limit. */
  async function change(
    steps: readonly Step[] | ((context: CallContext) => AsyncIterable<Step>),
    options: CallOptions | undefined,
  ): Promise<void> {
    const context = core.openContext(options)
    try {
      for await (const next of typeof steps === 'function' ? steps(context) : steps) {
        if (typeof next === 'string') await runStatement(driver, next, { ...options, signal: context.scope.signal })
        else await call(...next, context)
      }
    } finally {
      shapesOf(core).forget()
      core.closeScope(context.scope)
    }
  }

  /** Sorts out `(from, to, options)` from `(tables, options)`. `flag` is the one setting that a table has. */
  function pairsOf(flag: 'omitIndexes' | 'replace', [first, second, third]: unknown[]) {
    type Pair = TableCopy & TableRename
    const isList = Array.isArray(first)
    const options = (isList ? second : third) as (CallOptions & Partial<Pair>) | undefined
    const given = (isList ? first : [{ from: first, to: second, [flag]: options?.[flag] }]) as Pair[]
    if (given.length === 0) throw new TypeError('The list of tables is empty')
    const pairs = given.map(({ from, to, [flag]: isSet, ...rest }) => {
      refuseUnknown('A pair of tables', rest)
      return { sourcePath: tablePath(origin, from), destinationPath: tablePath(origin, to), isSet }
    })
    return { pairs, options }
  }

  return {
    async create(given, definition, options) {
      const path = tablePath(origin, given)
      const [table, ...changefeeds] = createRequests(definition)
      await change(async function* (context) {
        yield step(pb.CreateTableRequestSchema, { ...table, path })
        if (changefeeds.length === 0) return
        // The table may have been there already, and adding a changefeed twice is an error.
        const reading = { ...context, options: { idempotent: true, ...context.options } }
        const present = (await core.retrier(reading).run(() => describeTable(core, path, reading))).changefeeds
        for (const added of changefeeds) {
          if (present.some(({ name }) => name === added.name)) continue
          yield step(pb.AlterTableRequestSchema, { addChangefeeds: [added], path })
        }
      }, options)
    },
    async alter(given, changes, options) {
      const path = tablePath(origin, given)
      const steps = alterRequests(changes).map((request) =>
        typeof request === 'string'
          ? `ALTER TABLE ${quoteIdentifier(path)} ${request}`
          : step(pb.AlterTableRequestSchema, { ...request, path }),
      )
      await change(steps, options)
    },
    describe: (path, options) =>
      core.run({ idempotent: true, ...options }, (context) =>
        describeTable(core, tablePath(origin, path), context, options),
      ),
    drop: async (path, options) =>
      change([step(pb.DropTableRequestSchema, { path: tablePath(origin, path) })], options),
    async copy(...args: unknown[]) {
      const { pairs, options } = pairsOf('omitIndexes', args)
      const tables = pairs.map(({ isSet, ...paths }) => ({ ...paths, omitIndexes: isSet }))
      await change([step(pb.CopyTablesRequestSchema, { tables })], options)
    },
    async rename(...args: unknown[]) {
      const { pairs, options } = pairsOf('replace', args)
      const tables = pairs.map(({ isSet, ...paths }) => ({ ...paths, replaceDestination: isSet }))
      await change([step(pb.RenameTablesRequestSchema, { tables })], options)
    },
  }
}
