/** What things are called in Redis. Stored entries depend on all of it. */

import { checksum, viewOf } from '../../basics/bytes.js'
import { encodeText } from '../../basics/text.js'
import { type Address, DEFAULT_COLLECTION, placement } from '../backend.js'
import { isReserved } from '../reserved-names.js'

/** A cluster has each collection in this many parts, and each part in one slot. */
const PARTS = 32

/** How many collections' names are kept. Each lock and structure is a collection. */
const MAX_REMEMBERED = 1024

/** One part of a collection, and the Redis keys that hold it. */
export interface Part {
  readonly collection: string
  readonly number: number
  readonly layout: 1 | 2
  readonly index: string
  /** A copy of the index's epoch, which `MGET` can read along with entries. */
  readonly epoch: string
  readonly claims: string
  /** Starts the Redis key of each entry. */
  readonly entries: string
  /** The change log, which all parts with this number share. */
  readonly log: string
  /** The time of the log's last message. */
  readonly last: string
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: NUL ends a field in the index
const UNSAFE = /[\x00\x01\ud7ff-\udfff]/gu
// biome-ignore lint/suspicious/noControlCharactersInRegex: it starts an escape
const ESCAPED = /[\x01\ud7ff]([\da-f]{4})/g

/** Text without NUL or lone surrogates, whose UTF-8 sorts in the code point order of the original. */
export function escapeText(text: string): string {
  if (text.search(UNSAFE) < 0) return text
  return text.replace(UNSAFE, (unit) => {
    const code = unit.charCodeAt(0)
    return (code <= 1 ? '\x01' : '\ud7ff') + code.toString(16).padStart(4, '0')
  })
}

export function unescapeText(text: string): string {
  if (text.search(ESCAPED) < 0) return text
  return text.replace(ESCAPED, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
}

/** Texts as the index holds them, each ended by NUL. */
export function toFields(texts: readonly string[]): string {
  let fields = ''
  for (const text of texts) fields += `${escapeText(text)}\0`
  return fields
}

export function fromFields(fields: string): string[] {
  return fields.split('\0').slice(0, -1).map(unescapeText)
}

/** Entries of one group are in one slot. As in Redis itself, `{…}` in a key names its group. */
export function groupOf(address: Address): string {
  const whole = placement(address)
  return (!isReserved(address.collection) && /\{([^}]*)\}/.exec(whole)?.[1]) || whole
}

export function entryName(part: Part, key: string): string {
  return part.entries + escapeText(key)
}

export class Names {
  readonly #namespace: string
  readonly #clustered: boolean
  readonly #parts = new Map<string, Part[]>()

  constructor(namespace: string, clustered: boolean) {
    this.#namespace = namespace
    this.#clustered = clustered
  }

  /** A pattern for `SCAN` that the indexes of both layouts match. */
  get indexPattern(): string {
    return `${this.#namespace}:[12]:*`
  }

  /** A part for each change log. */
  get everySlot(): Part[] {
    return this.partsOf(DEFAULT_COLLECTION)
  }

  /** All databases of a server share its channels. */
  channel(database: number): string {
    return `${this.#namespace}:2:changes:${database}`
  }

  partOf(address: Address): Part {
    if (!this.#clustered) return this.#part(address.collection, 0)
    const bytes = encodeText(groupOf(address))
    return this.#part(address.collection, (checksum(viewOf(bytes), 0, bytes.length) >>> 0) % PARTS)
  }

  partsOf(collection: string): Part[] {
    if (!this.#clustered || isReserved(collection)) {
      return [this.partOf({ collection, key: '' })]
    }
    return Array.from({ length: PARTS }, (_, number) => this.#part(collection, number))
  }

  /** Where layout 1 keeps the same part. It is in the same slot. */
  inLayout1(part: Part): Part {
    const base = this.#root(1, part.number) + encodeCollection(part.collection)
    return { ...part, layout: 1, index: `${base}:index`, entries: `${base}:entry:` }
  }

  /** `undefined` if the Redis key is not that of an index. */
  collectionOf(index: string): string | undefined {
    const name = /^[^:]+:[12]:(?:\{\d+\})?([^:]*)(?::index)?$/.exec(index)?.[1]
    return name && unescapeText(decodeURIComponent(name))
  }

  #root(layout: number, number: number): string {
    return `${this.#namespace}:${layout}:${this.#clustered ? `{${number}}` : ''}`
  }

  #part(collection: string, number: number): Part {
    let parts = this.#parts.get(collection)
    if (!parts) {
      if (this.#parts.size === MAX_REMEMBERED) this.#parts.clear()
      parts = []
      this.#parts.set(collection, parts)
    }
    parts[number] ??= this.#newPart(collection, number)
    return parts[number]
  }

  /** In a collection's name, `%` is always followed by a digit, so no two of these can collide. */
  #newPart(collection: string, number: number): Part {
    const root = this.#root(2, number)
    const index = root + encodeCollection(collection)
    const names = {
      index,
      entries: `${index}:`,
      epoch: `${index}%epoch`,
      claims: `${index}%claims`,
    }
    return { collection, number, layout: 2, ...names, log: `${root}%log`, last: `${root}%last` }
  }
}

function encodeCollection(collection: string): string {
  return escapeText(collection).replace(/[%:{}]/g, encodeURIComponent)
}
