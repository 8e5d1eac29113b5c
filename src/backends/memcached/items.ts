/**
 * Entries as Memcached items. Memcached cannot list its keys, so what `clear` and `evict` remove is
 * a generation: an item with a random token. An entry is sealed with the tokens of its generations
 * and counts only while they last, so a generation that Memcached evicts revives nothing.
 */
import { all } from '../../basics/awaitable.js'
import { concat, randomId } from '../../basics/bytes.js'
import { CacheError, show } from '../../basics/errors.js'
import {
  type Address,
  type BackendOptions,
  type Put,
  type StoredEntry,
  scopeOf,
} from '../backend.js'
import { damaged, LAYOUT, lifetimeOf, NEWLINE, nameFor, pack, unpack } from '../envelope.js'
import type { Item, Server } from './server.js'

/** Half the default limit on an item, which is also the most that Memcached keeps in one piece. */
const CHUNK_BYTES = 500_000

/** Memcached reads a longer lifetime as a Unix time. */
const LONGEST_RELATIVE = 30 * 86_400
const CLOCK_SLACK = 86_400
const FOR_EVER = 0

const MAX_REMEMBERED = 1024
const MAX_REMEMBERED_LENGTH = 256
const remembered = new Map<string, string>()

/** The item under an entry's name, and the entry if the item holds one that counts. */
export interface Found {
  readonly item: Item | undefined
  readonly entry: StoredEntry | undefined
}

/** The entries on one server, which keeps the generations of its own entries. */
export class Items {
  readonly server: Server
  readonly #root: string
  readonly #options: BackendOptions

  constructor(server: Server, namespace: string, options: BackendOptions) {
    this.server = server
    this.#root = `${namespace}:${LAYOUT}:`
    this.#options = options
  }

  nameOf({ collection, key }: Address): string {
    return `${this.#root}entry:${nameFor(collection, key)}`
  }

  /** `null` stands for every scope, and for whatever tags. */
  generation(collection: string, scope: string | null, tag: string | null): string {
    return `${this.#root}generation:${recurringName(collection, scope, tag)}`
  }

  async read(address: Address): Promise<Found> {
    const name = this.nameOf(address)
    // Tokens that were read before the item could make a newer entry look retired.
    const [item, ...tokens] = await this.server.getAll([
      name,
      ...this.#generationsOf(address, [null]),
    ])
    const missing = { item, entry: undefined }
    if (!item) return missing

    const end = item.bytes.indexOf(NEWLINE)
    const [, seal, id, count] =
      /^(\w{40})(?: (\w+) (\d{1,4}))?$/.exec(item.bytes.toString('latin1', 0, end)) ?? []
    const record = id
      ? await this.#readChunks(chunkNames(name, id, Number(count)))
      : item.bytes.subarray(end + 1)
    if (!record) return missing
    const entry = (seal && unpack(record)) || damaged(address.key, this.#options)
    if (!entry) return missing
    if (entry.tags.length > 0) {
      tokens.push(...(await this.server.getAll(this.#generationsOf(address, entry.tags))))
    }
    return sealOf(tokens.map((it) => String(it?.bytes))) === seal ? { item, entry } : missing
  }

  /** The seal for an entry that is written now. It starts the generations that are missing. */
  async seal(put: Put): Promise<string> {
    const names = this.#generationsOf(put, [null, ...put.entry.tags])
    const items = await this.server.getAll(names)
    const tokens = names.map((name, at) => items[at]?.bytes.toString() ?? this.#start(name))
    return sealOf(await all(tokens))
  }

  /** A large record goes in chunks first, so that the one item which names them is the commit. */
  async write(put: Put, seal: string, now: number, over?: Item | null): Promise<boolean> {
    const name = this.nameOf(put)
    const record = pack(put.entry)
    const expiry = expiryOf(lifetimeOf(put.entry, now))
    if (record.length <= CHUNK_BYTES) {
      return this.server.put(name, concat([Buffer.from(`${seal}\n`), record]), expiry, over)
    }
    const id = randomId()
    const chunks = chunkNames(name, id, Math.ceil(record.length / CHUNK_BYTES))
    for (const [at, chunk] of chunks.entries()) {
      await this.server.put(
        chunk,
        record.subarray(at * CHUNK_BYTES, (at + 1) * CHUNK_BYTES),
        expiry,
      )
    }
    const kept = await Promise.all(chunks.map((chunk) => this.server.touch(chunk, expiry)))
    const whole = !kept.includes(false)
    const head = Buffer.from(`${seal} ${id} ${chunks.length}\n`)
    if (whole && (await this.server.put(name, head, expiry, over))) return true
    await Promise.all(chunks.map((chunk) => this.server.delete(chunk)))
    if (whole) return false
    throw new CacheError(
      'QUOTA',
      `The Memcached server ${this.server.name} has too little memory for ${show(put.key)}. Raise its -m option.`,
    )
  }

  #generationsOf({ collection, key }: Address, tags: ReadonlyArray<string | null>): string[] {
    return tags.flatMap((tag) =>
      [null, scopeOf(key)].map((scope) => this.generation(collection, scope, tag)),
    )
  }

  /** Returns the token of a generation that was missing, whoever starts it first. */
  async #start(generation: string): Promise<string> {
    for (;;) {
      const token = randomId()
      if (await this.server.put(generation, Buffer.from(token), FOR_EVER, null)) return token
      const item = await this.server.get(generation)
      if (item) return String(item.bytes)
    }
  }

  async #readChunks(names: string[]): Promise<Uint8Array | undefined> {
    const chunks: Buffer[] = []
    for (const name of names) {
      const chunk = await this.server.get(name)
      if (!chunk) return undefined
      chunks.push(chunk.bytes)
    }
    return concat(chunks)
  }
}

/** `nameFor`, for parts that most calls share. */
function recurringName(...parts: Array<string | null>): string {
  const id = JSON.stringify(parts)
  let name = remembered.get(id)
  if (name === undefined) {
    name = nameFor(...parts)
    if (remembered.size === MAX_REMEMBERED) remembered.clear()
    if (id.length <= MAX_REMEMBERED_LENGTH) remembered.set(id, name)
  }
  return name
}

function sealOf(tokens: string[]): string {
  return recurringName(...tokens)
}

function chunkNames(name: string, id: string, count: number): string[] {
  return Array.from({ length: count }, (_, at) => `${name}:${id}:${at}`)
}

/** When the server may drop the entry, which is never before `expiresAt`. Its clock ticks in seconds. */
function expiryOf(lifetime: number | undefined): number {
  if (lifetime === undefined) return FOR_EVER
  const seconds = Math.ceil(lifetime / 1000) + 1
  if (seconds <= LONGEST_RELATIVE) return seconds
  const time = Math.ceil(Date.now() / 1000) + seconds + CLOCK_SLACK
  return time < 2 ** 31 ? time : FOR_EVER
}
