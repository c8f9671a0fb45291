import { builtInName, isBytes } from '../../base/bytes.js'

export function checkBytes(payload: Uint8Array, index?: number): void {
  if (isBytes(payload)) return
  const subject = index === undefined ? 'The payload' : `Message ${index}`
  throw new TypeError(`${subject} must be a Uint8Array, not ${builtInName(payload)}`)
}

/** A copy of the array, since reading the caller's may run a getter that uses the codec or answers differently. */
export function checkedMessages(messages: readonly Uint8Array[]): Uint8Array[] {
  if (!Array.isArray(messages)) throw new TypeError(`The messages must be an array, not ${builtInName(messages)}`)
  const copy: Uint8Array[] = [...messages]
  for (let index = 0; index < copy.length; index++) checkBytes(copy[index], index)
  return copy
}

/** A budget that is already overdrawn counts as none left. */
export function checkedBudget(budgetBytes: number): number {
  if (typeof budgetBytes !== 'number' || Number.isNaN(budgetBytes)) {
    throw new TypeError(
      `budgetBytes must be a number, not ${typeof budgetBytes === 'number' ? 'NaN' : builtInName(budgetBytes)}`,
    )
  }
  return Math.max(0, Math.floor(budgetBytes))
}
