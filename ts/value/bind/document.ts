// Json and Yson parameters. Text and bytes are a document already, and are checked; anything else is written as one.
import { decodeUtf8, isBytes } from '../../base/bytes.js'
import { stringifyJson } from '../../formats/json/stringify.js'
import { validateJson } from '../../formats/json/validate.js'
import { validateYson } from '../../formats/yson/validate.js'
import { writeYson } from '../../formats/yson/write.js'
import { mismatch, ValueError } from '../error.js'
import type { Type } from '../type.js'

function refusal(error: unknown, format: string, type: Type): ValueError {
  const { message, offset } = error as Error & { offset?: number }
  // A parser's message may quote the text.
  return new ValueError(offset === undefined ? message : `it is not ${format} text, from byte ${offset} on`, type)
}

export function toJsonText(value: unknown, type: Type): string {
  try {
    if (typeof value !== 'string' && !isBytes(value)) return stringifyJson(value, String(type) !== 'JsonDocument')
    validateJson(value)
    return typeof value === 'string' ? value : decodeUtf8(value)
  } catch (error) {
    throw refusal(error, 'JSON', type)
  }
}

export function toYsonBytes(value: unknown, type: Type): Uint8Array {
  if (value === undefined) throw mismatch('a value', value, type)
  try {
    if (!isBytes(value)) return writeYson(value, false).slice()
    validateYson(value)
    return value
  } catch (error) {
    throw refusal(error, 'YSON', type)
  }
}
