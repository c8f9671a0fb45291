// All that `ydb-wasm` exports except `Driver`, which each runtime adds.

export {
  CommitError,
  DecodeError,
  type Issue,
  type IssuePosition,
  type Retryable,
  TransportError,
  YDBError,
} from './base/errors.js'
export { YDBIssue } from './base/issue.js'
export { GrpcCode, StatusCode } from './base/status.js'
export {
  type Balancer,
  type BalancerName,
  balancers,
  type EndpointStats,
  type PreferOptions,
} from './driver/balancers.js'
export type { QueryMode } from './driver/connection-string.js'
export type { CallOptions, RequestOptions } from './driver/context.js'
export type { PoolStats } from './driver/core.js'
export type { DiscoveryOptions } from './driver/discovery.js'
export { type CloseOptions, type DriverStats, type Identity, kRegisterLibrary } from './driver/driver.js'
export type { OperationState, Operations, WaitOptions } from './driver/operations.js'
export {
  createClient,
  type ServiceCallOptions,
  type ServiceClient,
  type ServiceTarget,
} from './driver/service-client.js'
export type { TransactionOptions } from './query/begin.js'
export { type BoundQuery, bindQuery } from './query/bound.js'
export {
  type Begin,
  type QueryClient,
  type QueryClientOptions,
  type QueryClientOptions as QueryOptions,
  query,
  type TransactionCallback,
} from './query/client.js'
export { TruncatedResultError } from './query/delivery.js'
export type { QueryEvents } from './query/events.js'
export { Syntax } from './query/execution.js'
export type { ResultFormat } from './query/format.js'
export { type Fragment, type Fragment as UnsafeString, fragment, identifier, join, unsafe } from './query/fragment.js'
export type { Isolation, TransactionIsolation } from './query/isolation.js'
export type { Explanation, Query } from './query/query.js'
export type { ResultSets, Row } from './query/rows.js'
export type { PageOptions, Script, ScriptOptions, ScriptPage } from './query/script.js'
export type { BindOptions, QueryArguments } from './query/statement.js'
export { type QueryStats, StatsMode } from './query/stats.js'
export type { SQL, TX } from './query/tag.js'
export type { Backoff } from './retry/backoff.js'
export { RetryBudget, type RetryBudgetOptions } from './retry/budget.js'
export type { RetryDecision } from './retry/classify.js'
export type { RetryContext, RetryPolicy } from './retry/retrier.js'
export {
  defaultRetryConfig,
  isRetryableError,
  type RetryOptions,
  type RetryOptions as RetryConfig,
  type RetryStrategy,
  retry,
} from './retry/retry.js'
export * from './retry/strategies.js'
export type { PoolOptions, PoolOptions as SessionPoolOptions } from './session/pool.js'
export type { DriverOptions } from './session/sources.js'
export type { HookEvent, HookEvents, HookOutcome, Hooks } from './telemetry/hooks.js'
export { type Logger, type LoggerOptions, loggerHooks } from './telemetry/logger.js'
export type { DriverHooks, EndpointInfo } from './telemetry/official.js'
export type { Fetch, SecureOptions } from './transport/options.js'
export type { Transport, TransportCall, TransportTarget } from './transport/transport.js'
export { ValueError } from './value/error.js'
export type { Batch, Column, DecodeOptions } from './value/index.js'
