import { queryError, typeError } from '../../failure.js'
import type { Call } from '../../parser/ast.js'
import { required, typeName } from '../../values/types.js'
import { checkArity } from '../aggregates.js'
import type { Expr } from '../expr.js'
import { BASICS } from './basic.js'
import { COLLECTIONS, CONTAINERS } from './collections.js'
import { DATES } from './datetime.js'
import { NUMBERS } from './numbers.js'
import { OPERATORS } from './operators.js'
import { callOverloads, overloadsOf } from './signatures.js'
import { STRINGS } from './strings.js'

const BUILTINS = new Map(Object.entries({ ...OPERATORS, ...BASICS, ...COLLECTIONS }))
const OVERLOADS = overloadsOf({ ...STRINGS, ...NUMBERS, ...DATES, ...CONTAINERS })

/** In normal form, with the operators. */
export const functionNames = (): string[] => [...BUILTINS.keys(), ...OVERLOADS.keys()]

/** A call of an operator, or of a function of one row. */
export function compileBuiltin(node: Call, compile: (argument: Call['args'][0]) => Expr): Expr {
  const { name, spelling, at } = node
  const [builtin, overloads] = [BUILTINS.get(name), OVERLOADS.get(name)]
  if (!builtin && !overloads) {
    throw name.includes('::')
      ? typeError(`Failed to find UDF function: ${spelling.replace('::', '.')}`, at)
      : queryError(`Unknown builtin: ${spelling}`, at)
  }
  if (node.isDistinct) throw queryError('DISTINCT can only be used in aggregation functions', at)
  const args = node.args.map(compile)
  if (builtin) {
    checkArity(node, builtin[0], builtin[1])
    return builtin[2](args, at)
  }
  // A cut by bytes could split a character, so this is the one String that no Utf8 converts to.
  if (name === 'substring' && args[0] && required(args[0].type).kind === 'Utf8') {
    throw typeError(`Expected String, but got: ${typeName(args[0].type)}. Use Unicode::Substring`, at)
  }
  return callOverloads(
    spelling,
    overloads!,
    args,
    new Map(node.named?.map((each) => [each.name, compile(each.value)])),
    at,
  )
}
