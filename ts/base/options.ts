// Warnings about options that have no effect. Programs that pass one do run, so nothing here throws.

const MAX_WARNINGS = 100
const warned = /* @__PURE__ */ new Set<string>()

export function warnOnce(message: string): void {
  if (warned.has(message) || warned.size >= MAX_WARNINGS) return
  warned.add(message)
  console.warn(`ydb-wasm: ${message}`)
}

function letterPairs(name: string): string[] {
  const letters = name.toLowerCase().replace(/^ydb\.sdk|^grpc|[^a-z]/g, '')
  return Array.from(letters.slice(1), (letter, index) => letters[index] + letter)
}

/** The known name that shares the most pairs of letters, if it shares about half. */
function likeliest(name: string, known: readonly string[]): string | undefined {
  const pairs = letterPairs(name)
  const likeness = (other: string): number => {
    const others = letterPairs(other)
    return (2 * pairs.filter((pair) => others.includes(pair)).length) / (pairs.length + others.length)
  }
  return known.filter((other) => likeness(other) >= 0.45).sort((a, b) => likeness(b) - likeness(a))[0]
}

/** `names` are the known ones, between spaces. `aliases` match what other libraries call one. Values are never shown. */
export function warnOfUnknown(
  subject: string,
  options: unknown,
  names: string,
  aliases: Record<string, RegExp> = {},
): void {
  for (const [name, value] of Object.entries(Object(options))) {
    if (value === undefined || ` ${names} `.includes(` ${name} `)) continue
    const likely = Object.keys(aliases).find((ours) => aliases[ours].test(name)) ?? likeliest(name, names.split(' '))
    warnOnce(
      `${subject} has no option ${JSON.stringify(name)}, and ignores it.${likely ? ` Did you mean ${likely}?` : ''}`,
    )
  }
}
