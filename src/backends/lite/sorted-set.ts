const MOST_IN_A_CHUNK = 512

/** The index of the first item for which `isBefore` is false. */
function bisect<T>(items: readonly T[], isBefore: (item: T) => boolean): number {
  let low = 0
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >> 1
    if (isBefore(items[middle] as T)) low = middle + 1
    else high = middle
  }
  return low
}

/** Strings in UTF-16 order. They are kept in chunks, so that a change moves few of them. */
export class SortedSet {
  /** Only a sole chunk can be empty. */
  readonly #chunks: string[][] = [[]]

  /** `item` must not be in the set. */
  add(item: string): void {
    const [chunk, place, at] = this.#find(item)
    chunk.splice(at, 0, item)
    if (chunk.length < MOST_IN_A_CHUNK) return
    this.#chunks.splice(place + 1, 0, chunk.splice(MOST_IN_A_CHUNK / 2))
  }

  /** `item` must be in the set. */
  delete(item: string): void {
    const [chunk, place, at] = this.#find(item)
    chunk.splice(at, 1)
    if (chunk.length === 0 && this.#chunks.length > 1) this.#chunks.splice(place, 1)
  }

  /** Visits the items from `start` on, or those before it in reverse, until `visit` returns false. */
  walk(start: string, reverse: boolean, visit: (item: string) => boolean): void {
    const step = reverse ? -1 : 1
    let [, place, at] = this.#find(start)
    if (reverse) at--
    for (let chunk = this.#chunks[place]; chunk; ) {
      for (; at >= 0 && at < chunk.length; at += step) if (!visit(chunk[at] as string)) return
      place += step
      chunk = this.#chunks[place]
      at = reverse && chunk ? chunk.length - 1 : 0
    }
  }

  /** Where `item` is or would go: its chunk, the chunk's index, and its index in the chunk. */
  #find(item: string): [string[], number, number] {
    const place = Math.max(0, bisect(this.#chunks, (it) => (it[0] as string) <= item) - 1)
    const chunk = this.#chunks[place] as string[]
    return [chunk, place, bisect(chunk, (it) => it < item)]
  }
}
