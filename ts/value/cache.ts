/** What an entry takes besides its key and item. */
const ENTRY_BYTES = 150

/** The same text, but not as a slice, which would keep all of the string that it was cut from alive. */
export function ownText(text: string): string {
  return JSON.parse(JSON.stringify(text))
}

/** A cache that forgets its oldest entries once together they keep more than `limit` bytes alive. */
export class BoundedCache<Key extends string | number, Item> {
  readonly #entries = new Map<Key, { item: Item; weight: number }>()
  readonly #limit: number
  #weight = 0

  constructor(limit: number) {
    this.#limit = limit
  }

  get(key: Key): Item | undefined {
    return this.#entries.get(key)?.item
  }

  /** `bytes` is about what the item keeps alive. The key is counted here. An entry beyond the limit is not kept. */
  set(key: Key, item: Item, bytes = 0): Item {
    const weight = bytes + ENTRY_BYTES + (typeof key === 'string' ? 2 * key.length : 0)
    this.#remove(key)
    if (weight > this.#limit) return item
    this.#entries.set((typeof key === 'string' ? ownText(key) : key) as Key, { item, weight })
    this.#weight += weight
    for (const oldest of this.#entries.keys()) {
      if (this.#weight <= this.#limit) break
      this.#remove(oldest)
    }
    return item
  }

  #remove(key: Key): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0
    this.#entries.delete(key)
  }
}
