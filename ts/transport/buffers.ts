// Memory for assembling messages. Fresh pages cost more than copying a message into them does.

/** Smaller messages are cheap to allocate. */
const MIN_POOLED_BYTES = 2 ** 15
const MAX_SPARE_BYTES = 2 ** 24

const lent = /* @__PURE__ */ new WeakSet<Uint8Array>()
/** Oldest first. */
const spares: ArrayBufferLike[] = []
let spareBytes = 0

/** Room for a message, which the caller must fill completely. It need not be given back. */
export function borrow(length: number): Uint8Array {
  if (length < MIN_POOLED_BYTES || length > MAX_SPARE_BYTES) return new Uint8Array(length)
  let index = spares.length - 1
  // A message that is kept must not hold on to much more than its own size.
  while (index >= 0 && (spares[index].byteLength < length || spares[index].byteLength > 2 * length)) index--
  // The parts of one result differ a little in size, so a new buffer has some room to spare.
  const buffer = index < 0 ? new ArrayBuffer(Math.min(length + (length >>> 3), MAX_SPARE_BYTES)) : take(index)
  const message = new Uint8Array(buffer, 0, length)
  lent.add(message)
  return message
}

function take(index: number): ArrayBufferLike {
  const [buffer] = spares.splice(index, 1)
  spareBytes -= buffer.byteLength
  return buffer
}

/**
 * Gives back the memory of a response message that nobody will read again, so that a later message can be assembled
 * in it. Does nothing for a message whose memory came from anywhere else, or that was given back already.
 */
export function recycle(message: Uint8Array): void {
  if (!lent.delete(message) || message.length === 0) return
  spares.push(message.buffer)
  spareBytes += message.buffer.byteLength
  while (spareBytes > MAX_SPARE_BYTES) take(0)
}
