import { readTape, ysonKernel } from '../../kernel/yson.js'

/** Throws as `parseYson` with `exact` does unless the input is one YSON node. It builds no values. */
export function validateYson(input: string | Uint8Array): void {
  try {
    readTape(input, 0, true)
  } finally {
    ysonKernel.trim()
  }
}
