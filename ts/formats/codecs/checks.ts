import { isBytes } from '../../base/bytes.js'

export function checkBytes(payload: Uint8Array, index?: number): void {
  if (isBytes(payload)) return
  const subject = index === undefined ? 'The payload' : `Message ${index}`
  throw new TypeError(`${subject} must be a Uint8Array, not ${typeName(payload)}`)
}

export function checkMessages(messages: readonly Uint8Array[]): void {
  if (!Array.isArray(messages)) throw new TypeError(`The messages must be an array, not ${typeName(messages)}`)
  for (let index = 0; index < messages.length; index++) checkBytes(messages[index], index)
}

/** A budget that is already overdrawn counts as none left. */
export function checkedBudget(budgetBytes: number): number {
  if (typeof budgetBytes !== 'number' || Number.isNaN(budgetBytes)) {
    throw new TypeError(
      `budgetBytes must be a number, not ${typeof budgetBytes === 'number' ? 'NaN' : typeName(budgetBytes)}`,
    )
  }
  return Math.max(0, Math.floor(budgetBytes))
}

function typeName(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1)
}
