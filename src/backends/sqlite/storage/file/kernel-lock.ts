import { constants } from 'node:fs'
import { dirname } from 'node:path'
import { bestEffort, codeOf, type Disk, ifPresent, OWNER_ONLY, OWNER_ONLY_FOLDER } from './disk.js'
import { IntentLock } from './intent-lock.js'

/** The flags of `open` that lock the file without waiting. Node has no names for them. */
const EXCLUSIVE: Partial<Record<NodeJS.Platform, number>> = {
  // libuv's UV_FS_O_EXLOCK, which opens the file with no sharing.
  win32: 0x1000_0000,
  // O_EXLOCK | O_NONBLOCK.
  darwin: 0x20 | 0x4,
}
const BUSY = ['EBUSY', 'EAGAIN', 'EWOULDBLOCK']

/**
 * A file that the kernel lets one thread have open at a time, and closes when that thread ends.
 * It is held around every use of the lock's token, which stays for the sake of runtimes that
 * ignore the flag and may share the store.
 */
export class KernelLock {
  readonly #disk: Disk
  readonly #path: string
  /** Windows cannot do without some lock around the token. */
  readonly #fallback: IntentLock | undefined
  #flags: number
  #isExclusive: boolean | undefined
  #file: number | undefined

  /** Returns `undefined` on a system that has no such flag. */
  static beside(disk: Disk, folder: string): KernelLock | undefined {
    const flags = EXCLUSIVE[process.platform]
    return flags === undefined ? undefined : new KernelLock(disk, folder, flags)
  }

  private constructor(disk: Disk, folder: string, flags: number) {
    this.#disk = disk
    this.#path = `${folder}-kernel`
    this.#flags = flags
    if (process.platform === 'win32') this.#fallback = new IntentLock(disk, `${folder}-intents`)
  }

  /** Whether this runtime and file system honour the flag. Known once the lock has been taken. */
  get isExclusive(): boolean {
    return this.#isExclusive === true
  }

  /** On Windows, even a shared handle and an exclusive one keep each other out. */
  tryLock(): boolean {
    this.#file = this.#open()
    if (this.#file === undefined) return false
    let locked = false
    try {
      this.#isExclusive ??= this.#refusesSecondOpen()
      locked = this.#isExclusive || (this.#fallback?.tryLock() ?? true)
      return locked
    } finally {
      if (!locked) this.unlock()
    }
  }

  unlock(): void {
    const file = this.#file
    this.#file = undefined
    this.#fallback?.unlock()
    if (file !== undefined) bestEffort(() => this.#disk.closeSync(file))
  }

  #refusesSecondOpen(): boolean {
    const second = this.#open()
    if (second !== undefined) this.#disk.closeSync(second)
    return second === undefined
  }

  /** Returns `undefined` if the file is locked. */
  #open(): number | undefined {
    try {
      return this.#openWith(this.#flags)
    } catch (error) {
      if (BUSY.includes(codeOf(error) ?? '')) return undefined
      if (this.#isExclusive !== undefined) throw error
      // Runtimes and file systems reject the flag with various errors. Any other cause shows again.
      const file = this.#openWith(0)
      this.#flags = 0
      this.#isExclusive = false
      return file
    }
  }

  #openWith(flags: number): number {
    const disk = this.#disk
    const file = ifPresent(() => disk.openSync(this.#path, constants.O_RDONLY | flags))
    if (file !== undefined) return file
    disk.mkdirSync(dirname(this.#path), { recursive: true, mode: OWNER_ONLY_FOLDER })
    return disk.openSync(this.#path, constants.O_RDWR | constants.O_CREAT | flags, OWNER_ONLY)
  }
}
