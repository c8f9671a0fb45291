// The field that `readField` read last.
export let fieldTag: u32 = 0
/** Where its content starts. */
export let fieldStart: usize = 0
/** Its value, if it is a varint. */
export let fieldVarint: u64 = 0

function readVarint(start: usize, end: usize): usize {
  let value: u64 = 0
  let position = start
  for (let shift: u64 = 0; shift < 70 && position < end; shift += 7) {
    const byte = <u64>load<u8>(position++)
    value |= (byte & 127) << shift
    if (byte < 128) {
      fieldVarint = value
      return position
    }
  }
  return 0
}

/** Reads one protobuf field. Gives the position after it, or 0 if it is damaged or runs past `end`. */
export function readField(start: usize, end: usize): usize {
  const head = load<u32>(start)
  // Most fields are messages or strings with a tag of one byte, and a length of one or two.
  if ((head & 0x87) === 2 && head & 0x78 && (head & 0x808000) !== 0x808000) {
    const isLong = (head >> 15) & 1
    fieldTag = head & 0xff
    fieldStart = start + 2 + isLong
    const next = fieldStart + (((head >> 8) & 127) | ((head >> 9) & 0x3f80 & (0 - isLong)))
    return next <= end ? next : 0
  }
  let position = readVarint(start, end)
  if (!position || fieldVarint < 8 || fieldVarint > 0xffffffff) return 0
  fieldTag = <u32>fieldVarint
  fieldStart = position
  const wireType = fieldTag & 7
  if (wireType === 0) return readVarint(position, end)
  let length: u64 = wireType === 1 ? 8 : 4
  if (wireType === 2) {
    position = readVarint(position, end)
    if (!position) return 0
    fieldStart = position
    length = fieldVarint
  } else if (wireType !== 1 && wireType !== 5) {
    return 0
  }
  return length <= <u64>(end - position) ? position + <usize>length : 0
}
