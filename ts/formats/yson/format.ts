// Apart from the writer, so that binding a Yson parameter does not bring the kernel that prints text.
import { printYson } from '../../kernel/yson-print.js'
import { writeYson } from './write.js'

/** Options of `toYson`. */
export interface ToYsonOptions {
  /** The default is `'text'`, which is all ASCII. */
  format?: 'text' | 'binary'
}

/**
 * Writes a value as YSON. A safe integer is an int64 and any other number a double; a `bigint` is an int64, or a
 * uint64 above that range. A `YsonNode` states its own type. What YSON cannot hold is an error.
 */
export function toYson(value: unknown, { format = 'text' }: ToYsonOptions = {}): Uint8Array<ArrayBuffer> {
  if (format !== 'text' && format !== 'binary') throw new TypeError("The format option must be 'text' or 'binary'")
  return format === 'text' ? printYson(writeYson(value, true)) : writeYson(value, false).slice()
}
