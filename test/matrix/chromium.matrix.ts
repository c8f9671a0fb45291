import { chromium } from 'playwright-core'
import { describe, expect, test } from 'vitest'
import { bundleScript } from '../runtimes/hosts.js'
import { callOn, ECHOED, failure } from '../runtimes/network.js'
import { conformance, gateway, listen } from '../runtimes/suite.js'
import { echo, gatewayTo } from '../tools/gateway/support.js'
import { serveHttp } from '../transport/web/support.js'
import { findProgram } from './fronts.js'

function findChromium() {
  const found = process.env.CHROMIUM_PATH ?? findProgram('chromium', 'chromium-browser', 'google-chrome')
  if (!found) throw new Error('Install Chromium, or set CHROMIUM_PATH to its executable')
  return found
}

/** Runs it in a page of another origin than the gateway's, whose policy allows Wasm and forbids `eval`. */
async function browserHost(file, argument) {
  const script = await bundleScript(file, { platform: 'browser' })
  const start = `run(${JSON.stringify(JSON.stringify(argument))}).catch(String).then((json) => window.report(json))`
  await using site = await listen(({ url }, response) => {
    response.setHeader('content-security-policy', "script-src 'self' 'wasm-unsafe-eval'")
    response.setHeader('content-type', `${url === '/' ? 'text/html' : 'text/javascript'}; charset=utf-8`)
    response.end(url === '/' ? '<script src="/main.js"></script>' : `${script};${start}`)
  })
  await using browser = await chromium.launch({ executablePath: findChromium() })
  const page = await browser.newPage()
  const json = await new Promise((resolve, reject) => {
    page.on('pageerror', reject)
    page
      .exposeFunction('report', resolve)
      .then(() => page.goto(site.url))
      .catch(reject)
  })
  return JSON.parse(json)
}

describe('Chromium', () => conformance(browserHost, gateway, { hasAsyncContext: false }))

test('Chromium carries bidirectional calls from a listed origin only, and follows no redirect', async () => {
  const open = await gatewayTo(echo, { allowedOrigins: ['*'] })
  const closed = await gatewayTo(echo)
  const redirecting = await serveHttp(({ method }, response) => {
    const cors = { 'access-control-allow-origin': '*', 'access-control-allow-headers': '*' }
    response.writeHead(method === 'OPTIONS' ? 200 : 307, { ...cors, location: open.url }).end()
  })
  const results = await callOn(browserHost, 'edge', [
    ['bidirectional', open.url],
    ['bidirectional', closed.url],
    ['unary', closed.url],
    ['unary', redirecting.url],
  ])
  expect(results).toEqual([ECHOED, failure(/WebSocket/, false), failure(/Failed to fetch/), failure(/a redirect/)])
})
