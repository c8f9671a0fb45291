import { checkBytes, checkedBudget, checkedMessages } from './checks.js'
import type { BatchCodec } from './codec.js'

function unchanged(payload: Uint8Array): Uint8Array {
  checkBytes(payload)
  return payload
}

function within(given: readonly Uint8Array[], budgetBytes: number): Uint8Array[] {
  const messages = checkedMessages(given)
  let left = checkedBudget(budgetBytes)
  const firstOver = messages.findIndex((message) => {
    left -= message.length
    return left < 0
  })
  return messages.slice(0, firstOver < 0 ? messages.length : Math.max(firstOver, 1))
}

/** No compression: it returns the very arrays that it is given. */
export const RAW_CODEC: BatchCodec = {
  codec: 1,
  compress: unchanged,
  decompress: unchanged,
  compressMany: (messages) => within(messages, Infinity),
  decompressMany: (messages, budgetBytes = Infinity) => within(messages, budgetBytes),
}
