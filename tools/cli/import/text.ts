// Bytes as text, with nothing replaced.
import { isAscii, isUtf8, transcode } from 'node:buffer'
import { type Bytes, magicOf } from './source.js'

/** The text before the fault has been given, so the reader knows on which line it is. */
export class EncodingError extends Error {
  constructor(encoding: string) {
    super(`the text is not ${encoding}; name its encoding, such as --encoding windows-1251 or --encoding windows-1252`)
  }
}

/** Where a character begins that the chunk may hold only part of. */
function lastWholeCharacterEnd(bytes: Buffer): number {
  for (let at = bytes.length - 1; at >= 0 && at >= bytes.length - 3 && bytes[at] >= 0x80; at--) {
    if (bytes[at] >= 0xc0) return at
  }
  return bytes.length
}

/** Faster than a `TextDecoder`, and it can tell where a fault is. */
async function* fromUtf8(source: Bytes, hasMark: boolean): AsyncGenerator<string> {
  let rest: Buffer = Buffer.alloc(0)
  let dropsMark = hasMark
  function* checked(bytes: Buffer): Generator<string> {
    if (bytes.length === 0) return
    const content = bytes.subarray(dropsMark ? 3 : 0)
    dropsMark = false
    if (isAscii(content)) return yield content.toString('latin1')
    if (isUtf8(content)) return yield transcode(content, 'utf8', 'utf16le').toString('utf16le')
    yield content.toString().split('\ufffd', 1)[0]
    throw new EncodingError('UTF-8')
  }
  for await (const chunk of source) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk
    const end = lastWholeCharacterEnd(bytes)
    rest = bytes.subarray(end)
    yield* checked(bytes.subarray(0, end))
  }
  yield* checked(rest)
}

async function* fromEncoding(source: Bytes, decoder: TextDecoder): AsyncGenerator<string> {
  const decode = (chunk?: Buffer): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined })
    } catch {
      throw new Error(`The input is cut short, or is not all ${decoder.encoding}; see --encoding`)
    }
  }
  for await (const chunk of source) yield decode(chunk)
  yield decode()
}

/** A byte-order mark wins over what the user names. Without one, the zero halves of ASCII characters show UTF-16. */
function encodingOf(magic: string, named: string | undefined): string {
  if (/^(fffe0000|0000feff)/.test(magic)) throw new Error('The input is UTF-32; save it as UTF-8')
  if (magic.startsWith('efbbbf')) return 'utf-8'
  if (magic.startsWith('fffe')) return 'utf-16le'
  if (magic.startsWith('feff')) return 'utf-16be'
  return named ?? (magic.startsWith('00') ? 'utf-16be' : magic.startsWith('00', 2) ? 'utf-16le' : 'utf-8')
}

/** Small enough that the rows of one piece stay in the processor's cache, and die young. */
const PIECE_BYTES = 32 * 1024

async function* inPieces(source: Bytes): Bytes {
  for await (const chunk of source) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) yield chunk.subarray(at, at + PIECE_BYTES)
  }
}

export async function* decoded(source: Bytes, named: string | undefined): AsyncGenerator<string> {
  const [magic, all] = await magicOf(inPieces(source))
  const encoding = encodingOf(magic, named)
  let decoder: TextDecoder
  try {
    decoder = new TextDecoder(encoding, { fatal: true })
  } catch {
    throw new Error(`--encoding ${encoding} is not known; try a name such as windows-1251, koi8-r or shift_jis`)
  }
  yield* decoder.encoding === 'utf-8' ? fromUtf8(all, magic.startsWith('efbbbf')) : fromEncoding(all, decoder)
}

export function countOf(part: string, text: string): number {
  let count = 0
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++
  return count
}

/** The server takes no message above 64 MB. This also bounds what an unclosed quote or brace can gather. */
const MAX_RECORD_CHARACTERS = 32 * 2 ** 20

/** Cuts text into records, as far as they are whole. */
export interface Splitter<Record> {
  /** The line on which the next record starts, counted from 1. */
  line: number
  readonly newline: string
  /** Adds the records to `records`, also before it throws. Gives how much of the text they took. */
  split(text: string, isLast: boolean, records: Record[]): number
}

/** The records of each chunk. A fault is thrown once the records before it have been given. */
export async function* recordsOf<Record>(
  texts: AsyncIterable<string>,
  splitter: Splitter<Record>,
): AsyncGenerator<Record[]> {
  let pending = ''
  let unsplit = 0
  function* split(isLast: boolean): Generator<Record[]> {
    const records: Record[] = []
    try {
      pending = pending.slice(splitter.split(pending, isLast, records))
      unsplit = pending.length
    } catch (error) {
      pending = ''
      yield records
      throw error
    }
    yield records
  }
  try {
    for await (const text of texts) {
      pending += text
      // A long record is scanned again only when it has doubled, which keeps the work linear.
      if (pending.length >= Math.min(2 * unsplit, MAX_RECORD_CHARACTERS)) yield* split(false)
      if (unsplit <= MAX_RECORD_CHARACTERS) continue
      throw new RangeError(
        `line ${splitter.line}: the row is over 32 million characters; is a quote or a bracket left open?`,
      )
    }
  } catch (error) {
    if (pending) yield* split(false)
    if (!(error instanceof EncodingError)) throw error
    throw new Error(`line ${splitter.line + countOf(splitter.newline, pending)}: ${error.message}`)
  }
  yield* split(true)
}
