// What connect-web leaves to its user: naming a response that is not gRPC-web, inflating, and bounding what it allocates.
import { noop } from '../../base/async/abort.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { COMPRESSED_FLAG, FRAME_HEADER_BYTES, foreignStatus, frame, notInflated, oversizedMessage } from '../grpc.js'
import { type Body, type BodyReader, type HttpResponse, networkError, type Route } from './http.js'

export const TRAILER_FLAG = 0x80
const MAX_TRAILER_BYTES = 65_536
const EXCERPT_LENGTH = 200
const EXCERPT_WAIT_MS = 250

export const isGrpcWeb = (contentType: string | null | undefined): boolean =>
  /^application\/grpc-web(\+proto)?\s*(;|$)/i.test(contentType ?? '')

/** The first words of a page, without its markup. */
async function excerptOf({ body }: HttpResponse, token: string | undefined): Promise<string> {
  const reader = body?.getReader()
  const timer = setTimeout(() => reader?.cancel().catch(noop), EXCERPT_WAIT_MS)
  const first = await reader?.read().catch(noop)
  clearTimeout(timer)
  const text = new TextDecoder().decode(first?.value ?? new Uint8Array())
  // Some error pages echo the request.
  return (token ? text.replaceAll(token, '***') : text)
    .slice(0, 16_384)
    .replace(/<(style|script)[\s\S]*?(<\/\1>|$)|<[^>]*>/gi, ' ')
    .replace(/[\s\p{C}]+/gu, ' ')
    .trim()
    .slice(0, EXCERPT_LENGTH)
}

/** The error for a response that is not gRPC-web. */
export async function foreignResponse(
  response: HttpResponse,
  origin: string,
  token: string | undefined,
): Promise<TransportError> {
  const { status, headers } = response
  const location = headers.get('location')?.replace(/[?#].*/, '')
  let what: string
  // Browsers hide both the status and the target of a redirect.
  if (response.type === 'opaqueredirect' || (location && status >= 300 && status < 400)) {
    what = `a redirect${location ? ` (HTTP ${status}) to ${location}` : ''}, which is never followed`
  } else {
    const excerpt = await excerptOf(response, token)
    what = `HTTP ${status} with ${headers.get('content-type') ?? 'no content type'} instead of gRPC-web`
    if (excerpt) what += `: ${excerpt}`
  }
  return foreignStatus(status, `${origin} answered ${what}`)
}

/** Takes a whole frame, in gzip or deflate, and gives the message in it. */
async function inflate(pieces: Uint8Array[], limit: number): Promise<Uint8Array> {
  const packed = new Blob(pieces as BlobPart[]).slice(FRAME_HEADER_BYTES)
  const chunks: BlobPart[] = []
  let length = 0
  try {
    const format = (await packed.slice(0, 1).text()) === '\x1f' ? 'gzip' : 'deflate'
    const reader = packed.stream().pipeThrough(new DecompressionStream(format)).getReader()
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      length += next.value.length
      if (length > limit) throw await reader.cancel()
      chunks.push(next.value)
    }
  } catch (cause) {
    throw notInflated(cause, length > limit, limit)
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer())
}

/**
 * Passes a body on with its frames inflated, and fails at one that is too large or of an unknown kind, or at an
 * early end.
 */
export function checkedBody(body: Body, { origin, maxMessageBytes }: Route): Body {
  const reader = body.getReader()
  const packed: Uint8Array[] = []
  /** What is left of the last chunk. Undefined at the end of the body. */
  let rest: Uint8Array | undefined = new Uint8Array()
  let headerBytes = 0
  let flags = 0
  let remaining = 0
  const malformed = (problem: string) => new TransportError(GrpcCode.INTERNAL, `The response of ${origin} ${problem}`)

  function checkHeader(): void {
    if (flags & ~(TRAILER_FLAG | COMPRESSED_FLAG)) throw malformed(`has an unknown frame (flags ${flags})`)
    if (flags & TRAILER_FLAG) {
      if (remaining > MAX_TRAILER_BYTES) throw malformed(`has ${remaining} bytes of trailers`)
    } else if (remaining > maxMessageBytes) {
      throw oversizedMessage(remaining, maxMessageBytes, true)
    }
  }

  /** How much of the chunk belongs to the current frame. */
  function scan(chunk: Uint8Array): number {
    let at = 0
    while (headerBytes < FRAME_HEADER_BYTES) {
      if (at === chunk.length) return at
      if (headerBytes++ === 0) flags = chunk[at++]
      else remaining = remaining * 256 + chunk[at++]
      if (headerBytes === FRAME_HEADER_BYTES) checkHeader()
    }
    const taken = Math.min(remaining, chunk.length - at)
    remaining -= taken
    if (remaining === 0) headerBytes = 0
    return at + taken
  }

  async function read(): ReturnType<BodyReader['read']> {
    for (;;) {
      try {
        while (rest?.length === 0) rest = (await reader.read()).value
      } catch (cause) {
        throw networkError(`The response of ${origin} was cut short`, cause)
      }
      if (!rest) {
        if (headerBytes > 0) throw malformed('ends inside a message')
        if (flags < TRAILER_FLAG) throw malformed('ends without trailers')
        return { done: true }
      }
      const value = rest.subarray(0, scan(rest))
      rest = rest.subarray(value.length)
      if (!(flags & COMPRESSED_FLAG)) return { done: false, value }
      packed.push(value)
      if (headerBytes > 0) continue
      const message = await inflate(packed.splice(0), flags & TRAILER_FLAG ? MAX_TRAILER_BYTES : maxMessageBytes)
      return { done: false, value: frame(message, flags & TRAILER_FLAG) }
    }
  }

  return { getReader: () => ({ read, cancel: () => reader.cancel() }) }
}
