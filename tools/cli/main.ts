#!/usr/bin/env node
import { Command } from 'commander'
import { VERSION } from '../../ts/base/brand.js'
import { messageOf } from '../../ts/base/errors.js'
import { addDatabaseCommands } from './commands.js'
import { ENVIRONMENT_HELP } from './connection.js'
import { addDemoCommand } from './demo.js'
import { addGatewayCommand } from './gateway.js'
import { withFlagHints } from './hints.js'
import { addLocalCommand } from './local.js'
import { examples } from './options.js'
import { isClosedPipe, withoutControls } from './terminal.js'

/** A mistyped command line is quoted back, and it may hold a connection string. */
function printError(text: string): void {
  const masked = text.replace(/(:\/\/[^:\s]*:)\S*@/g, '$1***@').replace(/([?&]token=)[^&\s']*/gi, '$1***')
  process.stderr.write(withoutControls(masked, '\n'))
}

process.stdout.on('error', (error) => {
  if (!isClosedPipe(error)) process.exitCode = 1
})

const program = new Command('ydb-wasm')
  .description('Tools around the ydb-wasm client for YDB')
  .version(VERSION)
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
  await program.parseAsync()
} catch (error) {
  printError(`error: ${withFlagHints(messageOf(error))}\n`)
  process.exitCode = 1
}
