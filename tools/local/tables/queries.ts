import { createHash } from 'node:crypto'
import {
  BeginTransactionResultSchema,
  CommitTransactionResultSchema,
  type ExecuteDataQueryRequest,
  ExecuteQueryResultSchema,
  ExplainQueryResultSchema,
  PrepareQueryResultSchema,
  ExecuteScanQueryRequest_Mode as ScanMode,
} from '../../../ts/generated/ydb/table_pb.js'
import { TableService } from '../../../ts/generated/ydb/table_service_pb.js'
import type { Program } from '../compiler/program.js'
import { parametersFromWire } from '../engine.js'
import { badRequest, Failure, issuesToWire, Status } from '../failure.js'
import type { Cluster } from '../server/cluster.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import type { Session } from '../server/sessions.js'
import { collectedStats, parameterTypes, splitRows, truncatedResults } from '../services/results.js'
import { beginTransaction, selectTransaction } from '../services/transactions.js'
import { resultSetToWire } from '../values/wire.js'

const MAX_PREPARED = 1000
const status = Status.SUCCESS

const misplaced = (what: string, kind: string): Failure =>
  new Failure(Status.GENERIC_ERROR, { message: `${what} can't be performed in ${kind} query`, code: 2008 })

function withoutDdl(program: Program, kind: string): Program {
  if (program.schemeSteps.length > 0) throw misplaced('Scheme operations', kind)
  return program
}

/** Keeps a query as the most recently used, and gives its id. */
function remember({ preparedQueries }: Cluster, text: string): string {
  const id = createHash('sha256').update(text).digest('hex').slice(0, 32)
  preparedQueries.delete(id)
  preparedQueries.set(id, text)
  if (preparedQueries.size > MAX_PREPARED) preparedQueries.delete(preparedQueries.keys().next().value!)
  return id
}

function executeDataQuery(cluster: Cluster, session: Session, request: ExecuteDataQueryRequest) {
  const { txControl } = request
  const query = request.query?.query
  if (!txControl) throw badRequest('Empty tx_control.')
  if (!query?.case) throw badRequest('Unexpected query option')
  const isPrepared = query.case === 'id'
  const text = isPrepared ? cluster.preparedQueries.get(query.value) : query.value
  if (text === undefined) throw new Failure(Status.NOT_FOUND, `Query not found: ${query.value}`)
  const transaction = selectTransaction(session, txControl)
  try {
    const outcome = cluster.engine.execute(text, parametersFromWire(request.parameters), transaction)
    const resultSets = truncatedResults(outcome)
    if (txControl.commitTx) transaction.commit()
    const id = (isPrepared || request.queryCachePolicy?.keepInCache) && remember(cluster, text)
    const { operation } = completed(ExecuteQueryResultSchema, {
      resultSets,
      txMeta: { id: transaction.isOpen ? transaction.id : '' },
      queryMeta: id ? { id, parametersTypes: parameterTypes(outcome.program.parameters) } : undefined,
      queryStats: collectedStats(outcome, request.collectStats),
    })
    operation.issues = issuesToWire(outcome.program.warnings, text)
    return { operation }
  } catch (error) {
    transaction.rollback()
    throw error
  }
}

/** The calls of the Table service that run YQL. */
export const tableQueries: ServiceProvider = (cluster) => {
  const { sessions, engine, partRows } = cluster
  const inSession =
    <R extends { sessionId: string }, T>(work: (request: R, session: Session) => T) =>
    (request: R, { trailers }: { trailers: Headers }): T =>
      sessions.use(request.sessionId, trailers, (session) => work(request, session))
  return service(TableService, {
    executeDataQuery: inSession((request, session) => executeDataQuery(cluster, session, request)),
    prepareDataQuery: inSession(({ yqlText }) => {
      const parametersTypes = parameterTypes(withoutDdl(engine.compile(yqlText), 'data').parameters)
      return completed(PrepareQueryResultSchema, { queryId: remember(cluster, yqlText), parametersTypes })
    }),
    explainDataQuery: inSession(({ yqlText }) => {
      const { plan, ast } = withoutDdl(engine.compile(yqlText), 'data')
      return completed(ExplainQueryResultSchema, { queryPlan: plan(), queryAst: ast() })
    }),
    executeSchemeQuery: inSession(({ yqlText }) => {
      if (engine.compile(yqlText).relations.length > 0) throw misplaced('Data operations', 'scheme')
      const { operation } = completed()
      operation.issues = issuesToWire(engine.execute(yqlText).program.warnings, yqlText)
      return { operation }
    }),
    beginTransaction: inSession(({ txSettings }, session) =>
      completed(BeginTransactionResultSchema, { txMeta: { id: beginTransaction(session, txSettings, true).id } }),
    ),
    commitTransaction: inSession(({ txId }, session) => {
      session.transaction(txId).commit()
      return completed(CommitTransactionResultSchema)
    }),
    rollbackTransaction: inSession(({ txId }, session) => {
      session.transaction(txId).rollback()
      return completed()
    }),
    *streamExecuteScanQuery(request) {
      const query = request.query?.query
      if (request.mode !== ScanMode.EXEC && request.mode !== ScanMode.EXPLAIN) throw badRequest('Unexpected query mode')
      if (query?.case !== 'yqlText') throw badRequest('A scan query needs a text')
      const parameters = parametersFromWire(request.parameters)
      const { firstWrite, relations, plan, ast } = withoutDdl(engine.compile(query.value, parameters), 'scan')
      if (firstWrite) throw misplaced(`Operation '${firstWrite.operation}'`, 'scan')
      if (relations.length !== 1)
        throw new Failure(Status.PRECONDITION_FAILED, 'Scan query should have a single result set.')
      if (request.mode === ScanMode.EXPLAIN) {
        yield { status, result: { queryStats: { queryPlan: plan(), queryAst: ast() } } }
        return
      }
      const outcome = engine.execute(query.value, parameters)
      const [{ columns, rows }] = outcome.resultSets
      for (const part of splitRows(rows, partRows))
        yield { status, result: { resultSet: resultSetToWire(columns, part.rows) } }
      const queryStats = collectedStats(outcome, request.collectStats)
      const issues = issuesToWire(outcome.program.warnings, query.value)
      if (queryStats || issues.length > 0) yield { status, issues, result: { queryStats } }
    },
  })
}
