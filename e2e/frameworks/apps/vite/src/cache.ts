import { createStore } from 'isocache/lite'
import { fetchUser } from './api'

export const cache = createStore('app:shop', { ttl: '1h' })
export const getUser = cache.memoize(fetchUser, { name: 'user' })
