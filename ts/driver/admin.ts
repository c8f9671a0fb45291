// What the clients that manage schema objects share: their calls, and the checks of their settings.
import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf'
import type { Operation } from '../generated/ydb/operation_pb.js'
import type { CallContext } from './context.js'
import type { DriverCore } from './core.js'
import { callOperation, encodeMessage, operationParams } from './operation.js'
import { waitForOperation } from './operations.js'
import { show } from './units.js'

/** One attempt at the method of `service` that the request is named after. It returns once the operation has ended. */
export async function callAdmin<Schema extends DescMessage>(
  core: DriverCore,
  service: string,
  schema: Schema,
  fields: MessageInitShape<Schema>,
  context: CallContext,
): Promise<Operation> {
  const request = encodeMessage(schema, { ...fields, operationParams: operationParams(core, context) })
  const method = `${service}/${schema.typeName.replace(/^.*\.|Request$/g, '')}`
  const operation = await callOperation(core, method, request, context)
  return operation.ready ? operation : waitForOperation(core, operation.id, { signal: context.scope.signal })
}

/** Refuses what is left of a settings object, so that a misspelt setting is not silently ignored. */
export function refuseUnknown(subject: string, rest: object): void {
  const [name] = Object.keys(rest)
  if (name !== undefined) throw new TypeError(`${subject} has no setting ${JSON.stringify(name)}`)
}

/** The number of a choice in a protobuf enum whose values count from 1 in the order of `choices`. */
export function choiceNumber<Choice extends string>(name: string, value: Choice, choices: readonly Choice[]): number {
  if (choices.includes(value)) return choices.indexOf(value) + 1
  throw new TypeError(`${name} must be one of ${choices.join(', ')}, not ${JSON.stringify(value)}`)
}

/** A whole number of at least 1, if it is given. */
export function positive(name: string, value: number | bigint | undefined): number | undefined {
  const count = typeof value === 'bigint' ? Number(value) : value
  if (count === undefined || (Number.isSafeInteger(count) && count >= 1)) return count
  throw new RangeError(`${name} must be a whole number of at least 1, not ${show(value)}`)
}

export function nameList(name: string, value: string | readonly string[] = []): string[] {
  const names = [value].flat()
  if (names.every((each) => typeof each === 'string' && each !== '')) return names
  throw new TypeError(`${name} must be a name or an array of names`)
}
