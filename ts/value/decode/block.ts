import { ENTRY_WORDS } from '../../../wasm/values/layout.js'
import type { BatchMemory, Views } from './memory.js'
import type { DecodeSettings } from './options.js'
import type { PlanNode } from './plan.js'

/** The kernel's output for one batch, which is a directory and then the buffers that it lists, and how to read it. */
export class Block {
  readonly memory: BatchMemory
  readonly views: Views
  readonly settings: DecodeSettings

  constructor(memory: BatchMemory, settings: DecodeSettings) {
    this.memory = memory
    this.views = memory.views
    this.settings = settings
  }

  /** One word of a node's entry in the directory. */
  entry(node: PlanNode, word: number): number {
    return this.views.i32[(this.memory.base >> 2) + node.index * ENTRY_WORDS + word]
  }

  /** The byte position in `views` of the buffer that a word of the directory lists. */
  address(node: PlanNode, word: number): number {
    return this.memory.base + this.entry(node, word)
  }
}
