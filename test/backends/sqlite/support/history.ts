import { withStore } from './files.js'

const filler = (letter, length) => letter.repeat(length)

/**
 * A short life of a store that passes through every way of writing. Each step has the call, and
 * its effect on a plain object. `reopen` steps close the store and open it again.
 */
export async function history() {
  const backup = { restored: filler('r', 9000) }
  const snapshot = await withStore('memory:', {}, async (store) => {
    await store.setMany(backup)
    return store.snapshot()
  })
  const put = (name, entries) => ({
    name,
    run: (store) => store.setMany(entries),
    apply: (state) => ({ ...state, ...entries }),
  })
  const remove = (key) => ({
    name: 'delete',
    run: (store) => store.delete(key),
    apply: ({ [key]: _, ...rest }) => rest,
  })
  const reopen = { name: 'reopen', reopen: true, apply: (state) => state }
  return [
    put('first write', { a: 1 }),
    put('batch', { b: filler('b', 9000), c: filler('c', 700) }),
    reopen,
    {
      name: 'transaction',
      run: (store) => store.transact((tx) => Promise.all([tx.incr('n'), tx.set('a', 2)])),
      apply: (state) => ({ ...state, n: (state.n ?? 0) + 1, a: 2 }),
    },
    put('half a log', { d: filler('d', 600_000) }),
    put('write that fills the log', { e: filler('e', 600_000), a: 3 }),
    put('write as a checkpoint', { d: filler('D', 1_100_000), a: 4 }),
    remove('d'),
    { name: 'compact', run: (store) => store.compact(), apply: (state) => state },
    put('write after shrinking', { f: filler('f', 5000) }),
    { name: 'restore', run: (store) => store.restore(snapshot), apply: () => backup },
    put('last write', { g: true }),
  ]
}

/** A state in few characters, for comparing and for failure messages. */
export function brief(state) {
  const shorten = (value) =>
    value.length > 20 && value === filler(value[0], value.length)
      ? `${value[0]}×${value.length}`
      : value
  return Object.keys(state)
    .sort()
    .map((key) => `${key}=${shorten(state[key])}`)
    .join(' ')
}
