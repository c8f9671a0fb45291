// Files as people save them: each gives the rows of the clean one, or is refused with the cause.
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { ZSTD_CODEC } from '../../../ts/formats/codecs/index.js'
import { readInput } from './support.js'

const TABLE = { id: 'Uint64', full_name: 'Utf8?', price: 'Decimal(22,9)?', born: 'Date?' }
const CLEAN = 'id,full_name,price,born\n1,"Zoë, 東京",1234.5,2024-03-04\n2,,-7,2023-12-25\n3,"",,\n'
const ROWS = [
  ['1', 'Zoë, 東京', '1234.5', '2024-03-04'],
  ['2', null, '-7', '2023-12-25'],
  ['3', '', null, null],
]
const JSONL =
  '{"id":1,"full_name":"Zoë, 東京","price":1234.5,"born":"2024-03-04"}\n{"id":"2","price":"-7","born":"2023-12-25"}\n{"id":3,"full_name":"","price":null}\n'
const OBJECTS = JSONL.trim()
  .split('\n')
  .map((line) => JSON.parse(line))
const utf16 = (text) => Buffer.from(text, 'utf16le')
const separated = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter)
const zstd = (text) => ZSTD_CODEC.compress(Buffer.from(text))

test.each(
  Object.entries({
    clean: CLEAN,
    'a byte-order mark': `\ufeff${CLEAN}`,
    'UTF-16': utf16(`\ufeff${separated('\t').replaceAll('\n', '\r\n')}`),
    'UTF-16 without a mark': utf16(CLEAN),
    'big-endian UTF-16': utf16(`\ufeff${CLEAN}`).swap16(),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'mixed line ends': CLEAN.replace('\n', '\r\n'),
    'no last line end': CLEAN.trimEnd(),
    'empty rows': `\n${CLEAN.replace('\n2', '\n\n  \n,,,\n2')}\n,,,\n`,
    'semicolons and decimal commas': separated(';').replace('1234.5', '1.234,50'),
    'a sep line': `sep=;\r\n${separated(';')}`,
    bars: separated('|'),
    'every field in quotes': CLEAN.replace(/[a-z\d_.-]{2,}/g, '"$&"'),
    'a space after each comma': separated(', '),
    'a space after each comma of the header': CLEAN.replace(/.*/, (header) => header.replaceAll(',', ', ')),
    'a trailing delimiter': CLEAN.replaceAll('\n', ',\n'),
    'other spellings of the header': CLEAN.replace(/.*/, 'ID ,"Full Name", Price,BORN'),
    'another order': 'born,price,full_name,id\n2024-03-04,1234.5,"Zoë, 東京",1\n2023-12-25,-7,,2\n,,"",3\n',
    'a title with a stray quote': `"Sales, 5" wide\nid: 7\n\n${CLEAN}`,
    'the day first, as a later row shows': CLEAN.replace('2024-03-04', '04/03/2024').replace(
      '2023-12-25',
      '25/12/2023',
    ),
    'the month first': CLEAN.replace('2024-03-04', '3/4/2024').replace('2023-12-25', '12/25/2023'),
    'NULL spelled out': CLEAN.replace('2,,', '2,\\N,').replace('"",,', '"",NULL,""'),
    gzip: Buffer.concat([gzipSync(CLEAN.slice(0, 30)), gzipSync(CLEAN.slice(30))]),
    zstd: Buffer.concat([zstd(CLEAN.slice(0, 30)), zstd(CLEAN.slice(30))]),
    'JSON Lines': JSONL,
    'JSON Lines from Windows': utf16(`\ufeff${JSONL.replaceAll('\n', '\r\n\r\n')}`),
    'JSON with other spellings of the keys': JSONL.replace('full_name', 'fullName'),
    'a JSON array': JSON.stringify(OBJECTS),
    'an indented JSON array in gzip': gzipSync(JSON.stringify(OBJECTS, null, 2)),
  }),
)('%s', async (_, input) => {
  for (const chunkBytes of [1, 65_536]) {
    expect(await readInput(TABLE, input, { chunkBytes })).toMatchObject({ rows: ROWS, error: undefined })
  }
})

const legacy = Buffer.from('id,full_name\n1,a\n2,\xc8\xe2\xe0\xed \x88\n', 'latin1')

test.each([
  [legacy, /^line 3: the text is not UTF-8.*--encoding/, { encoding: 'windows-1251' }, ['2', 'Иван €']],
  [
    'id,born\n1,03/04/2024',
    /^line 2, column born: .*"03\/04\/2024".*--date-order/,
    { dateOrder: 'mdy' },
    ['1', '2024-03-04'],
  ],
  ['id,born\n1,45355', /--epoch/, { epoch: 'excel' }, ['1', '2024-03-04']],
  [
    'id;price\n1;1.234',
    /1\.234 with --decimal point, and 1234 with --decimal comma/,
    { decimal: 'comma' },
    ['1', '1234'],
  ],
  ['id,price\n1,"1,234"', /--decimal/, { decimal: 'point' }, ['1', '1234']],
  ['id,price\n1,n/a', /"n\/a".*--null/, { null: ['n/a'] }, ['1', null]],
  ['1,a', /No header.*--no-header/, { header: false, columns: ['id', 'full_name'] }, ['1', 'a']],
  ['id:price\n1:2', /--delimiter/, { delimiter: ':' }, ['1', '2']],
  ['id\tfull_name\n1\t"a" b', /^line 2: .*--no-quotes/, { quotes: false }, ['1', '"a" b']],
  ['id,price,prize\n1,2,3', /no column "prize".*--columns id,price/, { columns: ['id', 'price'] }, ['1', '2']],
  [
    `${'{"id":1}\n'.repeat(1000)}{"id":2,"price":3}`,
    /^line 1001: .*"price".*--columns/,
    { columns: ['id', 'price'] },
    ['2', '3'],
  ],
])('case %# is refused, with the flag that settles it', async (input, message, flags, lastRow) => {
  expect((await readInput(TABLE, input)).error).toMatch(message)
  const { rows, error } = await readInput(TABLE, input, flags)
  expect({ error, lastRow: rows.at(-1) }).toEqual({ error: undefined, lastRow })
})

test.each([
  ['', 0, /empty/],
  ['PK\x03\x04....', 0, /Excel workbook/],
  ['full_name\na', 0, /lacks id/],
  ['id,ID\n1,2', 0, /column id twice/],
  ['id,full_name\n1,"a\n\nb"\n\n,c', 1, /^line 6, column id: there is no value/],
  ['id,price\n1,2\nTotal,2', 1, /^line 3, column id: cannot read "Total" as Uint64/],
  ['id,price\n1,2\n2,3,5\n', 1, /^line 3: expected 2 fields, but found 3/],
  ['id,price\n1,2\n2\n', 1, /^line 3: expected 2 fields, but found 1/],
  ['id,full_name\n1,a\n2,"b\n3,c\n', 1, /^line 3: a quoted field is never closed/],
  ['id,price\n1,"2,5"\n2,1.234\n3,2.5', 1, /^line 3.*--decimal point/],
  ['id,born\n1,31/01/2024\n2,03/04/2024\n3,01/31/2024', 1, /^line 3.*--date-order dmy/],
  ['{"id":1}\n{"id":2\n{"id":3}\n', 1, /^line 2: Invalid JSON/],
  ['[\n{"id":1},\n{"id":2}\n', 2, /^line 4: expected a comma or \], but found the end/],
  ['[{"id":1},\n7]', 1, /^line 2: expected a row as a JSON object/],
  ['{"id":1}\n{"id":1,"ID":2}', 1, /^line 2: .*id twice/],
  ['{"id":1,"full_name":"\\ud800"}', 0, /^line 1, column full_name.*lone surrogate/],
])('%j is refused after %i rows', async (input, count, message) => {
  const { rows, error } = await readInput(TABLE, input)
  expect({ count: rows.length, error }).toEqual({ count, error: expect.stringMatching(message) })
})

test('what is decided for the user is said', async () => {
  const { rows, notes } = await readInput(
    { at: 'Datetime' },
    'Report\n,at,extra\n0,2024-01-31 10:00,x\n1,2024-01-31 11:00,y',
  )
  expect(rows).toEqual([['2024-01-31T10:00:00Z'], ['2024-01-31T11:00:00Z']])
  expect(notes).toEqual(
    [/1 line above.*"Report"/, /no column "extra"/, /field 1 has no name/, /UTC; --time-zone/].map((note) =>
      expect.stringMatching(note),
    ),
  )
})

test('text keeps its spaces unless --trim is given, and an empty field is text where NULL cannot be', async () => {
  const [table, input] = [{ id: 'Int32', a: 'Utf8', b: 'Utf8' }, 'id,a,b\n 1 , x ,\n2," y ",z']
  expect((await readInput(table, input)).rows.flat()).toEqual(['1', ' x ', '', '2', ' y ', 'z'])
  expect((await readInput(table, input, { trim: true })).rows.flat()).toEqual(['1', 'x', '', '2', ' y ', 'z'])
})

test('a space after each comma is dropped, also where a quoted field has none before it', async () => {
  const { rows } = await readInput(TABLE, 'id, full_name\n1, a\n2,"b, c"\n3, d\n')
  expect(rows.flat()).toEqual(['1', 'a', '2', 'b, c', '3', 'd'])
})

test('numbers in JSON never pass through a double', async () => {
  const table = { id: 'Uint64', d: 'Decimal(35,25)', n: 'DyNumber', j: 'Json' }
  const cells = [
    '18446744073709551615',
    '0.1234567890123456789012345',
    '1.00000000000000000001',
    '[1.00000000000000000001]',
  ]
  const input = `{${Object.keys(table).map((key, index) => `"${key}":${cells[index]}`)}}`
  expect((await readInput(table, input)).rows).toEqual([cells])
})

describe('a cell', () => {
  const read = (type, text, flags) => readInput({ v: type }, `v\n"${text}"`, flags)

  test.each([
    ['Bool', 'TRUE|Yes|y|1|on|Да', 'true'],
    ['Bool', 'False|no|F|0', 'false'],
    ['Int64', '-1234567|-1,234,567|−1 234 567|(1234567)|1234567-|-1234567.00|-1.234567e6|-12,34,567', '-1234567'],
    ['Int64', '9223372036854775807|9.223372036854775807E+18', '9223372036854775807'],
    ['Double', "1234.5|+1234.50|1234,5|1.234,5|1'234.5|1\u00a0234,5|１２３４．５|1.2345E3", '1234.5'],
    ['Float', '0.1|0.10000000149011612|0.1000000000000000055511151231257827', '0.1'],
    ['Double', '0.30000000000000004|3.0000000000000004e-1', '0.30000000000000004'],
    ['Double', '-inf|-Infinity', '-inf'],
    ['Decimal(22,9)', '0,125|.125|1.25e-1', '0.125'],
    [
      'Date',
      '2024-03-04|2024/3/4|04.03.2024|4 Mar 2024|March 4th, 2024|04-MAR-2024|20240304|2024-03-04 00:00:00',
      '2024-03-04',
    ],
    [
      'Timestamp',
      '2024-03-04T00:30:00Z|2024-03-04 06:00+05:30|2024-03-03 19:30:00.000000000-05|2024-03-04T01:30:00+0100|Mar 4, 2024 12:30 AM|Mon, 04 Mar 2024 00:30:00 GMT',
      '2024-03-04T00:30:00Z',
    ],
    ['Timestamp', '2024-02-29T23:59:59.007Z|2024-02-29T23:59:59,007Z', '2024-02-29T23:59:59.007000Z'],
    ['Interval', 'P1DT2H|26:00:00|1 day, 2:00:00', 'P1DT2H'],
    [
      'Uuid',
      '{00112233-4455-6677-8899-AABBCCDDEEFF}|00112233445566778899aabbccddeeff',
      '00112233-4455-6677-8899-aabbccddeeff',
    ],
    ['Timestamp', '2024-07-01 14:00|2024-07-01T12:00Z', '2024-07-01T12:00:00Z', { timeZone: 'Europe/Berlin' }],
    ['Timestamp', '1709510400.000001', '2024-03-04T00:00:00.000001Z', { epoch: 'seconds' }],
    ['Datetime', '45355.4166666667', '2024-03-04T10:00:00Z', { epoch: 'excel' }],
  ])('of type %s may be %s', async (type, spellings, expected, flags) => {
    for (const text of spellings.split('|')) {
      expect({ text, ...(await read(type, text, flags)) }).toMatchObject({ text, rows: [[expected]], error: undefined })
    }
  })

  test.each([
    ['Uint8', '256|-1|1.5|2.000|0x10|1e400|2³|1 2|--1|12 kg'],
    ['Int64', '1.23457E+11|9223372036854775808'],
    ['Double', '9007199254740993|1e999|1e-999|0x10|1.2.3|1,23,4|e5|.'],
    ['Float', '16777217|1e39|1e-46|0.0000000000000000000000000000000000000000000001'],
    ['Decimal(5,2)', '0.125|1000'],
    ['Bool', '2|maybe'],
    ['Date', '2023-02-29|2024-04-31|2024-13-01|2024-01-00|1969-12-31|2024-03-04 10:00|2024-03-04T10:00:00Z|4 Foo 2024'],
    ['Date32', '03-04-24|03/04/24'],
    [
      'Datetime',
      '2024-03-04T10:00:00.500Z|2024-03-04T24:00:00Z|2024-03-04T10:60:00Z|2024-03-04 10:00 EST|2106-01-01T00:00:00Z',
    ],
    ['Timestamp', '2024-03-04T10:00:00.0000001Z|2023-02-29T10:00:00Z|1709510400'],
    ['Timestamp', '2024-10-27 02:30|2024-03-31 02:30', { timeZone: 'Europe/Berlin' }],
    ['Double', '2.5', { decimal: 'comma' }],
    ['Date', '01/31/2024', { dateOrder: 'dmy' }],
    ['Json', '{a}'],
    ['Uuid', '123'],
  ])('of type %s may not be %s', async (type, spellings, flags) => {
    for (const text of spellings.split('|')) {
      expect((await read(type, text, flags)).error, text).toContain(
        `line 2, column v: cannot read "${text}" as ${type}: `,
      )
    }
  })
})
