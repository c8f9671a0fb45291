/** Whether the bytes are one ASN.1 sequence, as a certificate or a key in DER is. */
function isDer([tag, size, high, low]: Uint8Array, length: number): boolean {
  return tag === 0x30 && length === (size === 0x82 ? 4 + high * 256 + low : size === 0x81 ? 3 + high : 2 + size)
}

function derError(what: string): TypeError {
  const commands = '`openssl x509 -inform der -in FILE`, or for a key `openssl pkey -inform der -in FILE`'
  return new TypeError(`${what} is binary DER, not PEM; convert it with ${commands}`)
}

/** The text of a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeTextFile(bytes: Uint8Array, what: string): string {
  const [first, second] = bytes
  // Without a mark, the zero half of a leading ASCII character shows the byte order.
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0)
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second > 0)
  const encoding = littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8'
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
    if (!text.includes('\0')) return text
  } catch {
    // Refused below, with UTF-32 and binary files that happen to decode.
  }
  if (isDer(bytes, bytes.length)) throw derError(what)
  throw new TypeError(`${what} is not UTF-8 or UTF-16 text; save it as UTF-8`)
}

const PEM_BLOCK = /-----BEGIN ([^-]+)-----((?:(?!-----)[\s\S])*)-----END \1-----/g

/** The labelled blocks of PEM, whose line breaks may have become CRLF, spaces or a written `\n` on the way. */
export function pemBlocks(pem: string | Uint8Array, what: string): { label: string; body: string }[] {
  const text = (typeof pem === 'string' ? pem : decodeTextFile(pem, what)).replace(/\\+[rn]/g, '\n')
  if (text.trim() === '') throw new TypeError(`${what} is empty`)
  // What is left of DER that was read as UTF-8.
  if (text.startsWith('0\ufffd')) throw derError(what)
  const blocks = Array.from(text.matchAll(PEM_BLOCK), ([, label, body]) => ({ label, body: body.trim() }))
  const begun = text.split('-----BEGIN ').length - 1
  if (blocks.length < begun) throw new TypeError(`${what} is cut short: a "-----BEGIN" line has no matching "-----END"`)
  if (begun === 0)
    throw new TypeError(`${what} is not PEM: expected the text from "-----BEGIN" to "-----END", not a path`)
  return blocks
}

/** PEM in the one form that every TLS library reads. */
export function normalizePem(pem: string | Uint8Array, what: string): string {
  let text = ''
  for (const { label, body } of pemBlocks(pem, what)) {
    // A key encrypted in the traditional way starts with two headers and an empty line.
    const [headers = '', type, cipher] = /^Proc-Type:\s*(\S+)\s+DEK-Info:\s*(\S+)/.exec(body) ?? []
    const lines = body
      .slice(headers.length)
      .replace(/\s/g, '')
      .replace(/.{1,64}/g, '$&\n')
    text += `-----BEGIN ${label}-----\n${headers && `Proc-Type: ${type}\nDEK-Info: ${cipher}\n\n`}${lines}-----END ${label}-----\n`
  }
  return text
}
