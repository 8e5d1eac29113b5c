// The events are dispatched by hand, at exact points. `e2e/browsers` suspends real pages.
import { describe, expect, onTestFinished, test } from 'vitest'
import { open as openSqlite } from '../../../src/index.js'
import { open as openLite } from '../../../src/lite.js'
import { PATIENT, spy } from '../sqlite/indexeddb/database.js'

const hide = () => dispatchEvent(new Event('pagehide'))
const show = () => dispatchEvent(new Event('pageshow'))

/** Suspends the page in the next call of `method`, after `action`. Resolves when it has. */
function hideIn(prototype, method, action) {
  const original = prototype[method]
  return new Promise((resolve) => {
    const spied = spy(prototype, method).mockImplementation(function (...rest) {
      spied.mockRestore()
      const result = action(this, () => original.apply(this, rest))
      queueMicrotask(() => resolve(hide()))
      return result
    })
  })
}

describe.each([
  ['isocache', openSqlite],
  ['isocache/lite', openLite],
])('a suspended page of %s', (_, open) => {
  async function openStore(name = crypto.randomUUID()) {
    const store = await open(name)
    onTestFinished(() => show() && store.close())
    return { store, name }
  }

  test('begins no transaction until it resumes', async () => {
    const { store } = await openStore()
    await store.flush()
    const transactions = spy(IDBDatabase.prototype, 'transaction')
    hide()
    const counting = store.incr('n')
    // A round trip to IndexedDB, in which the write would have begun.
    await indexedDB.databases()
    expect(transactions).not.toHaveBeenCalled()
    show()
    expect(await counting).toBe(1)
  })

  test('catches up when it is restored, and not when it has only loaded', async () => {
    const { store } = await openStore()
    await store.flush()
    const transactions = spy(IDBDatabase.prototype, 'transaction')
    show()
    await indexedDB.databases()
    expect(transactions).not.toHaveBeenCalled()
    dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true }))
    await expect.poll(() => transactions.mock.calls.length, PATIENT).toBe(1)
  })

  test('aborts a transaction that has begun, and runs it again', async () => {
    const { store } = await openStore()
    await store.set('n', 1)
    const aborts = spy(IDBTransaction.prototype, 'abort')
    const hidden = hideIn(IDBDatabase.prototype, 'transaction', (_, begin) => begin())
    const counting = store.incr('n')
    await hidden
    expect(aborts).toHaveBeenCalled()
    show()
    expect(await counting).toBe(2)
  })

  test('makes a write again that was cut off before it began to commit', async () => {
    const { store } = await openStore()
    await store.set('n', 1)
    const hidden = hideIn(IDBTransaction.prototype, 'commit', () => {})
    const counting = store.incr('n')
    await hidden
    show()
    expect([await counting, await store.incr('n')]).toEqual([2, 3])
  })

  test('finds out that a write was stored although the browser dropped the event', async () => {
    const { store, name } = await openStore()
    await store.set('a', 1)
    const hidden = hideIn(IDBTransaction.prototype, 'commit', (transaction, commit) => {
      transaction.oncomplete = null
      commit()
    })
    const writing = store.set('a', 2)
    await hidden
    show()
    await writing
    expect(await (await openStore(name)).store.get('a')).toBe(2)
  })

  test('finds out that a write failed although the browser dropped the event', async () => {
    const { store } = await openStore()
    await store.set('a', 1)
    const { commit } = IDBTransaction.prototype
    // The second `add` of one key fails the transaction, here and in every retry.
    spy(IDBTransaction.prototype, 'commit').mockImplementation(function () {
      if (this.mode === 'readonly') return commit.call(this)
      const objects = this.objectStore(this.objectStoreNames[0])
      for (const value of [1, 2]) objects.add(value, 'twice')
      this.onabort = null
      commit.call(this)
      queueMicrotask(() => hide() && show())
    })
    await expect(store.set('a', 2)).rejects.toMatchObject({ code: 'UNAVAILABLE' })
    IDBTransaction.prototype.commit.mockRestore()
    await expect.poll(() => store.get('a'), PATIENT).toBe(1)
  })
})
