import { dirname, join } from 'node:path'
import { randomId } from '../../../../basics/bytes.js'
import {
  bestEffort,
  codeOf,
  type Disk,
  ifPresent,
  OWNER_ONLY,
  OWNER_ONLY_FOLDER,
  rename,
} from './disk.js'
import type { KernelLock } from './kernel-lock.js'
import { liveness, ownerName, usesKernelLock } from './owner.js'
import { isFlag, parseReserved, type Reserved, revoke } from './reservation.js'
import { StalenessMonitor } from './staleness.js'

const FREE = 'free'
const HELD = 'h'
/** Starts the name of a token whose earlier owner has yet to be fenced out. */
const UNFENCED = `${HELD}fence.`

/** While one flag is in use, its token is reserved, revoked and taken. */
const MOVES_PER_FLAG = 3

/** Tries to take the token at a path. With `fence`, an owner that had it may still be running. */
type Take = (token: string, fence: boolean) => boolean

/** `gone` owners make no further call under the lock. `stale` ones only seem to have stopped. */
type OwnerState = 'active' | 'gone' | 'stale'

/** The folder of a lock, as a contender sees it: where the token is, and whether it may be taken. */
export class LockFolder {
  readonly path: string
  /** The token when nobody has it. */
  readonly free: string
  readonly freeUnfenced: string
  readonly #disk: Disk
  readonly #kernel: KernelLock | undefined
  readonly #staleness: StalenessMonitor
  #ours: string | undefined

  /** Where there is a `kernel` lock, it must be held during calls. */
  constructor(disk: Disk, path: string, kernel: KernelLock | undefined) {
    this.#disk = disk
    this.#kernel = kernel
    this.#staleness = new StalenessMonitor(disk)
    this.path = path
    this.free = join(path, FREE)
    this.freeUnfenced = join(path, UNFENCED)
  }

  /** This thread's name in tokens. */
  get owner(): string {
    return ownerName(this.#kernel?.isExclusive)
  }

  /** The token when this thread has it. */
  get ours(): string {
    this.#ours ??= join(this.path, HELD + this.owner)
    return this.#ours
  }

  get oursUnfenced(): string {
    return this.freeUnfenced + this.owner
  }

  /** Who has the token, and by what reservation. This alone needs no kernel lock. */
  peek(): { owner: string | undefined; reserved: Reserved | undefined } {
    const name = this.#list().find(isToken) ?? FREE
    return { owner: ownerOf(name), reserved: parseReserved(name) }
  }

  /** Offers the token to `take`, if it is free, missing, abandoned, or reserved and not in use. */
  offerToken(take: Take): boolean {
    const names = this.#list()
    const [name, ...others] = names.filter(isToken)
    if (name === undefined) {
      if (names.some(isFlag) && this.#tokenTurnsUp()) return false
      this.#create(names)
      return take(this.free, false)
    }
    if (others.length > 0) {
      this.#dropSpares([name, ...others])
      return false
    }
    if (!this.#offer(name, take)) return false
    for (const flag of names.filter(isFlag)) bestEffort(() => this.#remove(flag))
    return true
  }

  #list(): string[] {
    return ifPresent(() => this.#disk.readdirSync(this.path)) ?? []
  }

  /**
   * A listing can miss a token as it moves. Without its flag, that token could not be taken from
   * an owner that blocks. So a flag counts as a stray only after a further look for each move.
   */
  #tokenTurnsUp(): boolean {
    for (let look = 0; look < MOVES_PER_FLAG; look++) if (this.#list().some(isToken)) return true
    return false
  }

  #offer(name: string, take: Take): boolean {
    if (name === FREE) return take(this.free, false)
    const reserved = parseReserved(name)
    const revoked = reserved && revoke(this.#disk, this.path, reserved)
    const latest = revoked?.name ?? name
    const state = revoked?.isIdle ? 'gone' : this.#stateOfOwner(latest)
    if (state === 'active') return false
    return take(join(this.path, latest), state === 'stale' || name.startsWith(UNFENCED))
  }

  /**
   * Copying a backup over the folder can add a token, and taking that one over would make two
   * owners. A listing can also show one token twice as it moves, so only the abandoned go.
   */
  #dropSpares(names: string[]): void {
    for (const name of names) {
      if (name !== FREE && this.#stateOfOwner(name) !== 'active') this.#remove(name)
    }
  }

  #stateOfOwner(name: string): OwnerState {
    if (name === UNFENCED) return 'gone'
    const owner = ownerOf(name) as string
    // If it were in a write, it would have the kernel lock that we have.
    if (this.#kernel?.isExclusive && usesKernelLock(owner)) return 'gone'
    const state = liveness(owner)
    if (state !== 'unknown') return state === 'dead' ? 'gone' : 'active'
    return this.#staleness.isStale(join(this.path, name)) ? 'stale' : 'active'
  }

  #remove(name: string): void {
    this.#disk.rmSync(join(this.path, name), { force: true })
  }

  /**
   * The folder arrives with its token already in it, and a rename never replaces a folder that has
   * something in it. So there is never a second token, even if a listing missed one on the move.
   */
  #create(strays: string[]): void {
    const disk = this.#disk
    const temporary = `${this.path}-${randomId()}`
    disk.mkdirSync(dirname(temporary), { recursive: true, mode: OWNER_ONLY_FOLDER })
    try {
      disk.mkdirSync(temporary, { mode: OWNER_ONLY_FOLDER })
      disk.closeSync(disk.openSync(join(temporary, FREE), 'wx', OWNER_ONLY))
      // Such as .DS_Store.
      for (const name of strays) this.#remove(name)
      bestEffort(() => disk.rmdirSync(this.path))
      rename(disk, temporary, this.path)
    } catch (error) {
      bestEffort(() => disk.rmSync(temporary, { recursive: true, force: true }))
      const lostRace = ['ENOTEMPTY', 'EEXIST', 'ENOENT'].includes(codeOf(error) ?? '')
      if (!lostRace && !disk.existsSync(this.path)) throw error
    }
  }
}

function isToken(name: string): boolean {
  return name === FREE || ownerOf(name) !== undefined
}

function ownerOf(name: string): string | undefined {
  if (name.startsWith(UNFENCED)) return name.slice(UNFENCED.length)
  return name.startsWith(HELD) ? name.slice(HELD.length) : parseReserved(name)?.owner
}
