import { deepStrictEqual } from 'node:assert'
import { create, toBinary } from '@bufbuild/protobuf'
import { ResultSetSchema } from '@ydbjs/api/value'
import Big from 'big.js'
import DecimalJs from 'decimal.js'
import { addDecimals, Decimal, DyNumber, decodeResultSet, maxDecimal, mulDecimals, sumDecimals } from 'ydb-wasm/value'
import { ALLOCATING, fastest, race } from '../harness.mjs'

export const title = 'Exact numbers'

export const method = `Each figure is the time of one operation, over 2,000 seeded random operands of mixed signs and
lengths, with every result kept. Decimal(22,9) operands have up to 6 digits before the point and 9 after it;
Decimal(35,15) operands have 10 and 15. Products are rounded half to even to the scale. The peer is the faster of
decimal.js and big.js. "BigInt" is hand-written arithmetic on the units, which checks neither syntax nor overflow.
Printing gains least, because about half its time goes to making the JavaScript string, which the peers do too.

DyNumber is set against decimal.js at 38 digits, half to even, on operands of 38 digits and of 1 to 12 digits.
Column functions run on two decoded Decimal(22,9) columns of 10,000 rows, against arrays of bigint that are ready made;
those figures are per row. All contenders' results are checked equal.`

const COUNT = 2000
const ROWS = 10_000
const liveValues = []

let seed = 1
function random(below) {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
  return Math.floor((seed / 2 ** 32) * below)
}

const digits = (length) => Array.from({ length }, (_, i) => (i === 0 ? 1 + random(9) : random(10))).join('')
const operands = (makeText, length = COUNT) => Array.from({ length }, () => (random(4) === 0 ? '-' : '') + makeText())

/** A loop of its own for each contender, so that none of them shares a call site with another. */
function repeat(operation, a, b = a) {
  const loop = `const results = new Array(a.length)
    for (let i = 0; i < a.length; i++) results[i] = operation(a[i], b[i])
    return results // ${seed++}`
  return new Function('operation', 'a', 'b', loop).bind(null, operation, a, b)
}

/** Nanoseconds per operation of each library, once their results agree. `plan` gives a library's loop. */
async function measure(libraries, plan) {
  const loops = Object.fromEntries(Object.entries(libraries).map(([name, library]) => [name, plan(library)]))
  const printed = (name) =>
    loops[name]().map((value) => (typeof value === 'string' ? value : libraries[name].print(value)))
  for (const name of Object.keys(loops)) deepStrictEqual(printed(name), printed('ours'))
  // The collection between samples discards compiled code for a class that has no live value.
  for (const library of Object.values(libraries)) liveValues.push(library.parse('1.5'))
  const times = await race(loops, { rounds: 9, minMs: 20 })
  return Object.fromEntries(Object.entries(times).map(([name, ms]) => [name, (ms * 1e6) / COUNT]))
}

function bigIntLibrary(scale) {
  const unit = 10n ** BigInt(scale)
  const half = unit / 2n
  return {
    parse(text) {
      const point = text.indexOf('.')
      return BigInt(text.slice(0, point) + text.slice(point + 1).padEnd(scale, '0'))
    },
    mul(a, b) {
      const product = a * b
      const size = product < 0n ? -product : product
      const rest = size % unit
      let quotient = size / unit
      if (rest > half || (rest === half && quotient & 1n)) quotient++
      return product < 0n ? -quotient : quotient
    },
    print(units) {
      const text = String(units < 0n ? -units : units).padStart(scale + 1, '0')
      const point = text.length - scale
      let end = text.length
      while (end > point && text.charCodeAt(end - 1) === 48) end--
      return (units < 0n ? '-' : '') + text.slice(0, point) + (end > point ? `.${text.slice(point, end)}` : '')
    },
  }
}

async function decimals(report, precision, scale, makeText) {
  const Wide = DecimalJs.clone({ precision: 70, rounding: DecimalJs.ROUND_HALF_EVEN })
  const libraries = {
    ours: {
      parse: (text) => Decimal.from(text, precision, scale),
      mul: (a, b) => a.mul(b),
      print: (a) => a.toString(),
    },
    'decimal.js': { parse: (text) => new Wide(text), mul: (a, b) => a.mul(b).toDP(scale), print: (a) => a.toFixed() },
    'big.js': {
      parse: (text) => new Big(text),
      mul: (a, b) => a.mul(b).round(scale, Big.roundHalfEven),
      print: (a) => a.toFixed(),
    },
    BigInt: bigIntLibrary(scale),
  }
  const [a, b] = [operands(makeText), operands(makeText)]
  const plans = {
    parse: ({ parse }) => repeat(parse, a),
    multiply: ({ parse, mul }) => repeat(mul, a.map(parse), b.map(parse)),
    print: ({ parse, print }) => repeat(print, a.map(parse)),
    'parse, multiply, print': ({ parse, mul, print }) => repeat((x, y) => print(mul(parse(x), parse(y))), a, b),
  }
  for (const [name, plan] of Object.entries(plans)) {
    const { ours, BigInt: plain, ...peers } = await measure(libraries, plan)
    const [peer, theirs] = fastest(peers)
    const work = `Decimal(${precision},${scale}) ${name}`
    report.versus({ work, unit: 'ns', ours, peer, theirs, target: name === 'print' ? undefined : 3 })
    report.versus({ work, unit: 'ns', ours, peer: 'BigInt', theirs: plain })
  }
}

async function dyNumbers(report, label, makeText) {
  const Peer = DecimalJs.clone({ precision: 38, rounding: DecimalJs.ROUND_HALF_EVEN })
  const libraries = {
    ours: { parse: (text) => DyNumber.from(text), print: (a) => a.toString() },
    peer: { parse: (text) => new Peer(text), print: (a) => a.toFixed() },
  }
  const [a, b] = [operands(makeText), operands(makeText)]
  for (const name of ['add', 'sub', 'mul', 'div']) {
    const operation = () => new Function('a', 'b', `return a.${name}(b) // ${seed++}`)
    const { ours, peer } = await measure(libraries, ({ parse }) => repeat(operation(), a.map(parse), b.map(parse)))
    report.versus({ work: `DyNumber ${name}, ${label}`, unit: 'ns', ours, peer: 'decimal.js', theirs: peer, target: 2 })
  }
}

function columnOf(cells) {
  const type = { type: { case: 'decimalType', value: { precision: 22, scale: 9 } } }
  const rows = cells.map((units) => ({
    items: [{ value: { case: 'low128', value: BigInt.asUintN(64, units) }, high128: BigInt.asUintN(64, units >> 64n) }],
  }))
  const message = create(ResultSetSchema, { columns: [{ name: 'amount', type }], rows })
  return decodeResultSet(toBinary(ResultSetSchema, message)).column(0)
}

async function columns(report, makeText) {
  const { parse, mul } = bigIntLibrary(9)
  const [a, b] = [operands(makeText, ROWS).map(parse), operands(makeText, ROWS).map(parse)]
  const [left, right] = [columnOf(a), columnOf(b)]
  const contests = {
    sum: [() => sumDecimals(left), () => a.reduce((sum, units) => sum + units)],
    // biome-ignore lint/complexity/useMathMinMax: Math.max does not take bigints
    max: [() => maxDecimal(left), () => a.reduce((max, units) => (units > max ? units : max))],
    add: [() => addDecimals(left, right), () => a.map((units, row) => units + b[row])],
    multiply: [() => mulDecimals(left, right), () => a.map((units, row) => mul(units, b[row]))],
  }
  for (const [name, [wasm, plain]] of Object.entries(contests)) {
    deepStrictEqual(wasm().units ?? Array.from(wasm(), (cell) => cell.units), plain())
    const times = await race({ wasm, plain }, ALLOCATING)
    const [ours, theirs] = [times.wasm, times.plain].map((ms) => (ms * 1e6) / ROWS)
    report.versus({ work: `Decimal column ${name}`, unit: 'ns', ours, peer: 'BigInt', theirs })
  }
}

export async function run(report) {
  const amount = () => `${digits(1 + random(6))}.${digits(1 + random(9))}`
  await decimals(report, 22, 9, amount)
  await decimals(report, 35, 15, () => `${digits(10)}.${digits(15)}`)
  await columns(report, amount)
  await dyNumbers(report, '38 digits', () => `.${digits(38)}e${random(20) - 5}`)
  await dyNumbers(report, 'short', () => `.${digits(1 + random(12))}e${random(10)}`)
}
