import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { Decimal, DecodeError, decodeResultSet, decodeValue, encodeValue, typed } from '../../ts/value/index.js'
import { ResultSetDecoder } from '../../ts/value/result-set.js'
import { anyResultSet, field, halves, kind, optional, primitive, resultSet, typedValue } from './reference.js'

const [BOOL, UINT8, INT32, UINT64, DOUBLE, UTF8] = [6, 5, 1, 4, 0x20, 0x1200].map(primitive)
const NULL = field('nullFlagValue', 0)
const int = (value) => field('int32Value', value)
const text = (value) => field('textValue', value)
const hex = (digits) => Uint8Array.from(Buffer.from(digits.replaceAll(' ', ''), 'hex'))
const delimited = (tag, bytes) => Uint8Array.of(tag, bytes.length, ...bytes)
const withCell = (type, cell) =>
  Uint8Array.of(...resultSet({ c: type }, []), ...delimited(0x12, delimited(0x62, hex(cell))))
const readCell = (type, cell) => decodeResultSet(withCell(type, cell)).toArray()[0].c
const variant = (...elements) => kind('variantType', { type: { case: 'tupleItems', value: { elements } } })
const read = (type, input, options) => decodeValue(encodeValue(typed(type, input)), options)

describe('columns', () => {
  const bytes = resultSet({ price: optional(DOUBLE), name: UTF8, tags: kind('listType', { item: INT32 }) }, [
    [field('doubleValue', 1.5), text('я'), { items: [int(1), int(2)] }],
    [NULL, text(''), {}],
    [field('doubleValue', -2), text('ab'), { items: [int(3)] }],
  ])

  test("have Arrow's layout", () => {
    const batch = decodeResultSet(bytes)
    expect(batch.column('price')).toMatchObject({
      values: Float64Array.of(1.5, 0, -2),
      validity: Uint8Array.of(0b101),
      nullCount: 1,
      offsets: undefined,
    })
    expect(batch.column(1)).toMatchObject({
      values: hex('d18f6162'),
      offsets: Int32Array.of(0, 2, 2, 4),
      validity: undefined,
    })
    expect(batch.column('tags').offsets).toEqual(Int32Array.of(0, 2, 2, 3))
    expect(batch.column('tags').children[0].values).toEqual(Int32Array.of(1, 2, 3))
    expect([-1, 1, 3].map((index) => batch.column('price').at(index))).toEqual([-2, null, undefined])
    expect(() => batch.column('cost')).toThrow('No column "cost" among ["price","name","tags"]')
  })

  test('outlive the input, later batches, and the transfer of another batch', () => {
    const input = bytes.slice()
    const batch = decodeResultSet(input)
    input.fill(0)
    const { buffer } = decodeResultSet(bytes).column('price').values
    structuredClone(buffer, { transfer: [buffer] })
    for (let i = 0; i < 500; i++) decodeValue(encodeValue(`text ${i}`))
    expect(batch.toArrays()[0]).toEqual([1.5, 'я', [1, 2]])
  })
})

describe('a stream', () => {
  test('remembers the columns of each result set', () => {
    const decoder = new ResultSetDecoder()
    decoder.decode(resultSet({ a: INT32 }, []), 0)
    decoder.decode(resultSet({ b: UTF8 }, [[text('x')]]), 1)
    expect(decoder.decode(resultSet({}, [[int(1)]]), 0).toArray()).toEqual([{ a: 1 }])
    const last = decoder.decode(resultSet({}, [[text('y')]], { truncated: true }), 1)
    expect([last.toArray(), last.truncated, last.resultSetIndex]).toEqual([[{ b: 'y' }], true, 1])
    expect(() => decoder.decode(resultSet({}, [[int(1)]]), 2)).toThrow(DecodeError)
  })

  test('can leave cells undecoded', () => {
    const bytes = resultSet({ a: INT32, b: optional(UTF8) }, [[int(1), NULL]])
    expect(new ResultSetDecoder(undefined, true).decode(bytes).toArray()).toEqual([
      { a: hex('1501000000'), b: hex('5000') },
    ])
    expect(decodeResultSet(bytes).toArray()).toEqual([{ a: 1, b: null }])
  })
})

describe('the wire', () => {
  test('may have any field order, unknown fields and long varints', () => {
    const rowFirst = Uint8Array.of(...resultSet({}, [[int(7)]]), ...hex('a006 01'), ...resultSet({ a: INT32 }, []))
    expect(decodeResultSet(rowFirst).toArray()).toEqual([{ a: 7 }])
    expect(readCell(INT32, 'a206 01 ff  15 01000000  15 02000000')).toBe(2)
    expect(readCell(UTF8, 'ca00 8100 61')).toBe('a')
    expect(readCell(BOOL, '08 8001')).toBe(true)
    expect(readCell(variant(UTF8, INT32), '70 01  5a 05 15 09000000')).toEqual({ index: 1, value: 9 })
    const decimal = kind('decimalType', { precision: 22, scale: 0 })
    expect(readCell(decimal, '8101 0100000000000000  79 0000000000000000').units).toBe(2n ** 64n)
  })

  test('is read by type, not by shape', () => {
    expect(readCell(optional(optional(INT32)), '5a 02 5000')).toBe(null)
    expect(readCell(optional(INT32), '5a 05 15 01000000')).toBe(1)
    expect(readCell(optional(variant(optional(INT32))), '5a 02 5000')).toEqual({ index: 0, value: null })
    expect(readCell(optional(optional(variant(INT32))), '5a 02 5000')).toBe(null)
    expect(readCell(kind('pgType', { oid: 23 }), '5000')).toBe(null)
    expect(readCell(primitive(0x77), '4a 01 61')).toBe('a')
  })

  test.each([
    [INT32, '', 'content of another type'],
    [INT32, '5000', 'content of another type'],
    [INT32, '1d 01000000', 'content of another type'],
    [INT32, '15 0100', 'cut or damaged'],
    [UINT8, '1d 00010000', 'out of range'],
    [UTF8, '4a 01 ff', 'not UTF-8'],
    [UTF8, '4a ffffffff0f', 'cut or damaged'],
    [optional(INT32), '5a 04 5a 02 5000', 'content of another type'],
    [kind('listType', { item: INT32 }), '15 01000000', 'content of another type'],
    [kind('tupleType', { elements: [BOOL, BOOL] }), '62 02 0801', 'too few or too many'],
    [kind('decimalType', { precision: 1 }), '79 02000000e88f872b 8101 824dc77261421300', 'out of range'],
    [variant(BOOL), '5a 02 0801 70 01', 'out of range'],
    [primitive(0x1202), '4a 01 7b', 'malformed'],
    [primitive(0x34), '4a 01 78', 'malformed'],
  ])('case %# contradicts its type', (type, cell, problem) => {
    expect(() => readCell(type, cell)).toThrow(DecodeError)
    expect(() => readCell(type, cell)).toThrow(new RegExp(`column "c".*${problem}`))
    expect(readCell(INT32, '15 01000000')).toBe(1)
  })

  test('types nest 64 deep and no more', () => {
    const nest = (depth) => {
      let [type, value] = [INT32, int(1)]
      for (let i = 1; i < depth; i++) [type, value] = [kind('listType', { item: type }), { items: [value] }]
      return typedValue(type, value)
    }
    expect(encodeValue(decodeValue(nest(64)))).toEqual(nest(64))
    expect(() => decodeValue(nest(65))).toThrow('more than 64 levels')
  })

  test('rows too short for their columns are refused before memory is claimed for them', () => {
    const columns = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`c${index}`, UTF8]))
    const bytes = Buffer.concat([resultSet(columns, []), Buffer.alloc(2_000_000, hex('1200'))])
    expect(() => decodeResultSet(bytes)).toThrow('too few or too many')
  })

  test('Arrow results are refused, not read as empty', () => {
    expect(() => decodeResultSet(hex('20 02'))).toThrow('format')
  })
})

describe('forms', () => {
  test('64-bit integers have one JavaScript type and are not rounded', () => {
    const bytes = resultSet({ n: UINT64 }, [[field('uint64Value', 1n)], [field('uint64Value', 2n ** 53n + 1n)]])
    expect(decodeResultSet(bytes).column('n').toArray()).toEqual([1n, 2n ** 53n + 1n])
    expect(() => decodeResultSet(bytes, { int64: 'number' }).toArray()).toThrow('would round')
    expect(read('Int64', 1 - 2 ** 53, { int64: 'number' })).toBe(1 - 2 ** 53)
  })

  test('a Decimal keeps every digit, bare and optional', () => {
    const type = kind('decimalType', { precision: 35, scale: 10 })
    const cell = halves(10n ** 35n - 1n)
    const [row] = decodeResultSet(resultSet({ a: type, b: optional(type) }, [[cell, cell]]))
    expect([String(row.a), String(row.b)]).toEqual(Array(2).fill(`${'9'.repeat(25)}.${'9'.repeat(10)}`))
  })

  test('timestamps keep their microseconds on request', () => {
    expect(read('Timestamp', 1_999n, { timestamp: 'micros' })).toBe(1_999n)
    expect(read('Timestamp', 4291747199999999n)).toEqual(new Date(4291747199999))
    expect(read('Timestamp64', -1n)).toEqual(new Date(-1))
  })

  test('JSON', () => {
    const source = '{"id":9007199254740993}'
    expect(read('Json', source, { json: 'exact' })).toEqual({ id: 9007199254740993n })
    expect(read('Json', source, { json: 'view' }).exists('$.id')).toBe(true)
  })

  test("the caller's decoders see present values at any depth", () => {
    const types = { Decimal: String, 'Tagged<Text,url>': (url) => new URL(url).host, int: (n) => n + 1 }
    const input = [Decimal.from('1.5'), 'https://ydb.tech/', [1, null]]
    expect(read('Tuple<Decimal(22,9),Tagged<Utf8,url>?,List<Int32?>>', input, { types })).toEqual([
      '1.5',
      'ydb.tech',
      [2, null],
    ])
  })

  test('String cells are Buffers or text on request, at any depth', () => {
    const type = 'Struct<a:String?,b:Dict<String,List<String>>,y:Yson>'
    const input = { a: '\ufeffя', b: new Map([['k', ['', 'x']]]), y: '#' }
    expect(read(type, input, { bytes: 'text' })).toStrictEqual({ ...input, y: Uint8Array.of(35) })
    const { a, b, y } = read(type, input, { bytes: 'buffer' })
    expect([a, ...b.keys(), ...[...b.values()][0], y].map((cell) => cell.toString())).toEqual([
      input.a,
      'k',
      '',
      'x',
      '#',
    ])
    expect(read('String', 'x', { bytes: 'array' })).toStrictEqual(Uint8Array.of(120))
  })

  test('a String that is not UTF-8 is an error as text, and its neighbours are not', () => {
    const cells = ['61', '62', '63', 'd1', '8f', 'd18f'].map((digits) => [field('bytesValue', hex(digits))])
    const column = decodeResultSet(resultSet({ s: primitive(0x1001) }, cells), { bytes: 'text' }).column(0)
    expect([column.at(0), column.at(5)]).toEqual(['a', 'я'])
    for (const index of [3, 4]) expect(() => column.at(index)).toThrow(/column "s".*not UTF-8/)
  })

  test('a runtime without Buffer refuses the option at once', () => {
    vi.stubGlobal('Buffer', undefined)
    const make = vi.fn(() => new ResultSetDecoder({ bytes: 'buffer' }))
    try {
      make()
    } catch {
      vi.unstubAllGlobals()
    }
    expect(make.mock.results[0].value.message).toContain('needs a global Buffer')
  })

  test('wrong options are named', () => {
    expect(() => new ResultSetDecoder({ int64: 'string' })).toThrow('decode.int64 must be one of bigint, number')
    expect(() => new ResultSetDecoder({ dates: 'micros' })).toThrow('decode.dates')
    expect(() => new ResultSetDecoder({ types: { Uid: String } })).toThrow('unknown type "Uid"')
  })
})

describe('without code generation', () => {
  afterEach(() => vi.unstubAllGlobals())

  test('rows are the same, before and after the store sites run out', async () => {
    vi.resetModules()
    const fresh = await import('../../ts/value/result-set.js')
    const forbidden = vi.fn(function forbid() {
      throw new EvalError('Code generation is not allowed')
    })
    vi.stubGlobal('Function', forbidden)
    fresh.decodeResultSet(resultSet({ a: INT32 }, [])).toArray()
    vi.unstubAllGlobals()
    expect(forbidden).toHaveBeenCalledOnce()

    const decoder = new fresh.ResultSetDecoder(undefined, false, true)
    const stale = decoder.decode(resultSet({ a: INT32 }, [[int(1)]])).rowReader()
    decoder.release()
    expect(() => stale(0)).toThrow('stale')

    for (let width = 1; width <= 16; width++) {
      const names = Array.from({ length: width }, (_, index) => `c${index}`)
      const one = resultSet({}, [names.map((_, index) => (index % 3 ? int(index) : NULL))])
      const head = resultSet(Object.fromEntries(names.map((name) => [name, optional(INT32)])), [])
      const rows = fresh.decodeResultSet(Buffer.concat([head, ...Array(1000).fill(one)])).toArray()
      deepStrictEqual(rows[999], Object.fromEntries(names.map((name, index) => [name, index % 3 ? index : null])))
    }
    fc.assert(
      fc.property(anyResultSet, ({ bytes, rows }) => {
        expect(fresh.decodeResultSet(bytes).toArray().map(Object.entries)).toEqual(rows.map(Object.entries))
      }),
      { numRuns: 150 },
    )
  })
})
