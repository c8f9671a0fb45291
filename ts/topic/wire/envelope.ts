import { StatusCode } from '../../base/status.js'
import { Fields } from '../../base/wire/fields.js'

/**
 * The WriteResponse or the ReadResponse in a successful server message, if that is what it holds.
 * Both are field 4. All other messages are rare, and go through the generated schemas.
 */
export function hotResponseOf(message: Uint8Array): Uint8Array | undefined {
  const fields = new Fields(message)
  return fields.number(1) === StatusCode.SUCCESS ? fields.message(4) : undefined
}

export const TOPIC_SERVICE = '/Ydb.Topic.V1.TopicService'
