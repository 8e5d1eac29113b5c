import { join } from 'node:path'
import { randomId } from '../../../../basics/bytes.js'
import { bestEffort, type Disk, inFolder, OWNER_ONLY } from './disk.js'
import { liveness, ownerName } from './owner.js'
import { StalenessMonitor } from './staleness.js'

/**
 * Keeps renames of the token apart on Windows, in a runtime that has no kernel lock. Windows opens
 * the source of a rename and then renames the handle, so two that overlap can both succeed
 * (https://devblogs.microsoft.com/oldnewthing/20211022-00/?p=105822).
 *
 * A contender creates a file of its own and then lists the folder. It has the lock if it is alone
 * there. Each acts before it looks, so of two contenders at least one sees the other.
 */
export class IntentLock {
  readonly #disk: Disk
  readonly #folder: string
  readonly #staleness: StalenessMonitor
  /** Our file, until it has been removed. */
  #name: string | undefined

  constructor(disk: Disk, folder: string) {
    this.#disk = disk
    this.#folder = folder
    this.#staleness = new StalenessMonitor(disk)
  }

  /** After a failure, call {@link unlock} too. */
  tryLock(): boolean {
    const disk = this.#disk
    this.#name ??= `${randomId()}.${ownerName()}`
    const ours = join(this.#folder, this.#name)
    disk.closeSync(inFolder(disk, this.#folder, () => disk.openSync(ours, 'w', OWNER_ONLY)))
    const others = disk.readdirSync(this.#folder).filter((name) => name !== this.#name)
    return others.filter((name) => !this.#removeIfAbandoned(name)).length === 0
  }

  unlock(): void {
    const name = this.#name
    if (name !== undefined && bestEffort(() => this.#remove(name))) this.#name = undefined
  }

  /** An owner that is in fact still there has the token, and is judged again by that. */
  #removeIfAbandoned(name: string): boolean {
    const isDead = liveness(name.slice(name.indexOf('.') + 1)) === 'dead'
    const isAbandoned = isDead || this.#staleness.isStale(join(this.#folder, name))
    return isAbandoned && bestEffort(() => this.#remove(name))
  }

  #remove(name: string): void {
    this.#disk.rmSync(join(this.#folder, name), { force: true })
  }
}
