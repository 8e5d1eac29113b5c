import { type Disk, ifPresent } from './disk.js'

/** A file whose owner may or may not be alive is stale once it is this many milliseconds old… */
const STALE_AFTER = 8000
/** …and has not changed for this long while we ran, so that its owner had time to touch it. */
export const WATCHED_FOR = 1000
/** A longer gap between two looks means that this process or the machine was not running. */
export const LONGEST_STEP = 250
const MOST_FILES = 64

interface Observation {
  readonly changedAt: number
  readonly lookedAt: number
  readonly watched: number
}

/** Tells from repeated looks at a file whether its owner has stopped touching it. */
export class StalenessMonitor {
  readonly #disk: Disk
  readonly #observations = new Map<string, Observation>()

  constructor(disk: Disk) {
    this.#disk = disk
  }

  /** Time is added up in steps, because on Windows and macOS even the monotonic clock counts sleep. */
  isStale(path: string): boolean {
    const changedAt = ifPresent(() => this.#disk.statSync(path))?.ctimeMs
    if (changedAt === undefined) return false
    const lookedAt = performance.now()
    const last = this.#observations.get(path)
    const watched =
      last?.changedAt === changedAt
        ? last.watched + Math.min(lookedAt - last.lookedAt, LONGEST_STEP)
        : 0
    if (!last && this.#observations.size >= MOST_FILES) this.#observations.clear()
    this.#observations.set(path, { changedAt, lookedAt, watched })
    return watched > WATCHED_FOR && Math.max(watched, Date.now() - changedAt) > STALE_AFTER
  }
}
