/** The rows of a `Deque` or an `Index`: building them from items, and checking that none is missing. */
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import { formatSystemName, parseSystemName } from '../../backends/reserved-names.js'
import { CacheError, show } from '../../basics/errors.js'
import { HEADER } from '../../structures/header-checks.js'
import { type IndexHeader, KEYS, orderKey, VALUES } from '../../structures/mapping.js'
import type { DequeHeader } from '../../structures/sequence.js'
import { decode } from '../../values/decode.js'
import { encode } from '../../values/encode.js'
import type { Encoded } from '../../values/formats.js'
import type { Item } from './item.js'

export type StructureKind = 'deque' | 'index'

/** Turns items, in order, into a structure of the default collection. An index keeps that order. */
export class StructureBuilder {
  readonly #collection: string
  #length = 0

  constructor(
    readonly kind: StructureKind,
    name: string,
    prefix: string,
  ) {
    this.#collection = formatSystemName({ kind, collection: DEFAULT_COLLECTION, prefix, name })
  }

  rowsOf(key: string, { format, value }: Encoded): Item[] {
    const [collection, position] = [this.#collection, this.#length++]
    if (this.kind === 'deque') return [{ collection, key: String(position), format, value }]
    return [
      { collection, key: KEYS.encode(key), format, value, meta: JSON.stringify({ position }) },
      this.#bookkeeping(orderKey(position), key),
    ]
  }

  header(): Item {
    const length = this.#length
    const header: DequeHeader | IndexHeader =
      this.kind === 'deque'
        ? { first: 0, step: 1, length, maxLength: null }
        : { order: 'insertion', size: length, next: length }
    return this.#bookkeeping(HEADER, { layout: 1, ...header })
  }

  #bookkeeping(key: string, value: unknown): Item {
    return { collection: this.#collection, key, ...encode(value), isBookkeeping: true }
  }
}

/** Finds a structure that a source has only part of, which would replace a whole one. */
export class StructureChecker {
  readonly #found = new Map<string, { keys: Set<string>; header?: unknown }>()

  add(item: Item): void {
    const { collection, key } = item
    if (!this.#found.has(collection)) {
      const kind = parseSystemName(collection)?.kind
      if (kind !== 'deque' && kind !== 'index') return
      this.#found.set(collection, { keys: new Set() })
    }
    const structure = this.#found.get(collection) as { keys: Set<string>; header?: unknown }
    if (key === HEADER) structure.header = decode(item, key)
    else structure.keys.add(key)
  }

  check(): void {
    for (const [collection, { keys, header }] of this.#found) {
      const { kind, name } = parseSystemName(collection) ?? {}
      if ((kind === 'deque' ? isWholeDeque : isWholeIndex)(keys, header ?? undefined)) continue
      throw new CacheError(
        'INVALID_ARGUMENT',
        `Nothing was imported, because the ${kind} ${show(name)} is incomplete: its header is ` +
          'missing or does not match its items. Export it again, or remove its lines.',
      )
    }
  }
}

function isWholeDeque(keys: Set<string>, header?: Partial<DequeHeader>): boolean {
  if (!header) return ![...keys].some((key) => /^-?\d+$/.test(key))
  const { first = Number.NaN, step = 0, length = -1 } = header
  if (!Number.isInteger(length) || length < 0 || Math.abs(step) !== 1) return false
  for (let at = 0; at < length; at++) if (!keys.has(String(first + at * step))) return false
  return Number.isSafeInteger(first)
}

function isWholeIndex(keys: Set<string>, header?: Partial<IndexHeader>): boolean {
  const count = (test: (key: string) => boolean): number => [...keys].filter(test).length
  const size = count((key) => key.startsWith(VALUES))
  if (!header) return size === 0
  const ordered = count((key) => key === orderKey(Number(key.slice(2))))
  return header.size === size && (header.order === 'key' || ordered === size)
}
