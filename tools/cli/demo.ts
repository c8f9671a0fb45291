import type { Command } from 'commander'
import { addConnectionOptions, type ConnectionFlags, namedConnection } from './connection.js'
import { examples, integerFrom } from './options.js'
import { interruption } from './terminal.js'

async function run(flags: ConnectionFlags & { rows: number }): Promise<void> {
  const { tour } = await import('./tour.js')
  const { driverOptions } = await import('./driver.js')
  const signal = interruption()
  const named = namedConnection(flags)
  if (named !== undefined) return tour(named, driverOptions(named, flags), flags.rows, signal)

  const { startLocal } = await import('../local/index.js')
  await using server = await startLocal()
  console.log('No database is named, so this runs on the embedded server, an in-memory stand-in for YDB.')
  await tour(server.connectionString, {}, flags.rows, signal)
}

export function addDemoCommand(program: Command): void {
  addConnectionOptions(program.command('demo'))
    .description('load rows, run a transaction, stream them back and clean up; on the embedded server by default')
    .option('--rows <count>', 'how many rows to load', integerFrom(2), 20_000)
    .addHelpText('after', examples('ydb-wasm demo --rows 1000'))
    .action(run)
}
