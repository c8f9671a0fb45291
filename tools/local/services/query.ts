import type { MessageInitShape } from '@bufbuild/protobuf'
import {
  ExecMode,
  type ExecuteQueryRequest,
  type ExecuteQueryResponsePartSchema,
  type QueryContent,
  SchemaInclusionMode,
  StatsMode,
  Syntax,
} from '../../../ts/generated/ydb/query_pb.js'
import { QueryService } from '../../../ts/generated/ydb/query_service_pb.js'
import { type ResultSet, ResultSet_Format } from '../../../ts/generated/ydb/value_pb.js'
import { type Outcome, parametersFromWire } from '../engine.js'
import { badRequest, Failure, issuesToWire, Status, unsupported } from '../failure.js'
import type { Cluster } from '../server/cluster.js'
import { type Call, type ServiceProvider, service } from '../server/service.js'
import type { Session } from '../server/sessions.js'
import type { Member, Row } from '../values/types.js'
import { resultSetToWire } from '../values/wire.js'
import { queryStats, splitRows } from './results.js'
import { beginTransaction, selectTransaction } from './transactions.js'

type Part = MessageInitShape<typeof ExecuteQueryResponsePartSchema>
type WriteRows = (columns: Member[], rows: Row[]) => ResultSet

const status = Status.SUCCESS
const MAX_PART_BYTES = 33_554_432n
const ARROW_IS_OFF =
  'Arrow result set format is not enabled. Please set EnableArrowResultSetFormat feature flag to true.'

export function queryText(content: QueryContent | undefined): string {
  if (content?.syntax === Syntax.PG) throw unsupported('the PostgreSQL syntax')
  return content?.text ?? ''
}

function checkRequest({ execMode, responsePartLimitBytes }: ExecuteQueryRequest): void {
  if (![ExecMode.EXECUTE, ExecMode.EXPLAIN, ExecMode.VALIDATE].includes(execMode))
    throw badRequest('Unexpected query mode')
  if (responsePartLimitBytes < 0n || responsePartLimitBytes > MAX_PART_BYTES) {
    throw badRequest(`response_part_limit_bytes must be in [0; ${MAX_PART_BYTES}]`)
  }
}

/** The parts of each result set, one set after another or, if the client allows it, in turns. */
function* dataParts(
  outcome: Outcome,
  request: ExecuteQueryRequest,
  partRows: number,
  write: WriteRows,
): Generator<[Part, boolean]> {
  const queue = outcome.resultSets.map(({ columns, rows }, index) => {
    const parts = splitRows(rows, partRows, Number(request.responsePartLimitBytes) || undefined)
    return { columns, index, parts, isFirst: true }
  })
  for (let set = queue.shift(); set; set = queue.shift()) {
    const { rows, isLast } = set.parts.next().value!
    const resultSet = write(set.columns, rows)
    if (!set.isFirst && request.schemaInclusionMode === SchemaInclusionMode.FIRST_ONLY) {
      resultSet.columns = []
      if (resultSet.arrowFormatMeta) resultSet.arrowFormatMeta.schema = new Uint8Array(0)
    }
    set.isFirst = false
    yield [{ status, resultSetIndex: BigInt(set.index), resultSet }, isLast]
    if (!isLast) queue[request.concurrentResultSets ? 'push' : 'unshift'](set)
  }
}

function* runQuery(
  { engine, partRows, options }: Cluster,
  session: Session,
  request: ExecuteQueryRequest,
  call: Call,
  write: WriteRows,
): Generator<Part> {
  const { execMode, txControl, statsMode } = request
  const text = queryText(request.query.value)
  if (execMode !== ExecMode.EXECUTE) {
    const { plan, ast } = engine.compile(text, parametersFromWire(request.parameters))
    yield { status, execStats: execMode === ExecMode.EXPLAIN ? { queryPlan: plan(), queryAst: ast() } : undefined }
    return
  }
  // Unlike BeginTransaction, a query may leave a transaction of any mode open.
  const transaction = txControl && selectTransaction(session, { ...txControl, commitTx: true })
  let isComplete = false
  // A statement that fails or is cancelled ends its transaction.
  const abandon = (): void => (isComplete ? undefined : transaction?.rollback())
  call.signal.addEventListener('abort', abandon)
  try {
    if (request.resultSetFormat === ResultSet_Format.ARROW && options.arrow === 'off') {
      engine.compile(text, parametersFromWire(request.parameters))
      throw badRequest(ARROW_IS_OFF)
    }
    const outcome = engine.execute(text, parametersFromWire(request.parameters), transaction)
    if (txControl?.commitTx) transaction!.commit()
    const last: Part = {
      status,
      issues: issuesToWire(outcome.program.warnings, text),
      execStats: statsMode >= StatsMode.BASIC ? queryStats(outcome, statsMode >= StatsMode.FULL) : undefined,
      txMeta: transaction && { id: transaction.isOpen ? transaction.id : '' },
    }
    for (const [part, isLast] of dataParts(outcome, request, partRows, write)) {
      if (isLast && outcome.resultSets.length === 1) Object.assign(last, part)
      else yield part
      if (session.isClosed) throw new Failure(Status.CANCELLED, 'Request canceled: the session was closed')
    }
    const rows = [...outcome.accesses.values()].reduce(
      (sum, each) => sum + each.reads + 2 * (each.updates + each.deletes),
      0,
    )
    call.trailers.set('x-ydb-consumed-units', `${Math.max(1, rows)}`)
    yield last
    isComplete = true
  } finally {
    abandon()
  }
}

function* executeQuery(cluster: Cluster, request: ExecuteQueryRequest, call: Call, write: WriteRows): Generator<Part> {
  const { sessions } = cluster
  checkRequest(request)
  const session = request.sessionId ? sessions.get(request.sessionId) : sessions.create(call.node.id, 'implicit')
  if (session.kind === 'query' && !session.isAttached) {
    throw badRequest('Attempt to execute query on explicit session without attach')
  }
  const free = session.occupy()
  call.signal.addEventListener('abort', free)
  try {
    yield* runQuery(cluster, session, request, call, write)
  } finally {
    free()
  }
}

/** The libraries that write Arrow are loaded only once a client asks for it. */
async function* executeAsArrow(cluster: Cluster, request: ExecuteQueryRequest, call: Call): AsyncGenerator<Part> {
  const { arrowWriter } = await import('../arrow/results.js')
  const write = await arrowWriter(request.arrowFormatSettings)
  if (!call.signal.aborted) yield* executeQuery(cluster, request, call, write)
}

export const queryService: ServiceProvider = (cluster) => {
  const { sessions, options } = cluster
  if (![undefined, 'on', 'off', 'old'].includes(options.arrow))
    throw new TypeError("arrow must be 'on', 'off' or 'old'")
  return service(QueryService, {
    executeQuery: (request, call) =>
      request.resultSetFormat === ResultSet_Format.ARROW && (options.arrow ?? 'on') === 'on'
        ? executeAsArrow(cluster, request, call)
        : executeQuery(cluster, request, call, resultSetToWire),
    beginTransaction: ({ sessionId, txSettings }, { trailers }) =>
      sessions.use(sessionId, trailers, (session) => ({
        status,
        txMeta: { id: beginTransaction(session, txSettings, true).id },
      })),
    commitTransaction({ sessionId, txId }, { trailers }) {
      sessions.use(sessionId, trailers, (session) => session.transaction(txId).commit())
      return { status }
    },
    rollbackTransaction({ sessionId, txId }, { trailers }) {
      sessions.use(sessionId, trailers, (session) => session.transaction(txId).rollback())
      return { status }
    },
  })
}
