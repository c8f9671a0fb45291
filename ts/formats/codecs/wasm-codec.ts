import { type CodecKernel, OK, TOO_LARGE } from '../../kernel/codec.js'
import { checkBytes, checkedBudget, checkedMessages } from './checks.js'
import type { BatchCodec, CodecOptions } from './codec.js'
import { CodecError, explain } from './error.js'

const DEFAULT_MAX_OUTPUT_BYTES = 128 << 20

interface Format {
  name: string
  codec: number
  kernel: CodecKernel
  levels: { least: number; usual: number; most: number }
}

export function wasmCodec({ name, codec, kernel, levels }: Format, options: CodecOptions): BatchCodec {
  const { level = levels.usual, maxOutputBytes = DEFAULT_MAX_OUTPUT_BYTES, ...rest } = options
  // A misspelt limit must not pass for no limit.
  if (typeof options !== 'object' || Object.keys(rest).length > 0) {
    throw new TypeError(`The ${name} codec takes an object with level and maxOutputBytes, and no other setting`)
  }
  if (!Number.isInteger(level) || level < levels.least || level > levels.most) {
    throw new RangeError(`The ${name} level must be an integer from ${levels.least} to ${levels.most}, not ${level}`)
  }
  if (!(Number.isInteger(maxOutputBytes) || maxOutputBytes === Infinity) || maxOutputBytes < 0) {
    throw new RangeError(`maxOutputBytes must be a non-negative integer or Infinity, not ${maxOutputBytes}`)
  }

  function check(status: number, action: string, index?: number): void {
    if (status === OK) return
    const [code, cause] = explain(status, name, maxOutputBytes)
    const subject = index === undefined ? `a ${name} message` : `${name} message ${index}`
    throw new CodecError(`Cannot ${action} ${subject}: ${cause}`, { code, codec, index })
  }

  return {
    codec,
    compress(payload) {
      checkBytes(payload)
      const results: Uint8Array[] = []
      check(kernel.compress([payload], results, level), 'compress')
      return results[0]
    },
    decompress(payload) {
      checkBytes(payload)
      const results: Uint8Array[] = []
      check(kernel.decompress([payload], results, maxOutputBytes, Infinity), 'decompress')
      return results[0]
    },
    compressMany(messages) {
      const results: Uint8Array[] = []
      check(kernel.compress(checkedMessages(messages), results, level), 'compress', results.length)
      return results
    },
    decompressMany(given, budgetBytes = Infinity) {
      const messages = checkedMessages(given)
      const budget = checkedBudget(budgetBytes)
      const results: Uint8Array[] = []
      let status = kernel.decompress(messages, results, maxOutputBytes, budget)
      if (status === TOO_LARGE && results.reduce((left, result) => left - result.length, budget) < maxOutputBytes) {
        // It was the budget that ran out, and that does not bind the first message.
        if (results.length > 0) return results
        status = kernel.decompress([messages[0]], results, maxOutputBytes, Infinity)
      }
      check(status, 'decompress', results.length)
      return results
    },
  }
}
