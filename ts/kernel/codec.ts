import { Kernel, type KernelExports, MAX_KERNEL_BYTES } from './kernel.js'

/** The calling convention is described in wasm/common/codec/batch.ts. */
interface CodecExports extends KernelExports {
  arena(): number
  compress(count: number, level: number): number
  decompress(count: number, limit: number, budget: number): number
}

/** The statuses that this side acts on. The rest are in wasm/common/codec/status.ts. */
export const OK = 0
export const TOO_LARGE = -1
const OUT_OF_MEMORY = -2

/** A batch goes to the kernel in rounds of about this much input, which bounds the memory that it takes. */
const ROUND_INPUT_BYTES = 1 << 20
const RETAINED_BYTES = 24 << 20
/** Allocating costs as much as decoding a small message, so neighbours in a batch share a buffer up to this size. */
const SHARED_BUFFER_BYTES = 16_384
const SIZE_BYTES = 4

type Call = (exports: CodecExports, count: number, budget: number) => number

/**
 * The gzip or the zstd kernel. Its methods append to `results` the output of each message that has none there yet,
 * and return a status. After a failure, `results.length` is the index of the message that caused it.
 */
export class CodecKernel {
  readonly #kernel: Kernel<CodecExports>
  #arena = 0
  readonly #sizesIn = (buffer: ArrayBuffer): Int32Array => new Int32Array(buffer, this.#arena)

  constructor(load: () => WebAssembly.Module) {
    this.#kernel = new Kernel(load, RETAINED_BYTES)
  }

  compress(messages: readonly Uint8Array[], results: Uint8Array[], level: number): number {
    return this.#run(messages, results, Infinity, (exports, count) => exports.compress(count, level))
  }

  /** An output over `limit` bytes, or one that takes the total over `budget`, is `TOO_LARGE`. */
  decompress(messages: readonly Uint8Array[], results: Uint8Array[], limit: number, budget: number): number {
    const most = Math.min(limit, MAX_KERNEL_BYTES)
    const status = this.#run(messages, results, budget, (exports, count, left) => exports.decompress(count, most, left))
    return status === TOO_LARGE && Math.min(limit, budget) > MAX_KERNEL_BYTES ? OUT_OF_MEMORY : status
  }

  #run(messages: readonly Uint8Array[], results: Uint8Array[], budget: number, call: Call): number {
    try {
      while (results.length < messages.length) {
        const first = results.length
        const roundBytes = Math.min(ROUND_INPUT_BYTES, budget)
        // Each is read once, before the kernel's memory is touched: the `length` of a subclass may run any code.
        const lengths: number[] = []
        let count = 0
        let inputBytes = 0
        do {
          lengths[count] = messages[first + count].length
          inputBytes += SIZE_BYTES + lengths[count++]
        } while (first + count < messages.length && inputBytes < roundBytes)

        const output = this.#copyIn(messages, first, lengths, inputBytes)
        if (output < 0) return output
        const done = call(this.#kernel.exports, count, Math.min(budget, MAX_KERNEL_BYTES))
        const last = this.#kernel.view(this.#sizesIn)[done - 1]
        budget -= this.#copyOut(output, last < 0 ? done - 1 : done, results) - output
        if (last < 0) return last
      }
      return OK
    } finally {
      this.#kernel.trim()
    }
  }

  /** Returns the address after the messages, or a status. */
  #copyIn(messages: readonly Uint8Array[], first: number, lengths: number[], inputBytes: number): number {
    this.#arena ||= this.#kernel.exports.arena()
    let bytes: Uint8Array
    try {
      bytes = this.#kernel.reserve(this.#arena + inputBytes)
    } catch (error) {
      if ((error as Error).name === 'RangeError') return OUT_OF_MEMORY
      throw error
    }
    const sizes = this.#kernel.view(this.#sizesIn)
    let at = this.#arena + lengths.length * SIZE_BYTES
    for (let i = 0; i < lengths.length; i++) {
      sizes[i] = lengths[i]
      bytes.set(messages[first + i], at)
      at += lengths[i]
    }
    return at
  }

  /** Returns the address after the outputs. */
  #copyOut(at: number, count: number, results: Uint8Array[]): number {
    const bytes = this.#kernel.bytes
    const sizes = this.#kernel.view(this.#sizesIn)
    for (let i = 0; i < count; ) {
      let size = sizes[i]
      let next = i + 1
      while (next < count && size + sizes[next] <= SHARED_BUFFER_BYTES) size += sizes[next++]
      const copy = bytes.slice(at, at + size)
      at += size
      if (next === i + 1) {
        results.push(copy)
        i = next
      } else {
        const { buffer } = copy
        for (let offset = 0; i < next; offset += sizes[i++]) results.push(new Uint8Array(buffer, offset, sizes[i]))
      }
    }
    return at
  }
}
