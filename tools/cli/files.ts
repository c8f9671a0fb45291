import { readFileSync, statSync } from 'node:fs'
import { decodeTextFile } from '../../ts/base/text.js'

/** A file's text, as people save it. Node's own error for a folder does not name the path. */
export function readTextFile(path: string): string {
  if (statSync(path).isDirectory()) throw new Error(`${path} is a folder, not a file`)
  return decodeTextFile(readFileSync(path), path)
}
