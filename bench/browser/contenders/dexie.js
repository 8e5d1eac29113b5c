import Dexie from 'dexie'
import { withExpiry } from './with-expiry.js'

export function connect(name) {
  const db = new Dexie(name)
  db.version(1).stores({ cache: '' })
  return withExpiry({ get: (key) => db.cache.get(key), set: (key, it) => db.cache.put(it, key) })
}
