/**
 * Gives back the memory of a response message that nobody will read again, so that a later message can be assembled
 * in it. Does nothing for a message whose memory came from anywhere else.
 */
export function recycle(_message: Uint8Array): void {}
