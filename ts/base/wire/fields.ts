import { DELIMITED, Reader, VARINT } from './reader.js'
import { Writer } from './writer.js'

const NONE: readonly Uint8Array[] = []
/** No envelope uses a higher field number; any beyond it are unknown and are skipped. */
const MAX_FIELD = 15

/** The top-level fields of an envelope, by number. Nested messages stay bytes, as views of the input. */
export class Fields {
  readonly #numbers = new Array<number>(MAX_FIELD + 1)
  readonly #delimited = new Array<Uint8Array[] | undefined>(MAX_FIELD + 1)

  constructor(message: Uint8Array | undefined) {
    if (message === undefined) return
    for (const reader = new Reader(message); !reader.done; ) {
      const tag = reader.tag()
      const field = tag >>> 3
      if (field <= MAX_FIELD && (tag & 7) === VARINT) {
        this.#numbers[field] = reader.rounded()
      } else if (field <= MAX_FIELD && (tag & 7) === DELIMITED) {
        const piece = reader.bytes()
        if (!this.#delimited[field]?.push(piece)) this.#delimited[field] = [piece]
      } else {
        reader.skip(tag)
      }
    }
  }

  number(field: number): number {
    return this.#numbers[field] ?? 0
  }

  repeated(field: number): readonly Uint8Array[] {
    return this.#delimited[field] ?? NONE
  }

  /** A nested message. If it came in pieces they are joined, which is how protobuf merges them. */
  message(field: number): Uint8Array | undefined {
    const pieces = this.repeated(field)
    return pieces.length <= 1 ? pieces[0] : pieces.reduce((all, piece) => all.raw(piece), new Writer()).finish()
  }

  string(field: number): string {
    return new TextDecoder().decode(this.repeated(field).at(-1))
  }
}
