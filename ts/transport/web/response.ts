// What connect-web leaves to its user: naming a response that is not gRPC-web, and bounding what it allocates.
import { noop } from '../../base/async/abort.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { codeOfHttpStatus, FRAME_HEADER_BYTES, oversizedMessage } from '../grpc.js'
import { networkError, type Route } from './http.js'

export const TRAILER_FLAG = 0x80
const MAX_TRAILER_BYTES = 65_536
const EXCERPT_LENGTH = 200
const EXCERPT_WAIT_MS = 250

export const isGrpcWeb = (contentType: string | null | undefined): boolean =>
  /^application\/grpc-web(\+proto)?\s*(;|$)/i.test(contentType ?? '')

/** The first words of a page, without its markup. */
async function excerptOf({ body }: Response, token: string | undefined): Promise<string> {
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
  response: Response,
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
  return new TransportError(codeOfHttpStatus(status), `${origin} answered ${what}`)
}

/** Passes a body on unchanged, and fails at a frame that is too large or of an unknown kind, or at an early end. */
export function checkedBody(body: ReadableStream<Uint8Array>, route: Route): ReadableStream<Uint8Array> {
  const { origin, maxMessageBytes } = route
  const reader = body.getReader()
  let headerBytes = 0
  let flags = 0
  let remaining = 0
  const malformed = (problem: string) => new TransportError(GrpcCode.INTERNAL, `The response of ${origin} ${problem}`)

  function checkHeader(): void {
    if (flags === TRAILER_FLAG) {
      if (remaining > MAX_TRAILER_BYTES) throw malformed(`has ${remaining} bytes of trailers`)
    } else if (flags !== 0) {
      throw malformed(`has a compressed or unknown frame (flags ${flags})`)
    } else if (remaining > maxMessageBytes) {
      throw oversizedMessage(remaining, maxMessageBytes, true)
    }
  }

  function scan(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length; ) {
      if (headerBytes < FRAME_HEADER_BYTES) {
        if (headerBytes++ === 0) flags = chunk[at++]
        else remaining = remaining * 256 + chunk[at++]
        if (headerBytes < FRAME_HEADER_BYTES) continue
        checkHeader()
      }
      const taken = Math.min(remaining, chunk.length - at)
      at += taken
      remaining -= taken
      if (remaining === 0) headerBytes = 0
    }
  }

  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const { value } = await reader.read().catch((cause: unknown) => {
      throw networkError(`The response of ${origin} was cut short`, cause)
    })
    if (value) {
      scan(value)
      return controller.enqueue(value)
    }
    if (headerBytes > 0) throw malformed('ends inside a message')
    if (flags !== TRAILER_FLAG) throw malformed('ends without trailers')
    controller.close()
  }

  return new ReadableStream({ pull, cancel: (reason) => reader.cancel(reason) }, { highWaterMark: 0 })
}
