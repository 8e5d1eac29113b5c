import { closeSync, openSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { deserialize, serialize } from 'node:v8'
import { OWNER_ONLY, readAt, realDisk, writeAt } from '../../backends/sqlite/storage/file/disk.js'
import { randomId } from '../../basics/bytes.js'
import { asCacheError } from '../../basics/errors.js'
import type { Item } from './item.js'

const PAGE_ITEMS = 1000
const PAGE_BYTES = 2 ** 20

/** Holds items in a temporary file until their whole source has been validated. */
export class Spool {
  count = 0
  readonly collections = new Set<string>()
  readonly #file: number
  /** The lengths of the pages in the file. */
  readonly #lengths: number[] = []
  #end = 0
  #page: Item[] = []
  #pageBytes = 0

  constructor() {
    const path = join(tmpdir(), `isocache-import-${randomId()}`)
    this.#file = inTemporaryFolder(() => openSync(path, 'wx+', OWNER_ONLY))
    // An unlinked file stays usable while it is open, and is freed however the process ends.
    rmSync(path)
  }

  add(item: Item): void {
    this.count++
    this.collections.add(item.collection)
    this.#page.push(item)
    this.#pageBytes += item.key.length + item.value.length
    if (this.#page.length < PAGE_ITEMS && this.#pageBytes < PAGE_BYTES) return
    const bytes = serialize(this.#page)
    inTemporaryFolder(() => writeAt(realDisk, this.#file, [bytes], this.#end))
    this.#lengths.push(bytes.length)
    this.#end += bytes.length
    this.#page = []
    this.#pageBytes = 0
  }

  *pages(): Generator<Item[]> {
    let at = 0
    for (const length of this.#lengths) {
      const bytes = new Uint8Array(length)
      at += readAt(realDisk, this.#file, bytes, at)
      yield deserialize(bytes)
    }
    yield this.#page
  }

  close(): void {
    closeSync(this.#file)
  }
}

function inTemporaryFolder<T>(action: () => T): T {
  try {
    return action()
  } catch (error) {
    throw asCacheError(error, 'IO', `Cannot write in ${tmpdir()}; set TMPDIR to another folder`)
  }
}
