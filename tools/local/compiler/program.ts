import { Failure, type Issue, queryError, Status } from '../failure.js'
import type { Preamble, SchemeContext, Statement } from '../parser/ast.js'
import type { Store } from '../store/store.js'
import type { YqlType } from '../values/types.js'
import { coerce, type Run } from './expr.js'
import { compileExpression } from './expressions.js'
import { type Compilation, extendScope, type Relation, scopeAfter } from './scope.js'
import { compileQuery } from './select.js'
import { compileWrite } from './write.js'

/** A compiled query text. It holds data statements or DDL, never both. */
export interface Program {
  /** The parameters that the text declares or uses. */
  parameters: Map<string, YqlType>
  /** One per data statement; those with columns give a result set. */
  relations: Relation[]
  schemeSteps: ((run: Run) => void)[]
  /** The first write, such as `Upsert`, and where it is. */
  firstWrite?: { operation: string; at: number }
  /** Whether it is a BATCH statement, which no transaction can hold. */
  isBatch: boolean
  warnings: Issue[]
  /** The plan as JSON, in the outline of the server's. */
  plan(): string
  /** Stands in for the server's AST: the SQL that will run, as an S-expression. */
  ast(): string
}

export function compileProgram(statements: Statement[], store: Store, sent: Map<string, YqlType>): Program {
  const compilation: Compilation = {
    store,
    sent,
    parameters: new Map(),
    warnings: [],
    sql: [],
    steps: 0,
  }
  const { parameters, warnings, sql } = compilation
  const relations: Relation[] = []
  const schemeSteps: Program['schemeSteps'] = []
  const preamble: Preamble[] = []
  let firstWrite: Program['firstWrite']
  let scope = scopeAfter([], compilation)

  const kinds = new Set(statements.map(({ kind }) => kind))
  if (kinds.has('scheme') && (kinds.has('query') || kinds.has('write'))) {
    const message =
      'Queries with mixed data and scheme operations are not supported. Use separate queries for different types of operations.'
    throw new Failure(Status.GENERIC_ERROR, { message, code: 2009 })
  }
  const data = statements.filter(({ kind }) => kind === 'query' || kind === 'write')
  const isBatch = data.some((statement) => statement.kind === 'write' && statement.isBatch)
  if (isBatch && data.length > 1) throw queryError("BATCH can't be used with multiple writes or reads.", data[1].at)
  for (const statement of statements) {
    switch (statement.kind) {
      case 'declare':
        parameters.set(statement.name, statement.type)
        break
      case 'prefix':
      case 'pragma':
      case 'binding':
        scope = extendScope(scope, statement)
        preamble.push(statement)
        break
      case 'query':
        relations.push(compileQuery(statement.query, scope, false))
        break
      case 'write':
        relations.push(compileWrite(statement, scope))
        firstWrite ??= { operation: relations.at(-1)!.plan['Node Type'], at: statement.at }
        break
      case 'scheme': {
        const [own, earlier] = [scope, [...preamble]]
        const context = (run: Run): SchemeContext => ({
          resolve: (path) => store.scheme.resolve(path, own.prefix),
          evaluate: (node, type) => coerce(compileExpression(node, own), type, node.at).evaluate(run),
          view(path, query) {
            compileQuery(query, scopeAfter(earlier, { ...compilation, sent: new Map(), parameters: new Map() }))
            return { kind: 'view', path, query, preamble: earlier }
          },
          bindings: earlier.flatMap((each) => (each.kind === 'binding' ? each.text : [])),
        })
        schemeSteps.push((run) => statement.run(context(run)))
        break
      }
      case 'commit':
        throw queryError('COMMIT not supported inside YDB query', statement.at)
    }
  }
  const plan = (): string => {
    const Plans = relations.map(({ columns, plan }) =>
      columns.length > 0 ? { 'Node Type': 'ResultSet', Plans: [plan] } : plan,
    )
    return JSON.stringify({ meta: { version: '0.2', type: 'query' }, Plan: { 'Node Type': 'Query', Plans } })
  }
  const ast = (): string => `(\n${sql.map((text) => `(Sql ${JSON.stringify(text)})\n`).join('')}(return world)\n)\n`
  return { parameters, relations, schemeSteps, firstWrite, isBatch, warnings, plan, ast }
}
