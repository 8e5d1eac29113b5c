const { CacheError, open } = require('isocache')
const { cachedFetch } = require('isocache/http')

const subpaths = Object.keys(require('isocache/package.json').exports)

test.each(subpaths)('the subpath %s loads', (path) => {
  expect(Object.keys(require(`isocache${path.slice(1)}`)).length).toBeGreaterThan(0)
})

test('the subpaths share their classes', () => {
  expect(() => cachedFetch(null)).toThrow(CacheError)
})

test('a backend that loads on first use opens', async () => {
  const store = await open(`dir:stores/${process.pid}`)
  await store.set('bytes', new Uint8Array([1, 2]))
  expect(await store.get('bytes')).toStrictEqual(new Uint8Array([1, 2]))
  await store.close()
})
