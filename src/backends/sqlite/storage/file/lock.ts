import { ignore } from '../../../../basics/awaitable.js'
import { CacheError } from '../../../../basics/errors.js'
import { inBackground, sleep } from '../../../../basics/time.js'
import { bestEffort, block, codeOf, type Disk, rename } from './disk.js'
import { KernelLock } from './kernel-lock.js'
import { LockBackoff } from './lock-backoff.js'
import { LockFolder } from './lock-folder.js'
import { isInTimeSlice, Reservation } from './reservation.js'
import { LONGEST_STEP, WATCHED_FOR } from './staleness.js'

/** Milliseconds until a token that we have but do not use, reserved or stuck, is given back. */
const GIVE_BACK_AFTER = 250
/** Looks for the token before sleeping. They outlast a small write; a sleep lasts twenty. */
const LOOKS = 100

/** The locks that this thread holds, by folder. */
const heldHere = new Map<string, FileLock>()

/**
 * A folder with one token file in it, named `free` or after its owner. Taking the lock, from
 * nobody or from another owner, is one rename, which only one contender can win. On Windows and
 * macOS a {@link KernelLock} is taken first.
 */
export class FileLock {
  readonly #disk: Disk
  readonly #kernel: KernelLock | undefined
  readonly #folder: LockFolder
  readonly #timeout: number
  readonly #fence: () => void
  readonly #backoff: LockBackoff
  #depth = 0
  /** The lock through which this thread holds the token, when it is another store's. */
  #lender: FileLock | undefined
  #reservation: Reservation | undefined
  #tenure = 0
  /** Whether the token bears our name only because it could not be given back. */
  #stuck = false
  /** Whether an earlier owner of our token may be alive, and has yet to be fenced out. */
  #unfenced = false
  #touchedAt = 0
  #waiters = 0
  #timer: ReturnType<typeof setTimeout> | undefined

  /** `fence` runs under the lock when that was taken from an owner that may still be running. */
  constructor(disk: Disk, folder: string, timeout: number, fence: () => void = ignore) {
    this.#disk = disk
    this.#kernel = KernelLock.beside(disk, folder)
    this.#folder = new LockFolder(disk, folder, this.#kernel)
    this.#timeout = timeout
    this.#fence = fence
    this.#backoff = new LockBackoff(timeout)
  }

  get held(): boolean {
    return this.#depth > 0
  }

  /** Whether a call of {@link acquire} has yet to end. */
  get isAwaited(): boolean {
    return this.#waiters > 0
  }

  /** A number that stays while nobody else can have had the lock. A shared hold has none. */
  get tenure(): number | undefined {
    return this.#depth > 1 || this.#lender ? undefined : this.#tenure
  }

  /** Whether the lock, while it is held, has been taken over by another. */
  get isLost(): boolean {
    if (this.#lender) return this.#lender.isLost
    if (!this.held) return false
    // Another store in this thread has had the token since, under the same name.
    if (heldHere.get(this.#folder.path) !== this) return true
    if (!this.#reservation) return !this.#disk.existsSync(this.#token)
    return !this.#reservation.tokens.some((token) => this.#disk.existsSync(token))
  }

  /** Waits for no longer than a small write takes. */
  tryAcquire(): boolean {
    for (let look = 0; look < LOOKS && !this.held && !this.#backoff.shouldYield(); look++) {
      if (this.#try(false)) return true
      if (this.#kernel || this.#backoff.isPatient(0) || heldHere.has(this.#folder.path)) break
    }
    return false
  }

  /** Also takes over from an owner that has gone, but never waits. */
  tryHard(): boolean {
    return this.#try(true)
  }

  async acquire(): Promise<void> {
    this.#waiters++
    try {
      for (const pause of this.#attempts()) await sleep(pause)
    } finally {
      this.#waiters--
    }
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
    if (heldHere.get(this.#folder.path) !== this) {
      this.#kernel?.unlock()
      return
    }
    heldHere.delete(this.#folder.path)
    this.#backoff.released()
    const isReserved = this.#reservation ? this.#reservation.leave() : this.#reserveInBurst()
    if (!isReserved) this.#giveBack()
    this.#kernel?.unlock()
  }

  /** Gives back a token that is reserved. */
  close(): void {
    if (this.#reservation && !this.held) this.#giveBackIdle()
  }

  /** Throws if the lock has been lost. No clock can tell that, so it costs a system call. */
  confirm(): void {
    if (!this.isLost) return
    throw new CacheError(
      'TIMEOUT',
      `This process stalled while it held the lock ${this.#folder.path}, and another took over. ` +
        'A write that was in progress may or may not have been stored.',
    )
  }

  /** Shows others now and then that a long hold is still in use. Returns false if that fails. */
  keepAlive(): boolean {
    if (this.#lender) return this.#lender.keepAlive()
    if (!this.held) return true
    const now = performance.now()
    if (now - Math.max(this.#touchedAt, this.#backoff.takenAt) < WATCHED_FOR / 2) return true
    const touched = bestEffort(() => {
      this.#redeem()
      this.#touch()
    })
    if (touched) this.#touchedAt = now
    return touched
  }

  /** The token while we have it, unless it is reserved. */
  get #token(): string {
    return this.#unfenced ? this.#folder.oursUnfenced : this.#folder.ours
  }

  /** Ends holding the lock, and yields the milliseconds to wait between attempts. */
  *#attempts(): Generator<number> {
    const backoff = this.#backoff
    if (!backoff.shouldYield() && this.#try(false)) return
    if (backoff.shouldYield()) yield backoff.startYield()
    // Counted in steps, so that a pause of this process or the machine does not use the time up.
    let waited = 0
    /** When we revoked the owner's reservation, which makes us next. */
    let askedAt: number | undefined
    for (;;) {
      const startedAt = performance.now()
      const { owner, reserved } = this.#folder.peek()
      const isOurs = owner === this.#folder.owner
      if (owner && !isOurs) backoff.noteOwner(owner)
      const mayDefer = reserved && !isOurs && backoff.isPatient(waited)
      const defers = mayDefer && isInTimeSlice(this.#disk, this.#folder.path, reserved)
      if (!defers && this.#try(true)) return
      if (waited >= this.#timeout) break
      if (!reserved?.isRevoked) askedAt = reserved && !defers ? waited : undefined
      const pause = backoff.pause(waited - (askedAt ?? 0), askedAt !== undefined)
      yield pause
      waited += Math.min(performance.now() - startedAt, pause + LONGEST_STEP)
    }
    throw new CacheError(
      'TIMEOUT',
      `Waited ${this.#timeout} ms for the lock ${this.#folder.path}, which another process holds. ` +
        'Resume or end that process, or raise the timeout option.',
    )
  }

  #try(takeOver: boolean): boolean {
    const kernel = this.#kernel
    if (this.held) return false
    if (kernel && !kernel.tryLock()) return this.#miss()
    try {
      if (!this.#takeFree(!takeOver) && !(takeOver && this.#takeOver())) return false
    } finally {
      if (!this.held) kernel?.unlock()
    }
    if (this.#unfenced) this.#fenceOut()
    return true
  }

  #takeFree(mayYield: boolean): boolean {
    if (this.#reservation) {
      if (this.#reservation.enter()) return this.#hold()
      this.#tenure++
      this.#backoff.noteMiss()
      if (mayYield && this.#reservation.isRevoked) {
        this.#backoff.noteContender()
        if (this.#backoff.shouldYield()) return false
      }
      if (this.#redeem()) return this.#hold()
    }
    // An exception costs ten times a rename, so look first while others are about.
    if (this.#backoff.isContended && !this.#disk.existsSync(this.#folder.free)) return this.#miss()
    return this.#take(this.#folder.free, false) || this.#miss()
  }

  #miss(): false {
    this.#backoff.noteMiss()
    return false
  }

  #takeOver(): boolean {
    return this.#folder.offerToken((token, fence) => this.#take(token, fence)) || this.#takeStuck()
  }

  #takeStuck(): boolean {
    if (!this.#stuck || heldHere.has(this.#folder.path)) return false
    return this.#take(this.#token, this.#unfenced)
  }

  #take(token: string, unfenced: boolean): boolean {
    this.#tenure++
    if (!this.#rename(token, unfenced ? this.#folder.oursUnfenced : this.#folder.ours)) return false
    this.#unfenced = unfenced
    return this.#hold()
  }

  #hold(): true {
    this.#depth = 1
    this.#stuck = false
    this.#backoff.taken()
    heldHere.set(this.#folder.path, this)
    return true
  }

  /** Until this is done the token's name says so, and whoever has the token next does it again. */
  #fenceOut(): void {
    try {
      this.#fence()
      if (!this.#rename(this.#token, this.#folder.ours)) this.confirm()
      this.#unfenced = false
    } catch (error) {
      this.release()
      throw error
    }
  }

  /** Only the user who owns a file may set its times, but a rename changes them too. */
  #touch(): void {
    const now = new Date(Date.now())
    if (bestEffort(() => this.#disk.utimesSync(this.#token, now, now))) return
    const { ours, oursUnfenced, freeUnfenced } = this.#folder
    const wasUnfenced = this.#unfenced
    const [token, detour] = wasUnfenced ? [oursUnfenced, freeUnfenced] : [ours, oursUnfenced]
    rename(this.#disk, token, detour)
    // Where the token is, should the way back fail.
    this.#unfenced = true
    rename(this.#disk, detour, token)
    this.#unfenced = wasUnfenced
  }

  #reserveInBurst(): boolean {
    if (!this.#backoff.shouldReserve || this.#unfenced) return false
    const { path, owner, ours } = this.#folder
    this.#reservation = Reservation.make(this.#disk, path, owner, ours)
    if (this.#reservation) this.#giveBackLater()
    return this.#reservation !== undefined
  }

  /** Ends the reservation, and returns whether there was one whose token now bears our name. */
  #redeem(): boolean {
    const reservation = this.#reservation
    if (!reservation) return false
    const [reserved, revoked] = reservation.tokens
    const { ours } = this.#folder
    const redeemed = this.#rename(reserved, ours) || this.#rename(revoked, ours)
    reservation.discard()
    this.#reservation = undefined
    return redeemed
  }

  /** The write is done, and must not be reported as failed. So a failure here is tried again. */
  #giveBack(): void {
    try {
      if (this.#reservation && !this.#redeem()) return
      this.#rename(this.#token, this.#unfenced ? this.#folder.freeUnfenced : this.#folder.free)
      this.#stuck = this.#unfenced = false
    } catch {
      this.#stuck = !this.#reservation
      this.#giveBackLater()
    }
  }

  /** {@link #giveBack} outside a hold, where the kernel lock has to be taken first. */
  #giveBackIdle(): void {
    const kernel = this.#kernel
    let isLocked = !kernel
    bestEffort(() => {
      isLocked ||= kernel?.tryLock() === true
    })
    if (isLocked) this.#giveBack()
    else this.#giveBackLater()
    kernel?.unlock()
  }

  #giveBackLater(): void {
    const due = (): void => {
      this.#timer = undefined
      if (!this.#reservation && !this.#stuck) return
      if (heldHere.has(this.#folder.path)) this.#giveBackLater()
      else this.#giveBackIdle()
    }
    this.#timer ??= inBackground(setTimeout(due, GIVE_BACK_AFTER))
  }

  /** Returns false if the token is not at `from`. */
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
