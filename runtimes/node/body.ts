import { Channel } from '../../ts/base/async/channel.js'
import type { Body, BodyReader, HttpResponse } from '../../ts/transport/web/http.js'

const READ_AHEAD_BYTES = 2 ** 20

/** Where the chunks of a body come from. */
export interface BodySource {
  pause(): void
  resume(): void
  cancel(): void
}

/** A response body that is pushed to. A `ReadableStream` would cost more than the rest of a small call. */
export class PushedBody extends Channel<Uint8Array> implements Body, BodyReader {
  readonly #source: BodySource
  #waitingBytes = 0

  constructor(source: BodySource) {
    super()
    this.#source = source
    this.onReturn = () => source.cancel()
    this.onEmpty = () => {
      const paused = this.#waitingBytes >= READ_AHEAD_BYTES
      // First, since resuming may push at once.
      this.#waitingBytes = 0
      if (paused) source.resume()
    }
  }

  override push(chunk: Uint8Array): void {
    super.push(chunk)
    if (this.length > 0) this.#waitingBytes += chunk.length
    if (this.#waitingBytes >= READ_AHEAD_BYTES) this.#source.pause()
  }

  getReader(): this {
    return this
  }

  read(): Promise<IteratorResult<Uint8Array, undefined>> {
    return this.next()
  }

  cancel(): Promise<unknown> {
    return this.return()
  }
}

export function toResponse(status: number, fields: NodeJS.Dict<string | string[]>, body: Body): HttpResponse {
  const headers = new Map<string, string>()
  for (const name in fields) headers.set(name, String(fields[name]))
  return { status, headers, body }
}
