import proxy from '@grpc-web/proxy'
import { describe } from 'vitest'
import { BUN, DENO, edgeRuntimeHost, NODE, processHost, workerdHost } from './hosts.js'
import { BIDIRECTIONAL_CASES, conformance, direct, gateway, listen } from './suite.js'

describe.each(Object.entries({ Node: NODE, Deno: DENO, Bun: BUN }))('%s', (_name, command) => {
  describe('on native gRPC', () => conformance(processHost(command), direct))
  describe('on gRPC-web with a private CA', () => conformance(processHost(command), gateway, { secure: true }))
})

describe('workerd', () => conformance(workerdHost(), gateway, { hasAsyncContext: false }))
describe('edge-runtime', () => conformance(edgeRuntimeHost, gateway, { hasAsyncContext: false }))

describe('workerd with nodejs_compat, through @grpc-web/proxy', () => {
  const host = workerdHost({ compatibilityDate: '2026-04-26', compatibilityFlags: ['nodejs_compat'] })
  const standardProxy = (target) => listen(proxy({ target: `http://${new URL(target).host}` }))
  // This proxy does not pass a cancellation on.
  conformance(host, standardProxy, {
    except: ['leavingALoopCancelsTheCall', 'anAbortCancelsTheCall', ...BIDIRECTIONAL_CASES],
  })
})
