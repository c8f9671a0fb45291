import { YDBError } from '../base/errors.js'
import { ValueError } from '../value/error.js'

const stacks = /* @__PURE__ */ new WeakMap<object, string>()

const framesOf = (stack = ''): string => /(\n\s+at .*)*$/.exec(stack)![0]

/** The stack frames that led to a template. A call site always passes the same array, so each is captured once. */
export function callSiteOf(template: unknown): string | undefined {
  if (!Array.isArray(template)) return undefined
  let frames = stacks.get(template)
  if (frames === undefined) {
    frames = framesOf(new Error().stack)
    stacks.set(template, frames)
  }
  return frames
}

/** An error about a query arises in the driver's I/O, far from the line that the reader of its stack needs. */
export function pointToCallSite(error: unknown, frames: string | undefined): void {
  // The statements queued behind a failed one get its error too.
  if (!frames || !(error instanceof YDBError || error instanceof ValueError) || stacks.has(error)) return
  stacks.set(error, frames)
  error.stack = `${error.name}: ${error.message}${frames}`
}
