/**
 * Numbers a store's commits. A notification can arrive after its commit was acknowledged, because
 * it comes on another connection, and is then no news to a listener that has started meanwhile.
 */
export class OwnCommits {
  readonly #underWay = new Set<number>()
  #last = 0
  /** A commit that failed here, as by a timeout, may yet succeed on the server. */
  #lastFailed = 0

  async track<T>(commit: (number: number) => Promise<T>): Promise<T> {
    const number = ++this.#last
    this.#underWay.add(number)
    try {
      return await commit(number)
    } catch (error) {
      this.#lastFailed = Math.max(this.#lastFailed, number)
      throw error
    } finally {
      this.#underWay.delete(number)
    }
  }

  /** Returns a test for the commits that are known to have been acknowledged by now. */
  acknowledged(): (number: number) => boolean {
    const [lastFailed, last, underWay] = [this.#lastFailed, this.#last, [...this.#underWay]]
    return (number) => number > lastFailed && number <= last && !underWay.includes(number)
  }
}
