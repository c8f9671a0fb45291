import type { Writer } from '../../base/wire/writer.js'
import { amount, show } from '../../driver/units.js'
import { Codec } from '../../formats/codecs/codec.js'
import { CodecError } from '../../formats/codecs/error.js'
import { defaultCodecMap } from '../../formats/codecs/registry.js'
import { codecsFor, runCodec, type TopicCodec } from '../codecs.js'
import { type ListedMessage, MessageList } from '../wire/write.js'
import type { TopicWriterOptions } from './options.js'

/** The automatic choice is measured again after this many batches. */
const MEASURE_EVERY = 100

/** Every official client can read these. */
const PORTABLE: readonly number[] = [Codec.RAW, Codec.GZIP]

type Options = Pick<TopicWriterOptions, 'codec' | 'codecMap' | 'compression' | 'minRawSize'>

function unsupported(codec: number, message: string): CodecError {
  return new CodecError(message, { code: 'UNSUPPORTED_CODEC', codec })
}

/** Chooses the codec of each batch, and turns the batch into requests. */
export class Compressor {
  readonly #codecs: Map<number, TopicCodec>
  readonly #fixed: number | undefined
  readonly #triesAll: boolean
  readonly #minRawSize: number
  #candidates: number[] = []
  #allowsRaw = true
  #batchNumber = 0
  #best: number = Codec.RAW

  constructor(options: Options) {
    const { compression, codec = compression?.codec ?? 'auto' } = options
    this.#codecs = codecsFor('compress', options)
    this.#minRawSize = amount('minRawSize', options.minRawSize ?? compression?.minRawSize, 0)
    this.#triesAll = options.codec === 'auto'
    if (codec === 'auto') return
    const id = typeof codec === 'object' ? codec?.codec : codec
    if (!Number.isInteger(id) || id < 1 || id > 19_999) {
      throw new TypeError(`codec must be 'auto', a codec or a codec id from 1 to 19999, not ${show(id)}`)
    }
    if (typeof codec === 'object' && codec.compress) this.#codecs.set(id, codec)
    if (!this.#codecs.has(id)) throw unsupported(id, `Codec ${id} is not built in, and no compress was given for it`)
    this.#fixed = id
  }

  /** Starts over for a new stream, given the topic's codecs. Throws if there is none to write with. */
  restart(supported: readonly number[]): void {
    const fixed = this.#fixed
    const allowsAll = supported.length === 0
    this.#allowsRaw = allowsAll || supported.includes(Codec.RAW)
    this.#batchNumber = 0
    if (fixed === undefined) {
      const possible = (allowsAll ? PORTABLE : supported).filter((id) => this.#codecs.has(id))
      // That a topic allows a codec does not mean that its readers have it.
      const wanted = possible.filter((id) => PORTABLE.includes(id) || this.#codecs.get(id) !== defaultCodecMap.get(id))
      this.#candidates = this.#triesAll || wanted.length === 0 ? possible : wanted
    } else {
      // Some servers list every custom codec as 0.
      const allowed = allowsAll || supported.includes(fixed) || (fixed >= Codec.CUSTOM && supported.includes(0))
      this.#candidates = allowed ? [fixed] : []
    }
    if (this.#candidates.length > 0) return
    const ours = fixed === undefined ? 'the writer has none of them' : `the writer's is ${fixed}`
    throw unsupported(fixed ?? supported[0], `The topic allows the codecs ${supported.join(', ')}, and ${ours}`)
  }

  /** The client messages that carry a batch. RAW needs no waiting. */
  requests(batch: MessageList, tx?: Writer): Uint8Array[] | Promise<Uint8Array[]> {
    const codecs = this.#nextCodecs()
    if (codecs.length === 1 && codecs[0] === Codec.RAW) return [batch.request(Codec.RAW, tx)]
    return this.#smallest(batch.messages(), codecs, tx)
  }

  /** Each candidate is first used once, so that a reader that lacks it fails early. Then the best is measured. */
  #nextCodecs(): number[] {
    const candidates = this.#candidates
    const number = this.#batchNumber++
    if (number < candidates.length) return [candidates[number]]
    return number === candidates.length || number % MEASURE_EVERY === 0 ? candidates : [this.#best]
  }

  async #smallest(messages: ListedMessage[], codecs: number[], tx?: Writer): Promise<Uint8Array[]> {
    const minSize = this.#allowsRaw ? this.#minRawSize : 0
    const inputs = messages.map((message) => message.data).filter((data) => data.length >= minSize)
    let best = { codec: codecs[0], outputs: inputs, size: Infinity }
    for (const codec of codecs) {
      const outputs = await this.#compress(codec, inputs)
      const size = outputs.reduce((sum, output) => sum + output.length, 0)
      if (size < best.size) best = { codec, outputs, size }
    }
    // Messages that were all too small to compress say nothing about the codecs.
    this.#best = inputs.length > 0 ? best.codec : codecs.at(-1)!

    // A request has one codec, so each run of small or of large messages gets its own.
    const runs: { codec: number; messages: ListedMessage[]; rawSizes: number[] }[] = []
    let next = 0
    for (const message of messages) {
      const isLarge = message.data.length >= minSize
      const codec = isLarge ? best.codec : Codec.RAW
      if (runs.at(-1)?.codec !== codec) runs.push({ codec, messages: [], rawSizes: [] })
      const run = runs.at(-1)!
      run.rawSizes.push(message.data.length)
      run.messages.push(message)
      if (isLarge) message.data = best.outputs[next++]
    }
    return runs.map((run) => MessageList.of(run.messages, run.rawSizes).request(run.codec, tx))
  }

  async #compress(id: number, inputs: Uint8Array[]): Promise<Uint8Array[]> {
    const codec = this.#codecs.get(id)!
    if (codec.compressMany) return codec.compressMany(inputs)
    // Copies, since a codec that works in place would spoil the batch for a resend.
    return Promise.all(inputs.map((input) => runCodec(codec, 'compress', input.slice())))
  }
}
