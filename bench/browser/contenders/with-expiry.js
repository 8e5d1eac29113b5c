import { TTL } from '../../workload.js'

const wrap = (value) => ({ value, expiresAt: Date.now() + TTL })

/** The peers have no expiry of their own, so it is stored beside the value. */
export const withExpiry = ({ get, set, setMany }) => ({
  async get(key) {
    const entry = await get(key)
    return entry && entry.expiresAt > Date.now() ? entry.value : undefined
  },
  set: (key, value) => set(key, wrap(value)),
  setMany: (pairs) => setMany(pairs.map(([key, value]) => [key, wrap(value)])),
})
