// What every contender is given, in Node and in the browser alike.

export const TTL = 3_600_000

export const keyOf = (index) => `user:${index}`

/** About 230 bytes of JSON. */
export const userOf = (index) => ({
  id: index,
  name: `User number ${index}`,
  email: `user${index}@example.com`,
  active: index % 2 === 0,
  score: index * 1.5,
  roles: ['reader', 'editor'],
  address: { city: 'Lisbon', zip: '1000-001' },
  bio: 'Likes fast caches and long walks by the sea',
})

/**
 * A page of an API with about `bytes` of JSON, and one accented letter near its start. Each record
 * has a time, which is a `Date` if `dated` and its ISO text otherwise.
 */
export function pageOf(index, bytes, dated = false) {
  const users = Array.from({ length: Math.round(bytes / 250) }, (_, row) => {
    const time = new Date(1.7e12 + (index + row) * 61_007)
    return { ...userOf(index + row), updatedAt: dated ? time : time.toISOString() }
  })
  return { id: index, title: 'Café owners', users }
}

export function verify(value, index) {
  if (value?.id !== index || value.roles.length !== 2) throw new Error(`Wrong value for ${index}`)
}

/** Numbers from 0 up to 1, the same ones for the same seed (xorshift32). */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}

/** The numbers below `count`, in an order that depends only on `seed`. */
export function shuffled(count, seed) {
  const random = seeded(seed)
  const order = Array.from({ length: count }, (_, index) => index)
  for (let last = count - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1))
    ;[order[last], order[other]] = [order[other], order[last]]
  }
  return order
}

export function percentile(numbers, fraction) {
  const sorted = Float64Array.from(numbers).sort()
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * fraction))]
}

export const median = (numbers) => percentile(numbers, 0.5)

/**
 * Awaits `count` calls one after another. Returns the microseconds of the average call, with
 * `finish` counted in, and of the 99th percentile.
 */
export async function timeCalls(count, call, finish) {
  const times = new Float64Array(count)
  const start = performance.now()
  let before = start
  for (let index = 0; index < count; index++) {
    await call(index)
    const now = performance.now()
    times[index] = now - before
    before = now
  }
  await finish?.()
  return { mean: ((performance.now() - start) * 1000) / count, p99: percentile(times, 0.99) * 1000 }
}

/** Times `count` checked reads of random keys among the first `entries`. */
export function timeReads(cache, count, entries) {
  const random = seeded(1)
  return timeCalls(count, async () => {
    const index = Math.floor(random() * entries)
    verify(await cache.get(keyOf(index)), index)
  })
}
