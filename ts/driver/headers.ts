import { VERSION } from '../base/brand.js'

export const BUILD_INFO = 'x-ydb-sdk-build-info'

const percentEncoded = (text: string): string =>
  Array.from(new TextEncoder().encode(text), (byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`).join('')

/** Free text as a header value: what a header cannot carry is percent-encoded. */
export function headerText(text: string): string {
  return text.trim().replace(/[^ -~]+/g, percentEncoded)
}

/** The headers that are the same on every call of a driver. */
export function commonHeaders(database: string, application?: string, processId?: string): Record<string, string> {
  const headers: Record<string, string> = {
    // The server decodes this one as a form value, where + is a space.
    'x-ydb-database': database.replace(/[^!-~]+|[%+]/g, percentEncoded),
    [BUILD_INFO]: `ydb-wasm/${VERSION}`,
  }
  if (application) headers['x-ydb-application-name'] = headerText(application)
  if (processId) headers['x-ydb-client-pid'] = processId
  return headers
}
