const ringSize = 512

/**
 * Calls in flight, by their numbers, which rise. A Map will not do for so much coming and going: each table that it
 * outgrows points to the next, so once one is in V8's old generation, every later call survives its collection too.
 */
export class CallTable<Item> {
  size = 0
  readonly #ring = new Array<Item | undefined>(ringSize).fill(undefined)
  readonly #numbers = new Int32Array(ringSize)
  /** Calls that have lasted until the ring came round again. */
  readonly #longer = new Map<number, Item>()

  get(number: number): Item | undefined {
    const at = number % ringSize
    return (this.#numbers[at] === number ? this.#ring[at] : undefined) ?? this.#longer.get(number)
  }

  /** The number must not be in the table. */
  add(number: number, item: Item): void {
    const at = number % ringSize
    const earlier = this.#ring[at]
    if (earlier !== undefined) this.#longer.set(this.#numbers[at] as number, earlier)
    this.#ring[at] = item
    this.#numbers[at] = number
    this.size++
  }

  /** Removes a call, and gives it if it was there. */
  take(number: number): Item | undefined {
    const item = this.get(number)
    if (item === undefined) return undefined
    if (!this.#longer.delete(number)) this.#ring[number % ringSize] = undefined
    this.size--
    return item
  }

  /** A copy, so calls may be taken meanwhile. */
  numbers(): number[] {
    const numbers = [...this.#longer.keys()]
    for (let at = 0; at < ringSize; at++) if (this.#ring[at] !== undefined) numbers.push(this.#numbers[at] as number)
    return numbers
  }
}
