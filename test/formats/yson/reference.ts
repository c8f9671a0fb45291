// A plain YSON parser that shares nothing with the kernel. It works on Latin-1 strings, a character for each byte,
// and gives trees in the notation of the vectors, except that a double is a number.
import { isUtf8 } from 'node:buffer'
import { YsonAttributed, YsonNode } from '../../../ts/formats/yson/index.js'

const ESCAPES = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }
const LITERALS = { true: true, false: false, nan: Number.NaN, inf: Infinity, '-inf': -Infinity }

export function referenceParse(bytes: Uint8Array, fragment?: 'list' | 'map') {
  let rest = Buffer.from(bytes).toString('latin1')

  function refuse(): never {
    throw new SyntaxError(`Refused before ${JSON.stringify(rest)}`)
  }
  function take(count) {
    if (count < 0 || count > rest.length) refuse()
    const taken = rest.slice(0, count)
    rest = rest.slice(count)
    return taken
  }
  function match(pattern) {
    rest = rest.replace(/^[\t-\r ]+/, '')
    const found = typeof pattern === 'string' ? rest.startsWith(pattern) && [pattern] : pattern.exec(rest)
    if (found) take(found[0].length)
    return found
  }
  function varint() {
    let value = 0n
    for (let i = 0n; i < 10n; i++) {
      const byte = BigInt(take(1).charCodeAt(0))
      value += (byte % 128n) * 128n ** i
      if (byte < 128n) return value < 2n ** 64n ? value : refuse()
    }
    refuse()
  }
  function zigzag() {
    const value = varint()
    return value % 2n ? -(value + 1n) / 2n : value / 2n
  }
  function string() {
    if (match('\x01')) return take(Number(zigzag()))
    const quoted = match(/^"((?:[^"\\]|\\.)*)"/s)
    if (!quoted) return match(/^[A-Za-z_][\w.%-]*/)?.[0]
    return quoted[1].replace(/\\(?:x([\da-fA-F]{1,2})|([0-3][0-7]{0,2}|[4-7][0-7]?)|(.))/gs, (_, hex, octal, other) =>
      other ? (ESCAPES[other] ?? other) : String.fromCharCode(Number.parseInt(hex ?? octal, hex ? 16 : 8)),
    )
  }
  function number() {
    const [text] = match(/^[-+\d][-+\w.]*/) || refuse()
    if (/^[-+]?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) {
      return { t: 'int64', v: `${BigInt(text)}` }
    }
    if (/^\+?\d+u$/.test(text) && BigInt(text.slice(0, -1)) < 2n ** 64n) {
      return { t: 'uint64', v: `${BigInt(text.slice(0, -1))}` }
    }
    return /^[-+\d.eE]*[.eE][-+\d]*$/.test(text) && Number.isFinite(+text) ? { t: 'double', v: +text } : refuse()
  }
  function sequence(read, end) {
    const items = []
    while (!match(end)) {
      items.push(read())
      if (!match(';')) return match(end) ? items : refuse()
    }
    return items
  }
  function pair() {
    const key = string() ?? refuse()
    return match('=') ? [key, node()] : refuse()
  }
  function value() {
    if (match('[')) return { t: 'list', v: sequence(node, ']') }
    if (match('{')) return { t: 'map', v: sequence(pair, '}') }
    if (match('#')) return { t: 'entity' }
    if (match('\x02')) return { t: 'int64', v: `${zigzag()}` }
    if (match('\x03')) return { t: 'double', v: Buffer.from(take(8), 'latin1').readDoubleLE() }
    if (match('\x04')) return { t: 'bool', v: false }
    if (match('\x05')) return { t: 'bool', v: true }
    if (match('\x06')) return { t: 'uint64', v: `${varint()}` }
    const literal = match(/^%(true|false|nan|inf|-inf)/)
    if (literal) return { t: literal[1].endsWith('e') ? 'bool' : 'double', v: LITERALS[literal[1]] }
    const text = string()
    return text === undefined ? number() : { t: 'string', v: text }
  }
  function node() {
    const attrs = match('<') ? sequence(pair, '>') : []
    return attrs.length > 0 ? { ...value(), attrs } : value()
  }

  if (fragment) return { t: fragment, v: sequence(fragment === 'list' ? node : pair, /^$/) }
  const root = node()
  return match(/^$/) ? root : refuse()
}

function textOrBytes(latin1) {
  const bytes = Buffer.from(latin1, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : Uint8Array.from(bytes)
}

/** The value that `exact` should give for a tree. */
export function exactOf({ t, v, attrs = [] }) {
  const pairs = (list) => list.map(([key, tree]) => [textOrBytes(key), exactOf(tree)])
  const content = {
    entity: () => null,
    bool: () => v,
    int64: () => BigInt(v),
    uint64: () => BigInt(v),
    double: () => (typeof v === 'string' ? (LITERALS[v] ?? Number(v)) : v),
    string: () => textOrBytes(v),
    list: () => v.map(exactOf),
    map: () => pairs(v),
  }
  return new YsonNode(t === 'bool' ? 'boolean' : t, content[t](), pairs(attrs))
}

/** The plain value that goes with an exact one. */
export function plainOf({ type, value, attributes }) {
  const object = (pairs) => {
    if (pairs.some(([key]) => typeof key !== 'string')) throw new SyntaxError('A key is not UTF-8')
    const plain = pairs.map(([key, node]) => [key, plainOf(node)])
    return Object.fromEntries(plain.filter(([key], i) => plain.findIndex(([other]) => other === key) === i))
  }
  let plain = value
  if (type === 'list') plain = value.map(plainOf)
  if (type === 'map') plain = object(value)
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) plain = Number(value)
  return attributes.length > 0 ? new YsonAttributed(object(attributes), plain) : plain
}
