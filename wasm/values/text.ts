export const ASCII = 0
const UTF8 = 1
export const MALFORMED = 2

// Validation uses the look-up method of Keiser and Lemire. Each fault that a pair of bytes can have is a bit,
// which is set for the pair if it is set in all three tables.
const SHORT: u8 = 1
const LONG: u8 = 2
const OVERLONG_3: u8 = 4
const ABOVE_F490: u8 = 8
const SURROGATE: u8 = 16
const OVERLONG_2: u8 = 32
/** F0 80..8F, which is overlong, and F5..FF 80..8F, which is too large. */
const FOUR_BYTE_80: u8 = 64
/** Two continuations, which is right only inside a character of three or four bytes. */
const CONTINUED: u8 = 128
const ANY_LOW: u8 = SHORT | LONG | CONTINUED
const ABOVE_F4: u8 = ANY_LOW | ABOVE_F490 | FOUR_BYTE_80
const CONTINUATION: u8 = LONG | OVERLONG_2 | CONTINUED

// biome-ignore format: a row for each group of nibbles
const TABLES = memory.data<u8>([
  // By the high nibble of the first byte.
  LONG, LONG, LONG, LONG, LONG, LONG, LONG, LONG,
  CONTINUED, CONTINUED, CONTINUED, CONTINUED,
  SHORT | OVERLONG_2, SHORT, SHORT | OVERLONG_3 | SURROGATE, SHORT | ABOVE_F490 | FOUR_BYTE_80,
  // By its low nibble.
  ANY_LOW | OVERLONG_2 | OVERLONG_3 | FOUR_BYTE_80, ANY_LOW | OVERLONG_2, ANY_LOW, ANY_LOW, ANY_LOW | ABOVE_F490,
  ABOVE_F4, ABOVE_F4, ABOVE_F4, ABOVE_F4, ABOVE_F4, ABOVE_F4, ABOVE_F4, ABOVE_F4, ABOVE_F4 | SURROGATE, ABOVE_F4, ABOVE_F4,
  // By the high nibble of the second byte.
  SHORT, SHORT, SHORT, SHORT, SHORT, SHORT, SHORT, SHORT,
  CONTINUATION | OVERLONG_3 | FOUR_BYTE_80, CONTINUATION | OVERLONG_3 | ABOVE_F490,
  CONTINUATION | SURROGATE | ABOVE_F490, CONTINUATION | SURROGATE | ABOVE_F490,
  SHORT, SHORT, SHORT, SHORT,
  // Loaded rather than written as constants, which V8 would build again on every pass of the loop.
  0x0f, 0xe0 - 0x80, 0xf0 - 0x80, 0x80, 0xc0, 0xc2 - 0x80, 0x80 + 0xe0 - 0xc2,
])

/** Tells ASCII from other UTF-8 and from malformed bytes. Overwrites the 32 bytes after `end` with zeros. */
export function classifyText(start: usize, end: usize): i32 {
  let previous = i8x16.splat(0)
  let errors = previous
  let position = start
  v128.store(end, previous)
  v128.store(end, previous, 16)
  while (position < end && !i8x16.bitmask(v128.or(v128.load(position), v128.load(position, 16)))) position += 32
  if (position >= end) return ASCII

  // Most alphabets take two bytes, C2..DF and a continuation, which is far less work to check. Comparisons are signed.
  const aboveContinuations = v128.load8_splat(TABLES, 52)
  const leadsToLowest = v128.load8_splat(TABLES, 53)
  const aboveLeads = v128.load8_splat(TABLES, 54)
  for (let earlier = previous; position <= end; position += 16) {
    const bytes = v128.load(position)
    const continues = i8x16.lt_s(bytes, aboveContinuations)
    const leads = i8x16.lt_s(i8x16.sub(bytes, leadsToLowest), aboveLeads)
    const led = i8x16.shuffle(earlier, leads, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30)
    if (i8x16.bitmask(v128.or(v128.xor(led, continues), v128.xor(bytes, v128.or(leads, continues))))) break
    earlier = leads
    previous = bytes
  }

  const firstHigh = v128.load(TABLES)
  const firstLow = v128.load(TABLES, 16)
  const secondHigh = v128.load(TABLES, 32)
  const nibble = v128.load8_splat(TABLES, 48)
  const belowThreeBytes = v128.load8_splat(TABLES, 49)
  const belowFourBytes = v128.load8_splat(TABLES, 50)
  const topBit = v128.load8_splat(TABLES, 51)
  for (; position <= end; position += 16) {
    const bytes = v128.load(position)
    const back1 = i8x16.shuffle(previous, bytes, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30)
    const back2 = i8x16.shuffle(previous, bytes, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29)
    const back3 = i8x16.shuffle(previous, bytes, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28)
    let faults = i8x16.swizzle(firstHigh, v128.and(i16x8.shr_u(back1, 4), nibble))
    faults = v128.and(faults, i8x16.swizzle(firstLow, v128.and(back1, nibble)))
    faults = v128.and(faults, i8x16.swizzle(secondHigh, v128.and(i16x8.shr_u(bytes, 4), nibble)))
    const mustContinue = v128.or(i8x16.sub_sat_u(back2, belowThreeBytes), i8x16.sub_sat_u(back3, belowFourBytes))
    errors = v128.or(errors, v128.xor(faults, v128.and(mustContinue, topBit)))
    previous = bytes
  }
  return v128.any_true(errors) ? MALFORMED : UTF8
}

/** Writes well-formed UTF-16 as UTF-8 that ends at `end`. Gives its start. */
// @inline
export function narrowBackwards(units: usize, count: u32, end: usize): usize {
  let target = end
  let source = units + (count << 1)
  while (source > units) {
    if (source - units >= 8) {
      const four = load<u64>(source - 8)
      if (!(four & 0xff80ff80ff80ff80)) {
        const pairs = four | (four >> 8)
        source -= 8
        target -= 4
        store<u32>(target, (<u32>pairs & 0xffff) | ((<u32>(pairs >> 32)) << 16))
        continue
      }
    }
    source -= 2
    let code = <u32>load<u16>(source)
    if (code < 0x80) {
      store<u8>(--target, code)
      continue
    }
    if (code < 0x800) {
      target -= 2
      store<u16>(target, 0x80c0 | (code >> 6) | ((code & 63) << 8))
      continue
    }
    if ((code & 0xfc00) === 0xdc00) {
      source -= 2
      code = 0x10000 + ((<u32>load<u16>(source) & 0x3ff) << 10) + (code & 0x3ff)
    }
    const trailing: u32 = 2 + <u32>(code >= 0x10000)
    for (let i: u32 = 0; i < trailing; i++) {
      store<u8>(--target, 0x80 | (code & 63))
      code >>= 6
    }
    store<u8>(--target, (0xff80 >> trailing) | code)
  }
  return target
}
