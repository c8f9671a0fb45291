import { Command, CommanderError } from 'commander'
import { VERSION } from '../../ts/base/brand.js'
import { messageOf } from '../../ts/base/errors.js'
import { addDatabaseCommands } from './commands.js'
import { ENVIRONMENT_HELP } from './connection.js'
import { addDemoCommand } from './demo.js'
import { addGatewayCommand } from './gateway.js'
import { withFlagHints } from './hints.js'
import { addLocalCommand } from './local.js'
import { examples } from './options.js'
import { withoutControls } from './terminal.js'

/** A mistyped command line is quoted back, and it may hold a connection string. */
function printError(text: string): void {
  const masked = text.replace(/(:\/\/[^:\s]*:)\S*@/g, '$1***@').replace(/([?&]token=)[^&\s']*/gi, '$1***')
  process.stderr.write(withoutControls(masked, '\n'))
}

/** Runs a command line, and gives its exit code. */
export async function runProgram(args: readonly string[]): Promise<number> {
  const program = new Command('ydb-wasm')
    .description('Tools around the ydb-wasm client for YDB')
    .version(VERSION)
    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: printError })
    .showHelpAfterError('(add --help for usage)')
    .addHelpText('after', examples('ydb-wasm ls -c grpc://localhost:2136/local'))
    .addHelpText('afterAll', ENVIRONMENT_HELP)

  addDatabaseCommands(program)
  addLocalCommand(program)
  addGatewayCommand(program)
  addDemoCommand(program)

  try {
    await program.parseAsync(args, { from: 'user' })
    return 0
  } catch (error) {
    // Commander has printed its own message, or the help that was asked for.
    if (error instanceof CommanderError) return error.exitCode
    printError(`error: ${withFlagHints(messageOf(error))}\n`)
    return 1
  }
}
