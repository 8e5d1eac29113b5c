import { dirname, join } from 'node:path'
import { randomId } from '../../../../basics/bytes.js'
import { CacheError } from '../../../../basics/errors.js'
import { inBackground, sleep } from '../../../../basics/time.js'
import {
  bestEffort,
  block,
  codeOf,
  type Disk,
  ifPresent,
  OWNER_ONLY,
  OWNER_ONLY_FOLDER,
  rename,
} from './disk.js'
import { isSuspended, liveness, ownerName } from './owner.js'

const FREE = 'free'
const HELD = 'h'

/** An owner that may or may not be alive loses the lock once its token is this old… */
const ABANDONED_AFTER = 8000
/** …and has not changed for this long while we ran, so that waking from sleep robs nobody. */
const WATCHED_FOR = 1000
const MOST_SUSPECTS = 64

/** A thread that has kept the lock nearly all the time for this long steps back for a moment. */
const BUSY_LIMIT = 100
const COURTESY = 3

const RETRY_RELEASE = 250

/** The locks that this thread holds, by folder. */
const heldHere = new Map<string, FileLock>()

/**
 * A folder with one token file in it, named `free` or after its owner. Taking the lock, from
 * nobody or from a dead owner, is one rename, which only one contender can win.
 */
export class FileLock {
  readonly #disk: Disk
  readonly #folder: string
  readonly #timeout: number
  readonly #free: string
  #token = ''
  #depth = 0
  /** The lock through which this thread holds the token, when it is another store's. */
  #lender: FileLock | undefined
  #takenAt = 0
  #releasedAt = 0
  #busy = 0
  #contended = false
  /** Set while the token bears our name only because it could not be given back. */
  #retry: ReturnType<typeof setTimeout> | undefined
  /** Since when each token of an owner that we cannot judge has looked as it does. */
  readonly #suspects = new Map<string, { changedAt: number; since: number }>()

  constructor(disk: Disk, folder: string, timeout: number) {
    this.#disk = disk
    this.#folder = folder
    this.#timeout = timeout
    this.#free = join(folder, FREE)
  }

  get held(): boolean {
    return this.#depth > 0
  }

  tryAcquire(): boolean {
    return !this.held && !this.#owesCourtesy() && this.#take(this.#free)
  }

  /** Also takes over from a dead owner, but never waits. */
  tryHard(): boolean {
    return !this.held && (this.#take(this.#free) || this.#takeOver())
  }

  async acquire(): Promise<void> {
    for (const pause of this.#attempts()) await sleep(pause)
  }

  /** Waiting for this thread's own hold would never end, so that one is shared. */
  acquireSync(): void {
    const holder = heldHere.get(this.#folder)
    if (holder && holder !== this && !this.held) {
      holder.#depth++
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
      lender.release()
      return
    }
    heldHere.delete(this.#folder)
    this.#giveBack()
    this.#releasedAt = performance.now()
    const held = this.#releasedAt - this.#takenAt
    // Short holds leave gaps enough by themselves.
    if (held > 0.5) this.#busy += held
  }

  /** The write is done, and must not be reported as failed. So a failure here is tried again. */
  #giveBack(): void {
    try {
      rename(this.#disk, this.#token, this.#free)
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return
      const again = (): void => {
        this.#retry = undefined
        if (!heldHere.has(this.#folder)) this.#giveBack()
      }
      this.#retry ??= inBackground(setTimeout(again, RETRY_RELEASE))
    }
  }

  /** Throws unless the token is still ours, and shows others that we are alive. */
  confirm(): void {
    const now = new Date()
    const token = (this.#lender ?? this).#token
    try {
      this.#disk.utimesSync(token, now, now)
    } catch (cause) {
      if (codeOf(cause) !== 'ENOENT') throw cause
      const message = `The lock ${this.#folder} was lost during a write. Try the write again.`
      throw new CacheError('TIMEOUT', message, { cause })
    }
  }

  /** {@link confirm}, when we have held the lock long enough for anyone to have taken it. */
  confirmIfSlow(): void {
    if (performance.now() - this.#takenAt > WATCHED_FOR / 2) this.confirm()
  }

  /** Ends holding the lock, and yields the milliseconds to wait between attempts. */
  *#attempts(): Generator<number> {
    if (this.#owesCourtesy()) {
      this.#busy = 0
      yield COURTESY
    }
    // Counted in steps, so that a pause of this process or the machine does not use the time up.
    let waited = 0
    for (let round = 0; ; round++) {
      const startedAt = performance.now()
      if (!this.held && this.#take(this.#free)) return
      if (!this.held && round % 8 === 0 && this.#takeOver()) return
      if (waited >= this.#timeout) break
      yield round < 20 ? 0.1 + Math.random() : 1 + Math.random() * 2
      waited += Math.min(performance.now() - startedAt, 250)
    }
    throw new CacheError(
      'TIMEOUT',
      `Waited ${this.#timeout} ms for the lock ${this.#folder}, which another process holds. ` +
        'Resume or end that process, or raise the timeout option.',
    )
  }

  #owesCourtesy(): boolean {
    if (this.#busy < BUSY_LIMIT) return false
    if (performance.now() - this.#releasedAt < COURTESY - 1) return true
    this.#busy = 0
    return false
  }

  #take(from: string): boolean {
    this.#token ||= join(this.#folder, HELD + ownerName())
    // An exception costs ten times a rename, so look first while others are about.
    if (this.#contended && !this.#disk.existsSync(from)) return false
    try {
      rename(this.#disk, from, this.#token)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error
      this.#contended = true
      return false
    }
    this.#depth = 1
    this.#takenAt = performance.now()
    this.#contended = false
    heldHere.set(this.#folder, this)
    return true
  }

  #takeOver(): boolean {
    const names = ifPresent(() => this.#disk.readdirSync(this.#folder)) ?? []
    const [name, ...others] = names.filter((it) => it === FREE || it.startsWith(HELD))
    if (name === undefined) {
      this.#create(names)
      return this.#take(this.#free)
    }
    if (others.length > 0) return this.#dropSpares([name, ...others])
    const token = join(this.#folder, name)
    const unreturned = token === this.#token && this.#retry && !heldHere.has(this.#folder)
    const available = name === FREE || unreturned || this.#isAbandoned(name, token)
    return available && this.#take(token)
  }

  /**
   * Copying a backup over the folder can add a token, and taking that one over would make two
   * owners. A listing can also show one token twice as it moves, so only the abandoned go.
   */
  #dropSpares(names: string[]): false {
    for (const name of names) {
      const token = join(this.#folder, name)
      if (name === FREE || !this.#isAbandoned(name, token)) continue
      this.#disk.rmSync(token, { force: true })
    }
    return false
  }

  #isAbandoned(name: string, path: string): boolean {
    const owner = liveness(name.slice(HELD.length))
    if (owner !== 'unknown') return owner === 'dead'
    const changedAt = this.#changedAt(path)
    if (changedAt === undefined) return false
    const known = this.#suspects.get(name)
    const since = known?.changedAt === changedAt ? known.since : performance.now()
    if (!known && this.#suspects.size >= MOST_SUSPECTS) this.#suspects.clear()
    this.#suspects.set(name, { changedAt, since })
    const watched = performance.now() - since
    const age = Math.max(watched, Date.now() - changedAt)
    if (watched <= WATCHED_FOR || age <= ABANDONED_AFTER) return false
    this.#suspects.delete(name)
    // It may have shown a sign of life while we asked.
    return !isSuspended(name.slice(HELD.length)) && this.#changedAt(path) === changedAt
  }

  #changedAt(token: string): number | undefined {
    return ifPresent(() => this.#disk.statSync(token))?.ctimeMs
  }

  /**
   * The folder arrives with its token already in it, and a rename never replaces a folder that has
   * something in it. So there is never a second token, even if a listing missed one on the move.
   */
  #create(strays: string[]): void {
    const disk = this.#disk
    const draft = `${this.#folder}-${randomId()}`
    disk.mkdirSync(dirname(draft), { recursive: true, mode: OWNER_ONLY_FOLDER })
    try {
      disk.mkdirSync(draft, { mode: OWNER_ONLY_FOLDER })
      disk.closeSync(disk.openSync(join(draft, FREE), 'wx', OWNER_ONLY))
      // Such as .DS_Store.
      for (const name of strays) disk.rmSync(join(this.#folder, name), { force: true })
      bestEffort(() => disk.rmdirSync(this.#folder))
      rename(disk, draft, this.#folder)
    } catch (error) {
      bestEffort(() => disk.rmSync(draft, { recursive: true, force: true }))
      const lostRace = ['ENOTEMPTY', 'EEXIST', 'ENOENT'].includes(codeOf(error) ?? '')
      if (!lostRace && !disk.existsSync(this.#folder)) throw error
    }
  }
}
