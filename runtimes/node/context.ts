import { AsyncResource } from 'node:async_hooks'

const atLoad = /* @__PURE__ */ new AsyncResource('ydb-wasm')

/**
 * Runs `work` in the async context in which the package was loaded. A socket, timer or promise keeps the stores of
 * every `AsyncLocalStorage` around its making, so whatever outlives the caller is made in here.
 */
export function withoutCallerContext<T>(work: () => T): T {
  return atLoad.runInAsyncScope(work)
}
