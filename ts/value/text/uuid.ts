// A Uuid is stored as 16 bytes in the mixed-endian GUID order: `low_128`, then `high_128`, both little-endian.
import { decodeUtf8 } from '../../base/bytes.js'

const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/i
/** Where the two digits of each stored byte stand in the text. */
const POSITIONS = [6, 4, 2, 0, 11, 9, 16, 14, 19, 21, 24, 26, 28, 30, 32, 34]
const HYPHEN = 45
const HEX = '0123456789abcdef'
const MAX_PRINTED = 256
export const UUID_LENGTH = 36

export function isUuid(text: string): boolean {
  return UUID.test(text)
}

function digitValue(code: number): number {
  return (code & 15) + (code >> 6) * 9
}

/** Stores text that `isUuid` accepts. */
export function writeUuid(text: string, bytes: Uint8Array, at: number): void {
  for (let i = 0; i < 16; i++) {
    bytes[at + i] = (digitValue(text.charCodeAt(POSITIONS[i])) << 4) | digitValue(text.charCodeAt(POSITIONS[i] + 1))
  }
}

/** Room to print in, and for each byte its two digits as one little-endian word. */
let printer: { readonly text: Uint8Array; readonly digits: Uint16Array } | undefined

/** The lower-case texts of up to `MAX_PRINTED` adjacent Uuids, joined. */
export function printUuids(bytes: Uint8Array, at: number, count: number): string {
  printer ??= {
    text: new Uint8Array(MAX_PRINTED * UUID_LENGTH).fill(HYPHEN),
    digits: new Uint16Array(256).map((_, byte) => HEX.charCodeAt(byte >> 4) | (HEX.charCodeAt(byte & 15) << 8)),
  }
  const { text, digits } = printer
  const target = new DataView(text.buffer)
  const end = count * UUID_LENGTH
  for (let i = 0; i < 16; i++) {
    for (let from = at + i, to = POSITIONS[i]; to < end; from += 16, to += UUID_LENGTH) {
      target.setUint16(to, digits[bytes[from]], true)
    }
  }
  return decodeUtf8(text.subarray(0, end))
}

/** The two halves that a Uuid travels as. */
export function bigIntsFromUuid(uuid: string): { low128: bigint; high128: bigint } {
  if (!isUuid(uuid)) throw new TypeError('A Uuid is 32 hexadecimal digits in groups of 8-4-4-4-12')
  const halves = new BigUint64Array(2)
  writeUuid(uuid, new Uint8Array(halves.buffer), 0)
  return { low128: halves[0], high128: halves[1] }
}

/** The text of a Uuid from the two halves that it travels as. */
export function uuidFromBigInts(low128: bigint, high128 = 0n): string {
  return printUuids(new Uint8Array(BigUint64Array.of(low128, high128).buffer), 0, 1)
}
