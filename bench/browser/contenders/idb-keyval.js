import { createStore, get, set, setMany } from 'idb-keyval'
import { withExpiry } from './with-expiry.js'

export function connect(name) {
  const store = createStore(name, 'cache')
  return withExpiry({
    get: (key) => get(key, store),
    set: (key, entry) => set(key, entry, store),
    setMany: (pairs) => setMany(pairs, store),
  })
}
