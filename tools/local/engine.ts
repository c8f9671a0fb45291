import type { TypedValue } from '../../ts/generated/ydb/value_pb.js'
import { YqlSyntaxError } from '../../ts/yql/lexer.js'
import type { Run, TableAccess } from './compiler/expr.js'
import { compileProgram, type Program } from './compiler/program.js'
import { Failure, queryError, Status, unsupported } from './failure.js'
import type { Statement } from './parser/ast.js'
import { parseStatements, type SchemeStatementParser } from './parser/statements.js'
import { type TableActionParser, tableActions, tableStatements } from './parser/table-ddl.js'
import type { Store } from './store/store.js'
import type { Transaction } from './store/transaction.js'
import { type Datum, type Member, type Row, sameType, type TypedDatum, typeName } from './values/types.js'
import { valueFromWire } from './values/wire.js'

const MAX_CACHED = 1000

/** By name, with the `$`. */
export type Parameters = Map<string, TypedDatum>

export interface Outcome {
  program: Program
  resultSets: { columns: Member[]; rows: Row[] }[]
  /** Row counts by table path. */
  accesses: Map<string, TableAccess>
  wasCached: boolean
  compileMs: number
  runMs: number
}

export function parametersFromWire(wire: Record<string, TypedValue>): Parameters {
  return new Map(Object.entries(wire).map(([name, value]) => [name, valueFromWire(value)]))
}

function bindParameters(program: Program, sent: Parameters): Map<string, Datum> {
  const values = new Map<string, Datum>()
  for (const [name, type] of program.parameters) {
    const given = sent.get(name)
    if (!given && type.kind !== 'Optional')
      throw new Failure(Status.BAD_REQUEST, `Missing value for parameter: ${name}`)
    if (given && !sameType(given.type, type)) {
      const message = `Parameter ${name} type mismatch, expected: ${typeName(type)}, actual: ${typeName(given.type)}`
      throw new Failure(Status.BAD_REQUEST, message)
    }
    values.set(name, given?.value ?? null)
  }
  return values
}

/** Gives the failures of some work the text that their positions refer to. */
function inText<T>(text: string, work: () => T): T {
  try {
    return work()
  } catch (error) {
    let failure = error
    if (error instanceof YqlSyntaxError) failure = queryError(error.reason, error.offset)
    else if (error instanceof RangeError) failure = unsupported(`a query this large (${error.message})`)
    if (failure instanceof Failure) failure.text ??= text
    throw failure
  }
}

const typesOf = (parameters: Parameters) => new Map(Array.from(parameters, ([name, { type }]) => [name, type]))

/** Compiles and runs YQL, synchronously. Whatever the server would refuse is thrown as a `Failure`. */
export class Engine {
  readonly store: Store
  /** DDL by its leading keywords, such as `CREATE TABLE`. Other modules add theirs. */
  readonly statements: Map<string, SchemeStatementParser>
  /** Likewise the actions of ALTER TABLE, such as `ADD INDEX`. */
  readonly tableActions: Map<string, TableActionParser>
  readonly #cache = new Map<string, Program>()
  #cachedVersion = 0

  constructor(store: Store) {
    this.store = store
    this.tableActions = tableActions(store)
    this.statements = tableStatements(store, this.tableActions)
  }

  /** Checks a query without running it. */
  compile(text: string, parameters: Parameters = new Map()): Program {
    return this.#compile(text, parameters).program
  }

  /**
   * Runs a query in a transaction, which a failure rolls back. Without one, data statements commit together and
   * DDL is applied statement by statement.
   */
  execute(text: string, parameters: Parameters = new Map(), transaction?: Transaction): Outcome {
    try {
      const start = performance.now()
      const { program, wasCached } = this.#compile(text, parameters)
      const compileMs = performance.now() - start
      return { ...inText(text, () => this.#run(program, parameters, transaction)), wasCached, compileMs }
    } catch (error) {
      transaction?.rollback()
      throw error
    }
  }

  /** Runs a script: queries with `COMMIT;` between them, which share their declarations. */
  executeScript(text: string, parameters: Parameters = new Map()): Outcome[] {
    return this.#eachQuery(text, parameters, (program, compileMs) => ({
      ...this.#run(program, parameters),
      wasCached: false,
      compileMs,
    }))
  }

  /** Checks each query of a script against the present scheme. */
  compileScript(text: string): Program[] {
    return this.#eachQuery(text, new Map(), (program) => program)
  }

  #eachQuery<T>(text: string, parameters: Parameters, use: (program: Program, compileMs: number) => T): T[] {
    return inText(text, () => {
      const results: T[] = []
      let pending: Statement[] = []
      for (const statement of [...this.#parse(text), { kind: 'commit', at: text.length } as const]) {
        if (statement.kind !== 'commit') {
          pending.push(statement)
          continue
        }
        const start = performance.now()
        const program = compileProgram(pending, this.store, typesOf(parameters))
        results.push(use(program, performance.now() - start))
        pending = pending.filter(({ kind }) => ['declare', 'prefix', 'pragma', 'binding'].includes(kind))
      }
      return results
    })
  }

  #parse(text: string): Statement[] {
    if (!text) throw new Failure(Status.BAD_REQUEST, 'Empty query text')
    return parseStatements(text, this.statements)
  }

  #compile(text: string, parameters: Parameters): { program: Program; wasCached: boolean } {
    if (this.#cachedVersion !== this.store.scheme.version || this.#cache.size >= MAX_CACHED) this.#cache.clear()
    this.#cachedVersion = this.store.scheme.version
    const key = JSON.stringify(Array.from(parameters, ([name, { type }]) => [name, typeName(type)]).sort()) + text
    const cached = this.#cache.get(key)
    const program = cached ?? inText(text, () => compileProgram(this.#parse(text), this.store, typesOf(parameters)))
    this.#cache.set(key, program)
    return { program, wasCached: cached !== undefined }
  }

  #run(program: Program, parameters: Parameters, given?: Transaction): Omit<Outcome, 'wasCached' | 'compileMs'> {
    const start = performance.now()
    if (given && program.schemeSteps.length > 0) {
      throw new Failure(Status.PRECONDITION_FAILED, 'Scheme operations cannot be executed inside transaction')
    }
    if (given && program.isBatch) {
      throw new Failure(
        Status.PRECONDITION_FAILED,
        'BATCH operation can be executed only in the implicit transaction mode.',
      )
    }
    if (given?.isReadOnly && program.firstWrite) {
      const { operation, at } = program.firstWrite
      const message = `Operation '${operation}' can't be performed in read only transaction`
      throw new Failure(Status.GENERIC_ERROR, { message, code: 2008, at })
    }
    const accesses = new Map<string, TableAccess>()
    const access = (path: string): TableAccess => {
      if (!accesses.has(path)) accesses.set(path, { reads: 0, updates: 0, deletes: 0 })
      return accesses.get(path)!
    }
    const now = BigInt(Date.now()) * 1000n
    const run: Run = { parameters: bindParameters(program, parameters), now, memo: new Map(), access }
    for (const step of program.schemeSteps) step(run)
    const runStatements = (transaction: Transaction): Outcome['resultSets'] => {
      run.transaction = transaction
      const results = program.relations.map(({ columns, rows }) => ({ columns, rows: rows(run) }))
      run.transaction = undefined
      return results.filter(({ columns }) => columns.length > 0)
    }
    const resultSets = given ? runStatements(given) : this.store.transact(runStatements)
    return { program, resultSets, accesses, runMs: performance.now() - start }
  }
}
