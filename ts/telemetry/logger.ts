import { callObserver, type HookEvent, type HookOutcome, type Hooks } from './hooks.js'
import {
  checkRecordingOptions,
  type RecordingOptions,
  recordedError,
  recordedIssues,
  recordedText,
} from './recording.js'

const LEVELS = ['debug', 'info', 'warn', 'error'] as const
type Level = (typeof LEVELS)[number]

/** What `console`, pino and most other loggers have. */
export type Logger = Readonly<Record<Level, (...parts: never[]) => unknown>>

/** The options of `loggerHooks`. */
export interface LoggerOptions extends RecordingOptions {
  /** The least level to write. Default `'debug'`, which leaves the choice to the logger. */
  level?: Level
  /** A query that takes this long is a warning. Default none. */
  slowQueryMs?: number
}

/** The fields of any start event, as far as they need care. */
type Started = HookEvent & { text?: string; cause?: unknown; headers?: unknown }

/** Hooks that write a line for each piece of the driver's work. Failures are warnings or errors, the rest is debug. */
export function loggerHooks(logger: Logger, options: LoggerOptions = {}): Hooks {
  const { level: least = 'debug', slowQueryMs = Number.POSITIVE_INFINITY } = options
  if (LEVELS.some((level) => typeof logger?.[level] !== 'function')) {
    throw new TypeError('loggerHooks needs a logger with debug, info, warn and error methods, such as console')
  }
  if (!LEVELS.includes(least)) throw new TypeError(`The level option must be one of ${LEVELS.join(', ')}`)
  checkRecordingOptions(options)
  const sink = logger as Record<Level, (...parts: unknown[]) => unknown> & { isLevelEnabled?(level: Level): boolean }
  // pino, known by this method, takes the fields first. `console` and the rest take the message first.
  const fieldsFirst = 'bindings' in logger

  function write(level: Level, message: string, event: Started, outcome?: HookOutcome): void {
    if (LEVELS.indexOf(level) < LEVELS.indexOf(least) || sink.isLevelEnabled?.(level) === false) return
    const { parent: _parent, headers: _headers, text, cause, ...rest } = event
    const { error = cause, durationMs, ...results } = outcome ?? {}
    const fields: Record<string, unknown> = { ...rest, ...results }
    const query = text && recordedText(text, options)
    if (query) fields.query = query
    if (durationMs !== undefined) fields.durationMs = Math.round(durationMs * 100) / 100
    if (error !== undefined) fields.error = recordedError(error, options)
    const parts = [`ydb ${message}`, fields]
    callObserver((ordered) => sink[level](...ordered), fieldsFirst ? parts.reverse() : parts)
  }

  function atEnd(name: string, failureLevel: Level, slowMs = Number.POSITIVE_INFINITY) {
    return (event: Started) => (outcome: HookOutcome) => {
      const { error, durationMs } = outcome
      if ((error as Error | undefined)?.name === 'AbortError') write('debug', `${name} cancelled`, event, outcome)
      // The work that this is part of may retry it, and reports the failure if that is final.
      else if (error !== undefined) write(event.parent ? 'debug' : failureLevel, `${name} failed`, event, outcome)
      else if (durationMs >= slowMs) write('warn', `${name} slow`, event, outcome)
      else write('debug', name, event, outcome)
    }
  }

  return {
    dial: atEnd('dial', 'warn'),
    discovery: atEnd('discovery', 'warn'),
    credentials: atEnd('credentials', 'warn'),
    call: atEnd('call', 'debug'),
    pool: atEnd('pool', 'debug'),
    session: atEnd('session closed', 'debug'),
    query: atEnd('query', 'error', slowQueryMs),
    transaction: atEnd('transaction', 'error'),
    warning: ({ issues, ...event }) => write('warn', 'query warning', { ...event, ...recordedIssues(issues, options) }),
    retry: (event) => write('info', 'retry', event),
    ban(event) {
      write('warn', 'node banned', event)
      return (outcome) => write('info', 'node ban ended', { ...event, cause: undefined }, outcome)
    },
  }
}
