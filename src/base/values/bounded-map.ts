/** A cache that keeps two generations, and drops the older whole when the newer is full. */
export class BoundedMap<Key, Item> {
  readonly #generationSize: number
  #newer = new Map<Key, Item>()
  #older = new Map<Key, Item>()

  /** It keeps the last `generationSize` keys that were used, and at most as many more. */
  constructor(generationSize: number) {
    this.#generationSize = generationSize
  }

  get(key: Key): Item | undefined {
    const item = this.#newer.get(key)
    if (item !== undefined) return item
    const old = this.#older.get(key)
    if (old !== undefined) this.set(key, old)
    return old
  }

  set(key: Key, item: Item): void {
    if (this.#newer.size >= this.#generationSize && !this.#newer.has(key)) {
      this.#older = this.#newer
      this.#newer = new Map()
    }
    this.#older.delete(key)
    this.#newer.set(key, item)
  }

  delete(key: Key): void {
    this.#newer.delete(key)
    this.#older.delete(key)
  }
}
