import { Buffer } from 'node:buffer'
import { fromBytes, toBytes } from '../../values/bytes.js'
import { inModule, type Signatures } from './signatures.js'

/** Half away from zero, as C rounds. */
const round = (value: number): number => Math.sign(value) * Math.round(Math.abs(value))

const math: Signatures = {
  'Pi() -> Double': () => Math.PI,
  'E() -> Double': () => Math.E,
  'Eps() -> Double': () => Number.EPSILON,
  'IsNaN(Double*) -> Bool': Number.isNaN,
  'IsFinite(Double*) -> Bool': Number.isFinite,
  'IsInf(Double*) -> Bool': (value: number) => Math.abs(value) === Number.POSITIVE_INFINITY,
  'Fabs(Double*) -> Double': Math.abs,
  'Exp2(Double*) -> Double': (power: number) => 2 ** power,
  'Sigmoid(Double*) -> Double': (value: number) => 1 / (1 + Math.exp(-value)),
  'Rint(Double*) -> Double': (value: number) => (Math.abs(value % 1) === 0.5 ? 2 * round(value / 2) : round(value)),
  'Round(Double*, Precision:Int32?) -> Double': (value: number, digit: bigint | null) => {
    const scale = 10 ** -Number(digit)
    return round(value * scale) / scale
  },
  'Pow(Double*, Double*) -> Double': (base: number, power: number) => (base === 1 ? 1 : base ** power),
  'Atan2(Double*, Double*) -> Double': Math.atan2,
  'Hypot(Double*, Double*) -> Double': Math.hypot,
  'Fmod(Double*, Double*) -> Double': (a: number, b: number) => a % b,
  'Ldexp(Double*, Int32*) -> Double': (value: number, power: bigint) => value * 2 ** Number(power),
  'Mod(Int64*, Int64) -> Int64?': (a: bigint, b: bigint) => (b ? ((a % b) + b) % b : null),
  'Rem(Int64*, Int64) -> Int64?': (a: bigint, b: bigint) => (b ? a % b : null),
}
for (const name of 'Abs Acos Asin Asinh Atan Cbrt Ceil Cos Cosh Exp Expm1 Floor Log Log10 Log1p Log2 Sin Sinh Sqrt Tan Tanh Trunc'.split(
  ' ',
)) {
  math[`${name}(Double*) -> Double`] = Math[name.toLowerCase() as 'abs']
}

// A vector is its elements and then one byte, which names their format.
const [FLOAT, UINT8, INT8, BIT] = ['\x01', '\x02', '\x03', '\x0a']

/** Bits come in the order in which they are stored, which is enough to compare two vectors. */
function unpack(vector: string): number[] | undefined {
  const { buffer } = Uint8Array.from(toBytes(vector.slice(0, -1)))
  switch (vector.at(-1)) {
    case FLOAT:
      return buffer.byteLength % 4 === 0 ? [...new Float32Array(buffer)] : undefined
    case UINT8:
      return [...new Uint8Array(buffer)]
    case INT8:
      return [...new Int8Array(buffer)]
    case BIT:
      return [...new Uint8Array(buffer).slice(0, -1)].flatMap((byte) =>
        Array.from({ length: 8 }, (_, i) => (byte >> i) & 1),
      )
  }
}

/** Each 64 elements are one little-endian number, with the first as its highest bit. */
function packBits(items: (number | bigint)[]): string {
  let packed = ''
  for (let start = 0; start < items.length; start += 64) {
    const group = items.slice(start, start + 64)
    const word = Buffer.alloc(8)
    word.writeBigUInt64LE(group.reduce((bits: bigint, item) => bits * 2n + BigInt(item > 0), 0n))
    packed += fromBytes(word.subarray(0, Math.ceil(group.length / 8)))
  }
  return packed + String.fromCharCode(-items.length & 7) + BIT
}

type Measure = (a: number[], b: number[]) => number
const summed =
  (term: (x: number, y: number) => number): Measure =>
  (a, b) =>
    a.reduce((total, x, i) => total + term(x, b[i]), 0)
const dot = summed((x, y) => x * y)
const cosine: Measure = (a, b) => dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b))
const MEASURES: Record<string, Measure> = {
  InnerProductSimilarity: dot,
  CosineSimilarity: cosine,
  CosineDistance: (a, b) => 1 - cosine(a, b),
  ManhattanDistance: summed((x, y) => Math.abs(x - y)),
  EuclideanDistance: (a, b) => Math.sqrt(summed((x, y) => (x - y) ** 2)(a, b)),
}

const tagged = (format: string): string => `Tagged<String,${format}Vector>`
const packBytes = (format: string) => (items: bigint[]) => fromBytes(Uint8Array.from(items, Number)) + format
const unpackFloats = (vector: string) => (vector.endsWith(BIT) ? undefined : unpack(vector))

const knn: Signatures = {
  [`ToBinaryStringFloat(List<Float>*) -> ${tagged('Float')}`]: (items: number[]) =>
    fromBytes(new Uint8Array(Float32Array.from(items).buffer)) + FLOAT,
  [`ToBinaryStringUint8(List<Uint8>*) -> ${tagged('Uint8')}`]: packBytes(UINT8),
  [`ToBinaryStringInt8(List<Int8>*) -> ${tagged('Int8')}`]: packBytes(INT8),
  [`ToBinaryStringBit(List<Double>*) -> ${tagged('Bit')}`]: packBits,
}
for (const own of ['String', ...['Float', 'Uint8', 'Int8', 'Bit'].map(tagged)]) {
  knn[`FloatFromBinaryString(${own}*) -> List<Float>?`] = unpackFloats
  for (const [name, measure] of Object.entries(MEASURES)) {
    for (const pair of [`${own}*, ${own}*`, `${own}*, String*`, `String*, ${own}*`]) {
      knn[`${name}(${pair}) -> Float?`] = (left: string, right: string) => {
        const [a, b] = [unpack(left), unpack(right)]
        const suffix = left.slice(left.endsWith(BIT) ? -2 : -1)
        return a && b && a.length === b.length && right.endsWith(suffix) ? Math.fround(measure(a, b)) : null
      }
    }
  }
}

export const NUMBERS: Signatures = {
  ...inModule('Math', math),
  ...inModule('Knn', knn),
}
