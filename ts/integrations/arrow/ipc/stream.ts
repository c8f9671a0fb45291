// Cuts the Arrow IPC stream and file formats into messages, however the bytes are cut into chunks.
import { isBytes } from '../../../base/bytes.js'
import { DecodeError } from '../../../base/errors.js'
import { describe } from '../../../value/error.js'
import { damaged, dataView, Table } from './flatbuffer.js'
import { CONTINUATION, type Message, readMessage, SCHEMA } from './message.js'
import { type Field, readFields, YQL_TYPE } from './schema.js'

const MAGIC = 'ARROW1'
const MAX_METADATA_BYTES = 2 ** 26
const MAX_BODY_BYTES = 2 ** 31 - 1
const NOTHING = /* @__PURE__ */ new Uint8Array(0)

/** A batch, of records or of a dictionary, with the schema of its stream. It lasts until the next is asked for. */
export interface Frame {
  readonly fields: readonly Field[]
  readonly message: Message
  readonly body: Uint8Array
}

/** Gives the next chunk of the input. */
export type Pull = () => Promise<IteratorResult<unknown>>

const hasMagic = (bytes: Uint8Array, at: number): boolean =>
  String.fromCharCode(...bytes.subarray(at, at + MAGIC.length)) === MAGIC

const cutShort = (): DecodeError => new DecodeError('The Arrow data is cut short')

class Input {
  readonly #pull: Pull
  #chunk: Uint8Array = NOTHING

  constructor(pull: Pull) {
    this.#pull = pull
  }

  async isAtEnd(): Promise<boolean> {
    while (this.#chunk.length === 0) {
      const { done, value } = await this.#pull()
      if (done) return true
      if (!isBytes(value)) throw new TypeError(`Arrow data comes in chunks of bytes, not ${describe(value)}`)
      this.#chunk = value
    }
    return false
  }

  /** The next `size` bytes, or fewer at the end. Memory is taken as bytes arrive, since the size may be a lie. */
  async takeUpTo(size: number): Promise<Uint8Array> {
    if (size <= this.#chunk.length) return this.#advance(size)
    let joined = NOTHING
    let filled = 0
    while (filled < size && !(await this.isAtEnd())) {
      const piece = this.#advance(size - filled)
      if (filled + piece.length > joined.length) {
        const grown = new Uint8Array(Math.min(size, Math.max(filled + piece.length, 4 * filled)))
        grown.set(joined)
        joined = grown
      }
      joined.set(piece, filled)
      filled += piece.length
    }
    return joined.subarray(0, filled)
  }

  async take(size: number): Promise<Uint8Array> {
    const bytes = await this.takeUpTo(size)
    if (bytes.length < size) throw cutShort()
    return bytes
  }

  /** All that is left. It stays to be read. */
  async peekRest(): Promise<Uint8Array> {
    this.#chunk = await this.takeUpTo(MAX_BODY_BYTES)
    if (this.#chunk.length === MAX_BODY_BYTES)
      throw new DecodeError('An Arrow file with no leading schema is over 2 GiB')
    return this.#chunk
  }

  async int(): Promise<number> {
    return dataView(await this.take(4)).getInt32(0, true)
  }

  /** Undefined at the end marker. `first` is the word that was just read. */
  async message(first: number): Promise<Message | undefined> {
    // Writers before Arrow 0.15 left the continuation word out.
    const size = first === CONTINUATION ? await this.int() : first
    if (size === 0) return undefined
    if (size < 0 || size > MAX_METADATA_BYTES) throw new DecodeError('The input is not Arrow IPC data, or is damaged')
    // A copy, since the source may fill its chunk again.
    const message = readMessage(new Uint8Array(await this.take(size)))
    if (message.bodyLength > MAX_BODY_BYTES) throw new DecodeError('An Arrow batch is larger than 2 GiB')
    return message
  }

  #advance(size: number): Uint8Array {
    const piece = this.#chunk.subarray(0, size)
    this.#chunk = this.#chunk.subarray(piece.length)
    return piece
  }
}

/** The schema at the end of a file. */
function footerFields(file: Uint8Array): Field[] {
  const end = file.length - MAGIC.length - 4
  if (end < 0 || !hasMagic(file, end + 4)) throw cutShort()
  const size = dataView(file).getUint32(end, true)
  const schema = size <= end && new Table(dataView(file.subarray(end - size, end))).table(1)
  if (!schema) throw damaged('its footer has no schema')
  return readFields(schema, size)
}

/** Hands over each batch of a file, or of any number of streams one after another. */
export async function readFrames(pull: Pull, onFrame: (frame: Frame) => Promise<void>): Promise<void> {
  const input = new Input(pull)
  if (await input.isAtEnd()) throw new DecodeError('The Arrow data is empty')
  let word = await input.int()
  const isFile = word === 0x4f525241 // "ARRO"
  if (isFile) {
    await input.int()
    // Some writers pad the magic to 64 bytes.
    do word = await input.int()
    while (word === 0)
  }
  for (let fields: Field[] | undefined; ; word = await input.int()) {
    const message = await input.message(word)
    if (!message) {
      if (isFile) return void footerFields(await input.peekRest())
      fields = undefined
    } else if (message.kind === SCHEMA) {
      fields = readFields(message.header, message.size)
    } else {
      // apache-arrow writes the schema of a file only in its footer.
      if (isFile) fields ??= footerFields(await input.peekRest())
      if (!fields) throw damaged('a batch comes before the schema')
      await onFrame({ fields, message, body: await input.take(message.bodyLength) })
    }
    if (await input.isAtEnd()) {
      // A stream may lack the end marker, but one that `toArrowIPC` has finished does not.
      if (isFile || fields?.some(({ metadata }) => metadata.has(YQL_TYPE))) throw cutShort()
      return
    }
  }
}
