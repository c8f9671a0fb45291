import { join, resolve } from 'node:path'
import { build } from 'esbuild'
import { expect } from 'vitest'
import { METHOD } from '../transport/web/support.js'
import { temporaryFolder } from './hosts.js'

export const ECHOED = { echoed: [1, 0, 6_000_000].map((size) => [size, true]), ended: true }

export const failure = (pattern, sent = true) => ({
  name: 'TransportError',
  message: expect.stringMatching(pattern),
  sent,
})

/** Makes calls, each `[kind, url]`, on the network of one folder of runtimes/. */
export async function callOn(host, runtime, calls, options = {}) {
  using folder = temporaryFolder()
  const outfile = join(folder.path, 'network.mjs')
  const setup = (plugin) =>
    plugin.onResolve({ filter: /^#platform$/ }, () => ({ path: resolve('runtimes', runtime, 'platform.ts') }))
  await build({
    entryPoints: ['test/runtimes/network.mjs'],
    outfile,
    bundle: true,
    format: 'esm',
    external: ['node:*'],
    plugins: [{ name: 'platform', setup }],
  })
  return await host(outfile, { method: METHOD, options, calls })
}
