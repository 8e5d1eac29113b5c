/** What things are called in Redis. Stored entries depend on all of it. */

import { checksum, viewOf } from '../../basics/bytes.js'
import { encodeText } from '../../basics/text.js'
import { type Address, placement } from '../backend.js'
import { LAYOUT } from '../envelope.js'
import { isReserved } from '../reserved-names.js'

/** A cluster has each collection in this many parts, and each part in one slot. */
const PARTS = 32

/** One part of a collection: its index, and the entries that the index lists. */
export interface Part {
  readonly number: number
  /** The Redis key of the index. */
  readonly index: string
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: NUL ends a field in the index
const UNSAFE = /[\x00\x01\ud7ff-\udfff]/gu
// biome-ignore lint/suspicious/noControlCharactersInRegex: it starts an escape
const ESCAPED = /[\x01\ud7ff]([\da-f]{4})/g

/** Text without NUL or lone surrogates, whose UTF-8 sorts in the code point order of the original. */
export function escapeText(text: string): string {
  return text.replace(UNSAFE, (unit) => {
    const code = unit.charCodeAt(0)
    return (code <= 1 ? '\x01' : '\ud7ff') + code.toString(16).padStart(4, '0')
  })
}

export function unescapeText(text: string): string {
  return text.replace(ESCAPED, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
}

/** Texts as the index holds them, each ended by NUL. */
export function toFields(texts: readonly string[]): string {
  return texts.map((text) => `${escapeText(text)}\0`).join('')
}

export function fromFields(fields: string): string[] {
  return fields.split('\0').slice(0, -1).map(unescapeText)
}

/** Entries of one group are in one slot. As in Redis itself, `{…}` in a key names its group. */
export function groupOf(address: Address): string {
  const whole = placement(address)
  return (!isReserved(address.collection) && /\{([^}]*)\}/.exec(whole)?.[1]) || whole
}

export class Names {
  readonly #root: string
  readonly #clustered: boolean

  constructor(namespace: string, clustered: boolean) {
    this.#root = `${namespace}:${LAYOUT}:`
    this.#clustered = clustered
  }

  /** A pattern for `SCAN` that every index matches. */
  get indexPattern(): string {
    return `${this.#root}*:index`
  }

  /** All databases of a server share its channels. */
  channel(database: number): string {
    return `${this.#root}changes:${database}`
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

  /** `undefined` if the Redis key is not that of an index. */
  collectionOf(index: string): string | undefined {
    const name = /^(?:\{\d+\})?([^:]*):index$/.exec(index.slice(this.#root.length))?.[1]
    return name && unescapeText(decodeURIComponent(name))
  }

  #part(collection: string, number: number): Part {
    const name = escapeText(collection).replace(/[%:{}]/g, encodeURIComponent)
    return { number, index: `${this.#root}${this.#clustered ? `{${number}}` : ''}${name}:index` }
  }
}
