// Where the columns of a batch live once they have left Wasm memory, and for how long.

/** One buffer as each kind of number. */
export class Views {
  readonly u8: Uint8Array<ArrayBuffer>
  readonly i8: Int8Array<ArrayBuffer>
  readonly u16: Uint16Array<ArrayBuffer>
  readonly i16: Int16Array<ArrayBuffer>
  readonly u32: Uint32Array<ArrayBuffer>
  readonly i32: Int32Array<ArrayBuffer>
  readonly u64: BigUint64Array<ArrayBuffer>
  readonly i64: BigInt64Array<ArrayBuffer>
  readonly f32: Float32Array<ArrayBuffer>
  readonly f64: Float64Array<ArrayBuffer>
  readonly data: DataView
  /** How many bytes have been written. The rest are zero. */
  used = 0

  constructor(buffer: ArrayBuffer) {
    this.u8 = new Uint8Array(buffer)
    this.i8 = new Int8Array(buffer)
    this.u16 = new Uint16Array(buffer)
    this.i16 = new Int16Array(buffer)
    this.u32 = new Uint32Array(buffer)
    this.i32 = new Int32Array(buffer)
    this.u64 = new BigUint64Array(buffer)
    this.i64 = new BigInt64Array(buffer)
    this.f32 = new Float32Array(buffer)
    this.f64 = new Float64Array(buffer)
    this.data = new DataView(buffer)
  }
}

/** A typed array of any kind that a column may be. */
export type NumberView = Views[Exclude<keyof Views, 'data' | 'used'>]

// A buffer and its views cost more than decoding one row does, so small outputs take turns in a slab.
const SLAB_BYTES = 16_384
const SMALL_BYTES = 2048
let slab: Views | undefined

/** Fresh pages cost more than decoding into them does, so the latest buffers that were given back wait here. */
const spares: Views[] = []
const SPARE_BYTES = 2 ** 23

function keepSpare(views: Views): void {
  if (views.u8.length > SPARE_BYTES) return
  spares.push(views)
  while (spares.length > 8 || spares.reduce((sum, { u8 }) => sum + u8.length, 0) > SPARE_BYTES) spares.shift()
}

function takeSpare(size: number): Views {
  const index = spares.findLastIndex(({ u8 }) => u8.length >= size)
  // The parts of a result differ a little in size.
  return index < 0
    ? new Views(new ArrayBuffer(Math.max(size, Math.min(size * 1.25, SPARE_BYTES) & ~7)))
    : spares.splice(index, 1)[0]
}

/** Gives the memory another buffer, which copies nothing and empties every array over the old one. */
function move({ u8, used }: Views): Views | undefined {
  try {
    const moved = new Views(structuredClone(u8.buffer, { transfer: [u8.buffer] }))
    moved.used = used
    return u8.length === 0 ? moved : undefined
  } catch {
    // Where a buffer cannot be moved, those arrays keep it.
    return undefined
  }
}

/** A copy of the kernel's output for one batch. */
export class BatchMemory {
  readonly views: Views
  /** Where the copy starts in `views`. */
  readonly base: number = 0
  readonly #size: number
  #isExposed = false
  #isReleased = false

  /**
   * It takes a buffer over, and copies a view: with `reuse`, perhaps to where a released one was.
   * The size is a multiple of 8.
   */
  constructor(output: Uint8Array | ArrayBuffer, reuse = false) {
    const size = output.byteLength
    this.#size = size
    if (!ArrayBuffer.isView(output)) {
      this.views = new Views(output)
    } else if (size <= SMALL_BYTES) {
      if (slab === undefined || slab.used + size > SLAB_BYTES) slab = new Views(new ArrayBuffer(SLAB_BYTES))
      this.views = slab
      this.base = slab.used
      slab.u8.set(output, slab.used)
      slab.used += size
    } else if (reuse) {
      this.views = takeSpare(size)
      this.views.u8.set(output)
      this.views.used = Math.max(this.views.used, size)
    } else {
      // Unlike `slice`, the constructor does not zero the memory first.
      this.views = new Views(new Uint8Array(output).buffer)
    }
  }

  /** Throws unless the memory still holds this batch. */
  check(): void {
    if (this.#isReleased || this.views.u8.length === 0) throw this.#lost()
  }

  /** Part of a view, for a user to keep. Its buffer holds nothing of another batch, and never will. */
  expose<View extends NumberView>(view: View, address: number, length: number): View {
    const start = address / view.BYTES_PER_ELEMENT
    if (this.#size <= SMALL_BYTES) return view.slice(start, start + length) as View
    if (!this.#isExposed) this.views.u8.fill(0, this.#size, this.views.used)
    this.#isExposed = true
    return view.subarray(start, start + length) as View
  }

  /** Ends the batch, and offers its memory to a later one. */
  release(): void {
    this.#isReleased = true
    if (this.#size <= SMALL_BYTES || this.views.u8.length === 0) return
    const views = this.#isExposed ? move(this.views) : this.views
    if (views) keepSpare(views)
  }

  #lost(): TypeError {
    return new TypeError(
      this.#isReleased
        ? 'This batch is stale: with reuse, a batch lasts until the next is asked for. Copy what you need before that'
        : 'This batch has lost its memory: its columns share one buffer, which was transferred. Transfer a slice() instead',
    )
  }
}
