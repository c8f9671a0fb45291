const PAGE_BYTES = 65_536

/** The most memory that one kernel may take. Addresses below it are positive 32-bit integers on both sides. */
export const MAX_KERNEL_BYTES = 2 ** 31 - PAGE_BYTES

/** How much memory all kernels together keep once the running code has yielded. A Worker has 128 MB for everything. */
const BUDGET_BYTES = 48 << 20

/** The instances that count against the budget, the one that grew last at the end. */
const counted = /* @__PURE__ */ new Set<Kernel<KernelExports>>()

/** What every kernel exports. */
export interface KernelExports {
  readonly memory: WebAssembly.Memory
}

/**
 * One Wasm module, compiled and instantiated synchronously on first use.
 * Calls into a kernel never overlap, so a single instance serves the whole process. No user's code may run during one,
 * and nothing of an instance may be held across an `await`.
 */
export class Kernel<Exports extends KernelExports> {
  readonly #load: () => WebAssembly.Module
  readonly #retainedBytes: number
  #module: WebAssembly.Module | undefined
  #exports: Exports | undefined
  #bytes: Uint8Array<ArrayBuffer> | undefined
  #view: unknown

  /** `retainedBytes` is how much memory `trim` lets the kernel keep. Without it, the instance stays with its owner. */
  constructor(load: () => WebAssembly.Module, retainedBytes = Infinity) {
    this.#load = load
    this.#retainedBytes = retainedBytes
  }

  get exports(): Exports {
    return this.#exports ?? this.#instantiate()
  }

  /** The whole memory. Growth detaches the view, so read this again after any call that may grow it. */
  get bytes(): Uint8Array<ArrayBuffer> {
    return this.#bytes === undefined || this.#bytes.length === 0 ? this.#noteGrowth() : this.#bytes
  }

  /** The kernel's one other view of its memory. Kept anywhere else, it would keep a dropped instance alive. */
  view<View>(make: (buffer: ArrayBuffer) => View): View {
    const { bytes } = this
    this.#view ??= make(bytes.buffer)
    return this.#view as View
  }

  /** Grows the memory to hold addresses below `end`, and returns it. */
  reserve(end: number): Uint8Array<ArrayBuffer> {
    const bytes = this.bytes
    if (end <= bytes.length) return bytes
    if (end > MAX_KERNEL_BYTES) throw new RangeError(`The input needs ${end} bytes of memory; the limit is 2 GiB`)
    this.exports.memory.grow(Math.ceil((end - bytes.length) / PAGE_BYTES))
    return this.bytes
  }

  /** Ends a use. Wasm memory cannot shrink: after an unusually large input, this drops the instance to give it back. */
  trim(): void {
    if (this.#exports !== undefined && this.bytes.length > this.#retainedBytes) this.#drop()
  }

  #drop(): void {
    this.#exports = this.#bytes = this.#view = undefined
    counted.delete(this)
  }

  #noteGrowth(): Uint8Array<ArrayBuffer> {
    this.#bytes = new Uint8Array(this.exports.memory.buffer)
    this.#view = undefined
    if (this.#retainedBytes < Infinity) {
      counted.delete(this)
      counted.add(this)
      // One kernel may be in use around another, but none is once the stack has unwound.
      void Promise.resolve().then(Kernel.#keepBudget)
    }
    return this.#bytes
  }

  static #keepBudget(): void {
    let left = BUDGET_BYTES
    for (const kernel of [...counted].reverse()) {
      const { byteLength } = kernel.exports.memory.buffer
      if (byteLength > left) kernel.#drop()
      else left -= byteLength
    }
  }

  #instantiate(): Exports {
    this.#module ??= this.#load()
    this.#exports = new WebAssembly.Instance(this.#module).exports as unknown as Exports
    return this.#exports
  }
}
