import load from '#wasm/values'
import { REPORT_WORDS } from '../../wasm/values/layout.js'
import { Kernel, type KernelExports } from './kernel.js'

/** See wasm/values. */
export interface ValuesExports extends KernelExports {
  reportAddress(): number
  begin(bytes: number): number
  setLimit(bytes: number): void
  reserve(bytes: number): number
  scan(start: number, end: number): number
  decode(start: number, end: number, plan: number, nodeCount: number): number
  widen(offsets: number, count: number, text: number): number
  encode(tape: number, heap: number, end: number): number
}

const RETAINED_BYTES = 32 * 2 ** 20

/** The size of the kernel's arena. */
export const MAX_ARENA_BYTES = 2 ** 30

export const valuesKernel = /* @__PURE__ */ new Kernel<ValuesExports>(load, RETAINED_BYTES)

const reportIn = (buffer: ArrayBuffer) => new Int32Array(buffer, valuesKernel.exports.reportAddress(), REPORT_WORDS)

/** The words where the last call left its results. The view lasts until the next call. */
export const readReport = (): Int32Array => valuesKernel.view(reportIn)
