import { rootCertificates } from 'node:tls'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import * as edge from '../../runtimes/edge/auth.js'
import * as node from '../../runtimes/node/auth.js'
import { TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'
import { accountKey, bearer, failureOf, pemOf, rsa, savedForms, shown, temporaryFile, tokenService } from './support.js'

const { AccessTokenCredentialsProvider, ChainCredentialsProvider, EnvironCredentialsProvider } = node
const certificate = `${rootCertificates[0]}\n`.replace(
  /\n(?!-)([^-]+)/,
  (_all, body) => `\n${body.replace(/\s/g, '').replace(/.{1,64}/g, '$&\n')}`,
)

/** A driver's side of things. Its fetch answers every service itself and goes nowhere. */
const context = {
  limit: (work) => work(new AbortController().signal),
  login: async (user, password) => `${user}:${password}`,
  fetch: async (_url, { headers }) =>
    Response.json({
      ...bearer(headers['Metadata-Flavor'] ? 'metadata' : 'oauth2'),
      iamToken: 'iam',
      expiresAt: '2099-01-01T00:00:00Z',
    }),
}
const tokenOf = (env, entry = node) => new entry.EnvironCredentialsProvider({ env }).getToken(false, undefined, context)

describe('environment', () => {
  test.each([
    ['node', node, temporaryFile],
    ['edge', edge, (text) => text],
    ['edge, with parsed variables', edge, JSON.parse],
  ])('the first match wins on %s', async (_name, entry, place) => {
    const order = [
      [{ YDB_SERVICE_ACCOUNT_KEY_FILE_CREDENTIALS: place(JSON.stringify(accountKey)) }, 'iam'],
      [{ YDB_USER: 'py', YDB_PASSWORD: 'one' }, 'py:one'],
      [{ YDB_ANONYMOUS_CREDENTIALS: '1' }, ''],
      [{ YDB_METADATA_CREDENTIALS: '1' }, 'metadata'],
      [{ YDB_ACCESS_TOKEN_CREDENTIALS: 'fixed' }, 'fixed'],
      [{ YDB_OAUTH2_KEY_FILE: place('{"token-endpoint":"http://127.0.0.1/"}') }, 'Bearer oauth2'],
      [{ YDB_STATIC_CREDENTIALS_USER: 'js', YDB_STATIC_CREDENTIALS_PASSWORD: 'two' }, 'js:two'],
      [{}, ''],
    ]
    for (const [index, [, token]] of order.entries()) {
      expect(await tokenOf(Object.assign({}, ...order.slice(index).map(([env]) => env)), entry)).toBe(token)
    }
  })

  test("reads the process's variables, with the official constructor argument", async () => {
    const { url, requests } = await tokenService(() => ({ access_token: 'from-mock' }))
    onTestFinished(() => void vi.unstubAllEnvs())
    for (const name of Object.keys(process.env)) if (/^YDB_|^NODE_EXTRA/.test(name)) vi.stubEnv(name, undefined)
    vi.stubEnv('YDB_METADATA_CREDENTIALS', '1')
    vi.stubEnv('YDB_METADATA_CREDENTIALS_ENDPOINT', url)
    vi.stubEnv('YDB_METADATA_CREDENTIALS_FLAVOR', 'Other')
    const fetch = (to, init) => (to === url ? globalThis.fetch(url, init) : Promise.reject(new Error(to)))
    const provider = new EnvironCredentialsProvider('grpc://localhost/local')
    expect(await provider.getToken(false, undefined, { ...context, fetch })).toBe('from-mock')
    expect(requests[0].headers['metadata-flavor']).toBe('Other')
    expect(provider.secureOptions).toBeUndefined()
  })

  test.each([
    [{ YDB_ACCESS_TOKEN_CREDENTIALS: '\ufeff abc \r\n' }, 'abc'],
    [{ YDB_ACCESS_TOKEN_CREDENTIALS: '"abc"' }, 'abc'],
    [{ YDB_USER: ' ', YDB_ANONYMOUS_CREDENTIALS: 'False', YDB_ACCESS_TOKEN_CREDENTIALS: 'abc' }, 'abc'],
    [{ YDB_METADATA_CREDENTIALS: ' TRUE\r' }, 'metadata'],
    [{ YDB_USER: "'root'\r", YDB_PASSWORD: '"a b"\n' }, 'root:"a b"'],
    [{ YDB_USER: 'root' }, 'root:'],
  ])('reads %o', async (env, token) => {
    expect(await tokenOf(env)).toBe(token)
  })

  test.each([
    [{ YDB_ANONYMOUS_CREDENTIALS: 'hunter2' }, /^YDB_ANONYMOUS_CREDENTIALS must be 1 or 0/],
    [{ YDB_ACCESS_TOKEN_CREDENTIALS: 'hunter2\nmore' }, /^YDB_ACCESS_TOKEN_CREDENTIALS contains a line break/],
    [{ YDB_PASSWORD: 'hunter2' }, /^YDB_PASSWORD is set, but YDB_USER is not/],
    [{ YDB_OAUTH2_KEY_FILE: '{"token": hunter2}' }, /^YDB_OAUTH2_KEY_FILE is not valid JSON/],
    [{ YDB_OAUTH2_KEY_FILE: '{}' }, /^YDB_OAUTH2_KEY_FILE: "token-endpoint"/],
    [{ YDB_OAUTH2_KEY_FILE: 'hunter2' }, /^YDB_OAUTH2_KEY_FILE: cannot read the file/],
    [
      { YDB_METADATA_CREDENTIALS: '1', YDB_METADATA_CREDENTIALS_ENDPOINT: 'hunter2' },
      /^YDB_METADATA_CREDENTIALS_ENDPOINT must/,
    ],
    [{ YDB_SSL_PRIVATE_KEY: 'hunter2' }, /^YDB_SSL_PRIVATE_KEY is not PEM/],
    [{ YDB_SSL_PRIVATE_KEY_FILE: '-----BEGIN PRIVATE KEY----- hunter2/a' }, /^YDB_SSL_PRIVATE_KEY_FILE: cannot read/],
    [{ YDB_SSL_CERTIFICATE: certificate }, /needs both YDB_SSL_CERTIFICATE and YDB_SSL_PRIVATE_KEY/],
    [{ YDB_SSL_ROOT_CERTIFICATES: 'a', YDB_SSL_ROOT_CERTIFICATES_FILE: 'b' }, /^Both YDB_SSL_ROOT_CERTIFICATES and/],
  ])('names bad variable %#, and does not quote it', async (env, message) => {
    const error = await failureOf(() => tokenOf(env))
    expect(error.message).toMatch(message)
    expect(shown(error)).not.toContain('hunter2')
  })

  test('gives TLS settings from text and from files, and hides the key', () => {
    for (const bytes of savedForms(certificate)) {
      const env = {
        YDB_SSL_ROOT_CERTIFICATES_FILE: temporaryFile(bytes),
        YDB_SSL_CERTIFICATE: certificate.replaceAll('\n', '\\n'),
        YDB_SSL_PRIVATE_KEY_FILE: temporaryFile(pemOf(rsa)),
      }
      const provider = new EnvironCredentialsProvider({ env })
      expect({ ...provider.secureOptions }).toEqual({ ca: certificate, cert: certificate, key: pemOf(rsa) })
      expect(shown([provider, provider.secureOptions])).not.toContain('PRIVATE KEY')
    }
  })

  test('NODE_EXTRA_CA_CERTS adds to the trusted authorities', () => {
    const env = { NODE_EXTRA_CA_CERTS: temporaryFile(certificate) }
    expect(node.getSecureOptionsFromEnviron({ env })).toEqual({ ca: [...rootCertificates, certificate] })
    expect(edge.getSecureOptionsFromEnviron({ env })).toBeUndefined()
  })

  test('the edge entry has the same names, and says what it lacks', () => {
    expect(Object.keys(edge).sort()).toEqual(Object.keys(node).sort())
    expect(() => new edge.EnvironCredentialsProvider()).toThrow(/pass them as { env }/)
    expect(() => new edge.EnvironCredentialsProvider({ YDB_USER: 'root' })).toThrow(/as { env }/)
    expect(() => edge.ServiceAccountCredentialsProvider.fromFile('key.json')).toThrow(/this runtime has none/)
    expect(() => edge.OAuth2CredentialsProvider.fromEnv({ env: { YDB_OAUTH2_KEY_FILE: 'a.json' } })).toThrow(
      /^YDB_OAUTH2_KEY_FILE names a file/,
    )
  })
})

describe('chain', () => {
  const failing = (code) => vi.fn().mockRejectedValue(new TransportError(code, 'no luck', { sent: false }))

  test('keeps to the first that succeeds, even when it fails later', async () => {
    const [first, second, third] = [failing(GrpcCode.UNAVAILABLE), vi.fn().mockResolvedValue('second'), vi.fn()]
    const chain = new ChainCredentialsProvider([first, second, third])
    expect([await chain.getToken(), await chain.getToken()]).toEqual(['second', 'second'])
    second.mockRejectedValue(new Error('down'))
    await expect(chain.getToken()).rejects.toThrow('down')
    expect([first.mock.calls.length, third.mock.calls.length]).toEqual([1, 0])
  })

  test('passes over an environment without credentials, but keeps its TLS settings', async () => {
    const environ = new EnvironCredentialsProvider({ env: { YDB_SSL_ROOT_CERTIFICATES: certificate } })
    const chain = new ChainCredentialsProvider(environ, new AccessTokenCredentialsProvider({ token: 'next' }))
    expect([await chain.getToken(), chain.secureOptions]).toEqual(['next', { ca: certificate }])
    expect(await new ChainCredentialsProvider(new node.AnonymousCredentialsProvider(), chain).getToken()).toBe('')
  })

  test.each([
    [GrpcCode.UNAVAILABLE, true],
    [GrpcCode.UNAUTHENTICATED, false],
  ])('when all fail, the last with code %i, retryable is %s', async (code, retryable) => {
    const own = new Error('hunter2')
    const chain = new ChainCredentialsProvider(() => Promise.reject(own), failing(GrpcCode.UNAVAILABLE), failing(code))
    const error = await failureOf(chain.getToken())
    expect(error).toMatchObject({ retryable, sent: false })
    expect(error.message.match(/no luck|hunter2/g)).toEqual(['no luck', 'no luck'])
    expect(error.cause.errors[0]).toBe(own)
  })

  test('an abort ends it', async () => {
    const controller = new AbortController()
    const next = vi.fn()
    const token = new ChainCredentialsProvider(() => new Promise(() => {}), { getToken: next }).getToken(
      false,
      controller.signal,
    )
    controller.abort('stop')
    await expect(token).rejects.toBe('stop')
    expect(next).not.toHaveBeenCalled()
  })

  test('refuses what is no provider', () => {
    expect(() => new ChainCredentialsProvider([])).toThrow(/at least one/)
    expect(() => new ChainCredentialsProvider(() => '', 'token')).toThrow(/^Item 2 of the chain/)
  })
})
