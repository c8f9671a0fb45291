import { decodeUtf8, requireBuffer, toBuffer } from '../../base/bytes.js'
import { show } from '../../driver/units.js'
import { Codec } from '../../formats/codecs/codec.js'
import { CodecError } from '../../formats/codecs/error.js'
import { codecsFor, isPending, runCodec, type TopicCodec } from '../codecs.js'
import { BadMessageError } from '../errors.js'
import type { TopicMessage } from './message.js'
import type { AnyReaderOptions } from './options.js'

/** How far unpacking got: `count` messages of `bytes` in all, and then perhaps one that cannot be read. */
interface Progress {
  count: number
  bytes: number
  failure?: BadMessageError
}

type Packed = TopicMessage<unknown>

/** Why the message after those that were unpacked cannot be read. */
type Stop = { readonly cause: unknown }

function progressOf(messages: readonly Packed[], count: number, stop: Stop | undefined): Progress {
  let bytes = 0
  for (let index = 0; index < count; index++) bytes += messages[index].size
  const next = messages[count]
  return { count, bytes, failure: stop && new BadMessageError(next, next.payload as Uint8Array, stop.cause) }
}

/** The commonest case has nothing to do but count. */
function measureRaw(messages: readonly Packed[], budgetBytes: number): Progress {
  let count = 0
  let bytes = 0
  do {
    const message = messages[count++]
    const { length } = message.payload as Uint8Array
    message.unpacked(message.payload, length)
    bytes += length
  } while (count < messages.length && messages[count].codec === Codec.RAW && bytes < budgetBytes)
  return { count, bytes }
}

type Options = Pick<AnyReaderOptions, 'codecMap' | 'compression' | 'decode'>
type Decode = (payload: Uint8Array, message: Packed) => unknown

function asBuffers(payload: Uint8Array, { metadataItems }: Packed): Uint8Array {
  const items: Record<string, Uint8Array> | undefined = metadataItems
  if (items) for (const key of Object.keys(items)) items[key] = toBuffer(items[key])
  return toBuffer(payload)
}

function decoderOf({ decode }: Options): Decode | undefined {
  if (!decode) return undefined
  if (typeof decode === 'function') return (payload) => decode(payload)
  if (decode.bytes === 'array') return undefined
  if (decode.bytes === 'text') return decodeUtf8
  if (decode.bytes !== 'buffer') {
    throw new TypeError(
      `decode must be a function, { bytes: 'buffer' } or { bytes: 'text' }, not ${show(decode.bytes ?? decode)}`,
    )
  }
  requireBuffer("decode: { bytes: 'buffer' }")
  return asBuffers
}

function codecFinder({ codecMap, compression }: Options): (id: number) => TopicCodec | undefined {
  const hasId = compression?.codec !== undefined
  const codecs = codecsFor('decompress', { codecMap, compression: hasId ? compression : undefined })
  if (hasId || !compression?.decompress) return (id) => codecs.get(id)
  return (id) => codecs.get(id) ?? { codec: id, decompress: (payload) => compression.decompress!(id, payload) }
}

/** Decompresses and decodes payloads in place. */
export class Unpacker {
  readonly #findCodec: (id: number) => TopicCodec | undefined
  readonly #decode: Decode | undefined

  constructor(options: Options) {
    this.#findCodec = codecFinder(options)
    this.#decode = decoderOf(options)
  }

  /** Unpacks the first message, and those after it that have its codec and fit in `budgetBytes` with it. */
  unpack(messages: readonly Packed[], budgetBytes: number): Progress | Promise<Progress> {
    const id = messages[0].codec
    if (id === Codec.RAW && !this.#decode) return measureRaw(messages, budgetBytes)
    const inputs: Uint8Array[] = []
    for (let i = 0; i < messages.length && messages[i].codec === id; i++) inputs.push(messages[i].payload as Uint8Array)
    const codec = this.#findCodec(id)
    if (!codec) {
      const cause = new CodecError('the codec is unknown; add it to codecMap', { code: 'UNSUPPORTED_CODEC', codec: id })
      return this.#finish(messages, [], { cause })
    }
    if (!codec.decompressMany) return this.#oneByOne(codec, messages, inputs, budgetBytes)
    let outputs: Uint8Array[]
    try {
      outputs = codec.decompressMany(inputs, budgetBytes)
    } catch {
      // This finds the culprit and keeps the messages before it.
      return this.#oneByOne(codec, messages, inputs, budgetBytes)
    }
    return this.#finish(messages, outputs)
  }

  async #oneByOne(codec: TopicCodec, messages: readonly Packed[], inputs: Uint8Array[], budgetBytes: number) {
    const outputs: Uint8Array[] = []
    try {
      for (let left = budgetBytes; outputs.length < inputs.length && (left > 0 || outputs.length === 0); ) {
        const input = inputs[outputs.length]
        // Other clients store an empty payload as no bytes under any codec.
        const output = input.length === 0 ? input : await runCodec(codec, 'decompress', input)
        left -= output.length
        outputs.push(output)
      }
    } catch (cause) {
      return this.#finish(messages, outputs, { cause })
    }
    return this.#finish(messages, outputs)
  }

  /** Decodes the outputs from `first` on. An asynchronous `decode` has one message at a time. */
  #finish(
    messages: readonly Packed[],
    outputs: readonly Uint8Array[],
    stop?: Stop,
    first = 0,
  ): Progress | Promise<Progress> {
    const decode = this.#decode
    let count = first
    try {
      for (; count < outputs.length; count++) {
        const output = outputs[count]
        const payload = decode ? decode(output, messages[count]) : output
        if (decode && isPending(payload)) {
          return Promise.resolve(payload).then(
            (value) => {
              messages[count].unpacked(value, output.length)
              return this.#finish(messages, outputs, stop, count + 1)
            },
            (cause: unknown) => progressOf(messages, count, { cause }),
          )
        }
        messages[count].unpacked(payload, output.length)
      }
    } catch (cause) {
      return progressOf(messages, count, { cause })
    }
    return progressOf(messages, count, stop)
  }
}
