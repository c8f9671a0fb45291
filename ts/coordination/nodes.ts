import { refuseUnknown } from '../driver/admin.js'
import { show } from '../driver/units.js'
import type { Config } from '../generated/ydb/coordination_pb.js'
import type { SchemeEntry } from '../scheme/entry.js'
import { checkOptions, milliseconds } from './checks.js'

/** Whether a request must be answered by the tablet that leads at present. */
export enum ConsistencyMode {
  UNSET = 0,
  STRICT = 1,
  RELAXED = 2,
}

/** Whether the rate limiter's counters are kept for each resource. */
export enum RateLimiterCountersMode {
  UNSET = 0,
  AGGREGATED = 1,
  DETAILED = 2,
}

/** The settings of a coordination node. One that is left out keeps its default, or its present value. */
export interface CoordinationNodeConfig {
  /** How often the tablet checks that it still leads, in milliseconds. Default 1 s; used within 0.5 s to 10 s. */
  selfCheckPeriod?: number
  /** Added to every session's time after a restart of the tablet, in milliseconds. Default 10 s; used up to 30 s. */
  sessionGracePeriod?: number
  /** For describes. Default relaxed. */
  readConsistencyMode?: ConsistencyMode
  /** For restoring a session. Default strict. */
  attachConsistencyMode?: ConsistencyMode
  /** Default aggregated. */
  rateLimiterCountersMode?: RateLimiterCountersMode
}

/** A coordination node. A setting that is zero has its default. */
export interface CoordinationNodeDescription {
  readonly self: SchemeEntry
  readonly config: Required<CoordinationNodeConfig>
}

function mode(name: string, value = 0): number {
  if (value === 0 || value === 1 || value === 2) return value
  throw new TypeError(`${name} must be a member of its enum, not ${show(value)}`)
}

/** Checks the settings. Zero stands for one that is left out. */
export function configToWire(config: CoordinationNodeConfig): Omit<Config, '$typeName' | 'path'> {
  const {
    selfCheckPeriod = 0,
    sessionGracePeriod = 0,
    readConsistencyMode,
    attachConsistencyMode,
    rateLimiterCountersMode,
    ...rest
  } = checkOptions(config)
  refuseUnknown('A coordination node', rest)
  return {
    selfCheckPeriodMillis: milliseconds('selfCheckPeriod', selfCheckPeriod, 0, 2 ** 32 - 1),
    sessionGracePeriodMillis: milliseconds('sessionGracePeriod', sessionGracePeriod, 0, 2 ** 32 - 1),
    readConsistencyMode: mode('readConsistencyMode', readConsistencyMode),
    attachConsistencyMode: mode('attachConsistencyMode', attachConsistencyMode),
    rateLimiterCountersMode: mode('rateLimiterCountersMode', rateLimiterCountersMode),
  }
}

/** Gives settings that `createNode` takes back. */
export function configFromWire(config: Partial<Record<keyof Config, unknown>> = {}): Required<CoordinationNodeConfig> {
  return {
    selfCheckPeriod: Number(config.selfCheckPeriodMillis ?? 0),
    sessionGracePeriod: Number(config.sessionGracePeriodMillis ?? 0),
    readConsistencyMode: Number(config.readConsistencyMode ?? 0),
    attachConsistencyMode: Number(config.attachConsistencyMode ?? 0),
    rateLimiterCountersMode: Number(config.rateLimiterCountersMode ?? 0),
  }
}
