import {
  type Attributes,
  type Context,
  context,
  type Histogram,
  isSpanContextValid,
  type MeterProvider,
  metrics,
  type Span,
  SpanKind,
  SpanStatusCode,
  type TracerProvider,
  trace,
} from '@opentelemetry/api'
import { VERSION } from '../../base/brand.js'
import { TransportError, YDBError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import type { HookEvent, HookOutcome, Hooks } from '../../telemetry/hooks.js'
import { checkRecordingOptions, type RecordingOptions, recordedError, recordedText } from '../../telemetry/recording.js'
import { createInstruments, type Instruments } from './instruments.js'
import { summarize } from './summary.js'

/** The options of `otelHooks`. */
export interface OtelOptions extends RecordingOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider
  /** Default: the global one. */
  meterProvider?: MeterProvider
  /** Whether each gRPC call gets a span under that of its query. `traceparent` is sent either way. Default true. */
  callSpans?: boolean
}

/** The calls that the driver also makes of its own accord, from timers. */
const UPKEEP = /(Session|KeepAlive|Login|ListEndpoints)$/

const databaseOf = ({ database }: HookEvent): Attributes => ({ 'db.system.name': 'ydb', 'db.namespace': database })

function serverOf(address: string): Attributes {
  const [, host = address, port] = /^\[?(.*?)\]?:(\d+)$/.exec(address) ?? []
  return { 'server.address': host, ...(port && { 'server.port': Number(port) }) }
}

function failureOf(error: unknown, statusAttribute?: string): Attributes {
  if (error === undefined) return {}
  const { type, status } = recordedError(error, {})
  // The status of a lost commit would hide the one thing that matters about it.
  const errorType = type === 'CommitError' ? type : (status ?? type)
  return { 'error.type': errorType, ...(statusAttribute && status && { [statusAttribute]: status }) }
}

/** A call that the client ends has the status that a gRPC library would give it. */
function grpcStatusOf(error: unknown): string {
  if (error === undefined) return 'OK'
  if (error instanceof TransportError) return GrpcCode[error.code] ?? String(error.code)
  // A database error travels in a message.
  if (error instanceof YDBError) return 'OK'
  return (error as Error | null)?.name === 'TimeoutError' ? 'DEADLINE_EXCEEDED' : 'CANCELLED'
}

/** W3C Trace Context is what the server reads, whichever propagator the application has chosen. */
function propagate(span: Span | undefined, headers: Record<string, string>): void {
  const ids = span?.spanContext()
  if (!ids || !isSpanContextValid(ids)) return
  headers.traceparent = `00-${ids.traceId}-${ids.spanId}-${ids.traceFlags.toString(16).padStart(2, '0')}`
  const state = ids.traceState?.serialize()
  if (state) headers.tracestate = state
}

/** Hooks that report spans and metrics by OpenTelemetry's database conventions, and send `traceparent` with each call. */
export function otelHooks(options: OtelOptions = {}): Hooks {
  checkRecordingOptions(options)
  const tracer = (options.tracerProvider ?? trace.getTracerProvider()).getTracer('ydb-wasm', VERSION)
  /** For work in progress: its span, and the span that was active when it started. */
  const started = new WeakMap<HookEvent, { span: Span; caller: Span | undefined }>()
  let made: { provider: MeterProvider; instruments: Instruments } | undefined

  /** Unlike a tracer, a meter that was taken before the SDK started would stay mute for ever. */
  function instruments(): Instruments {
    const provider = options.meterProvider ?? metrics.getMeterProvider()
    if (made?.provider !== provider) made = { provider, instruments: createInstruments(provider) }
    return made.instruments
  }

  function contextOf({ parent }: HookEvent): Context {
    const span = parent && started.get(parent)?.span
    return span ? trace.setSpan(context.active(), span) : context.active()
  }

  function startSpan(
    event: HookEvent,
    name: string,
    kind: SpanKind,
    attributes: Attributes,
    parent = contextOf(event),
  ): Span {
    const span = tracer.startSpan(name, { kind, attributes }, parent)
    started.set(event, { span, caller: trace.getActiveSpan() })
    return span
  }

  /** A timer keeps the context of the request that set it, and its work does not belong in that finished trace. */
  const isAwaited = (event: HookEvent): boolean => trace.getSpan(contextOf(event))?.isRecording() === true

  function ending(span: Span | undefined, duration: Histogram, attributes: Attributes, statusAttribute?: string) {
    return ({ error, durationMs }: HookOutcome): void => {
      const failure = failureOf(error, statusAttribute)
      duration.record(durationMs / 1000, { ...attributes, ...failure })
      if (error !== undefined) {
        const { type, status, issueCodes, message } = recordedError(error, options)
        span?.setAttributes({ ...failure, ...(issueCodes?.length && { 'ydb.issue_codes': issueCodes }) })
        span?.setStatus({ code: SpanStatusCode.ERROR, message: message ?? status ?? type })
      }
      span?.end()
    }
  }

  function upkeep(name: 'dial' | 'discovery' | 'credentials', event: HookEvent, own: Attributes) {
    const attributes = { 'db.namespace': event.database, ...own }
    const span = isAwaited(event) ? startSpan(event, `ydb.${name}`, SpanKind.INTERNAL, attributes) : undefined
    return ending(span, instruments()[name], attributes)
  }

  return {
    query(event) {
      const summary = options.queryText === 'none' ? '' : summarize(event.text)
      const attributes = {
        ...databaseOf(event),
        ...serverOf(event.address),
        ...(summary && { 'db.query.summary': summary }),
      }
      // A span that the application has opened inside the transaction is nearer than the transaction's.
      const active = trace.getActiveSpan()
      const isNearer = active && event.parent && active !== started.get(event.parent)?.caller
      const span = startSpan(
        event,
        summary || event.database,
        SpanKind.CLIENT,
        attributes,
        isNearer ? context.active() : undefined,
      )
      if (span.isRecording()) {
        span.setAttributes({ 'db.query.text': recordedText(event.text, options), 'ydb.query.mode': event.mode })
      }
      const end = ending(span, instruments().query, attributes, 'db.response.status_code')
      return (outcome) => {
        if (outcome.error === undefined && outcome.rows !== undefined) {
          span.setAttribute('db.response.returned_rows', outcome.rows)
          instruments().rows.record(outcome.rows, attributes)
        }
        end(outcome)
      }
    },

    transaction(event) {
      const attributes = { ...databaseOf(event), ...serverOf(event.address), 'ydb.isolation': event.isolation }
      const span = startSpan(event, 'ydb.transaction', SpanKind.INTERNAL, attributes)
      return ending(span, instruments().transaction, attributes, 'db.response.status_code')
    },

    call(event) {
      const method = event.method.slice(1)
      const attributes = { 'rpc.system.name': 'grpc', 'rpc.method': method, ...serverOf(event.address) }
      const belongs = !UPKEEP.test(method) || isAwaited(event)
      const span =
        belongs && options.callSpans !== false
          ? startSpan(event, method, SpanKind.CLIENT, { ...attributes, 'ydb.node.id': event.nodeId })
          : undefined
      if (belongs) propagate(span ?? trace.getSpan(contextOf(event)), event.headers)
      return (outcome) => {
        const status = { 'rpc.response.status_code': grpcStatusOf(outcome.error) }
        ending(span?.setAttributes(status), instruments().call, { ...attributes, ...status })(outcome)
      }
    },

    pool({ database, service }) {
      const { wait, waiting, timeouts } = instruments()
      const attributes = { 'db.client.connection.pool.name': `${database}:${service}` }
      waiting.add(1, attributes)
      return ({ error, durationMs }) => {
        waiting.add(-1, attributes)
        if (error === undefined) wait.record(durationMs / 1000, attributes)
        else if ((error as Error | null)?.name === 'TimeoutError') timeouts.add(1, attributes)
      }
    },

    session(event) {
      const { sessions } = instruments()
      const attributes = { ...databaseOf(event), 'ydb.service': event.service }
      sessions.add(1, attributes)
      return () => sessions.add(-1, attributes)
    },

    retry(event) {
      const failure = failureOf(event.cause)
      instruments().retries.add(1, { ...databaseOf(event), ...failure })
      const details = { ...failure, 'ydb.retry.attempt': event.attempt, 'ydb.retry.delay_ms': event.delayMs }
      if (isAwaited(event)) trace.getSpan(contextOf(event))?.addEvent('ydb.retry', details)
    },

    ban: (event) => instruments().bans.add(1, { ...databaseOf(event), ...serverOf(event.address) }),
    dial: (event) => upkeep('dial', event, serverOf(event.address)),
    discovery: (event) => upkeep('discovery', event, serverOf(event.address)),
    credentials: (event) => upkeep('credentials', event, { 'ydb.credentials.provider': event.provider }),
  }
}
