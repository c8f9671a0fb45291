import { describe, expect, test } from 'vitest'
import {
  MetadataCredentialsProvider,
  OAuth2CredentialsProvider,
  ServiceAccountCredentialsProvider,
} from '../../runtimes/node/auth.js'
import { TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'
import {
  accountKey,
  bearer,
  failureOf,
  iamService,
  pemOf,
  rsa,
  savedForms,
  secret,
  shown,
  signers,
  temporaryFile,
  tokenService,
  verifyJwt,
} from './support.js'

const SECRET = 'Zq7/subject+secret=Xw9Lk2'
const exchange = (tokenEndpoint, more = {}) =>
  new OAuth2CredentialsProvider({ tokenEndpoint, subjectCredentials: { token: SECRET, tokenType: 'urn:x' }, ...more })

test('the default addresses, seen by a fetch that goes nowhere', async () => {
  const urls = []
  const fetch = async (url) => {
    urls.push(url)
    return Response.json({ access_token: 'a', iamToken: 'b', expiresAt: '2099-01-01T00:00:00Z' })
  }
  const providers = [
    new MetadataCredentialsProvider({ fetch }),
    new ServiceAccountCredentialsProvider(accountKey, { fetch }),
  ]
  expect(urls).toEqual([])
  for (const provider of providers) await provider.getToken()
  expect(urls).toEqual([
    'http://169.254.169.254/computeMetadata/v1/instance/service-accounts/default/token',
    'https://iam.api.cloud.yandex.net/iam/v1/tokens',
  ])
})

describe('metadata', () => {
  test.each([
    [undefined, 'Google'],
    ['Other', 'Other'],
  ])('sends the flavor %s, and keeps a token that has no stated life', async (flavor, sent) => {
    const { url, requests } = await tokenService((_request, _response, count) => ({ access_token: `t${count}` }))
    const provider = new MetadataCredentialsProvider({ endpoint: ` ${url}\n`, flavor })
    expect([await provider.getToken(), await provider.getToken(), await provider.getToken(true)]).toEqual([
      't1',
      't1',
      't2',
    ])
    expect(requests[0]).toMatchObject({ method: 'GET', url: '/token', headers: { 'metadata-flavor': sent } })
  })

  test.each([
    ['silence', () => undefined],
    ['a stalled body', (_request, response) => void response.write('{')],
  ])('gives up on %s', async (_name, answer) => {
    const { url } = await tokenService(answer)
    const error = await failureOf(new MetadataCredentialsProvider({ endpoint: url, timeoutMs: 50 }).getToken())
    expect(error).toMatchObject({ code: GrpcCode.DEADLINE_EXCEEDED, sent: false, retryable: true })
  })
})

describe('service account', () => {
  test('takes the key parsed, as text, as PKCS#1, for a user, and with its line breaks unescaped', async () => {
    const { url } = await iamService()
    const keys = [
      accountKey,
      JSON.stringify(accountKey),
      JSON.stringify(accountKey).replaceAll('\\n', '\n'),
      { id: 'key-1', user_account_id: 'account-1', private_key: pemOf(rsa, 'pkcs1') },
    ]
    for (const [index, key] of keys.entries()) {
      expect(await new ServiceAccountCredentialsProvider(key, { iamEndpoint: url }).getToken()).toBe(`iam-${index + 1}`)
    }
  })

  test('reads its file however it was saved', async () => {
    const { url: iamEndpoint } = await iamService()
    for (const bytes of savedForms(JSON.stringify(accountKey, null, 2))) {
      const path = temporaryFile(bytes)
      const env = { YDB_SERVICE_ACCOUNT_KEY_FILE_CREDENTIALS: `"${path}"\r\n` }
      for (const provider of [
        ServiceAccountCredentialsProvider.fromFile(path, { iamEndpoint }),
        ServiceAccountCredentialsProvider.fromEnv({ env, iamEndpoint }),
      ]) {
        expect(provider).toBeInstanceOf(ServiceAccountCredentialsProvider)
        expect(await provider.getToken()).toMatch(/^iam-/)
      }
    }
  })

  const json = JSON.stringify(accountKey)
  test.each([
    [{ ...accountKey, id: ' ' }, /"id" is missing/],
    [{ ...accountKey, service_account_id: undefined }, /"service_account_id" or "user_account_id" is missing/],
    [{ ...accountKey, private_key: 5 }, /"private_key" must be a string/],
    [{ ...accountKey, private_key: '/keys/sa.pem' }, /"private_key" is not PEM/],
    [json.slice(0, -100), /not valid JSON: it is cut short/],
    [pemOf(rsa), /not valid JSON: expected/],
    ['[]', /must be an object/],
    [' ', /is empty/],
    [undefined, /must be an object/],
    [Uint8Array.of(0x7b, 0xe9, 0x7d), /not UTF-8 or UTF-16/],
  ])('names what is wrong with bad key %#, and shows none of it', async (key, message) => {
    const error = await failureOf(() => new ServiceAccountCredentialsProvider(key))
    expect(error.message).toMatch(message)
    expect(error.message).toMatch(/^The service account key/)
    expect(shown(error)).not.toContain('MII')
  })

  test('names a missing file, but not a key given in place of its path', async () => {
    expect(() => ServiceAccountCredentialsProvider.fromFile('no/such.json')).toThrow(/no\/such.json \(ENOENT\)/)
    expect(shown(await failureOf(() => ServiceAccountCredentialsProvider.fromFile(json)))).not.toContain('MII')
    const base64 = 'c2Vj/cmV0IGtleSBvZiBhbiBITUFDIGFsZ29yaXRobQ=='
    expect(() => ServiceAccountCredentialsProvider.fromFile(base64)).toThrow('cannot read the file (ENOENT)')
    expect(() => ServiceAccountCredentialsProvider.fromEnv({ env: {} })).toThrow(/_CREDENTIALS is not set/)
  })
})

describe('OAuth2', () => {
  test('sends every field of the configuration file', async () => {
    const { url, requests } = await tokenService(() => ({ ...bearer(), token_type: 'bEARER', scope: 'write read' }))
    const config = {
      'token-endpoint': url,
      'grant-type': 'grant',
      'requested-token-type': 'wanted',
      res: ['r1', 'r2'],
      aud: 'база',
      scope: ['read', 'write'],
      'subject-credentials': { type: 'fixed', token: SECRET, 'token-type': 'urn:s' },
      'actor-credentials': { type: 'FIXED', token: 'actor', 'token-type': 'urn:a' },
      unknown: [1],
    }
    for (const bytes of savedForms(JSON.stringify(config, null, 2))) {
      expect(await OAuth2CredentialsProvider.fromFile(temporaryFile(bytes)).getToken()).toBe('Bearer exchanged')
      expect(requests.at(-1)).toMatchObject({
        method: 'POST',
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
      })
      expect([...new URLSearchParams(requests.at(-1).body)].map((pair) => pair.join('='))).toEqual([
        ...['grant_type=grant', 'requested_token_type=wanted', 'resource=r1', 'resource=r2', 'audience=база'],
        ...['scope=read write', `subject_token=${SECRET}`, 'subject_token_type=urn:s'],
        ...['actor_token=actor', 'actor_token_type=urn:a'],
      ])
    }
  })

  test('has the standard defaults, and asks a token function each time', async () => {
    const { url, requests } = await tokenService(() => bearer())
    let count = 0
    const subjectCredentials = { token: async () => `s${++count}\n`, tokenType: 'urn:x' }
    const provider = new OAuth2CredentialsProvider({ subjectCredentials }, { tokenEndpoint: url })
    await provider.getToken()
    await provider.getToken(true)
    expect(Object.fromEntries(new URLSearchParams(requests[1].body))).toEqual({
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      requested_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      subject_token: 's2',
      subject_token_type: 'urn:x',
    })
  })

  test.each(signers())('signs %s with a %s key', async (alg, _form, privateKey, publicKey) => {
    const { url } = await tokenService(({ body }) => {
      const form = new URLSearchParams(body)
      expect(form.get('subject_token_type')).toBe('urn:ietf:params:oauth:token-type:jwt')
      const { header, claims } = verifyJwt(form.get('subject_token'), alg, publicKey)
      expect(header).toEqual({ typ: 'JWT', alg, kid: 'k' })
      expect(claims).toEqual({
        iss: 'издатель',
        sub: 's',
        aud: ['a', 'b'],
        jti: 'j',
        iat: claims.iat,
        exp: claims.iat + 5400,
      })
      return bearer()
    })
    const claims = { kid: 'k', iss: 'издатель', sub: 's', aud: ['a', 'b'], jti: 'j', ttl: '1h30m' }
    const subject = { type: 'JWT', alg: alg.toLowerCase(), 'private-key': privateKey, ...claims }
    const provider = new OAuth2CredentialsProvider({ 'token-endpoint': url, 'subject-credentials': subject })
    expect(await provider.getToken()).toBe('Bearer exchanged')
  })

  test.each([
    [undefined, 3600],
    [90, 90],
    ['1.5m', 90],
    ['2h 5s', 7205],
  ])('a ttl of %s is %i s', async (ttl, seconds) => {
    const { url, requests } = await tokenService(() => bearer())
    await exchange(url, { subjectCredentials: { alg: 'HS256', privateKey: secret, aud: ['one'], ttl } }).getToken()
    const { claims } = verifyJwt(new URLSearchParams(requests[0].body).get('subject_token'), 'HS256', secret)
    expect(claims).toEqual({ aud: 'one', iat: claims.iat, exp: claims.iat + seconds })
  })

  const signed = (more) => ({ subjectCredentials: { alg: 'HS256', privateKey: 'c2VjcmV0', ...more } })
  test.each([
    [{ tokenEndpoint: undefined }, /"token-endpoint" or "tokenEndpoint" is missing/],
    [{ tokenEndpoint: 'localhost:1/token' }, /"tokenEndpoint" must be an http/],
    [{ tokenEndpoint: 'http://u:p@127.0.0.1/' }, /must not contain a user or password$/],
    [{ scope: [1] }, /"scope" must be a string or a list/],
    [{ actorCredentials: 'text' }, /"actorCredentials" must be an object/],
    [signed({ type: 'other' }), /"subjectCredentials": "type" must be FIXED or JWT/],
    [signed({ alg: 'none' }), /"alg" must be RS, PS, ES or HS/],
    [signed({ privateKey: 'not base64!' }), /"privateKey" is not valid base64$/],
    ...['-1h', '0s', 'soon', '1h30'].map((ttl) => [signed({ ttl }), /"ttl" must be a positive time/]),
  ])('names bad setting %#', (more, message) => {
    expect(() => exchange('http://127.0.0.1/', more)).toThrow(message)
  })

  test.each([
    [{ access_token: '' }, /no access_token/],
    [{ token_type: 'mac' }, /token_type/],
    [{ expires_in: 0 }, /expires_in/],
    [{ expires_in: undefined }, /expires_in/],
    [{ scope: 'admin' }, /another scope/],
  ])('refuses the answer %o', async (change, message) => {
    const { url } = await tokenService(() => ({ ...bearer('issued-token'), ...change }))
    const error = await failureOf(exchange(url, { scope: 'read' }).getToken())
    expect(error).toMatchObject({ message: expect.stringMatching(message), retryable: false })
    expect(shown(error)).not.toContain('issued-token')
  })
})

describe('failures of a token service', () => {
  test.each([
    ...[408, 429, 500, 502, 503].map((status) => [status, true]),
    ...[400, 401, 403, 404].map((status) => [status, false]),
  ])('HTTP %i: retryable is %s', async (status, retryable) => {
    const body = JSON.stringify({ error: 'invalid_grant', error_description: 'Not today' })
    const { url } = await tokenService((_request, response) => response.writeHead(status).end(body))
    const error = await failureOf(exchange(`${url}?key=hidden`).getToken())
    expect(error).toBeInstanceOf(TransportError)
    expect(error).toMatchObject({ sent: false, retryable })
    expect(error.message).toContain(`${url} answered HTTP ${status}: invalid_grant: Not today`)
  })

  test.each([
    ['a reset', (_request, response) => response.destroy()],
    ['a cut body', (_request, response) => void response.write(`{"access_token":"${SECRET}`, () => response.destroy())],
    ['an answer that is not HTTP', (_request, response) => void response.socket.end(SECRET)],
  ])('%s is retryable', async (_name, answer) => {
    const error = await failureOf(exchange((await tokenService(answer)).url).getToken())
    expect(error).toMatchObject({ code: GrpcCode.UNAVAILABLE, sent: false, retryable: true })
    expect(shown(error)).not.toContain('secret=')
  })

  test.each([301, 302, 303, 307, 308])('a %i redirect is not followed', async (status) => {
    const other = await tokenService(() => bearer())
    const { url } = await tokenService((_request, response) =>
      response.writeHead(status, { location: other.url }).end(),
    )
    await expect(exchange(url).getToken()).rejects.toMatchObject({
      message: expect.stringContaining('redirect'),
      retryable: false,
    })
    expect(other.requests).toEqual([])
  })

  test.each([`<html>${SECRET}`, `{"access_token":"${SECRET}`, 'null', '', JSON.stringify(bearer('x'.repeat(2 << 20)))])(
    'malformed answer %# is refused and not quoted',
    async (body) => {
      const { url } = await tokenService((_request, response) => response.end(body))
      const error = await failureOf(exchange(url).getToken())
      expect(error.message).toMatch(/is not a JSON object of at most 1 MiB$/)
      expect(shown(error)).not.toContain('secret=')
    },
  )

  test.each([
    ['the request', ({ body }) => body],
    ['the token', () => `bad token ${SECRET}`],
    ['its end', () => `bad token ...${SECRET.slice(-12)}`],
  ])('an echo of %s is withheld', async (_name, echo) => {
    const { url } = await tokenService((request) => Promise.reject(new Error(echo(request))))
    const error = await failureOf(exchange(url).getToken())
    expect(error.message).toMatch(/HTTP 400: .*withheld/)
    expect(shown(error)).not.toContain('Xw9Lk2')
  })

  test('an echo of a signed JWT is withheld', async () => {
    const { url, requests } = await tokenService(({ body }) => Promise.reject(new Error(body.slice(-100))))
    const error = await failureOf(new ServiceAccountCredentialsProvider(accountKey, { iamEndpoint: url }).getToken())
    expect(error.message).toContain('HTTP 400')
    expect(shown(error)).not.toContain(requests[0].body.slice(-30, -10))
  })
})
