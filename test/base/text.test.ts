import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto'
import { expect, test } from 'vitest'
import { decodeTextFile, normalizePem } from '../../ts/base/text.js'
import { makeCertificates } from '../support/certificates.js'

const { ca, server } = makeCertificates()
const asDer = (key) => key.export({ type: 'pkcs8', format: 'der' })

test.each([
  ['a certificate', new X509Certificate(ca).raw],
  ['an EC key', asDer(createPrivateKey(server.key))],
  ['a short key', asDer(generateKeyPairSync('ed25519').privateKey)],
])('%s in DER is called that', (_what, der) => {
  expect(() => normalizePem(der, 'ca')).toThrow(/^ca is binary DER.*openssl/)
  expect(() => decodeTextFile(der, 'FILE')).toThrow(/^FILE is binary DER/)
})

test('DER that was read as text is called that, and other binary files are not', () => {
  expect(() => normalizePem(new X509Certificate(ca).raw.toString(), 'ca')).toThrow(/^ca is binary DER/)
  expect(() => decodeTextFile(Uint8Array.of(0x30, 0x82, 0xe0, 0xe1), 'FILE')).toThrow(/not UTF-8/)
})

test.each(['', ' \r\n', Buffer.alloc(0), Buffer.from('\ufeff\n')])('empty PEM is called that: %j', (pem) => {
  expect(() => normalizePem(pem, 'ca')).toThrow(/^ca is empty/)
})
