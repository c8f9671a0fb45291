export { CoordinationClient, type SessionOptions } from './client.js'
export { Election, type LeaderInfo, type LeaderState, Leadership } from './election.js'
export type {
  DescribeSemaphoreOptions,
  SemaphoreDescription,
  SemaphoreSessionDescription,
} from './engine/description.js'
export type { SessionStatus } from './engine/protocol.js'
export {
  isTryAcquireMiss,
  LeaderChangedError,
  LeaseReleasedError,
  ObservationEndedError,
  SessionClosedError,
  SessionExpiredError,
  TryAcquireMissError,
  UnknownOutcomeError,
} from './errors.js'
export { Lease, type Lock } from './lease.js'
export {
  ConsistencyMode,
  type CoordinationNodeConfig,
  type CoordinationNodeDescription,
  RateLimiterCountersMode,
} from './nodes.js'
export {
  type QuotaOptions,
  type RateLimiter,
  type ResourceDescription,
  type ResourceSettings,
  rateLimiter,
} from './rate-limiter.js'
export {
  type AcquireSemaphoreOptions,
  type CreateSemaphoreOptions,
  type DeleteSemaphoreOptions,
  Mutex,
  Semaphore,
  type WatchSemaphoreOptions,
} from './semaphore.js'
export { CoordinationSession } from './session.js'
