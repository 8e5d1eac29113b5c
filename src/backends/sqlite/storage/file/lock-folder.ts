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
import { isSuspended, liveness, ownerName } from './owner.js'
import { isFlag, parseReserved, revoke } from './reservation.js'

const FREE = 'free'
const HELD = 'h'

/** An owner that may or may not be alive loses the lock once its token is this old… */
const ABANDONED_AFTER = 8000
/** …and has not changed for this long while we ran, so that waking from sleep robs nobody. */
export const WATCHED_FOR = 1000
const MOST_SUSPECTS = 64
/** While one flag is in use, its token is reserved, revoked and taken. */
const MOVES_PER_FLAG = 3

/** The folder of a lock, as a contender sees it: where the token is, and whether it may be taken. */
export class LockFolder {
  readonly path: string
  /** The token when nobody has it. */
  readonly free: string
  readonly #disk: Disk
  #ours: string | undefined
  /** Since when each token of an owner that we cannot judge has looked as it does. */
  readonly #suspects = new Map<string, { changedAt: number; since: number }>()

  constructor(disk: Disk, path: string) {
    this.#disk = disk
    this.path = path
    this.free = join(path, FREE)
  }

  /** The token when this thread has it. */
  get ours(): string {
    this.#ours ??= join(this.path, HELD + ownerName())
    return this.#ours
  }

  /** Offers the token to `take`, if it is free, missing, abandoned, or reserved and not in use. */
  offerToken(take: (token: string) => boolean): boolean {
    const names = this.#list()
    const [name, ...others] = names.filter(isToken)
    if (name === undefined) {
      if (names.some(isFlag) && this.#tokenTurnsUp()) return false
      this.#create(names)
      return take(this.free)
    }
    if (others.length > 0) {
      this.#dropSpares([name, ...others])
      return false
    }
    const token = this.#available(name)
    if (token === undefined || !take(token)) return false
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

  #available(name: string): string | undefined {
    if (name === FREE) return this.free
    const reserved = parseReserved(name)
    const revoked = reserved && revoke(this.#disk, this.path, reserved)
    const latest = revoked?.name ?? name
    return revoked?.isIdle || this.#isAbandoned(latest) ? join(this.path, latest) : undefined
  }

  /**
   * Copying a backup over the folder can add a token, and taking that one over would make two
   * owners. A listing can also show one token twice as it moves, so only the abandoned go.
   */
  #dropSpares(names: string[]): void {
    for (const name of names) if (name !== FREE && this.#isAbandoned(name)) this.#remove(name)
  }

  #isAbandoned(name: string): boolean {
    const owner = ownerOf(name) as string
    const state = liveness(owner)
    if (state !== 'unknown') return state === 'dead'
    const changedAt = this.#changedAt(name)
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
    return !isSuspended(owner) && this.#changedAt(name) === changedAt
  }

  #changedAt(name: string): number | undefined {
    return ifPresent(() => this.#disk.statSync(join(this.path, name)))?.ctimeMs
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
  return name.startsWith(HELD) ? name.slice(HELD.length) : parseReserved(name)?.owner
}
