import { createPrivateKey, generateKeyPairSync } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { jwtSigner } from '../../ts/auth/jwt.js'
import { readPrivateKey } from '../../ts/auth/keys.js'
import { decodeTextFile, normalizePem } from '../../ts/base/text.js'
import { damaged } from '../support/damage.js'
import { pemOf, rsa, savedForms, shown } from './support.js'

const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' })
const encrypted = (type) => rsa.privateKey.export({ type, format: 'pem', cipher: 'aes-128-cbc', passphrase: 'phrase' })
const jwkOf = (der) =>
  createPrivateKey({ key: Buffer.from(der), format: 'der', type: 'pkcs8' }).export({ format: 'jwk' })

test('text survives each way of saving it', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), (tail) => {
      const text = `{${tail.replace(/[\0\r\n]/g, '')}}`
      for (const bytes of savedForms(text)) expect(decodeTextFile(bytes, 'It').trim()).toBe(text)
    }),
  )
  expect(() => decodeTextFile(Uint8Array.of(0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0), 'The file')).toThrow(
    /^The file is not UTF-8/,
  )
})

test('PEM comes back as OpenSSL wrote it, whatever became of its line breaks', () => {
  const pem = fc.constantFrom(pemOf(rsa), pemOf(ec, 'sec1'), encrypted('pkcs1'), pemOf(ec) + pemOf(rsa))
  const lineBreak = fc.constantFrom('\n', '\r\n', '\r', ' ', '\\n', '\\r\\n', '\\\\n', '\n    ', ' \n\n')
  fc.assert(
    fc.property(pem, lineBreak, fc.constantFrom('', '\ufeff', 'Bag Attributes\n'), (text, end, before) => {
      expect(normalizePem(before + text.replaceAll('\n', end), 'It')).toBe(text)
    }),
  )
  for (const bytes of savedForms(pemOf(rsa))) expect(normalizePem(bytes, 'It')).toBe(pemOf(rsa))
})

test('a bundle whose last block is cut is refused', () => {
  expect(() => normalizePem(pemOf(ec) + pemOf(ec).slice(0, 80), 'The CA')).toThrow(/^The CA is cut short/)
})

test('older forms become the PKCS#8 of the same key', () => {
  const parameters = '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n'
  expect(jwkOf(readPrivateKey(parameters + pemOf(ec, 'sec1'), 'P-256', 'It'))).toEqual(
    ec.privateKey.export({ format: 'jwk' }),
  )
  expect(Buffer.from(readPrivateKey(pemOf(rsa, 'pkcs1'), 'RSA', 'It'))).toEqual(
    rsa.privateKey.export({ type: 'pkcs8', format: 'der' }),
  )
})

test.each([
  ['RSA', encrypted('pkcs8'), /is encrypted/],
  ['RSA', encrypted('pkcs1'), /is encrypted/],
  ['RSA', rsa.publicKey.export({ type: 'spki', format: 'pem' }), /holds no private key/],
  ['RSA', pemOf(rsa).replaceAll('PRIVATE', 'OPENSSH PRIVATE'), /must be a PKCS#8/],
  ['RSA', pemOf(rsa).split('\n').toSpliced(5, 1).join('\n'), /is damaged/],
  ['RSA', pemOf(ec), /not the RSA key/],
  ['P-256', pemOf(rsa, 'pkcs1'), /not the EC P-256 key/],
  ['P-384', pemOf(ec, 'sec1'), /not the EC P-384 key/],
  ['P-256', pemOf(generateKeyPairSync('ec', { namedCurve: 'secp256k1' }), 'sec1'), /not the EC P-256 key/],
])('unfit key %# for %s is named', (kind, pem, message) => {
  expect(() => readPrivateKey(pem, kind, 'The key')).toThrow(message)
})

test('a damaged key is refused by name, unless OpenSSL reads it too', async () => {
  const der = ec.privateKey.export({ type: 'sec1', format: 'der' })
  await fc.assert(
    fc.asyncProperty(damaged(fc.constant(der), '\x30\x04\x81\x82'), async (bytes) => {
      const pem = normalizePem(
        `-----BEGIN EC PRIVATE KEY-----${Buffer.from(bytes).toString('base64')}-----END EC PRIVATE KEY-----`,
        'It',
      )
      const sign = async () => void (await jwtSigner('ES256', pem, undefined, 'The key')({}, 1))
      const error = await sign().catch((failure) => failure)
      if (!error) return void expect(createPrivateKey(pem).asymmetricKeyType).toBe('ec')
      expect(error.message).toMatch(/^The key /)
      expect(shown(error)).not.toContain(der.toString('base64').slice(12, 30))
    }),
  )
})
