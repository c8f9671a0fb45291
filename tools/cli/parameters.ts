// Query parameters from the command line.

import { messageOf } from '../../ts/base/errors.js'
import { parseJson } from '../../ts/formats/json/index.js'
import { outlineOf } from '../../ts/query/outline.js'
import { primitiveInfo } from '../../ts/value/catalog.js'
import { parseType, type Type, TypeKind, typed } from '../../ts/value/index.js'

/** Whether a value of this type is written as itself on the command line, rather than as JSON. */
function takesText(type: Type): boolean {
  if (type.kind === TypeKind.OPTIONAL) return takesText(type.itemType)
  if (type.kind === TypeKind.PRIMITIVE) return !/^(Bool|U?Int\d+|Float|Double)$/i.test(primitiveInfo(type.id).name)
  return type.kind === TypeKind.DECIMAL || type.kind === TypeKind.PG_TYPE
}

const significantDigits = (number: string): string => number.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '')

function readJson(text: string, name: string): unknown {
  const value = parseJson(text)
  for (const [token] of text.matchAll(/"(?:[^"\\]|\\.)*"|\d[\d.eE+-]*/g)) {
    if (/^\d+[.eE]/.test(token) && significantDigits(token) !== significantDigits(String(Number(token)))) {
      throw new RangeError(`${name} has a number that a Double would round; put it in quotes and declare a Decimal`)
    }
  }
  return value
}

/** With a type, the text is read as that type. Without, it is JSON if it can be, and else a string. */
export function readValue(text: string, name: string, type?: Type): unknown {
  if (type && takesText(type)) return text
  if (!type && text.trim() === 'null') {
    throw new TypeError(`${name} is null, which has no type. For NULL, declare an Optional parameter and leave it out`)
  }
  try {
    return readJson(text, name)
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    if (!type && !/^\s*[[{]/.test(text)) return text
    throw new SyntaxError(`Cannot read ${name}${type ? ` as ${type}` : ''}: ${error.message}`)
  }
}

/** Reads each `name=value` or `name:Type=value`. A DECLARE in the query gives the type too. */
export function readParameters(specs: readonly string[], queryText: string): Record<string, unknown> {
  const { declared } = outlineOf(queryText)
  const values = new Map<string, unknown>()
  for (const [index, spec] of specs.entries()) {
    const [, name, typeText, text] = /^\$?(\w+)(?::([^=]+))?=(.*)$/s.exec(spec) ?? []
    if (!name) throw new SyntaxError(`--param number ${index + 1} must be name=value or name:Type=value`)
    if (values.has(name)) throw new SyntaxError(`$${name} is given twice`)
    const type = typeText ? parseType(typeText) : declared.get(name)
    const value = readValue(text, `$${name}`, type)
    try {
      values.set(name, typeText ? typed(typeText, value) : value)
    } catch (error) {
      throw new TypeError(`$${name}: ${messageOf(error)}`)
    }
  }
  return Object.fromEntries(values)
}
