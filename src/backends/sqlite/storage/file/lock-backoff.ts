/** A thread that has kept the lock nearly all the time for this long steps back for a moment. */
const BUSY_LIMIT = 100
const YIELD_TIME = 3

/** A burst is this many holds, each within a millisecond or two of the last… */
const BURST = 16
const BURST_GAP = 2
/** …when nobody has asked for our reserved token for this long. */
const CONTENDER_MEMORY = 1000

/** For how many holds others count as being about, after we found the token gone or slept for it. */
const MISS_MEMORY = 64
/** Where many wait, one that wakes too soon only takes the CPU from the lock's owner. */
const CROWDED_PAUSE = 12

/** How one thread has been using a lock, and so how it should go on. Times are milliseconds. */
export class LockBackoff {
  #takenAt = 0
  #releasedAt = 0
  #busy = 0
  #streak = 0
  #aloneFrom = 0
  #holdsSinceMiss = MISS_MEMORY
  #holdsSincePause = MISS_MEMORY

  get isBurst(): boolean {
    return this.#streak >= BURST && this.#takenAt >= this.#aloneFrom && !this.isContended
  }

  get isContended(): boolean {
    return this.#holdsSinceMiss < MISS_MEMORY
  }

  get isCrowded(): boolean {
    return this.#holdsSincePause < MISS_MEMORY
  }

  taken(): void {
    this.#takenAt = performance.now()
    this.#streak = this.#takenAt - this.#releasedAt < BURST_GAP ? this.#streak + 1 : 0
    this.#holdsSinceMiss++
    this.#holdsSincePause++
  }

  released(): void {
    this.#releasedAt = performance.now()
    const held = this.#releasedAt - this.#takenAt
    // Short holds leave gaps enough by themselves.
    if (held > 0.5) this.#busy += held
  }

  heldFor(): number {
    return performance.now() - this.#takenAt
  }

  noteMiss(): void {
    this.#holdsSinceMiss = 0
  }

  noteContender(): void {
    this.#aloneFrom = performance.now() + CONTENDER_MEMORY
  }

  /** The time to sleep after `round` earlier attempts. Later ones are short enough to meet a yield. */
  pause(round: number): number {
    const longest = round === 0 && this.isCrowded ? CROWDED_PAUSE : round < 20 ? 1 : YIELD_TIME
    this.#holdsSincePause = 0
    return 0.1 + Math.random() * longest
  }

  shouldYield(): boolean {
    if (this.#busy < BUSY_LIMIT) return false
    if (performance.now() - this.#releasedAt < YIELD_TIME - 1) return true
    this.#busy = 0
    return false
  }

  /** Gives the time to stay away for. */
  startYield(): number {
    this.#busy = 0
    return YIELD_TIME
  }
}
