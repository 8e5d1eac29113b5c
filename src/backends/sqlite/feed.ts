import { randomId } from '../../basics/bytes.js'
import type { Change, ChangeListener, EntryChange, Invalidation } from '../backend.js'
import type { Connection } from './engine/connection.js'
import { firstNumber } from './engine/statement.js'
import { changeOf, type Mutation } from './mutation.js'
import { damaged } from './storage/header.js'

/** How much history a checkpoint keeps. The newest row may be up to four times as long. */
const HISTORY_BYTES = 128 * 1024
const HISTORY_ROWS = 256

type Logged = EntryChange | Invalidation

/**
 * Numbers the changes to a store and reports each to listeners once. A checkpoint empties the log,
 * so it leaves the log's changes (keys, never values) in `history` for whoever has yet to see them.
 */
export class Feed {
  readonly #listeners = new Set<ChangeListener>()
  /** A store that is restored, or recreated, has a new id. */
  #storeId: string | undefined
  /** The number of the first of `#recent`, the changes since the checkpoint. */
  #first = 0
  #recent: Logged[] = []
  #told = 0
  /** Changes from before the checkpoint that listeners have not received. */
  #missed: Change[] = []

  /** How many changes the store has had since it was created. */
  get length(): number {
    return this.#first + this.#recent.length
  }

  listen(listener: ChangeListener): () => void {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  /** Reads where a database stands. Call the result once its pages are known to be intact. */
  restart(db: Connection): () => void {
    const state = db
      .sql('SELECT id, changes FROM state')
      .first((row) => ({ id: row.text(0), first: row.number(1) }))
    if (!state) throw damaged('its state is missing')
    const behind = this.#listeners.size > 0 && this.#told < state.first
    const same = state.id === (this.#storeId ?? state.id)
    const history = same && behind ? this.#readHistory(db) : []
    return () => {
      if (!same || !history) this.#missed = [{ type: 'reset' }]
      else this.#missed = this.#missed.concat(history)
      this.#told = same ? Math.max(this.#told, state.first) : state.first
      this.#storeId = state.id
      this.#first = state.first
      this.#recent = []
    }
  }

  add(mutations: readonly Mutation[]): void {
    for (const mutation of mutations) {
      const change = changeOf(mutation)
      if (change) this.#recent.push(change as Logged)
    }
  }

  /** Returns a function that undoes a checkpoint made after now, if it fails to be stored. */
  mark(): () => void {
    const storeId = this.#storeId
    const told = this.#told
    const missed = this.#missed
    return () => {
      this.#storeId = storeId
      this.#told = told
      this.#missed = missed
    }
  }

  /** Reports the changes that listeners have not received. */
  tell(local: boolean): void {
    const end = this.#first + this.#recent.length
    if (this.#told === end && this.#missed.length === 0) return
    const missed = this.#missed
    const from = this.#told - this.#first
    this.#missed = []
    this.#told = end
    if (this.#listeners.size === 0) return
    for (const change of missed.concat(this.#recent.slice(from))) {
      for (const listener of this.#listeners) listener(change, local)
    }
  }

  /** Writes the recent changes into the database. Call the result once the checkpoint is made. */
  save(db: Connection): () => void {
    const recent = this.#recent
    const id = this.#storeId || randomId()
    const end = this.#first + recent.length
    db.sql('UPDATE state SET id = ?, changes = ?').run(id, end)
    if (recent.length > 0) this.#writeHistory(db)
    return () => {
      this.#storeId = id
      this.#missed = this.#missed.concat(recent.slice(this.#told - this.#first))
      this.#told = this.#first = end
      this.#recent = []
    }
  }

  #writeHistory(db: Connection): void {
    const json = JSON.stringify(this.#recent.map(toRow))
    if (json.length > 4 * HISTORY_BYTES) {
      db.exec('DELETE FROM history')
      return
    }
    let bytes = json.length
    const old = db
      .sql('SELECT first, octet_length(changes) FROM history ORDER BY first DESC')
      .all((row) => ({ first: row.number(0), bytes: row.number(1) }))
      .find((row, index) => {
        bytes += row.bytes
        return bytes > HISTORY_BYTES || index + 1 >= HISTORY_ROWS
      })
    if (old) db.sql('DELETE FROM history WHERE first <= ?').run(old.first)
    db.sql('REPLACE INTO history VALUES (?, ?)').run(this.#first, json)
  }

  /** The changes from `#told` to the checkpoint, if they are all still there. */
  #readHistory(db: Connection): Change[] | undefined {
    const first = db
      .sql('SELECT first FROM history WHERE first <= ? ORDER BY first DESC')
      .first(firstNumber, this.#told)
    if (first === undefined) return undefined
    const texts = db
      .sql('SELECT changes FROM history WHERE first >= ? ORDER BY first')
      .all((row) => row.text(0), first)
    try {
      return texts.flatMap((text) => JSON.parse(text).map(fromRow)).slice(this.#told - first)
    } catch {
      return undefined
    }
  }
}

function toRow(change: Logged): unknown[] {
  const { type, collection, key } = change
  if (change.type === 'invalidate') return [type, collection, key, change.prefix, change.tag]
  return [type, collection, key, ...change.tags]
}

function fromRow([type, collection, key, ...rest]: [
  Logged['type'],
  string,
  string,
  ...string[],
]): Logged {
  if (type !== 'invalidate') return { type, collection, key, tags: rest }
  const [prefix, tag] = rest.map((field) => field ?? undefined)
  return { type, collection, key: key ?? undefined, prefix, tag }
}
