import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Driver } from '../../runtimes/node/index.js'
import { coreOf } from '../../ts/driver/driver.js'
import { alterStatement, createStatement, namedLambda } from '../../ts/transfer/statements.js'
import { GRAMMAR, referenceContent, trickyText } from '../yql/reference.js'

const core = coreOf(new Driver('grpc://127.0.0.1:1/local'))
const valid = { from: 'events', to: 'log', using: '($m) -> ([])' }
const create = (more) => createStatement(core, 'copy', { ...valid, ...more })
const withOptions = (remote) => /WITH \((.*)\);$/.exec(create({ remote }))[1]

test('the statements follow the grammar', () => {
  expect(create({ consumer: 'c', batchSizeBytes: 1024, flushInterval: '2m' })).toBe(
    '$ydb_wasm_lambda = ($m) -> ([]);\n' +
      'CREATE TRANSFER `/local/copy` FROM `events` TO `/local/log` USING $ydb_wasm_lambda ' +
      "WITH (CONSUMER = 'c', BATCH_SIZE_BYTES = 1024, FLUSH_INTERVAL = Interval('PT120S'));",
  )
  expect(alterStatement(core, 'copy', { using: '$f = ($m) -> ([])', directory: 'logs', metricsLevel: 'object' })).toBe(
    "$f = ($m) -> ([]);\nALTER TRANSFER `/local/copy` SET USING $f, SET (DIRECTORY = '/local/logs', METRICS_LEVEL = 'object');",
  )
})

test.each([
  [
    { connectionString: 'grpcs://db:2135/far', caCert: 'A\nB', tokenSecret: { path: 'keys/token' } },
    "CONNECTION_STRING = 'grpcs://db:2135/?database=/far', CA_CERT = 'A\\x0aB', TOKEN_SECRET_PATH = '/local/keys/token'",
  ],
  [
    { endpoint: 'db:2136', database: '/far', user: 'u', passwordSecret: { name: 'old' } },
    "ENDPOINT = 'db:2136', DATABASE = '/far', USER = 'u', PASSWORD_SECRET_NAME = 'old'",
  ],
  [
    { connectionString: 'grpc://db/?database=/far', serviceAccountId: 's', initialTokenSecret: { path: '/k' } },
    "CONNECTION_STRING = 'grpc://db/?database=/far', SERVICE_ACCOUNT_ID = 's', INITIAL_TOKEN_SECRET_PATH = '/k'",
  ],
])('a remote source: %j', (remote, options) => {
  expect(withOptions(remote)).toBe(options)
  expect(create({ remote })).toContain('FROM `events` TO')
})

test.each([
  ['($m) -> { $a = 1; return [<|a: $a|>]; }; -- done', '$ydb_wasm_lambda = ($m) -> { $a = 1; return [<|a: $a|>]; };\n'],
  ["$s = ';'; ($m) -> ([<|s: $s|>])", "$s = ';'; $ydb_wasm_lambda = ($m) -> ([<|s: $s|>]);\n"],
  ['$f = ($m) -> ([]); $f', '$f = ($m) -> ([]); $ydb_wasm_lambda = $f;\n'],
  ['$a = 1; $f = ($m) -> ([]) /* ; */', '$a = 1; $f = ($m) -> ([]);\n'],
])('the lambda %s gets a name', (using, preamble) => {
  expect(namedLambda(using).preamble).toBe(preamble)
})

test('every value but the lambda stays one token with its content', () => {
  const quoted = new RegExp(`${GRAMMAR.quoted.source}|${GRAMMAR.string.source}`, 'gi')
  const segment = trickyText.map((text) => `x${text.replaceAll('/', '')}`)
  const build = ([name, from, to, consumer, endpoint, database, caCert, user, secret]) => {
    const remote = { endpoint, database, caCert, user, passwordSecret: { name: secret } }
    return createStatement(core, name, { ...valid, from, to, consumer, remote })
  }
  const skeleton = build(Array(9).fill('x')).replace(quoted, '_')
  fc.assert(
    fc.property(fc.array(segment, { minLength: 9, maxLength: 9 }), (values) => {
      const statement = build(values)
      expect(statement.replace(quoted, '_')).toBe(skeleton)
      const expected = values.map((value, index) => (index === 0 || index === 2 ? `/local/${value}` : value))
      expect(statement.match(quoted).map(referenceContent)).toEqual(expected)
    }),
    { numRuns: 300 },
  )
})

const far = { endpoint: 'db:2136', database: '/far' }
const secret = { path: 's' }

test.each([
  [{ using: undefined }, 'The lambda must be a non-empty string'],
  [{ using: '-- nothing' }, 'The lambda is empty'],
  [{ using: '($m) -> { return [];' }, 'brackets do not match'],
  [{ using: "($m) -> (['open])" }, 'at line 1'],
  [{ using: '--!ansi_lexer\n($m) -> ([])' }, 'must not use --!ansi_lexer'],
  [{ consumer: '' }, 'consumer must be a non-empty string'],
  [{ batchSizeBytes: '1; DROP TABLE log' }, 'batchSizeBytes must be a whole number'],
  [{ flushInterval: 1500 }, 'flushInterval must be whole seconds'],
  [{ batchSize: 1 }, 'no setting "batchSize"'],
  [{ remote: {} }, 'either connectionString, or endpoint and database'],
  [{ remote: { endpoint: 'db' } }, 'either connectionString, or endpoint and database'],
  [{ remote: { ...far, connectionString: 'grpc://db/far' } }, 'either connectionString, or endpoint and database'],
  [{ remote: { ...far, tokenSecret: secret, user: 'u', passwordSecret: secret } }, 'one kind of login'],
  [{ remote: { ...far, tokenSecret: secret, resourceId: 'r' } }, 'one kind of login'],
  [{ remote: { ...far, user: 'u' } }, 'user and passwordSecret together'],
  [{ remote: { ...far, initialTokenSecret: secret } }, 'serviceAccountId and initialTokenSecret together'],
  [{ remote: { ...far, tokenSecret: { path: 'a', name: 'b' } } }, 'either { path } or { name }'],
])('%j is refused', (flaw, message) => {
  expect(() => create(flaw)).toThrow(message)
})

test.each([
  { ...far, tokenSecret: 'hunter2' },
  { ...far, user: 'u', password: 'hunter2' },
  { connectionString: 'grpc://u:hunter2@db/far' },
  { connectionString: 'grpc://db/far?token=hunter2' },
])('a secret given by value is refused without being shown: %#', (remote) => {
  expect(() => create({ remote })).toThrow(expect.objectContaining({ message: expect.not.stringContaining('hunter2') }))
})

test('an alter that changes nothing, or what cannot change, is refused', () => {
  expect(() => alterStatement(core, 'copy', {})).toThrow('are empty')
  expect(() => alterStatement(core, 'copy', { to: 'other' })).toThrow('no setting "to"')
})
