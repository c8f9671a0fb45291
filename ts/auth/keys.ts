// WebCrypto imports private keys only as PKCS#8, so the two older forms are wrapped in it here.
import { pemBlocks } from '../base/text.js'

const SEQUENCE = 0x30
const OCTET_STRING = 0x04
const VERSION_0 = [0x02, 1, 0]
const NULL = [0x05, 0]

// Object identifiers with their tag and length (RFC 8017, RFC 5480).
const RSA = [0x06, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 1]
const EC = [0x06, 7, 0x2a, 0x86, 0x48, 0xce, 0x3d, 2, 1]
const CURVES = {
  'P-256': [0x06, 8, 0x2a, 0x86, 0x48, 0xce, 0x3d, 3, 1, 7],
  'P-384': [0x06, 5, 0x2b, 0x81, 0x04, 0, 0x22],
  'P-521': [0x06, 5, 0x2b, 0x81, 0x04, 0, 0x23],
}

export type KeyKind = 'RSA' | keyof typeof CURVES

/** Reads base64 and base64url. */
export function fromBase64(text: string, what: string): Uint8Array<ArrayBuffer> {
  try {
    return Uint8Array.from(atob(text.replace(/\s/g, '').replace(/-/g, '+').replace(/_/g, '/')), (c) => c.charCodeAt(0))
  } catch {
    throw new TypeError(`${what} is not valid base64`)
  }
}

function element(tag: number, content: number[]): number[] {
  const { length } = content
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff]
  return [tag, ...size, ...content]
}

function isWholeSequence(der: number[]): boolean {
  const headerLength = der[1] < 0x80 ? 2 : 2 + (der[1] & 0x7f)
  const expected = element(SEQUENCE, der.slice(headerLength))
  return expected.length === der.length && expected.every((byte, at) => byte === der[at])
}

const contains = (der: number[], part: number[]): boolean => `,${der},`.includes(`,${part},`)

/** The private key in `pem` as PKCS#8. The commonest mistakes are named here, before any request is made. */
export function readPrivateKey(pem: string | Uint8Array, kind: KeyKind, what: string): Uint8Array<ArrayBuffer> {
  const block = pemBlocks(pem, what).find(({ label }) => label.endsWith('PRIVATE KEY'))
  if (!block) throw new TypeError(`${what} holds no private key; is it a public key or a certificate?`)
  const { label, body } = block
  if (label.startsWith('ENCRYPTED') || body.startsWith('Proc-Type')) {
    throw new TypeError(`${what} is encrypted; decrypt it with: openssl pkey -in key.pem`)
  }
  if (!/^(RSA |EC )?PRIVATE KEY$/.test(label)) throw new TypeError(`${what} must be a PKCS#8, PKCS#1 or SEC1 key`)
  const der = [...fromBase64(body, what)]
  if (!isWholeSequence(der)) throw new TypeError(`${what} is damaged: part of it is missing or changed`)

  const isRsa = kind === 'RSA'
  const fits = label.startsWith('RSA') ? isRsa : contains(der, isRsa ? RSA : CURVES[kind])
  if (!fits) throw new TypeError(`${what} is not the ${isRsa ? 'RSA' : `EC ${kind}`} key that the algorithm needs`)
  if (label === 'PRIVATE KEY') return Uint8Array.from(der)
  const algorithm = element(SEQUENCE, isRsa ? [...RSA, ...NULL] : [...EC, ...CURVES[kind]])
  return Uint8Array.from(element(SEQUENCE, [...VERSION_0, ...algorithm, ...element(OCTET_STRING, der)]))
}
