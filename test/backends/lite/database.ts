// Stores of `isocache/lite` for a test, and a user's view of the database under one.
import { onTestFinished } from 'vitest'
import { open } from '../../../src/lite.js'
import { withObjectStore } from '../sqlite/indexeddb/database.js'

export const databaseOf = (name) => `isocache/lite:${name}`

/** Opens a store that is closed after the test. `errors` gets the codes of its error events. */
export async function openLite(name = crypto.randomUUID(), options = {}) {
  const errors = []
  const store = await open(name, { onError: (error) => errors.push(error.code), ...options })
  onTestFinished(() => store.close().catch(() => {}))
  return { store, errors, name }
}

export const withRecords = (name, use) => withObjectStore(databaseOf(name), use)

/** The changes that `store` hears of from now on. */
export function watchAll(store) {
  const seen = []
  store.watch({}, ({ type, key }) => seen.push(key === undefined ? type : `${type} ${key}`))
  return seen
}
