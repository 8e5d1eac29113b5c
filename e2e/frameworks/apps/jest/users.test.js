const { fetchUser } = require('./api')
const { cache, getUser } = require('./users')

jest.mock('./api')

beforeEach(async () => {
  fetchUser.mockReset().mockResolvedValue({ name: 'Ada' })
  await cache.clear()
})
afterEach(() => jest.useRealTimers())

test('fetches a user once', async () => {
  await getUser(1)
  expect(await getUser(1)).toStrictEqual({ name: 'Ada' })
  expect(fetchUser).toHaveBeenCalledTimes(1)
})

test('fetches a user again after an hour', async () => {
  jest.useFakeTimers()
  await getUser(1)
  jest.advanceTimersByTime(3_600_001)
  await getUser(1)
  expect(fetchUser).toHaveBeenCalledTimes(2)
})
