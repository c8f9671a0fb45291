import { once } from 'node:events'
import type { Command } from 'commander'
import { examples, integerFrom } from './options.js'
import { interruption, print } from './terminal.js'

export function addLocalCommand(program: Command): void {
  program
    .command('local')
    .description('run an in-memory stand-in for YDB, for demos and tests, and print its connection string')
    .option('--port <number>', 'the first port; 0 takes any free one', integerFrom(0, 65_535), 2136)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--database <path>', "the database's path", '/local')
    .option('--nodes <count>', 'how many nodes serve it', integerFrom(1, 100), 1)
    .addHelpText('after', examples('ydb-wasm local --port 2136'))
    .action(async (options: { port: number; host: string; database: string; nodes: number }) => {
      const stopped = once(interruption(), 'abort')
      const { startLocal } = await import('../local/index.js')
      const server = await startLocal(options)
      await print(`${server.connectionString}\n`)
      await stopped
      await server.close()
    })
}
