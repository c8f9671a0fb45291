// The names of functions, and those that YDB has and the subset leaves out. Any other unknown name is a mistake.
import type { Call, Expression } from './ast.js'

/** A builtin's name ignores case and underscores. A module's function keeps its case, as does every module but DateTime. */
export function normalName(spelling: string): string {
  if (spelling.includes('::')) return spelling.replace(/^datetime2?::/i, 'DateTime::')
  return spelling.toLowerCase().replace(/(?<=.)_(?=.)/g, '')
}

export function call(name: string, at: number, ...args: Expression[]): Call {
  return { kind: 'call', at, name: normalName(name), spelling: name, args }
}

const anyOf = (patterns: string): RegExp => new RegExp(`^(${patterns.trim().split(/\s+/).join('|')})$`)

const LEFT_OUT = anyOf(String.raw`
  \w+(type|handle|code|components|members?|strict|histogram(cdf)?) histogram(cdf)? type(of|kind) subquery\w+ pg\w+ _pg\w+
  static(map|zip|fold1?) struct(union|intersection|(symmetric)?difference) expandstruct (from|to)pg from(bytes|ysonsimpletype)
  set(union|intersection|includes|isdisjoint|(symmetric)?difference) (test|set|clear|flip)bit byteat tobytes nanvl opaque instanceof
  list(unionall|zip(all)?|fold1?map|fold1|extract|top(sort)?(asc|desc)?|samplen?|shuffle|aggregate|fromtuple|totuple)
  list(take|skip)while(inclusive)? dict(aggregate|insert|upsert|update|remove) to(sorted|hashed)?multidict to(sorted|hashed)dict
  (as|dynamic)?variant variantitem (as)?enum way visit(ordefault)? callable(argument)? udf asatom secureparam evaluate(expr|atom)
  ensureconvertibleto formattypediff(pretty)? (stable|un)?pickle currenttz(date|datetime|timestamp) tz(date32|datetime64|timestamp64)
  current(operation(shared)?id|authenticateduser|languageversion) file(path|content|s) folderpath parsefile version weakfield
  table(path|name|recordindex|rows?) jointablerow systemmetadata lambda(optional)?argumentscount resourcetypetag
  grouping rollup cube hop(start|end|pingwindow)? session(window|start|state) (multi)?aggregateby aggregationfactory udaf
  aggregate(transform(in|out)put|flatten) median percentile mode topfreq (top|bottom)(by)? hyperloglog hll countdistinctestimate
  corr(elation)? covar(iance(sample|population)?|samp|pop|s|p)? random(sample|value) fulltext\w+

  (Yson2?|Json2?|Pire|Pcre|Hyperscan|Re2posix|Url|Ip|Histogram|HyperLogLog|Roaring|Set|Stat|Top|TopFreq|Vector|Text)::\w+
  ((Try)?Decompress|Compress|Core|Pg\w*|YQL|Yql|FullText|Protobuf|Python\d?|JavaScript)::\w+
  Re2::(Capture|FindAndConsume|Replace|Count|Options|Escape|PatternFromLike|IsValidRegexp)
  Digest::(Crc\w+|Fnv\w+|MurMur\w+|City\w+|Farm\w+|Md5Half\w+|Argon2|Blake2B|SipHash|HighwayHash|SuperFastHash|XXH3\w*)
  Knn::ToBinaryString(B?Float16|U?[Ii]nt4)
  Math::(Erf\w*|[LT]gamma|Remainder|FuzzyEquals|SwapBytes|NearbyInt|Round(Downward|ToNearest|TowardZero|Upward))
  DateTime::(Update|Convert|Parse(64|Rfc822|Iso8601|Http|X509)|GetTimezoneId|MakeTz\w+(32|64))
  String::(Base32\w+|Base64EncodeUrl|(Une|E)scapeC|(En|De)codeHtml|Cgi\w+|Collapse(Text)?|\w+IgnoreCase|(Ascii)?ToTitle)
  String::(To(Lower|Upper)|(To|From)ByteList|Remove(All|First|Last)|IsAscii\w*|LevensteinDistance|(Left|Right)Pad|S?(Hex|Bin))
  String::((Hex|Bin)Text|HumanReadable\w+|Prec|Reverse(Bytes|Bits))
  Unicode::(Translit|LevensteinDistance|Fold|Remove(All|First|Last)|(To|From)CodePointList|ToTitle|(Try)?ToUint64)
  Unicode::Is(Ascii|Space|Upper|Lower|Alpha|Alnum|Hex|Digit|UnicodeSet)`)

export const isLeftOut = (name: string): boolean => LEFT_OUT.test(name)
