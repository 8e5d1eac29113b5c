/**
 * Two renames cost more than all the rest of a small write. So a thread that writes in a burst
 * keeps the token, under a name that lets anyone take it between two writes.
 *
 * The owner raises its flag and then looks for its token. A contender renames the token and then
 * reads the flag. Each acts before it looks, so at least one of them sees the other (Dekker).
 */
import { join } from 'node:path'
import { randomId } from '../../../../basics/bytes.js'
import { bestEffort, type Disk, ifPresent, readAt, rename } from './disk.js'

const BUSY = Uint8Array.of(0x31)
const IDLE = Uint8Array.of(0x30)
/** A contender may be another user, such as the store's own after root. The folder keeps others out. */
const READABLE = 0o644

/** Milliseconds for which one burst may keep the lock from another… */
const TIME_SLICE = 100
/** …unless it has not written for this long, which is more than a tick of the file system's clock. */
const IDLE_AFTER = 20

/** Each reservation has an id of its own, so what was learnt of one never passes for the next. */
export interface Reserved {
  readonly id: string
  readonly owner: string
  readonly isRevoked?: boolean
}

const reservedName = ({ id, owner }: Reserved): string => `reserved.${id}.${owner}`
const revokedName = ({ id, owner }: Reserved): string => `revoked.${id}.${owner}`
const flagName = ({ id }: Reserved): string => `flag.${id}`

export function isFlag(name: string): boolean {
  return name.startsWith('flag.')
}

/** The reservation of a token that is reserved or revoked. */
export function parseReserved(name: string): Reserved | undefined {
  const [, state, id, owner] = /^(reserved|revoked)\.(\w+)\.(.+)$/.exec(name) ?? []
  return id && owner ? { id, owner, isRevoked: state === 'revoked' } : undefined
}

/** Whether the owner is in a burst of writes that has not had its time slice yet. */
export function isInTimeSlice(disk: Disk, folder: string, reserved: Reserved): boolean {
  const stat = (name: string) => disk.statSync(join(folder, name), { throwIfNoEntry: false })
  const isWithin = (limit: number, time = 0): boolean => Math.abs(Date.now() - time) < limit
  return (
    isWithin(TIME_SLICE, stat(reservedName(reserved))?.ctimeMs) &&
    isWithin(IDLE_AFTER, stat(flagName(reserved))?.mtimeMs)
  )
}

/** The contender's half. Returns the token's new name, and whether its owner is between writes. */
export function revoke(
  disk: Disk,
  folder: string,
  reserved: Reserved,
): { name: string; isIdle: boolean } {
  const name = revokedName(reserved)
  ifPresent(() => rename(disk, join(folder, reservedName(reserved)), join(folder, name)))
  return { name, isIdle: showsIdle(disk, join(folder, flagName(reserved))) }
}

/** Where the flag cannot be read, the owner is judged like any other that holds the lock. */
function showsIdle(disk: Disk, flag: string): boolean {
  const state = new Uint8Array(1)
  bestEffort(() => {
    const file = disk.openSync(flag, 'r')
    try {
      readAt(disk, file, state, 0)
    } finally {
      disk.closeSync(file)
    }
  })
  return state[0] === IDLE[0]
}

/** The owner's half. */
export class Reservation {
  /** Where the token is, unless it has been taken: under one name, and later under the other. */
  readonly tokens: readonly [reserved: string, revoked: string]
  readonly #disk: Disk
  readonly #flagPath: string
  #flag: number | undefined

  /** Puts the held `token` aside. If that fails, it is still held. */
  static make(disk: Disk, folder: string, owner: string, token: string): Reservation | undefined {
    const reservation = new Reservation(disk, folder, { id: randomId(), owner })
    const made = bestEffort(() => {
      reservation.#flag = disk.openSync(reservation.#flagPath, 'wx', READABLE)
      disk.writeSync(reservation.#flag, IDLE, 0, 1, 0)
      rename(disk, token, reservation.tokens[0])
    })
    if (!made) reservation.discard()
    return made ? reservation : undefined
  }

  private constructor(disk: Disk, folder: string, reserved: Reserved) {
    this.#disk = disk
    this.tokens = [join(folder, reservedName(reserved)), join(folder, revokedName(reserved))]
    this.#flagPath = join(folder, flagName(reserved))
  }

  /** Whether somebody has asked for the token, and has yet to take it. */
  get isRevoked(): boolean {
    return this.#disk.existsSync(this.tokens[1])
  }

  /** Takes the lock, unless somebody has asked for it. */
  enter(): boolean {
    if (this.#show(BUSY) && this.#disk.existsSync(this.tokens[0])) return true
    this.leave()
    return false
  }

  /** False if others cannot be told, and the token has to be given back instead. */
  leave(): boolean {
    return this.#show(IDLE)
  }

  /** For when the token has another name. */
  discard(): void {
    const flag = this.#flag
    if (flag !== undefined) bestEffort(() => this.#disk.closeSync(flag))
    bestEffort(() => this.#disk.rmSync(this.#flagPath, { force: true }))
  }

  #show(state: Uint8Array): boolean {
    try {
      return this.#disk.writeSync(this.#flag as number, state, 0, 1, 0) === 1
    } catch {
      return false
    }
  }
}
