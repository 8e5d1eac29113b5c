import { createHash } from 'node:crypto'

/** Counts repeated keys in 8 bytes a key, since a source can have more keys than a `Set` holds. */
export class RepeatCounter {
  #digests = new BigUint64Array(1024)
  #length = 0

  add(collection: string, key: string): void {
    if (this.#length === this.#digests.length) {
      const larger = new BigUint64Array(this.#length * 2)
      larger.set(this.#digests)
      this.#digests = larger
    }
    const digest = createHash('sha256')
      .update(JSON.stringify([collection, key]))
      .digest()
    this.#digests[this.#length++] = digest.readBigUInt64LE()
  }

  /** How many keys were the same as an earlier one. */
  count(): number {
    const sorted = this.#digests.subarray(0, this.#length).sort()
    return sorted.reduce((sum, digest, at) => sum + Number(digest === sorted[at - 1]), 0)
  }
}
