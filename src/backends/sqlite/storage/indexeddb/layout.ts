/**
 * The layout of a store in its object store. The log has consecutive numbers as keys: first the
 * head that the last checkpoint left, then the records. The head names the segments, whose keys are
 * strings. Keys that are arrays hold the logs of stores that were set aside.
 */
import { promisifyRequest } from 'idb-keyval'
import { CacheError } from '../../../../basics/errors.js'
import type { Schema } from '../../../indexeddb/connection.js'
import { type Transaction, unlessLost } from '../../../indexeddb/transaction.js'
import { damaged, FORMAT_VERSION, newerFormat, readGeneration } from '../header.js'
import type { Contents } from '../memory-copy.js'
import { type Pages, readFromPages } from '../storage.js'
import {
  assemble,
  fromStored,
  isWhole,
  repack,
  type Segment,
  type Segments,
  toStored,
} from './segments.js'

export const SCHEMA: Schema = {
  stores: ['isocache'],
  create: (database) => database.createObjectStore('isocache'),
}

interface Head {
  readonly format: number
  readonly size: number
  readonly segments: string[]
}

/** A store at one moment. It is never changed, so a rollback just keeps the previous one. */
export interface Stored extends Contents {
  /** The key of the head, or 0 if there is none. */
  readonly head: number
  readonly segments: Segments
  /** Why what is stored cannot be used. */
  readonly problem?: CacheError
  /** With a `problem`: the pages and records that still exist. */
  readonly readable?: Contents
  /** The keys of the log whose values the browser has lost. */
  readonly lost?: readonly number[]
  /** Loading it found stores that were set aside. */
  readonly hasSetAside?: boolean
}

type TimeLimit = <T>(work: Promise<T>) => Promise<T>

export const NOTHING: Stored = checkpointed(0, 0, new Map())

export function lastKey({ head, records }: Stored): number {
  return head + records.length
}

/** Numbers sort before all other keys. */
export const logAfter = (key: number): IDBKeyRange => IDBKeyRange.bound(key, Infinity, true)

/** Arrays sort after all other keys. */
export const setAsideKeys = (): IDBKeyRange => IDBKeyRange.lowerBound([])

function checkpointed(head: number, size: number, segments: Segments): Stored {
  return { head, size, segments, pages: assemble(segments, size), records: [], logSize: 0 }
}

function extended(stored: Stored, items: unknown[]): Stored {
  if (items.length === 0) return stored
  // Anything but bytes fails to decode, and is then dealt with like other damage.
  const added = items.map((item) => (item instanceof Uint8Array ? item : new Uint8Array(0)))
  const logSize = added.reduce((size, record) => size + record.length, stored.logSize)
  return { ...stored, records: stored.records.concat(added), logSize }
}

/**
 * What is stored now, fetching only what `known` lacks. `inTime` bounds the first round trip,
 * which waits for the transactions before this one.
 */
export async function catchUp(
  transaction: Transaction,
  known: Stored,
  inTime: TimeLimit,
): Promise<Stored> {
  const store = transaction.store()
  const last = known.problem ? 0 : lastKey(known)
  if (last === 0) return load(transaction, known, inTime)
  // A count is the cheapest request. Our last item alone means no change; none means a checkpoint.
  const found = await inTime(promisifyRequest(store.count(IDBKeyRange.bound(last, last + 1))))
  if (found === 0) return load(transaction, known, inTime)
  if (found === 1) return known
  const items = await unlessLost(store.getAll(logAfter(last)))
  return items ? extended(known, items) : load(transaction, known, inTime)
}

async function load(transaction: Transaction, known: Stored, inTime: TimeLimit): Promise<Stored> {
  const store = transaction.store()
  const [keys, all, setAsideKey] = await Promise.all([
    inTime(promisifyRequest(store.getAllKeys(logAfter(0)))) as Promise<number[]>,
    unlessLost(store.getAll(logAfter(0))),
    promisifyRequest(store.getKey(setAsideKeys())),
  ])
  const [first] = keys
  if (first === undefined) return NOTHING
  const items = all ?? (await Promise.all(keys.map((key) => unlessLost(store.get(key)))))
  const lost = keys.filter((_, position) => items[position] === undefined)
  const [head, ...records] = items
  let readable: Contents = NOTHING
  try {
    if (head?.format > FORMAT_VERSION) {
      throw newerFormat(`The IndexedDB database "${store.transaction.db.name}"`, head.format)
    }
    if (!isHead(head)) throw damaged('part of its log is missing')
    const segments = await transaction.outlast(
      Promise.all(
        head.segments.map(async (key): Promise<[string, Segment]> => {
          return [
            key,
            known.segments.get(key) ?? (await unlessLost(store.get(key)).then(fromStored)),
          ]
        }),
      ),
    )
    const whole = new Map(segments.filter(([, segment]) => isWhole(segment)))
    const stored = extended(checkpointed(first, head.size, whole), records)
    readable = stored
    if (whole.size < segments.length) throw damaged('some of its pages are missing')
    if (lost.length > 0 || keys.at(-1) !== first + records.length) {
      throw damaged('part of its log is missing')
    }
    return { ...identified(stored), hasSetAside: setAsideKey !== undefined }
  } catch (error) {
    if (error instanceof CacheError)
      return { ...NOTHING, head: first, problem: error, lost, readable }
    throw error
  }
}

export function isHead(item: Partial<Head> | undefined): item is Head {
  const { format, size, segments } = item ?? {}
  const named = Array.isArray(segments) && segments.every((key) => typeof key === 'string')
  return named && format === FORMAT_VERSION && Number.isSafeInteger(size)
}

/** The head is ours, so pages that do not look like ours are damaged, not another program's. */
function identified(stored: Stored): Stored {
  const read = (offset: number, into: Uint8Array) => void readFromPages(stored.pages, offset, into)
  if (readGeneration({ size: stored.size, read }) !== undefined) return stored
  throw damaged('its identity is missing')
}

export function append(store: IDBObjectStore, stored: Stored, record: Uint8Array): Stored {
  store.add(record, lastKey(stored) + 1)
  return extended(stored, [record])
}

export function checkpoint(
  store: IDBObjectStore,
  stored: Stored,
  changed: Pages,
  size: number,
): Stored {
  if (size === 0) return erase(store)
  const before = stored.segments
  const segments = repack(before, stored.pages, changed, size)
  // A new store starts anywhere, so that no tab takes it for the one that it knew by that name.
  // A number is left out, so that `catchUp` never counts a head as the item before or after it.
  const key = (lastKey(stored) || Math.floor(Math.random() * 2 ** 52)) + 2
  store.delete(logAfter(0))
  for (const name of before.keys()) if (!segments.has(name)) store.delete(name)
  for (const [name, segment] of segments) if (!before.has(name)) store.add(toStored(segment), name)
  store.add({ format: FORMAT_VERSION, size, segments: [...segments.keys()] } satisfies Head, key)
  return checkpointed(key, size, segments)
}

/** Deleting is all that a browser allows at its quota. */
export function erase(store: IDBObjectStore): Stored {
  store.clear()
  return NOTHING
}

export async function hasHead(store: IDBObjectStore, { head }: Stored): Promise<boolean> {
  return (await promisifyRequest(store.getKey(logAfter(0)))) === head
}
