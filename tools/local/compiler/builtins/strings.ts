import { Buffer } from 'node:buffer'
import { createHash } from 'node:crypto'
import { RE2JS } from 're2js'
import { terminated } from '../../failure.js'
import { fromBytes, fromText, isText, toBytes, toText } from '../../values/bytes.js'
import { inModule, type Signatures } from './signatures.js'

type Count = bigint | null

const BASE64 = /^[\w+/-]*[=,]{0,2}$/
const number = (count: Count): number | undefined => (count === null ? undefined : Number(count))
const found = (index: number): Count => (index < 0 ? null : BigInt(index))
const characters = (bytes: string): string[] => Array.from(toText(bytes), fromText)
const part = <T extends string | string[]>(all: T, start: Count, length: Count): T =>
  all.slice(number(start)).slice(0, number(length)) as T

/** YDB maps case one code point at a time, so `ß` stays as it is. */
export const lowerCase = (text: string): string => text.replace(/./gsu, (each) => [...each.toLowerCase()][0])
const upperCase = (text: string): string =>
  text.replace(/./gsu, (each) => ([...each.toUpperCase()].length > 1 ? each : each.toUpperCase()))
const unicode = (change: (text: string) => string) => (bytes: string) => fromText(change(toText(bytes)))

const find = (text: string, sought: string, start: Count): number =>
  Number(start) > text.length ? -1 : text.indexOf(sought, number(start))
const findLast = (text: string, sought: string, start: Count): number => text.lastIndexOf(sought, number(start))
const inCharacters = (search: typeof find) => (text: string, sought: string, start: Count) => {
  const all = characters(text)
  const offset =
    start === null ? null : start > all.length ? text.length + 1 : all.slice(0, Number(start)).join('').length
  const index = search(text, sought, offset === null ? null : BigInt(offset))
  return index < 0 ? null : BigInt(characters(text.slice(0, index)).length)
}

const replace = (search: typeof find) => (text: string, from: string, to: string) => {
  const index = from ? search(text, from, null) : -1
  return index < 0 ? text : text.slice(0, index) + to + text.slice(index + from.length)
}

const literally = (text: string): string =>
  text.replace(/\W/g, (each) => `\\x${each.charCodeAt(0).toString(16).padStart(2, '0')}`)

const split =
  (unitsOf: (text: string) => string[]) =>
  (text: string | null, mark: string, isWhole: boolean | null, skipsEmpty: boolean | null, limit: Count) => {
    if (text === null) return []
    if (!mark) return unitsOf(text)
    const pieces: string[] = []
    let start = 0
    for (const match of text.matchAll(
      new RegExp((isWhole === false ? unitsOf(mark) : [mark]).map(literally).join('|'), 'g'),
    )) {
      if (limit && pieces.length >= limit) break
      pieces.push(text.slice(start, match.index))
      start = match.index + match[0].length
    }
    return [...pieces, text.slice(start)].filter((piece) => piece || !skipsEmpty)
  }

/** What String:: and Unicode:: both have. */
const shared = (type: string, unitsOf: (text: string) => string[]): Signatures => ({
  [`SplitToList(${type}?, ${type}, DelimeterString:Bool?, SkipEmpty:Bool?, Limit:Uint64?) -> List<${type}>`]:
    split(unitsOf),
  [`JoinFromList(List<${type}>*, ${type}) -> ${type}`]: (items: string[], mark: string) => items.join(mark),
  [`Substring(${type}*, Uint64?, Uint64?) -> ${type}`]: (text: string, start: Count, length: Count) =>
    part(unitsOf(text), start, length).join(''),
  [`Reverse(${type === 'Utf8' ? 'Utf8*) -> Utf8' : 'String?) -> String?'}`]: (text: string | null) =>
    text && unitsOf(text).reverse().join(''),
  [`ReplaceAll(${type}*, ${type}, ${type}) -> ${type}`]: (text: string, from: string, to: string) =>
    from ? text.split(from).join(to) : text,
  [`ReplaceFirst(${type}*, ${type}, ${type}) -> ${type}`]: replace(find),
  [`ReplaceLast(${type}*, ${type}, ${type}) -> ${type}`]: replace(findLast),
})

let lastRegexp: { pattern: string; compiled: RE2JS } | undefined

function regexp(pattern: string): RE2JS {
  try {
    if (lastRegexp?.pattern !== pattern) lastRegexp = { pattern, compiled: RE2JS.compile(pattern) }
    return lastRegexp.compiled
  } catch (error) {
    throw terminated(`Regexp compilation failed: ${(error as Error).message}`)
  }
}

/** As in YDB, a pattern of ASCII alone is matched against bytes, so its `.` is half of a Cyrillic letter. */
const matches = (method: 'find' | 'matches') => (pattern: string, text: string | null) => {
  const read = isText(pattern) && toText(pattern) !== pattern ? toText : String
  const compiled = regexp(read(pattern))
  return text !== null && compiled.matcher(read(text))[method]()
}
const digest = (name: string, form: 'hex' | 'binary') => (bytes: string) =>
  createHash(name).update(toBytes(bytes)).digest(form)

/** Thomas Wang's mix of 64 bits. */
function numericHash(key: bigint): bigint {
  let hash = key
  for (const [left, right] of [
    [32n, 22n],
    [13n, 8n],
    [3n, 15n],
    [27n, 31n],
  ]) {
    hash = BigInt.asUintN(64, hash + (left === 3n ? hash << left : ~(hash << left)))
    hash ^= hash >> right
  }
  return hash
}

function decodeBase64(text: string): string | null {
  return BASE64.test(text) && text.length % 4 === 0 ? fromBytes(Buffer.from(text, 'base64')) : null
}

export const STRINGS: Signatures = {
  'Length|Len|CharLength|CharacterLength(String*) -> Uint32': (text: string) => BigInt(text.length),
  'Substring(String*, Uint32?, Uint32?) -> String': part<string>,
  'Find(String*, String*, Uint32?) -> Uint32?': (text: string, sought: string, start: Count) =>
    found(find(text, sought, start)),
  'RFind(String*, String*, Uint32?) -> Uint32?': (text: string, sought: string, start: Count) =>
    found(findLast(text, sought, start)),
  'StartsWith(String*, String*) -> Bool': (text: string, start: string) => text.startsWith(start),
  'EndsWith(String*, String*) -> Bool': (text: string, end: string) => text.endsWith(end),
  ...inModule('String', {
    ...shared('String', (text) => text.split('')),
    'Contains(String?, String) -> Bool': (text: string | null, sought: string) => text?.includes(sought) ?? false,
    'StartsWith|HasPrefix(String?, String) -> Bool': (text: string | null, start: string) =>
      text?.startsWith(start) ?? false,
    'EndsWith|HasSuffix(String?, String) -> Bool': (text: string | null, end: string) => text?.endsWith(end) ?? false,
    'Find(String*, String, Uint64?) -> Int64': (text: string, sought: string, start: Count) =>
      BigInt(find(text, sought, start)),
    'ReverseFind(String*, String, Uint64?) -> Int64': (text: string, sought: string, start: Count) =>
      BigInt(findLast(text, sought, start)),
    'AsciiToLower(String*) -> String': (text: string) => text.replace(/[A-Z]+/g, lowerCase),
    'AsciiToUpper(String*) -> String': (text: string) => text.replace(/[a-z]+/g, upperCase),
    'Strip(String*) -> String': (text: string) => /[^\t-\r ](.*[^\t-\r ])?/s.exec(text)?.[0] ?? '',
    'Base64Encode(String*) -> String': (bytes: string) => toBytes(bytes).toString('base64'),
    'Base64Decode|Base64StrictDecode(String) -> String?': decodeBase64,
    'HexEncode(String*) -> String': (bytes: string) => toBytes(bytes).toString('hex').toUpperCase(),
    'HexDecode(String) -> String?': (text: string) =>
      /[^\da-f]/i.test(text) || text.length % 2 ? null : fromBytes(Buffer.from(text, 'hex')),
  }),
  ...inModule('Unicode', {
    ...shared('Utf8', characters),
    'IsUtf(String?) -> Bool': (bytes: string | null) => bytes !== null && isText(bytes),
    'GetLength(Utf8*) -> Uint64': (text: string) => BigInt(characters(text).length),
    'Find(Utf8*, Utf8, Uint64?) -> Uint64?': inCharacters(find),
    'RFind(Utf8*, Utf8, Uint64?) -> Uint64?': inCharacters(findLast),
    'ToLower(Utf8*) -> Utf8': unicode(lowerCase),
    'ToUpper(Utf8*) -> Utf8': unicode(upperCase),
    'Strip(Utf8*) -> Utf8': unicode((text) => text.trim()),
    'Normalize|NormalizeNFC(Utf8*) -> Utf8': unicode((text) => text.normalize('NFC')),
    'NormalizeNFD(Utf8*) -> Utf8': unicode((text) => text.normalize('NFD')),
    'NormalizeNFKC(Utf8*) -> Utf8': unicode((text) => text.normalize('NFKC')),
    'NormalizeNFKD(Utf8*) -> Utf8': unicode((text) => text.normalize('NFKD')),
  }),
  'Re2::Grep(String)(String?) -> Bool': matches('find'),
  'Re2::Match(String)(String?) -> Bool': matches('matches'),
  ...inModule('Digest', {
    'NumericHash|IntHash64(Uint64*) -> Uint64': numericHash,
    'Md5Hex(String*) -> String': digest('md5', 'hex'),
    'Md5Raw(String*) -> String': digest('md5', 'binary'),
    'Sha1(String*) -> String': digest('sha1', 'binary'),
    'Sha256(String*) -> String': digest('sha256', 'binary'),
    'Sha512(String*) -> String': digest('sha512', 'binary'),
  }),
}
