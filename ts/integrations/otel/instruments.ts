import type { MeterProvider } from '@opentelemetry/api'
import { VERSION } from '../../base/brand.js'

// The boundaries that the database conventions advise.
const SECONDS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]
const ROWS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]

export type Instruments = ReturnType<typeof createInstruments>

/** The conventions' metrics, where a session stands for a connection, and under `ydb.` those that they lack. */
export function createInstruments(provider: MeterProvider) {
  const meter = provider.getMeter('ydb-wasm', VERSION)
  const histogram = (name: string, description: string, unit = 's', explicitBucketBoundaries = SECONDS) =>
    meter.createHistogram(name, { description, unit, advice: { explicitBucketBoundaries } })
  const counter = (name: string, description: string, unit: string) => meter.createCounter(name, { description, unit })
  const level = (name: string, description: string, unit: string) =>
    meter.createUpDownCounter(name, { description, unit })
  return {
    query: histogram('db.client.operation.duration', 'Duration of queries, with their retries'),
    rows: histogram('db.client.response.returned_rows', 'Rows that queries returned', '{row}', ROWS),
    wait: histogram('db.client.connection.wait_time', 'Time taken to get a session from the pool'),
    waiting: level('db.client.connection.pending_requests', 'Callers that wait for a session', '{request}'),
    timeouts: counter('db.client.connection.timeouts', 'Waits for a session that timed out', '{timeout}'),
    call: histogram('rpc.client.call.duration', 'Duration of gRPC calls'),
    transaction: histogram('ydb.client.transaction.duration', 'Duration of transactions, with their retries'),
    dial: histogram('ydb.client.dial.duration', 'Time taken to connect to a node'),
    discovery: histogram('ydb.client.discovery.duration', 'Time taken to list the nodes'),
    credentials: histogram('ydb.client.credentials.duration', 'Time taken to get a token'),
    sessions: level('ydb.client.session.count', 'Open sessions', '{session}'),
    retries: counter('ydb.client.retries', 'Failed attempts that were repeated', '{retry}'),
    bans: counter('ydb.client.bans', 'Times that a failing node was set aside', '{ban}'),
  }
}
