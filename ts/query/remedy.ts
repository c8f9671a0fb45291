import { YDBError } from '../base/errors.js'
import type { Statement } from './statement.js'

/** The innermost issue comes last, and names the member at fault. */
const CONVERSION = /Failed to convert (?:type|'.+'): .+? to (.+?)(?: \[\d+\])?$/gm
const TYPED = "typed() is in 'ydb-wasm/value'"

/** Where the server has refused the type that a plain value was bound as, adds what to write instead. */
export function addRemedy(error: unknown, { parameters }: Statement): void {
  if (!(error instanceof YDBError) || parameters.length === 0 || error.message.endsWith(TYPED)) return
  const empty = error.message.includes('EmptyList') && parameters.find(({ type }) => `${type}`.includes('EmptyList'))
  const wanted = [...error.message.matchAll(CONVERSION)].at(-1)?.[1].replace(/^Optional<(.*)>$/, '$1')
  if (empty) {
    error.message += `\nThe empty array in ${empty.name} has no item type. Skip the query, or write typed('List<Struct<id: Int32>>', []) with your own type; ${TYPED}`
  } else if (wanted) {
    error.message += `\nIf that value is a parameter, write typed(${wanted.includes("'") ? JSON.stringify(wanted) : `'${wanted}'`}, value), or DECLARE its type in the query; ${TYPED}`
  }
}
