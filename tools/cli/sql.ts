import { buffer } from 'node:stream/consumers'
import { type Query, type QueryMode, query } from '../../runtimes/node/index.js'
import { describeIssues, messageOf, YDBError } from '../../ts/base/errors.js'
import { decodeTextFile } from '../../ts/base/text.js'
import { outlineOf } from '../../ts/query/outline.js'
import { PRINTABLE } from './cells.js'
import type { ConnectionFlags } from './connection.js'
import { connect } from './driver.js'
import { readTextFile } from './files.js'
import { Formulas } from './formats.js'
import { countingRows, type OutputFormat, piecesOf, refuseBinaryOnTerminal } from './output.js'
import { readParameters, readValue } from './parameters.js'
import { planText } from './plan.js'
import { excerpt, inOwnText } from './positions.js'
import { Progress } from './progress.js'
import { interruption, print, tell } from './terminal.js'

interface SqlFlags extends ConnectionFlags {
  file?: string[]
  param?: string[]
  arg?: string[]
  format: OutputFormat
  escapeFormulas: boolean
  wide?: boolean
  explain?: boolean
  mode?: QueryMode
  timeoutMs?: number
  idempotent?: boolean
}

async function readQueries(argument: string | undefined, files: string[] | undefined): Promise<string[]> {
  if (argument !== undefined && files) throw new Error('Give the query as an argument or in --file, not both')
  if (argument !== undefined && argument !== '-') return [argument]
  if (process.stdin.isTTY && argument === undefined && !files) return ['']
  const texts = []
  for (const file of files ?? ['-']) {
    texts.push(file === '-' ? decodeTextFile(await buffer(process.stdin), 'Standard input') : readTextFile(file))
  }
  return texts
}

/** Of several queries, each gets only the parameters that it uses. */
function argumentsOf(text: string, { arg, param = [] }: SqlFlags, isOneOfSeveral: boolean): object {
  const { mentioned, placeholders } = outlineOf(text)
  if (arg && isOneOfSeveral && placeholders.length === 0) return []
  if (arg) return arg.map((value, index) => readValue(value, `--arg number ${index + 1}`))
  const named = Object.entries(readParameters(param, text))
  return Object.fromEntries(named.filter(([name]) => !isOneOfSeveral || mentioned.has(name)))
}

function withOwnPositions(error: unknown, text: string, statement: Query): unknown {
  if (!(error instanceof YDBError)) return error
  const issues = inOwnText(error.issues, text, statement.text)
  const advice = error.message.slice(new YDBError(error.code, error.issues).message.length)
  return new Error(new YDBError(error.code, issues).message + excerpt(issues, text) + advice)
}

/** Writes the rows of one query after another. */
class Printer {
  readonly #flags: SqlFlags
  readonly formulas: Formulas
  #hasPrinted = false

  constructor(flags: SqlFlags) {
    this.#flags = flags
    this.formulas = new Formulas(flags.escapeFormulas)
  }

  /** Gives false once nobody reads the output. */
  async print(statement: Query, text: string): Promise<boolean> {
    const { format, explain, mode, wide } = this.#flags
    const { isTTY, columns } = process.stdout
    if (explain || (mode === 'explain' && format === 'table' && isTTY)) {
      return print(planText((await statement.explain()).plan))
    }
    const progress = new Progress()
    const options = { formulas: this.formulas, width: isTTY && !wide ? columns : undefined }
    let gap = this.#hasPrinted && (format === 'table' || format === 'csv') ? '\n' : ''
    let hasResult = false
    for await (const piece of piecesOf(countingRows(statement.batches(), progress), format, options)) {
      if (!(await print(gap ? gap + piece : piece))) return false
      gap = ''
      this.#hasPrinted = hasResult = true
    }
    const warnings = describeIssues(inOwnText(statement.warnings(), text, statement.text), '')
    if (warnings) tell(warnings.slice(1))
    if (process.stderr.isTTY) tell(hasResult ? progress.summary : progress.summary.replace('0 rows', 'Done'))
    return true
  }
}

export async function run(argument: string | undefined, flags: SqlFlags): Promise<void> {
  const { file: files = [], format, timeoutMs, idempotent, mode } = flags
  const several = files.length > 1
  if (format === 'arrow') refuseBinaryOnTerminal('redirect it to a file')
  if (format === 'arrow' && several) throw new Error('An Arrow stream holds one result set, so give one --file')
  const texts = await readQueries(argument, flags.file)
  const empty = texts.findIndex((text) => text.trim() === '')
  if (empty >= 0 && several) throw new Error(`There is no query in ${files[empty]}`)
  if (empty >= 0) throw new Error('There is no query: give it as an argument, in --file or on standard input')
  const args = texts.map((text) => argumentsOf(text, flags, several))

  await using driver = connect(flags)
  const sql = query(driver, { decode: PRINTABLE })
  const signal = interruption()
  const printer = new Printer(flags)
  for (const [index, text] of texts.entries()) {
    const statement = sql(text, args[index]).options({ timeoutMs, idempotent, signal })
    if (mode) statement.mode(mode)
    try {
      if (await printer.print(statement, text)) continue
    } catch (error) {
      const failure = withOwnPositions(error, text, statement)
      throw several ? new Error(`${files[index]}: ${messageOf(failure)}`) : failure
    }
    if (index < texts.length - 1) throw new Error(`The output was closed, so ${files[index + 1]} was not run`)
  }
  const { found } = printer.formulas
  if (found && flags.escapeFormulas)
    tell(`note: an apostrophe was put before ${found}; --no-escape-formulas turns that off`)
}
