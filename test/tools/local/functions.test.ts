import { toBinary } from '@bufbuild/protobuf'
import fc from 'fast-check'
import { afterAll, expect, test } from 'vitest'
import { functionNames } from '../../../tools/local/compiler/builtins/index.js'
import { Engine } from '../../../tools/local/engine.js'
import { isLeftOut } from '../../../tools/local/parser/names.js'
import { Store } from '../../../tools/local/store/store.js'
import { toText } from '../../../tools/local/values/bytes.js'
import { printScalar } from '../../../tools/local/values/text.js'
import { shortTypeName } from '../../../tools/local/values/types.js'
import { resultSetToWire } from '../../../tools/local/values/wire.js'
import { ResultSetSchema } from '../../../ts/generated/ydb/value_pb.js'
import { refusal } from './support.js'

const engine = new Engine(new Store('/local'))
afterAll(() => engine.store.sqlite.close())

function show(type, value) {
  if (value === null) return 'NULL'
  if (type.kind === 'Optional') return show(type.item, type.item.kind === 'Optional' ? value[0] : value)
  if (Array.isArray(value)) return `[${value.map((item, i) => show(type.item ?? type.items[i], item)).join(' ')}]`
  return toText(printScalar(type, value))
}

/** The value and the type of an expression, as text. */
function evaluate(expression) {
  const text = `$json = Json('{"friends":[{"name":"Jo","age":35},{"name":"Al","age":30}],"none":null}');
    $moscow = TzDatetime('2019-01-09T00:00:00,Europe/Moscow'); $t = Timestamp('2019-01-31T01:02:03.456789Z');
    SELECT ${expression}`
  const [{ columns, rows }] = engine.execute(text).resultSets
  return `${show(columns[0].type, rows[0][0])} : ${shortTypeName(columns[0].type).replace(/^Optional<(.*)>$/, '$1?')}`
}

const table = (text) =>
  text
    .trim()
    .split(/\s*\n\s*/)
    .map((line) => line.split(/ +=> +/))

// Where YDB's reference has an example or a signature for a function, the value and the type are from there.
test.each(
  table(String.raw`
  Substring('abcdefg', NULL, 3) => abc : String
  Substring(Just('abc'), 9) || '.' => . : String?
  Find('abcdefg_abcdefg', 'abc', 1) => 8 : Uint32?
  Find('abc', '', 4) => NULL : Uint32?
  RFind('abcdefg_abcdefg', 'bcd', 8) => 1 : Uint32?
  StartsWith('abcd', NULL) => NULL : Bool?
  CHAR_LENGTH('я'u) => 2 : Uint32
  true XOR false XOR true => false : Bool
  BITCAST(100000ul AS Int16) => -31072 : Int16
  (1, NULL) IS DISTINCT FROM (1, Nothing(Int32?)) => false : Bool
  CAST(Just(3 / 0) AS Float??) IS NULL => false : Bool
  CAST(Just(Just('1')) AS Int8) => 1 : Int8?
  CAST([-1, 0, 1] AS List<Uint8?>) => [NULL 0 1] : List<Uint8?>
  CAST([NULL, 1] AS List<Int64>) => [1] : List<Int64>
  DictItems(CAST({-1: 3.14, 7: 1.6} AS Dict<Uint8, Utf8>)) => [[7 1.6]] : List<Tuple<Uint8,Utf8>>
  CAST((-2, 0) AS Tuple<Uint16, Utf8>) => NULL : Tuple<Uint16,Utf8>?
  CAST(('4',) AS Tuple<Uint16, String?>) => [4 NULL] : Tuple<Uint16,String?>?
  CAST(<|one: '8912', two: 42|> AS Struct<two:Utf8, three:Date?>).two => 42 : Utf8
  MIN_OF(Just(Just(2)), 1) => 1 : Int32??
  ListMax([Just(Just(1))]) => 1 : Int32??
  ListFlatten([NULL]) => [] : EmptyList
  CAST('1970-01-01,Europe/Moscow' AS TzDate) => NULL : TzDate?
  CAST('{a="b"}'y AS String) => {a="b"} : String
  COALESCE(Nothing(Int32?), 1, 2.5) => 1 : Int32
  [] = [1] => false : Bool
  Untag(AsTagged(1, 'a'), 'a') => 1 : Int32
  (($f) -> ($f(2)))(($x) -> ($x * 3)) => 6 : Int32

  String::Contains(Nothing(String?), 'a') => false : Bool
  String::SplitToList(NULL, ',') => [] : List<String>
  String::SplitToList('1,2,3,4,5,6,7', ',', 3 AS Limit) => [1 2 3 4,5,6,7] : List<String>
  String::SplitToList('a.;b', ';.', false AS DelimeterString, true AS SkipEmpty) => [a b] : List<String>
  String::Find('abc', 'x') => -1 : Int64
  String::Strip(' \ta b\n') => a b : String
  String::Base64Encode('YQL') => WVFM : String
  String::Base64Decode('WVFM') => YQL : String?
  String::HexEncode('\xff') => FF : String
  String::HexDecode('4') => NULL : String?
  String::ReplaceLast('absence', 'e', '$&') => absenc$& : String
  String::AsciiToUpper('aя') => Aя : String
  Unicode::GetLength('жніўня') => 6 : Uint64
  Unicode::Find('яблоко', 'о', 4) => 5 : Uint64?
  Unicode::RFind('яблоко', 'о', 4) => 3 : Uint64?
  Unicode::Substring('0123456789abcdefghij', 10) => abcdefghij : Utf8
  Unicode::ToUpper('straße') => STRAßE : Utf8
  Unicode::ToLower('ΟΔΟΣ') => οδοσ : Utf8
  Unicode::Reverse('я😀a') => a😀я : Utf8
  Unicode::JoinFromList(['One', 'two'], ';') => One;two : Utf8
  Unicode::SplitToList('One, two, three, four', ', ', 2 AS Limit) => [One two three, four] : List<Utf8>
  Digest::Md5Hex('') => d41d8cd98f00b204e9800998ecf8427e : String
  Digest::NumericHash(123456789) => 1734215268924325803 : Uint64
  'a-1' REGEXP '\\-\\d$' => true : Bool
  'Ab' MATCH '(?i)a' => false : Bool
  'A\r' MATCH '(?i)a.' => true : Bool
  'ab{' MATCH '(?P<x>[[:alpha:]])(?i:B){' => true : Bool
  'я' MATCH '.' => false : Bool
  'яЯ' MATCH '(?i).я' => true : Bool
  '\u00a0' REGEXP '\\s' => false : Bool
  (ListConcat(ListReplicate('a', 200)) || '!') REGEXP '^(a+)+$' => false : Bool
  Nothing(Utf8?) NOT REGEXP 'a' => true : Bool

  Math::Round(1.2345, -2) => 1.23 : Double
  Math::Round(-2.5) => -3 : Double
  Math::Rint(2.5) => 2 : Double
  Math::Sqrt(Just(256)) => 16 : Double?
  Math::Mod(-1, 7) => 6 : Int64?
  Math::Rem(-1, 7) => -1 : Int64?

  ListHead([Just(1)]) => 1 : Int32??
  ListLast(ListCreate(Int32)) => NULL : Int32?
  ListHead([]) => NULL : Null
  ListReverse([]) => [] : EmptyList
  ListTake(Just([1, 2, 3]), 2) => [1 2] : List<Int32>?
  ListSkip([1, 2, 3], 2) => [3] : List<Int32>
  ListSort([2, NULL, 1]) => [NULL 1 2] : List<Int32?>
  ListSortDesc([('x', 3), ('xx', 1), ('a', 2)], ($x) -> ($x.1)) => [[x 3] [a 2] [xx 1]] : List<Tuple<String,Int32>>
  ListNotNull([3, NULL, 4]) => [3 4] : List<Int32>
  ListFlatten([NULL, [3, 4], [5]]) => [3 4 5] : List<Int32>
  ListFlatMap([1, 2], ($x) -> ([$x, $x])) => [1 1 2 2] : List<Int32>
  ListFold([1, 4, 7, 2], 6, ($x, $y) -> ($x + $y)) => 20 : Int32
  ListUniq([1, 2, 1]) => [1 2] : List<Int32>
  ListExtend([1], Just([2l])) => [1 2] : List<Int64>?
  ListEnumerate(['a']) => [[0 a]] : List<Tuple<Uint64,String>>
  ListFromRange(2, 1, -0.5) => [2 1.5] : List<Double>
  ListReplicate(true, 2) => [true true] : List<Bool>
  ListConcat(['a', 'b'], '; ') => a; b : String?
  ListConcat(['a', NULL, 'b'], NULL) => ab : String?
  ListAvg([1t, 2t, NULL]) => 1.5 : Float?
  ListAvg([1, 2]) => 1.5 : Double?
  ListAny(NULL) => false : Bool
  ListAll(Nothing(List<Bool>?)) => true : Bool
  ListIndexOf([5, 6], 6) => 1 : Uint64?
  ListHas(Nothing(List<Int32>?), 1) => false : Bool
  ListSum([1, NULL, 2]) => 3 : Int32?
  ListMax(['a', 'b']) => b : String?
  ListAny([false, true]) => true : Bool
  DictItems(ToDict([(1, 'a'), (1, 'b')])) => [[1 a]] : List<Tuple<Int32,String>>
  DictKeys(ToSet([2, 2])) => [2] : List<Int32>

  DateTime::GetDayOfMonth($moscow) => 9 : Uint8
  DateTime::GetDayOfWeekName($moscow) => Wednesday : String
  DateTime::GetYear(Date32('-1-06-01')) => -1 : Int32
  DateTime::GetYear(Just($t)) => 2019 : Uint16?
  DateTime::GetWeekOfYear(Date('2021-01-04')) => 2 : Uint8
  DateTime::GetWeekOfYearIso8601(Date('2021-01-03')) => 53 : Uint8
  DateTime::MakeTimestamp($moscow) => 2019-01-08T21:00:00Z : Timestamp
  DateTime::MakeDate(DateTime::StartOfWeek(Date('1970-01-01'))) => NULL : Date?
  DateTime::MakeDate(DateTime::StartOfWeek(Date('2019-01-01'))) => 2018-12-31 : Date?
  DateTime::MakeDatetime(DateTime::StartOfQuarter(Datetime('2019-06-06T01:02:03Z'))) => 2019-04-01T00:00:00Z : Datetime?
  DateTime::MakeTimestamp(DateTime::EndOfMonth($t)) => 2019-01-31T23:59:59.999999Z : Timestamp?
  DateTime::MakeDatetime(DateTime::StartOf(Datetime('2019-06-06T23:45:00Z'), Interval('PT7H'))) => 2019-06-06T21:00:00Z : Datetime?
  DateTime::MakeTzDatetime(DateTime::StartOfDay(TzDatetime('1970-01-01T05:00:00,Europe/Moscow'))) => NULL : TzDatetime?
  DateTime::MakeTimestamp(DateTime::EndOf($t, Interval('PT20M'))) => 2019-01-31T01:19:59.999999Z : Timestamp?
  DateTime::MakeTimestamp(DateTime::EndOf($t, Interval('P3D'))) => 2019-01-31T23:59:59.999999Z : Timestamp?
  DateTime::MakeDate(DateTime::ShiftMonths($t, -35)) => 2016-02-29 : Date?
  DateTime::MakeDate(DateTime::ShiftYears($t, -10000)) => NULL : Date?
  DateTime::TimeOfDay($t) => PT1H2M3.456789S : Interval
  DateTime::ToDays(Interval('PT3000M')) => 2 : Int32
  DateTime::ToSeconds(Interval('-PT1M')) => -60 : Int64
  DateTime::ToSeconds(TzDatetime('2019-09-16T00:00:00,Europe/Moscow')) => 1568581200 : Uint32
  DateTime::ToSeconds(AddTimezone(Date('2019-09-16'), 'Europe/Moscow')) => 1568592000 : Uint32?
  DateTime::FromSeconds(1546304523) => 2019-01-01T01:02:03Z : Timestamp?
  Datetime::IntervalFromSeconds(1000000) => P11DT13H46M40S : Interval?
  DateTime::Format('%d %b %Y %H:%M:%S %z %Z')($moscow) => 09 Jan 2019 00:00:00 +0300 Europe/Moscow : String
  DateTime::Format('%S')(Just($t)) => 03.456789 : String?
  DateTime::MakeTimestamp(DateTime::Parse('%S')('12.3456')) => 1970-01-01T00:00:12.345600Z : Timestamp?
  DateTime::MakeTimestamp(DateTime::Parse('%m/%d/%Y')('02/30/2000')) => NULL : Timestamp?
  DateTime::MakeTimestamp(DateTime::Parse('%Z')('Canada/Central')) => 1970-01-01T06:00:00Z : Timestamp?
  AddTimezone(Datetime('2019-10-21T21:00:00Z'), 'Europe/Moscow') => 2019-10-22T00:00:00,Europe/Moscow : TzDatetime?
  RemoveTimezone(TzDatetime('2008-07-03T10:00:00,Europe/Moscow')) => 2008-07-03T06:00:00Z : Datetime

  JSON_VALUE($json, '$.friends[0].age') => 35 : Utf8?
  JSON_VALUE($json, '$.friends[last].age' RETURNING Uint64) => 30 : Uint64?
  JSON_VALUE($json, '$.friends[0].age' RETURNING Utf8) => NULL : Utf8?
  JSON_VALUE($json, '$.friends[50].name' RETURNING String DEFAULT 'empty' ON EMPTY) => empty : String?
  JSON_VALUE($json, '$.friends[50].age' RETURNING Uint64 DEFAULT -1 ON EMPTY DEFAULT 20 ON ERROR) => 20 : Uint64?
  JSON_VALUE($json, '$.friends.age' DEFAULT 'many' ON ERROR) => many : Utf8?
  JSON_VALUE($json, '$."none"' DEFAULT 'x' ON EMPTY) => NULL : Utf8?
  JSON_EXISTS($json, '$.friends[*]') => true : Bool?
  JSON_EXISTS($json, '$.constructor') => false : Bool?
  JSON_EXISTS($json, 'strict $.friends.name' UNKNOWN ON ERROR) => NULL : Bool?
  JSON_QUERY($json, '$.friends.name' WITH UNCONDITIONAL WRAPPER) => ["Jo","Al"] : Json?
  JSON_QUERY($json, '$.friends[0]' WITH CONDITIONAL ARRAY WRAPPER) => {"age":35,"name":"Jo"} : Json?
  JSON_QUERY($json, '$.nope' EMPTY ARRAY ON EMPTY) => [] : Json?

  String::HexEncode(Untag(Knn::ToBinaryStringFloat([1.f]), 'FloatVector')) => 0000803F01 : String
  String::HexEncode(Untag(Knn::ToBinaryStringInt8([-1, 2]), 'Int8Vector')) => FF0203 : String
  String::HexEncode(Untag(Knn::ToBinaryStringBit([1, -1, 1]), 'BitVector')) => 05050A : String
  String::HexEncode(Untag(Knn::ToBinaryStringBit([1, 0, 0, 0, 0, 0, 0, 0, 0, 1]), 'BitVector')) => 0102060A : String
  Knn::FloatFromBinaryString('\x00\x00\x80\x3f\x01') => [1] : List<Float>?
  Knn::EuclideanDistance(Knn::ToBinaryStringUint8([0, 0]), '\x03\x04\x02') => 5 : Float?
  Knn::ManhattanDistance('\x05\x05\x0a', '\x06\x05\x0a') => 2 : Float?
  Knn::InnerProductSimilarity('\xff\x02\x03', '\x01\x03\x03') => 5 : Float?
  Knn::CosineDistance(Knn::ToBinaryStringFloat([1.f, 0.f]), Knn::ToBinaryStringFloat([0.f, 2.f])) => 1 : Float?
  Knn::CosineSimilarity('\x01\x02', '\x01\x01\x02') => NULL : Float?
  Knn::CosineSimilarity('\x01\x02', '\x01\x03') => NULL : Float?`),
)('%s', (expression, expected) => {
  expect(evaluate(expression)).toBe(expected)
})

test.each(
  table(`
  LOWER('a') => GENERIC_ERROR 0 Unknown builtin: LOWER
  NOW() => GENERIC_ERROR 0 Unknown builtin: NOW
  JSON_EXTRACT($json, '$') => GENERIC_ERROR 0 Unknown builtin: JSON_EXTRACT
  constructor() => GENERIC_ERROR 0 Unknown builtin
  String::contains('a', 'a') => GENERIC_ERROR 1030>0 Type annotation: Failed to find UDF function: String.contains
  String::Contains('a', Just('a')) => GENERIC_ERROR 1030>0 Type annotation: Cannot call String::Contains
  String::SplitToList('a', ',', 1 AS Size) => GENERIC_ERROR 1030>0 Type annotation: Cannot call
  Unicode::ToLower('a' || 'b') => GENERIC_ERROR 1030>0 Type annotation: Cannot call
  Substring(Just('a'u), 0) => GENERIC_ERROR 1030>0 Type annotation: Expected String
  DateTime::ToSeconds(1) => GENERIC_ERROR 1030>0 Type annotation: Cannot call
  DateTime::MakeDate(Date32('2000-01-01')) => GENERIC_ERROR 1030>0 Type annotation: Cannot call
  DateTime::StartOfDay($t) => GENERIC_ERROR 1030>0 Type annotation: Expected persistable data
  Knn::ToBinaryStringFloat([1.5]) => GENERIC_ERROR 1030>0 Type annotation: Cannot call
  Knn::CosineDistance(Knn::ToBinaryStringBit([1]), Knn::ToBinaryStringInt8([1])) => GENERIC_ERROR 1030>0
  <|a: 1|> < <|a: 2|> => GENERIC_ERROR 1030>0 Type annotation: Uncompatible types
  JSON_VALUE('{}'u || '', '$') => GENERIC_ERROR 1030>0 Type annotation: Expected Json
  JSON_VALUE($json, 'friends') => GENERIC_ERROR 0 Invalid JsonPath
  JSON_EXISTS($json, 'strict $.nope' ERROR ON ERROR) => PRECONDITION_FAILED
  'a' REGEXP '(?=a)' => PRECONDITION_FAILED
  Yson::ConvertTo($json, List<Int32>) => UNSUPPORTED 2030 The embedded server does not support the function Yson::ConvertTo
  FormatType(Int32?) => UNSUPPORTED 2030 The embedded server does not support the function FormatType
  Median(1) => UNSUPPORTED 2030 The embedded server does not support the function Median
  String::LeftPad('a', 2) => UNSUPPORTED 2030 The embedded server does not support the function String::LeftPad
  JSON_EXISTS($json, '$ ? (@.a == 1)') => UNSUPPORTED 2030
  ListUniq([$json]) => GENERIC_ERROR 1030>0 Type annotation: Expected comparable
  ToSet([$json]) => GENERIC_ERROR 1030>0 Type annotation: Expected comparable
  $json.friends => UNSUPPORTED 2030
  $json['friends'] => UNSUPPORTED 2030
  ListCreate(OptionalType(DataType('String'))) => UNSUPPORTED 2030 The embedded server does not support the function OptionalType
  ListCreate('String') => UNSUPPORTED 2030
  $moscow < $t => UNSUPPORTED 2030
  CAST('1'y AS Int32) => UNSUPPORTED 2030
  CAST(<|a: 1|> AS Struct<b:Int32>) => GENERIC_ERROR 1030>0 Type annotation: Cannot cast
  {1: 2} = {1: 2} => UNSUPPORTED 2030`),
)('%s is refused', (expression, expected) => {
  expect(refusal(() => evaluate(expression)).slice(0, expected.length)).toBe(expected)
})

test('no function of the subset is listed as left out', () => {
  expect(functionNames().filter(isLeftOut)).toEqual([])
})

test("any arguments give a value of the result's type or a status, never a crash", { timeout: 120_000 }, () => {
  const argument = fc.constantFrom(
    ...`NULL;[];{};0;2u;-1;1.5;'';'%Y';'я'u;true;$t;$moscow;$json;Interval('P1D');[1, NULL];['a'];[[1]];{1: 2};(1, 2);
      Nothing(String?);Just(Just(1));($x) -> ($x);Decimal('1', 5, 2)`.split(';'),
  )
  const names = functionNames().filter((name) => /^[\w:]+$/.test(name) && !/^(and|or|not|case)$/.test(name))
  const calls = fc.array(fc.array(argument, { maxLength: 3 }), { minLength: 3, maxLength: 3 })
  fc.assert(
    fc.property(calls, (lists) => {
      for (const name of names) {
        for (const list of lists) {
          const text = `$json = Json('1'); $t = Date('2020-02-29'); $moscow = TzDate('2020-01-01,Europe/Moscow'); SELECT ${name}(${list})`
          const encode = () =>
            engine
              .execute(text)
              .resultSets.map(({ columns, rows }) => toBinary(ResultSetSchema, resultSetToWire(columns, rows)))
          expect(refusal(encode), text).not.toMatch(/this large/)
        }
      }
    }),
    { numRuns: Number(process.env.RUNS ?? 4) },
  )
})
