/** The files of a `dir:` store, each a checksum and a record: `<collection>/<xx>/<key>`, all hashed. */
import type { Stats } from 'node:fs'
import { join } from 'node:path'
import { checksum, viewOf } from '../../basics/bytes.js'
import type { Address, StoredEntry } from '../backend.js'
import { type Header, NEWLINE, nameFor, pack, unpack, unpackHeader } from '../envelope.js'
import { bestEffort, type Disk, ifPresent, readAt } from '../sqlite/storage/file/disk.js'

/** Eight hexadecimal digits and a space. */
const SUM_BYTES = 9
const HEADER_GUESS = 1024

/** The path of an entry within the store. No other file is ever read or removed. */
export const ENTRY_PATH = /^[\da-f]{16}\/[\da-f]{2}\/[\da-f]{38}$/

export type FileHead = Header & Address

export function folderOf(collection: string): string {
  return nameFor(collection).slice(0, 16)
}

export function pathOfEntry({ collection, key }: Address): string {
  const name = nameFor(collection, key)
  return `${folderOf(collection)}/${name.slice(0, 2)}/${name.slice(2)}`
}

function sumOf(record: Uint8Array): string {
  return `${(checksum(viewOf(record), 0, record.length) >>> 0).toString(16).padStart(8, '0')} `
}

export function toFile(address: Address, entry: StoredEntry): Uint8Array[] {
  const record = pack(entry, address)
  return [Buffer.from(sumOf(record)), record]
}

/** Reads the files. `Journal` changes them. */
export class EntryFiles {
  readonly root: string
  readonly #disk: Disk

  constructor(disk: Disk, root: string) {
    this.#disk = disk
    this.root = root
  }

  read(path: string): StoredEntry | 'damaged' | undefined {
    // Asking first is several times cheaper than the exception for a missing file.
    const bytes = this.stat(path) && ifPresent(() => this.#disk.readFileSync(join(this.root, path)))
    if (!bytes) return undefined
    const record = bytes.subarray(SUM_BYTES)
    return (bytes.toString('latin1', 0, SUM_BYTES) === sumOf(record) && unpack(record)) || 'damaged'
  }

  /** Reads no further than the header, so it does not test the checksum. */
  readHead(path: string): FileHead | undefined {
    const file = ifPresent(() => this.#disk.openSync(join(this.root, path), 'r'))
    if (file === undefined) return undefined
    try {
      for (let length = HEADER_GUESS; ; length *= 16) {
        const buffer = Buffer.allocUnsafe(length)
        const bytes = buffer.subarray(0, readAt(this.#disk, file, buffer, SUM_BYTES))
        if (bytes.length === length && !bytes.includes(NEWLINE)) continue
        const head = unpackHeader(bytes)
        return typeof head?.key === 'string' ? (head as FileHead) : undefined
      }
    } finally {
      this.#disk.closeSync(file)
    }
  }

  /** The entries of one collection or of all, starting anywhere. */
  *paths(collection?: string): Generator<string> {
    for (const fan of this.fans(collection)) yield* this.pathsIn(fan)
  }

  /** The folders that the entries of one collection, or of all, are spread over. */
  *fans(collection?: string): Generator<string> {
    const folders =
      collection === undefined ? this.#list('', /^[\da-f]{16}$/) : [folderOf(collection)]
    for (const folder of folders) {
      for (const fan of this.#list(folder, /^[\da-f]{2}$/)) yield `${folder}/${fan}`
    }
  }

  pathsIn(fan: string): string[] {
    return this.#list(fan, /^[\da-f]{38}$/).map((name) => `${fan}/${name}`)
  }

  stat(path: string): Stats | undefined {
    return this.#disk.statSync(join(this.root, path), { throwIfNoEntry: false })
  }

  /** Does nothing if the file is missing or is another user's. */
  setTime(path: string, milliseconds: number): void {
    const seconds = milliseconds / 1000
    bestEffort(() => this.#disk.utimesSync(join(this.root, path), seconds, seconds))
  }

  #list(folder: string, pattern: RegExp): string[] {
    const all = ifPresent(() => this.#disk.readdirSync(join(this.root, folder))) ?? []
    const names = all.filter((name) => pattern.test(name))
    const start = Math.floor(Math.random() * names.length)
    return [...names.slice(start), ...names.slice(0, start)]
  }
}
