import { CacheError } from '../../../../basics/errors.js'
import { inBackground, sleep } from '../../../../basics/time.js'
import { block, codeOf, type Disk, rename } from './disk.js'
import { LockBackoff } from './lock-backoff.js'
import { LockFolder, WATCHED_FOR } from './lock-folder.js'
import { Reservation } from './reservation.js'

/** Milliseconds until a token that we have but do not use, reserved or stuck, is given back. */
const GIVE_BACK_AFTER = 250
/** Looks for the token before sleeping. They outlast a small write; a sleep lasts twenty. */
const LOOKS = 100

/** The locks that this thread holds, by folder. */
const heldHere = new Map<string, FileLock>()

/**
 * A folder with one token file in it, named `free` or after its owner. Taking the lock, from
 * nobody or from a dead owner, is one rename, which only one contender can win.
 */
export class FileLock {
  readonly #disk: Disk
  readonly #folder: LockFolder
  readonly #timeout: number
  readonly #backoff = new LockBackoff()
  #depth = 0
  /** The lock through which this thread holds the token, when it is another store's. */
  #lender: FileLock | undefined
  #reservation: Reservation | undefined
  #tenure = 0
  /** Whether the token bears our name only because it could not be given back. */
  #stuck = false
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(disk: Disk, folder: string, timeout: number) {
    this.#disk = disk
    this.#folder = new LockFolder(disk, folder)
    this.#timeout = timeout
  }

  get held(): boolean {
    return this.#depth > 0
  }

  /** A number that stays while nobody else can have had the lock. A shared hold has none. */
  get tenure(): number | undefined {
    return this.#depth > 1 || this.#lender ? undefined : this.#tenure
  }

  /** Waits for no longer than a small write takes. */
  tryAcquire(): boolean {
    if (this.held || this.#backoff.shouldYield()) return false
    for (let look = 0; look < LOOKS; look++) {
      if (this.#takeFree()) return true
      if (heldHere.has(this.#folder.path)) break
    }
    return false
  }

  /** Also takes over from a dead owner, but never waits. */
  tryHard(): boolean {
    return !this.held && (this.#takeFree() || this.#takeOver())
  }

  async acquire(): Promise<void> {
    for (const pause of this.#attempts()) await sleep(pause)
  }

  /** Waiting for this thread's own hold would never end, so that one is shared. */
  acquireSync(): void {
    const holder = heldHere.get(this.#folder.path)
    if (holder && holder !== this && !this.held) {
      holder.#depth++
      this.#tenure++
      this.#lender = holder
    }
    if (holder) this.#depth++
    else for (const pause of this.#attempts()) block(pause)
  }

  release(): void {
    if (--this.#depth > 0) return
    const lender = this.#lender
    this.#lender = undefined
    if (lender) {
      lender.#tenure++
      lender.release()
      return
    }
    heldHere.delete(this.#folder.path)
    this.#backoff.released()
    if (this.#reservation?.leave()) return
    if (this.#reservation || !this.#backoff.isBurst || !this.#reserve()) this.#giveBack()
  }

  /** Gives back a token that is reserved. */
  close(): void {
    if (this.#reservation && !this.held) this.#giveBack()
  }

  /** Throws unless the token is still ours, and shows others that we are alive. */
  confirm(): void {
    const now = new Date()
    try {
      ;(this.#lender ?? this).#redeem()
      this.#disk.utimesSync(this.#folder.ours, now, now)
    } catch (cause) {
      if (codeOf(cause) !== 'ENOENT') throw cause
      const message = `The lock ${this.#folder.path} was lost during a write. Try the write again.`
      throw new CacheError('TIMEOUT', message, { cause })
    }
  }

  /** {@link confirm}, when we have held the lock long enough for anyone to have taken it. */
  confirmIfSlow(): void {
    if (this.#backoff.heldFor() > WATCHED_FOR / 2) this.confirm()
  }

  /** Ends holding the lock, and yields the milliseconds to wait between attempts. */
  *#attempts(): Generator<number> {
    if (this.#backoff.shouldYield()) yield this.#backoff.startYield()
    const firstInspection = this.#backoff.isCrowded ? 3 : 0
    // Counted in steps, so that a pause of this process or the machine does not use the time up.
    let waited = 0
    for (let round = 0; ; round++) {
      const startedAt = performance.now()
      if (!this.held && this.#takeFree()) return
      const isLast = waited >= this.#timeout
      if (!this.held && (isLast || round % 8 === firstInspection) && this.#takeOver()) return
      if (isLast) break
      yield this.#backoff.pause(round)
      waited += Math.min(performance.now() - startedAt, 250)
    }
    throw new CacheError(
      'TIMEOUT',
      `Waited ${this.#timeout} ms for the lock ${this.#folder.path}, which another process holds. ` +
        'Resume or end that process, or raise the timeout option.',
    )
  }

  #takeFree(): boolean {
    if (this.#reservation) {
      if (this.#reservation.enter()) return this.#hold()
      this.#tenure++
      if (this.#redeem()) return this.#hold()
    }
    // An exception costs ten times a rename, so look first while others are about.
    if (this.#backoff.isContended && !this.#disk.existsSync(this.#folder.free)) return false
    if (this.#take(this.#folder.free)) return true
    this.#backoff.noteMiss()
    return false
  }

  #takeOver(): boolean {
    return this.#folder.offerToken((token) => this.#take(token)) || this.#takeStuck()
  }

  #takeStuck(): boolean {
    return this.#stuck && !heldHere.has(this.#folder.path) && this.#take(this.#folder.ours)
  }

  #take(token: string): boolean {
    this.#tenure++
    return this.#rename(token, this.#folder.ours) && this.#hold()
  }

  #hold(): true {
    this.#depth = 1
    this.#stuck = false
    this.#backoff.taken()
    heldHere.set(this.#folder.path, this)
    return true
  }

  #reserve(): boolean {
    this.#reservation = Reservation.make(this.#disk, this.#folder.path, this.#folder.ours)
    if (this.#reservation) this.#giveBackLater()
    return this.#reservation !== undefined
  }

  /** Ends the reservation, and says whether there was one whose token now bears our name. */
  #redeem(): boolean {
    const reservation = this.#reservation
    if (!reservation) return false
    const [reserved, revoked] = reservation.tokens
    const unwanted = this.#rename(reserved, this.#folder.ours)
    if (!unwanted) this.#backoff.noteContender()
    const redeemed = unwanted || this.#rename(revoked, this.#folder.ours)
    reservation.discard()
    this.#reservation = undefined
    return redeemed
  }

  /** The write is done, and must not be reported as failed. So a failure here is tried again. */
  #giveBack(): void {
    try {
      if (this.#reservation && !this.#redeem()) return
      this.#rename(this.#folder.ours, this.#folder.free)
      this.#stuck = false
    } catch {
      this.#stuck = !this.#reservation
      this.#giveBackLater()
    }
  }

  #giveBackLater(): void {
    const due = (): void => {
      this.#timer = undefined
      if (!this.#reservation && !this.#stuck) return
      if (heldHere.has(this.#folder.path)) this.#giveBackLater()
      else this.#giveBack()
    }
    this.#timer ??= inBackground(setTimeout(due, GIVE_BACK_AFTER))
  }

  /** False if the token is not at `from`. */
  #rename(from: string, to: string): boolean {
    try {
      rename(this.#disk, from, to)
      return true
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return false
      throw error
    }
  }
}
