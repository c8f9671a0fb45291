import load from '#wasm/decimal-columns'
import { Kernel, type KernelExports } from './kernel.js'

type Area = 'VALUE' | 'CELLS' | 'OPERANDS' | 'VALIDITY'

interface ColumnExports extends KernelExports, Record<Area, WebAssembly.Global> {
  sumBlock(count: number, kinds: number): number
  finishSum(kinds: number): void
  extremeBlock(count: number, kinds: number, greatest: number): number
  mapBlock(
    count: number,
    operation: number,
    stride: number,
    isInteger: number,
    precision: number,
    scale: number,
  ): number
}

/** A module of its own, so that a bundle that only reads Decimals leaves it out. Its memory never grows. */
export const columnKernel = /* @__PURE__ */ new Kernel<ColumnExports>(load)

/** The memory from the start of an area onwards. */
export function columnArea(name: Area): Uint8Array {
  return columnKernel.bytes.subarray(columnKernel.exports[name].value)
}

/** The four words of the Decimal that the kernel has just worked out. */
export function resultWords(): Int32Array {
  return new Int32Array(columnKernel.bytes.buffer, columnKernel.exports.VALUE.value, 4)
}
