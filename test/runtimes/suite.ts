// Runs the conformance cases on a host, from the built package, against an embedded server of its own.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { json } from 'node:stream/consumers'
import { beforeAll, expect, test } from 'vitest'
import { makeCertificates } from '../support/certificates.js'
import { makeFixtures, verifiers } from './fixtures.js'

export const require = createRequire(import.meta.url)
export const { startLocal } = require('ydb-wasm/local')
export const { startGateway } = require('ydb-wasm/gateway')
const CASES = Object.keys(require('./conformance/cases.mjs'))
/** The cases that a plain gRPC-web proxy cannot carry. */
export const BIDIRECTIONAL_CASES = ['topics', 'coordination'].flatMap((file) =>
  Object.keys(require(`./conformance/${file}.mjs`)),
)

/** Gives `{ url }` for a Node request handler on loopback. */
export async function listen(handler) {
  const server = createServer(handler)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${server.address().port}`
  return { url, [Symbol.asyncDispose]: async () => server.close().closeAllConnections() }
}

/** Lets a case in another process see and steer the server. */
function control(local) {
  let calls = []
  local.onCall(({ method }) => calls.push(method))
  const methods = {
    inject: (fault) => void local.inject(fault),
    counts: () => local.counts(),
    calls: () => calls.filter((method) => method !== 'Login'),
    reset() {
      calls = []
      local.clearFaults()
    },
  }
  return listen(async (request, response) => {
    const result = methods[request.url.slice(1)](await json(request))
    response.writeHead(200, { 'access-control-allow-origin': '*' }).end(JSON.stringify(result ?? null))
  })
}

/** Ways to reach the server: each gives the `url` to connect to. */
export const direct = (target) => ({
  url: new URL(target).href.replace(/\/local$/, ''),
  async [Symbol.asyncDispose]() {},
})
export const gateway = (target, tls, secureOptions) =>
  startGateway({ target, tls, secureOptions, allowedOrigins: ['*'] })

export function conformance(host, front, { hasAsyncContext = true, secure = false, except = [] } = {}) {
  const names = CASES.filter((name) => !except.includes(name))
  let outcomes
  beforeAll(async () => {
    const { ca, server: tls } = secure ? makeCertificates() : {}
    const secureOptions = ca && { ca }
    await using local = await startLocal({ partRows: 1000, users: { tester: 'pass' }, tls })
    await using entrance = await front(local.connectionString, tls, secureOptions)
    // Discovery must not lead a native client around the front.
    local.rewriteEndpoints((listed) => listed.map((each) => ({ ...each, port: Number(new URL(entrance.url).port) })))
    await using controller = await control(local)
    outcomes = await host('test/runtimes/conformance/run.mjs', {
      names,
      connectionString: `${entrance.url.replace('//', '//tester:pass@')}/local`,
      controlUrl: controller.url,
      options: { secureOptions },
      hasAsyncContext,
      fixtures: await makeFixtures(),
    })
  }, 120_000)

  test.each(names)('%s', (name) => {
    expect(outcomes[name].error).toBeUndefined()
    verifiers[name]?.(outcomes[name].value)
  })
}
