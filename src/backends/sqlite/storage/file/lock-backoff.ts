/** A thread that has kept the lock nearly all the time for this long steps back… */
const BUSY_LIMIT = 100
/** …for this share of that time, which is each look's chance of finding the lock free. */
const YIELD_SHARE = 0.03

/** The longest sleep between two looks, unless that would leave fewer than this many in a timeout. */
const LONGEST_PAUSE = 64
const FEWEST_LOOKS = 200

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
  readonly #longestPause: number
  #takenAt = 0
  #releasedAt = 0
  #busy = 0
  #streak = 0
  #aloneFrom = 0
  #holdsSinceMiss = MISS_MEMORY
  #holdsSincePause = MISS_MEMORY

  constructor(timeout: number) {
    this.#longestPause = Math.min(Math.max(timeout / FEWEST_LOOKS, 1), LONGEST_PAUSE)
  }

  get takenAt(): number {
    return this.#takenAt
  }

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

  noteMiss(): void {
    this.#holdsSinceMiss = 0
  }

  noteContender(): void {
    this.#aloneFrom = performance.now() + CONTENDER_MEMORY
  }

  /** The time to sleep, which grows with the time `waited` so that a long wait costs little. */
  pause(waited: number): number {
    const shortest = this.isCrowded ? CROWDED_PAUSE : 1
    if (waited > 0) this.#holdsSincePause = 0
    return 0.1 + Math.random() * Math.min(Math.max(waited, shortest), this.#longestPause)
  }

  shouldYield(): boolean {
    if (this.#busy < BUSY_LIMIT) return false
    if (performance.now() - this.#releasedAt < this.#yieldTime * 0.7) return true
    this.#busy = 0
    return false
  }

  /** Returns the time to stay away for. */
  startYield(): number {
    const time = this.#yieldTime
    this.#busy = 0
    return time
  }

  get #yieldTime(): number {
    return Math.min(this.#busy * YIELD_SHARE, LONGEST_PAUSE)
  }
}
