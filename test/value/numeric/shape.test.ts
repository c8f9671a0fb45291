import { setFlagsFromString } from 'node:v8'
import { expect, test } from 'vitest'
import { Decimal, DyNumber } from '../../../ts/value/index.js'

test('the number classes are not hash tables, whose constructors V8 cannot optimize', () => {
  setFlagsFromString('--allow-natives-syntax')
  const isFast = new Function('value', 'return %HasFastProperties(value)')
  expect([isFast(Decimal), isFast(DyNumber)]).toEqual([true, true])
})
