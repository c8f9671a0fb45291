import { loadDocument } from '../../kernel/document.js'
import { buildIndex, jsonKernel } from '../../kernel/json.js'

/** Throws as `parseJson` does unless the input is one JSON value. It builds no values. */
export function validateJson(input: string | Uint8Array): void {
  try {
    buildIndex(loadDocument(jsonKernel, 'JSON', input))
  } finally {
    jsonKernel.trim()
  }
}
