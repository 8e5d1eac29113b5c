// A user's view of the IndexedDB database under a store.
import { promisifyRequest } from 'idb-keyval'
import { onTestFinished, vi } from 'vitest'
import { open } from '../../../../src/index.js'

export const MIB = 2 ** 20
export const PATIENT = { timeout: 20_000 }

/** Opens a store that is closed after the test. `errors` gets the codes of its error events. */
export async function openStore(name = crypto.randomUUID(), options = {}) {
  const errors = []
  const store = await open(name, { onError: (error) => errors.push(error.code), ...options })
  onTestFinished(() => store.close().catch(() => {}))
  return { store, errors, name }
}

/** Runs `use` in a transaction of a connection of its own. */
export async function withObjectStore(name, use) {
  const database = await promisifyRequest(indexedDB.open(name))
  const transaction = database.transaction(database.objectStoreNames[0], 'readwrite')
  database.close()
  const done = promisifyRequest(transaction)
  const result = await use(transaction.objectStore(database.objectStoreNames[0]))
  await done
  return result
}

export function dump(name) {
  return withObjectStore(name, async (objects) => {
    const requests = [objects.getAllKeys(), objects.getAll()]
    const [keys, values] = await Promise.all(requests.map(promisifyRequest))
    return keys.map((key, index) => ({ key, value: values[index] }))
  })
}

/** Calls `change` with the object store and with what is in it, by kind. */
export async function tamper(name, change) {
  const items = await dump(name)
  const [head, ...records] = items.filter(({ key }) => typeof key === 'number')
  const segments = items.filter(({ key }) => typeof key === 'string')
  await withObjectStore(name, (objects) => change(objects, { head, records, segments }))
}

/** Spies on a method until the end of the test. */
export function spy(object, method, access?) {
  const spied = vi.spyOn(object, method, access)
  onTestFinished(() => spied.mockRestore())
  return spied
}

/** Has the browser abort the next write as it is committed, as it does when the disk fails. */
export function failNextWrite() {
  const { commit } = IDBTransaction.prototype
  const spied = spy(IDBTransaction.prototype, 'commit').mockImplementation(function () {
    if (this.mode === 'readonly') return commit.call(this)
    spied.mockRestore()
    this.abort()
  })
}

export async function databaseNames() {
  return (await indexedDB.databases()).map(({ name }) => name)
}
