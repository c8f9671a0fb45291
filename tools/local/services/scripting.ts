import {
  type ExecuteYqlRequest,
  ExecuteYqlResultSchema,
  ExplainYqlResultSchema,
  ExplainYqlRequest_Mode as Mode,
} from '../../../ts/generated/ydb/scripting_pb.js'
import { ScriptingService } from '../../../ts/generated/ydb/scripting_service_pb.js'
import type { Program } from '../compiler/program.js'
import { type Outcome, parametersFromWire } from '../engine.js'
import { badRequest, issuesToWire, Status } from '../failure.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import { resultSetToWire } from '../values/wire.js'
import { collectedStats, parameterTypes, splitRows, truncatedResults } from './results.js'

const status = Status.SUCCESS

function scriptPlan(programs: Program[]): string {
  const queries = programs.filter(({ relations }) => relations.length > 0).map(({ plan }) => JSON.parse(plan()))
  return JSON.stringify({ meta: { version: '0.2', type: 'script' }, queries })
}

export const scriptingService: ServiceProvider = ({ engine, partRows }) => {
  /** The queries of a script, as if they were one. */
  function run({ script, parameters }: ExecuteYqlRequest): Outcome {
    const outcomes = engine.executeScript(script, parametersFromWire(parameters))
    const programs = outcomes.map(({ program }) => program)
    const accesses: Outcome['accesses'] = new Map()
    for (const [path, { reads, updates, deletes }] of outcomes.flatMap((outcome) => [...outcome.accesses])) {
      const sum = accesses.get(path) ?? { reads: 0, updates: 0, deletes: 0 }
      accesses.set(path, { reads: sum.reads + reads, updates: sum.updates + updates, deletes: sum.deletes + deletes })
    }
    return {
      program: {
        ...programs[0],
        warnings: programs.flatMap(({ warnings }) => warnings),
        plan: () => scriptPlan(programs),
        ast: () => programs.map(({ ast }) => ast()).join(''),
      },
      resultSets: outcomes.flatMap(({ resultSets }) => resultSets),
      accesses,
      wasCached: false,
      compileMs: outcomes.reduce((sum, { compileMs }) => sum + compileMs, 0),
      runMs: outcomes.reduce((sum, { runMs }) => sum + runMs, 0),
    }
  }
  return service(ScriptingService, {
    executeYql(request) {
      const outcome = run(request)
      const queryStats = collectedStats(outcome, request.collectStats)
      const { operation } = completed(ExecuteYqlResultSchema, { resultSets: truncatedResults(outcome), queryStats })
      operation.issues = issuesToWire(outcome.program.warnings, request.script)
      return { operation }
    },
    *streamExecuteYql(request) {
      const outcome = run(request)
      for (const [resultSetIndex, { columns, rows }] of outcome.resultSets.entries()) {
        for (const part of splitRows(rows, partRows)) {
          yield { status, result: { resultSetIndex, resultSet: resultSetToWire(columns, part.rows) } }
        }
      }
      const issues = issuesToWire(outcome.program.warnings, request.script)
      yield { status, issues, result: { queryStats: collectedStats(outcome, request.collectStats) } }
    },
    explainYql({ script, mode }) {
      if (mode !== Mode.VALIDATE && mode !== Mode.PLAN) throw badRequest('Unknown explain mode')
      const programs = engine.compileScript(script)
      const parametersTypes = parameterTypes(programs.flatMap(({ parameters }) => [...parameters]))
      return completed(ExplainYqlResultSchema, {
        parametersTypes,
        plan: mode === Mode.PLAN ? scriptPlan(programs) : '',
      })
    },
  })
}
