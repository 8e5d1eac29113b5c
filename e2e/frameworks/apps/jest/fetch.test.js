// Node's fetch comes from outside Jest's sandbox, and so do its promises and the objects it parses.
const { open } = require('isocache')
const { cachedFetch } = require('isocache/http')
const { fetchUser } = require('./api')

test('memoize stores what fetch parsed', async () => {
  const store = await open('memory:')
  const getUser = store.memoize(fetchUser, { name: 'user' })
  const getStatus = store.memoize((url) => fetch(url).then((it) => it.status), { name: 'status' })
  for (const status of ['miss', 'hit']) {
    expect(await getUser.detailed(1)).toMatchObject({ status, value: { name: 'Ada' } })
    expect(await getStatus.detailed(process.env.API_URL)).toMatchObject({ status, value: 200 })
  }
})

test('cachedFetch answers from the store', async () => {
  const network = jest.fn(fetch)
  const get = cachedFetch(await open('memory:'), { ttl: '1h', fetch: network })
  for (const _ of [1, 2]) {
    expect((await (await get(`${process.env.API_URL}/users/1`)).json()).name).toBe('Ada')
  }
  expect(network).toHaveBeenCalledTimes(1)
})
