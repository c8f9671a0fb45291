/** Why a message failed. Functions return these in place of an address; ts/formats/codecs/error.ts words them. */
export const enum Status {
  Ok = 0,
  TooLarge = -1,
  OutOfMemory = -2,
  BadHeader = -3,
  Dictionary = -4,
  Truncated = -5,
  TrailingBytes = -6,
  BadChecksum = -7,
  BadSize = -8,
  BadBlock = -9,
  BadCodeTable = -10,
  BadBits = -11,
  BadDistance = -12,
}
