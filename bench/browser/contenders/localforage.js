import localforage from 'localforage'
import { withExpiry } from './with-expiry.js'

export function connect(name) {
  const store = localforage.createInstance({ name })
  return withExpiry({ get: (key) => store.getItem(key), set: (key, it) => store.setItem(key, it) })
}
