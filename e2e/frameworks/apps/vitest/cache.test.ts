import { cachedFetch } from 'isocache/http'
import { expect, test, vi } from 'vitest'
import { cache } from './cache'

const getUser = cache.memoize(async (id) => ({ id, photo: new Uint8Array([1]) }), { name: 'user' })

test.each([1, 2])('test %i starts with no memoized result', async () => {
  expect((await getUser.detailed(1)).status).toBe('miss')
  expect(await getUser.detailed(1)).toMatchObject({ status: 'hit', value: { id: 1 } })
})

test.each([1, 2])('test %i starts with no response', async () => {
  const fetch = vi.fn(async () => Response.json({ name: 'Ada' }))
  const get = cachedFetch(cache, { ttl: '1h', fetch })
  for (const _ of [1, 2]) expect(await (await get('/users/1')).json()).toEqual({ name: 'Ada' })
  expect(fetch).toHaveBeenCalledTimes(1)
})
