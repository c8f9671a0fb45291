import { buffer } from 'node:stream/consumers'
import { type Command, Option } from 'commander'
import { type QueryMode, query } from '../../runtimes/node/index.js'
import { decodeTextFile } from '../../ts/base/text.js'
import { QUERY_MODES } from '../../ts/driver/connection-string.js'
import { PRINTABLE } from './cells.js'
import { addConnectionOptions, type ConnectionFlags, connect } from './connection.js'
import { readTextFile } from './files.js'
import { FORMATS } from './formats.js'
import { collect, integerFrom } from './options.js'
import { readParameters, readValue } from './parameters.js'
import { interruption, print } from './terminal.js'

interface SqlFlags extends ConnectionFlags {
  file?: string
  param?: string[]
  arg?: string[]
  format: keyof typeof FORMATS
  mode?: QueryMode
  timeoutMs?: number
  idempotent?: boolean
}

async function readQuery(argument: string | undefined, file: string | undefined): Promise<string> {
  if (argument !== undefined && file !== undefined)
    throw new Error('Give the query as an argument or in --file, not both')
  if (argument !== undefined && argument !== '-') return argument
  if (file !== undefined && file !== '-') return readTextFile(file)
  if (process.stdin.isTTY && (argument ?? file) !== '-') return ''
  return decodeTextFile(await buffer(process.stdin), 'Standard input')
}

async function run(argument: string | undefined, flags: SqlFlags): Promise<void> {
  const text = await readQuery(argument, flags.file)
  if (text.trim() === '') throw new Error('There is no query: give it as an argument, in --file or on standard input')
  const positional = flags.arg?.map((value, index) => readValue(value, `--arg number ${index + 1}`))
  const args = positional ?? readParameters(flags.param ?? [], text)

  await using driver = connect(flags)
  const { timeoutMs, idempotent, mode, format } = flags
  const statement = query(driver, { decode: PRINTABLE })(text, args)
  statement.options({ timeoutMs, idempotent, signal: interruption() })
  if (mode) statement.mode(mode)

  let current: { index: number; write: ReturnType<(typeof FORMATS)[typeof format]> } | undefined
  for await (const batch of statement.batches()) {
    let gap = ''
    if (current?.index !== batch.resultSetIndex) {
      if (current && format !== 'jsonl') gap = '\n'
      current = { index: batch.resultSetIndex, write: FORMATS[format](batch.columns.map(({ name }) => name)) }
    }
    if (!(await print(gap + current.write(batch.toArrays())))) break
  }
}

export function addSqlCommand(program: Command): void {
  addConnectionOptions(program.command('sql'))
    .description('run a query and stream its rows')
    .argument('[query]', 'the text; without it and --file, standard input is read')
    .option('-f, --file <path>', 'read the query from a file')
    .option('-p, --param <name[:Type]=value>', 'a named parameter; can be repeated', collect)
    .addOption(
      new Option('-a, --arg <value>', 'the value of the next ? or $1; can be repeated')
        .argParser(collect)
        .conflicts('param'),
    )
    .addOption(new Option('--format <format>', 'how to write the rows').choices(Object.keys(FORMATS)).default('table'))
    .addOption(new Option('--mode <mode>', 'which service runs the query').choices(QUERY_MODES))
    .option('--timeout-ms <ms>', 'give up after this long', integerFrom(1))
    .option('--idempotent', 'retry even when the query may have been applied')
    .action(run)
}
