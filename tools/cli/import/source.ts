// The bytes of the input, decompressed as they are read.
import { createReadStream, statSync } from 'node:fs'
import { Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { messageOf } from '../../../ts/base/errors.js'

export type Bytes = AsyncIterable<Buffer>

/** Each read is a trip to another thread. */
const CHUNK_BYTES = 256 * 1024

/** Reads ahead until `size` is `wanted` or the input ends. Gives those items, and an iterable that starts with them. */
export async function peek<Item extends { length: number }>(
  source: AsyncIterable<Item>,
  wanted: number,
): Promise<[head: Item[], all: AsyncIterable<Item>]> {
  const iterator = source[Symbol.asyncIterator]()
  const head: Item[] = []
  let failure: { error: unknown } | undefined
  for (let size = 0; size < wanted; size += head.at(-1)!.length) {
    // What came before a failure is still good, and says where the failure is.
    const next = await iterator.next().catch((error: unknown) => {
      if (size === 0) throw error
      failure = { error }
    })
    if (!next || next.done) break
    head.push(next.value)
  }
  async function* all(): AsyncGenerator<Item> {
    yield* head
    if (failure) throw failure.error
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  return [head, all()]
}

/** The first bytes as hexadecimal digits. */
export async function magicOf(source: Bytes): Promise<[magic: string, all: Bytes]> {
  const [head, all] = await peek(source, 8)
  return [Buffer.concat(head).toString('hex', 0, 8), all]
}

function gunzipped(source: Bytes): Bytes {
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES })
  return Readable.from(source, { objectMode: false })
    .on('error', (error) => gunzip.destroy(error))
    .pipe(gunzip)
}

/** The decoder reports damage only by making no headway. Empty frames make none either, but not this many. */
const MAX_IDLE_STEPS = 1000

/** The decoder pulls its input synchronously, at most one chunk for each step, so one is always kept waiting. */
async function* unzstd(source: Bytes): Bytes {
  const decoder = new (await import('zstddec/stream')).ZSTDDecoder()
  await decoder.init()
  let waiting: Buffer | undefined
  let idleSteps = 0
  function* input(): Generator<Buffer> {
    for (let chunk = waiting; chunk; chunk = waiting) {
      waiting = undefined
      idleSteps = 0
      yield chunk
    }
  }
  const steps = decoder.decodeStreaming(input())
  function* stepWhile(goesOn: () => boolean): Generator<Buffer> {
    while (goesOn()) {
      const { done, value } = steps.next()
      if (done) return
      idleSteps = value.length > 0 ? 0 : idleSteps + 1
      if (idleSteps > MAX_IDLE_STEPS) throw new Error('it is corrupt, or needs a dictionary or a window above 128 MiB')
      if (value.length > 0) yield Buffer.from(value.buffer, value.byteOffset, value.length)
    }
  }
  for await (const chunk of source) {
    if (chunk.length > 0) waiting = chunk
    yield* stepWhile(() => waiting !== undefined)
  }
  yield* stepWhile(() => true)
}

const FOREIGN = {
  '504b0304': 'an Excel workbook or a zip archive',
  d0cf11e0: 'an Excel workbook',
  '50415231': 'Parquet',
  '425a68': 'bzip2',
  fd377a58: 'xz',
}

export async function* decompressed(source: Bytes): Bytes {
  const [magic, all] = await magicOf(source)
  const foreign = Object.entries(FOREIGN).find(([start]) => magic.startsWith(start))
  if (foreign) throw new Error(`The input is ${foreign[1]}; unpack it, or save it as CSV`)
  // A zstd file may start with a skippable frame.
  const kind = magic.startsWith('1f8b') ? 'gzip' : /^(28b52ffd|5.2a4d18)/.test(magic) ? 'zstd' : undefined
  if (!kind) return yield* all
  try {
    yield* kind === 'gzip' ? gunzipped(all) : unzstd(all)
  } catch (cause) {
    throw new Error(`Cannot read the ${kind} data: ${messageOf(cause)}`, { cause })
  }
}

/** A file, or else standard input. `fraction` says how much has been read, where the size is known. */
export function openInput(path: string | undefined): Disposable & { bytes: Bytes; fraction(): number | undefined } {
  if (path === undefined && process.stdin.isTTY) throw new Error('Name a file, or pipe the rows to standard input')
  const isStdin = path === undefined || path === '-'
  const stat = isStdin ? undefined : statSync(path)
  if (stat?.isDirectory()) throw new Error(`${path} is a folder, not a file`)
  const stream = isStdin ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES })
  // Reading reports the error, even one from before it began.
  stream.on('error', () => {})
  return {
    bytes: decompressed(stream),
    fraction: () => (stat?.size ? Math.min(stream.bytesRead / stat.size, 1) : undefined),
    [Symbol.dispose]: () => stream.destroy(),
  }
}
