import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import type { Command } from 'commander'
import { namedConnection } from './connection.js'
import { collect, examples, integerFrom } from './options.js'
import { interruption, print } from './terminal.js'

interface GatewayFlags {
  target?: string
  host: string
  port: number
  tlsCert?: string
  tlsKey?: string
  allowOrigin?: string[]
  maxMessageBytes?: number
  maxStreams?: number
  drainTimeoutMs?: number
}

async function serve({ tlsCert, tlsKey, allowOrigin, ...flags }: GatewayFlags): Promise<void> {
  const target = namedConnection({ connection: flags.target })
  if (target === undefined) throw new Error('No YDB endpoint is named: set --target or YDB_CONNECTION_STRING')
  if (!tlsCert !== !tlsKey) throw new Error('Serving TLS needs both --tls-cert and --tls-key')
  const stopped = once(interruption(), 'abort')
  const { startGateway } = await import('../gateway/index.js')
  const { getSecureOptionsFromEnviron } = await import('../../runtimes/node/auth.js')
  const gateway = await startGateway({
    ...flags,
    target,
    secureOptions: getSecureOptionsFromEnviron(),
    allowedOrigins: allowOrigin,
    tls: tlsCert && tlsKey ? { cert: readFileSync(tlsCert), key: readFileSync(tlsKey) } : undefined,
  })
  await print(`${gateway.url}\n`)
  await stopped
  await gateway.close()
}

export function addGatewayCommand(program: Command): void {
  program
    .command('gateway')
    .description('pass gRPC-web and WebSocket calls on to one YDB endpoint, and print the URL')
    .option('--target <address>', 'such as grpc://localhost:2136 (default: from the environment)')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--port <number>', 'the port; 0 takes any free one', integerFrom(0, 65_535), 8080)
    .option('--tls-cert <file>', 'serve HTTPS with this certificate')
    .option('--tls-key <file>', 'its private key')
    .option('--allow-origin <origin>', 'a web page that may call it; can be repeated', collect)
    .option('--max-message-bytes <count>', 'the largest message (default: 64000000)', integerFrom(1))
    .option('--max-streams <count>', 'how many calls may be open (default: 1000)', integerFrom(1))
    .option('--drain-timeout-ms <ms>', 'how long SIGTERM waits for running calls (default: 10000)', integerFrom(0))
    .addHelpText('after', examples('ydb-wasm gateway --target grpc://localhost:2136 --port 8080'))
    .action(serve)
}
