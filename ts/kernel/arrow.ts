import load from '#wasm/arrow'
import { Kernel, type KernelExports, MAX_KERNEL_BYTES } from './kernel.js'

/** See wasm/arrow. */
export interface ArrowExports extends KernelExports {
  begin(bytes: number, maxBytes: number): number
  openBlock(plan: number, nodeCount: number, rowCount: number): number
  reserve(bytes: number): number
  inflate(input: number, inputSize: number, buffer: number, size: number): number
  take(
    index: number,
    length: number,
    validity: number,
    validitySize: number,
    offsets: number,
    offsetsSize: number,
    values: number,
    valuesSize: number,
  ): number
  blockEnd(): number
}

const RETAINED_BYTES = 32 * 2 ** 20

/** Checks the arrays of Arrow results, and inflates the buffers of any Arrow data. */
export const arrowKernel = /* @__PURE__ */ new Kernel<ArrowExports>(load, RETAINED_BYTES)

/** The content of a zstd frame, in a new array. Undefined unless that is `size` bytes long. */
export function inflate(frame: Uint8Array, size: number): Uint8Array | undefined {
  const wasm = arrowKernel.exports
  try {
    const input = wasm.begin(frame.length, MAX_KERNEL_BYTES)
    const output = input && wasm.reserve(size)
    if (!output) throw new RangeError(`There is not enough memory to inflate ${size} bytes`)
    arrowKernel.bytes.set(frame, input)
    return wasm.inflate(input, frame.length, output, size) ? arrowKernel.bytes.slice(output, output + size) : undefined
  } finally {
    arrowKernel.trim()
  }
}
