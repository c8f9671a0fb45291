import type { MessageInitShape } from '@bufbuild/protobuf'
import { type ConnectionParamsSchema, DescribeTransferResultSchema } from '../../../ts/generated/ydb/replication_pb.js'
import { ReplicationService } from '../../../ts/generated/ydb/replication_service_pb.js'
import { Failure, issuesToWire, Status } from '../failure.js'
import type { Expression } from '../parser/ast.js'
import type { Cursor } from '../parser/cursor.js'
import type { SchemeStatementParser } from '../parser/statements.js'
import type { Cluster } from '../server/cluster.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import { absolutePath, describeEntry } from '../services/scheme.js'
import { addSecretStatements } from './secrets.js'
import {
  COMMON_OPTIONS,
  CONNECTION_OPTIONS,
  configured,
  DEFAULT_SETTINGS,
  optionsIn,
  parseLambda,
  parseOptions,
  type TransferSettings,
} from './settings.js'
import { Transfer } from './transfer.js'

type Step = ReturnType<SchemeStatementParser>

const STATES = { PAUSED: 'paused', ACTIVE: 'running', STANDBY: 'running', DONE: 'done' } as const

function parseCreate(cluster: Cluster, cursor: Cursor): Step {
  const name = cursor.identifier()
  cursor.expect('FROM')
  const from = cursor.identifier()
  cursor.expect('TO')
  const to = cursor.identifier()
  cursor.expect('USING')
  const lambda = parseLambda(cursor)
  const nodes = cursor.take('WITH') ? parseOptions(cursor, [...COMMON_OPTIONS, 'consumer']) : []
  return (context) => {
    const { scheme } = cluster.store
    const settings = configured({ ...DEFAULT_SETTINGS, lambda: lambda(context) }, optionsIn(nodes, context), context)
    const isPrefixed = cluster.quirks.has('transferPrefixesSource')
    const source = settings.endpoint ? from : context.resolve(isPrefixed ? `${cluster.database}/${from}` : from)
    const target = scheme.get(context.resolve(to), 'table').path
    const transfer = new Transfer(cluster, { path: context.resolve(name), source, target }, settings)
    scheme.add(transfer)
    transfer.enter('running')
  }
}

function parseAlter({ store: { scheme } }: Cluster, cursor: Cursor): Step {
  const name = cursor.identifier()
  const nodes: [string, Expression][] = []
  const seen = new Set<string>()
  let lambda: ReturnType<typeof parseLambda> | undefined
  cursor.list(() => {
    cursor.expect('SET')
    if (cursor.take('USING')) lambda = parseLambda(cursor)
    else nodes.push(...parseOptions(cursor, [...COMMON_OPTIONS, 'state', 'failover_mode'], seen))
  })
  return (context) => {
    const transfer = scheme.get<Transfer>(context.resolve(name), 'transfer')
    const options = optionsIn(nodes, context)
    const word = options.get('state')?.choice(Object.keys(STATES) as (keyof typeof STATES)[])
    const isStopped = transfer.state === 'paused' || transfer.state === 'done'
    if (CONNECTION_OPTIONS.some((option) => options.has(option)) && (word || !isStopped)) {
      throw new Failure(
        Status.PRECONDITION_FAILED,
        'Pause the transfer, in another statement, before changing its connection',
      )
    }
    if (word && word !== 'DONE' && transfer.state === 'done') {
      throw new Failure(Status.PRECONDITION_FAILED, 'A transfer that is done cannot change its state')
    }
    const current = { ...transfer.settings, lambda: lambda?.(context) ?? transfer.settings.lambda }
    transfer.settings = configured(current, options, context)
    transfer.enter(word ? STATES[word] : isStopped ? transfer.state : 'running')
  }
}

function connectionParams({
  endpoint,
  database,
  isSecure,
  login,
}: TransferSettings): MessageInitShape<typeof ConnectionParamsSchema> {
  const connectionString = `grpc${isSecure ? 's' : ''}://${endpoint}/?database=${database}`
  const params = { endpoint, database, enableSsl: isSecure, connectionString }
  if (login?.kind === 'token')
    return { ...params, credentials: { case: 'oauth', value: { tokenSecretName: login.secret } } }
  if (login?.kind !== 'password') return params
  return {
    ...params,
    credentials: { case: 'staticCredentials', value: { user: login.user, passwordSecretName: login.secret } },
  }
}

export const transferService: ServiceProvider = (cluster) => {
  const {
    engine,
    store: { scheme },
  } = cluster
  addSecretStatements(engine)
  engine.statements.set('CREATE TRANSFER', (cursor) => parseCreate(cluster, cursor))
  engine.statements.set('ALTER TRANSFER', (cursor) => parseAlter(cluster, cursor))
  engine.statements.set('DROP TRANSFER', (cursor) => {
    const name = cursor.identifier()
    cursor.take('CASCADE')
    return ({ resolve }) => scheme.remove(scheme.get(resolve(name), 'transfer'))
  })
  return service(ReplicationService, {
    describeTransfer({ path }) {
      const transfer = scheme.get<Transfer>(absolutePath(path), 'transfer')
      const { settings, state, failure } = transfer
      return completed(DescribeTransferResultSchema, {
        self: describeEntry(scheme, transfer),
        connectionParams: connectionParams(settings),
        state:
          state === 'error'
            ? { case: state, value: { issues: issuesToWire(failure!.issues) } }
            : { case: state, value: {} },
        sourcePath: transfer.source,
        destinationPath: transfer.target,
        transformationLambda: settings.lambda,
        consumerName: transfer.consumerName,
        batchSettings: {
          sizeBytes: BigInt(settings.batchBytes),
          flushInterval: { seconds: BigInt(Math.floor(settings.flushMs / 1000)) },
        },
      })
    },
  })
}
