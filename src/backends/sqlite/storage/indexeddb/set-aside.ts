/**
 * Damaged stores that are kept in the database. The log of each is under the keys `[name, number]`.
 * Its segments stay where they were, so setting a store aside needs little space.
 */
import { promisifyRequest } from 'idb-keyval'
import { unlessLost } from '../../../indexeddb/transaction.js'
import { isHead, logAfter, type Stored, setAsideKeys } from './layout.js'

const MOST_KEPT = 3

/** Moves the log under `name`, which must sort after the names of older stores. */
export async function moveAside(
  store: IDBObjectStore,
  { lost }: Stored,
  name: string,
): Promise<void> {
  await deleteOldest(store)
  const all = (await promisifyRequest(store.getAllKeys(logAfter(0)))) as number[]
  const keys = all.filter((key) => !lost?.includes(key))
  const items = await Promise.all(keys.map((key) => promisifyRequest(store.get(key))))
  store.delete(logAfter(0))
  for (const [position, key] of keys.entries()) store.put(items[position], [name, key])
}

/** Deletes every key that is not the log or a segment of `live`. It needs no space. */
export function deleteSetAside(store: IDBObjectStore, live: Stored): void {
  // Strings sort after numbers, and arrays after strings.
  let previous = ''
  for (const key of [...live.segments.keys()].sort()) {
    store.delete(IDBKeyRange.bound(previous, key, true, true))
    previous = key
  }
  store.delete(IDBKeyRange.lowerBound(previous, true))
}

/** Segments that no readable head names are left for {@link deleteSetAside}. */
async function deleteOldest(store: IDBObjectStore): Promise<void> {
  const keys = (await promisifyRequest(store.getAllKeys(setAsideKeys()))) as Array<[string, number]>
  const names = [...new Set(keys.map(([name]) => name))]
  for (const name of names.slice(0, 1 - MOST_KEPT)) {
    const log = IDBKeyRange.bound([name], [name, Infinity])
    const head = await unlessLost(store.get(log))
    if (isHead(head)) for (const segment of head.segments) store.delete(segment)
    store.delete(log)
  }
}
