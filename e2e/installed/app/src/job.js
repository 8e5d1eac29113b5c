import { open } from 'isocache'

/** The main job. It says "miss" the first time, and "hit" after a restart. */
export async function job(location) {
  const cache = await open(location)
  const load = async (id) => ({ id, born: new Date(Date.UTC(1815, 11, 10)) })
  const getUser = cache.memoize(load, { name: 'user', ttl: '1h' })
  const { status, value } = await getUser.detailed(42)
  await cache.close()
  return `${status} ${value.born.getUTCFullYear()}`
}
