/**
 * Each transaction that writes adds a record of the keys that it changed. Other tabs read those to
 * update their caches and tell their watchers. Records have numeric keys, which sort before strings.
 */
import { promisifyRequest } from 'idb-keyval'
import { randomId } from '../../basics/bytes.js'
import type { Change } from '../backend.js'

/** The key of the log's id. A log that is erased gets a new id, so readers can tell. */
const ID = Infinity
/** A record takes one number, and one more for each this many characters. */
const UNIT = 1024
/** How many numbers are kept, at least. */
const KEPT = 1024
/** The changes of a larger transaction are logged as a reset. */
const MOST_CHARACTERS = 512 * UNIT

const RESET: Change[] = [{ type: 'reset' }]
const RESET_JSON = /* @__PURE__ */ JSON.stringify(RESET)

/** Its key, the key of the record that will follow it, and its changes as JSON. */
type LogRecord = [key: number, next: number, changes: string]

/** How far a store has read. Without an `id` there is no log, so the changes are unknown. */
export interface Position {
  readonly id: string | undefined
  readonly next: number
}

export const NOWHERE: Position = { id: undefined, next: 0 }
/** There was no database at all. */
export const ABSENT: Position = { id: undefined, next: 0 }

/** Returns the end of the log, and the changes since `from` if anybody has written since. */
export async function readLog(
  store: IDBObjectStore,
  from: Position,
): Promise<[Position, Change[] | undefined]> {
  // One request returns the new records and, last, the id.
  const records = from.id
    ? await promisifyRequest(store.getAll(IDBKeyRange.bound(from.next, ID)))
    : []
  if (from.id && records.pop() === from.id) {
    if (records.length === 0) return [from, undefined]
    const end = { id: from.id, next: records.at(-1)[1] }
    const isWhole = records[0][0] === from.next
    return [end, isWhole ? records.flatMap((it: LogRecord) => JSON.parse(it[2])) : RESET]
  }
  const [id, last] = await Promise.all([
    promisifyRequest(store.get(ID)),
    promisifyRequest(store.openCursor(IDBKeyRange.upperBound(ID, true), 'prev')),
  ])
  const isStillEmpty = from === ABSENT && id && !last
  return [{ id, next: last?.value[1] ?? 0 }, isStillEmpty ? undefined : RESET]
}

export function startLog(store: IDBObjectStore): string {
  const id = randomId()
  store.put(id, ID)
  return id
}

/**
 * Adds a record at `end`, and returns the new end. If somebody else has added one there, the request
 * fails with `ConstraintError` and aborts the transaction.
 */
export function appendLog(
  store: IDBObjectStore,
  end: Position,
  changes: readonly Change[],
): [Position, IDBRequest] {
  let json = JSON.stringify(changes.length > MOST_CHARACTERS / 32 ? RESET : changes)
  if (json.length > MOST_CHARACTERS) json = RESET_JSON
  const next = end.next + 1 + Math.floor(json.length / UNIT)
  // Now and then, since a request costs the same for one record as for many.
  const isTrimDue = Math.floor(next / 64) > Math.floor(end.next / 64) && next > KEPT
  if (isTrimDue) store.delete(IDBKeyRange.upperBound(next - KEPT))
  const record: LogRecord = [end.next, next, json]
  return [{ id: end.id ?? startLog(store), next }, store.add(record, end.next)]
}

/**
 * Replaces the changes in every record with a reset. The records stay, so that `appendLog` can
 * collide with them.
 */
export async function blankLog(store: IDBObjectStore): Promise<void> {
  const records = await promisifyRequest(store.getAll(IDBKeyRange.upperBound(ID, true)))
  for (const [key, next, json] of records as LogRecord[]) {
    if (json !== RESET_JSON) store.put([key, next, RESET_JSON], key)
  }
}

/** Tells every store that anything may have changed, without using any quota. */
export function eraseLog(store: IDBObjectStore): Position {
  store.delete(IDBKeyRange.upperBound(ID))
  return NOWHERE
}
