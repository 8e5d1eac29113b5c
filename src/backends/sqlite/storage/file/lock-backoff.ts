/** A thread that has kept the lock nearly all the time for this long steps back… */
const BUSY_LIMIT = 100
/** …for this share of that time, which is each look's chance of finding the lock free. */
const YIELD_SHARE = 0.03
/** It steps back for at least this long when somebody has asked for its reserved token. */
const HANDOVER = 3

/** The longest sleep behind one owner, unless that would leave fewer than this many looks. */
const LONGEST_PAUSE = 64
const FEWEST_LOOKS = 200
/** This many owners in one wait are a crowd. */
const CROWD = 3
/** The shares of the timeout for one sleep in a crowd, and for letting others' bursts go first. */
const CROWDED_PAUSE = 0.1
const PATIENCE = 0.25

/** A burst is this many holds, each asked for within a millisecond or two of the last… */
const BURST = 16
const BURST_GAP = 2
/** …or this many, if they are long or have had to wait in a crowd. */
const SHORT_BURST = 4
/** After a longer gap than this, a burst is over rather than held up. */
const BURST_END = 100
/** Threads whose gaps are longer than this many holds get more done side by side than in turns. */
const DENSE_GAP = 3
/** The weight of the latest hold and gap in their averages. */
const SMOOTHING = 1 / 16

/** For how many holds others count as being about, after we found the token gone. */
const MISS_MEMORY = 64

/**
 * How one thread has been using a lock, and so how it should go on. Times are milliseconds.
 *
 * A change of owner is dear: the new one has to catch up, and its transaction has to run again. So
 * threads that write without a break take the lock in time slices. Waking is dear too, so the more
 * owners a thread has seen, the longer it sleeps, and a crowd looks no more often than a few would.
 */
export class LockBackoff {
  readonly #timeout: number
  readonly #longestPause: number
  /** The owners that we have waited for in this burst. */
  readonly #owners = new Set<string>()
  #takenAt = 0
  #releasedAt = 0
  #busy = 0
  /** How long to stay away after the last release. */
  #yieldTime = 0
  #streak = 0
  #meanHold = 0
  #meanGap = 0
  /** Whether the hold that comes next has been counted towards the streak. */
  #isCounted = false
  #holdsSinceMiss = MISS_MEMORY

  constructor(timeout: number) {
    this.#timeout = timeout
    this.#longestPause = Math.min(Math.max(timeout / FEWEST_LOOKS, 1), LONGEST_PAUSE)
  }

  get takenAt(): number {
    return this.#takenAt
  }

  get shouldReserve(): boolean {
    return this.#wantsTimeSlice || (this.#streak >= BURST && !this.isContended)
  }

  get isContended(): boolean {
    return this.#holdsSinceMiss < MISS_MEMORY
  }

  get #wantsTimeSlice(): boolean {
    const length = this.#yieldTime > 0 || this.#isCrowded ? SHORT_BURST : BURST
    return this.#streak >= length && this.#isDense
  }

  get #isDense(): boolean {
    return this.#meanGap <= this.#meanHold * DENSE_GAP
  }

  get #isCrowded(): boolean {
    return this.#owners.size >= CROWD
  }

  /** Whether to leave another's burst alone. A thread that writes now and then cuts in. */
  isPatient(waited: number): boolean {
    return (this.#wantsTimeSlice || this.#isCrowded) && waited < this.#timeout * PATIENCE
  }

  taken(): void {
    this.#takenAt = performance.now()
    this.#count(this.#takenAt)
    this.#isCounted = false
    this.#yieldTime = 0
    this.#holdsSinceMiss++
  }

  released(): void {
    this.#releasedAt = performance.now()
    const held = this.#releasedAt - this.#takenAt
    this.#meanHold += (Math.min(held, BURST_GAP) - this.#meanHold) * SMOOTHING
    // Short holds leave gaps enough by themselves.
    if (held > 0.5) this.#busy += held
    if (this.#busy < BUSY_LIMIT) return
    this.#yieldTime = Math.min(this.#busy * YIELD_SHARE, LONGEST_PAUSE)
    this.#busy = 0
  }

  /** Somebody else has the lock, or has asked for it. */
  noteMiss(): void {
    this.#count(performance.now())
    this.#holdsSinceMiss = this.#busy = 0
  }

  noteOwner(owner: string): void {
    this.#owners.add(owner)
  }

  /** Somebody asked for the token during our last hold, and has since slept for at most as long. */
  noteContender(): void {
    this.#yieldTime = Math.min(this.#releasedAt - this.#takenAt, LONGEST_PAUSE) + HANDOVER
  }

  /** The time to sleep, which grows with the time `waited`. It stays short for whoever `isNext`. */
  pause(waited: number, isNext: boolean): number {
    const crowd = isNext ? 0 : this.#owners.size
    const longest = Math.min((this.#longestPause * crowd) / 2, this.#timeout * CROWDED_PAUSE)
    const grown = Math.max(waited, crowd ** 2, 1)
    return 0.1 + Math.random() * Math.min(grown, Math.max(longest, this.#longestPause))
  }

  shouldYield(): boolean {
    return this.#yieldTime > 0 && performance.now() - this.#releasedAt < this.#yieldTime * 0.7
  }

  /** Returns the time to stay away for. */
  startYield(): number {
    this.#count(performance.now())
    return this.#yieldTime
  }

  /** Waiting for the lock is no gap in a burst. A single gap may be the scheduler's doing. */
  #count(askedAt: number): void {
    if (this.#isCounted) return
    this.#isCounted = true
    const gap = askedAt - this.#releasedAt
    if (gap < BURST_GAP) this.#streak = Math.min(this.#streak + 1, 4 * BURST)
    else this.#streak = gap < BURST_END ? this.#streak >> 1 : 0
    this.#meanGap += (Math.min(gap, BURST_GAP) - this.#meanGap) * SMOOTHING
    const goesOn = this.#isDense && (gap < BURST_GAP || this.#streak >= SHORT_BURST)
    if (!goesOn && this.#owners.size > 0) this.#owners.clear()
  }
}
