import { expect, it, onTestFinished } from 'vitest'
import { createStore, Deque, Index, open } from '../../src/index.js'
import { codeOf } from '../../src/testing/harness.js'

async function opened(options) {
  const store = await open('memory:', options)
  onTestFinished(() => store.close())
  return store
}

/** A blob whose reading ends when the test says so. */
function slowBlob(text) {
  const blob = new Blob([text])
  const controls = {}
  const released = new Promise((finish, fail) => Object.assign(controls, { finish, fail }))
  const read = () => released.then(() => Blob.prototype.arrayBuffer.call(blob))
  return { blob: Object.defineProperty(blob, 'arrayBuffer', { value: read }), ...controls }
}

const textOf = async (reading) => (await reading).text()

it('copies the rest of the value before the blob has been read', async () => {
  const store = await opened()
  const value = { blob: new Blob(['a']), bytes: new Uint8Array([1]), list: [1] }
  const writing = store.set('key', value)
  value.bytes[0] = value.list[0] = 2
  await writing
  expect(await store.get('key')).toMatchObject({ bytes: new Uint8Array([1]), list: [1] })
})

it('keeps the properties that a drop zone adds to a file', async () => {
  const store = await opened()
  await store.set('key', Object.assign(new File(['a'], 'a.txt'), { path: '/in/a.txt' }))
  expect(await store.get('key')).toMatchObject({ name: 'a.txt', path: '/in/a.txt' })
})

it('starts every kind of later call after the write of a blob', async () => {
  const store = await opened()
  const { blob, finish } = slowBlob('a')
  const calls = Promise.all([
    store.setMany({ blob, count: 1 }),
    store.incr('count'),
    store.add('blob', new Blob(['b'])),
    store.keys(),
    textOf(store.getOrSet('blob', () => new Blob(['c']))),
    store.transact((tx) => tx.has('blob')),
    store.setStream('count', new Blob(['d'])),
    store.get('count'),
  ])
  finish()
  const results = (await calls).slice(1)
  expect(results).toEqual([
    2,
    false,
    ['blob', 'count'],
    'a',
    true,
    undefined,
    new Uint8Array([100]),
  ])
})

it('keeps that order while the store is opening', async () => {
  const store = createStore('memory:')
  const value = { blob: new Blob(['a']), list: [1] }
  const calls = [store.set('key', value), store.getOrSet('key', () => 0), store.delete('key')]
  value.list.push(2)
  expect(await Promise.all(calls)).toMatchObject([undefined, { list: [1] }, true])
  await store.close()
})

it('does not let a blob overtake a later write through store.sync', async () => {
  const store = await opened()
  const { blob, finish } = slowBlob('a')
  const writes = [store.setMany({ a: blob, b: blob, c: blob }), store.set('d', 'earlier')]
  store.sync.clear()
  store.sync.set('a', 'later')
  store.sync.set('b', 'later')
  store.sync.delete('b')
  finish()
  await Promise.all(writes)
  expect(await store.entries()).toEqual([['a', 'later']])
})

it('keeps a write through store.sync from being cleared by an earlier call', async () => {
  const store = await opened()
  const { blob, finish } = slowBlob('a')
  const writes = [store.set('blob', blob), store.clear()]
  store.sync.set('key', 'later')
  finish()
  await Promise.all(writes)
  expect(await store.entries()).toEqual([['key', 'later']])
})

it("does not undo another store's writes while a blob is being read", async () => {
  const [store, other] = [await open('memory:overtaken'), await open('memory:overtaken')]
  const { blob, finish } = slowBlob('a')
  const writing = store.set('blob', blob)
  store.sync.clear()
  store.sync.setMany({ changed: 'first', deleted: 'first' })
  await other.setMany({ added: 'second', changed: 'second' })
  await other.delete('deleted')
  finish()
  await writing
  await store.close()
  expect(Object.fromEntries(await other.entries())).toEqual({ added: 'second', changed: 'second' })
  await other.close()
})

it('refuses a blob in store.sync, and names the way out', async () => {
  const store = await opened()
  expect(() => store.sync.set('key', { photo: new Blob([]) })).toThrow(/value\.photo.*store\.set/)
  await store.set('key', new Blob(['a']))
  expect(await store.sync.get('key').text()).toBe('a')
})

it('fails only its own call if a blob cannot be read', async () => {
  const store = await opened()
  await store.set('key', 'old')
  const { blob, fail } = slowBlob('a')
  const calls = Promise.all([codeOf(store.set('key', blob)), store.get('key')])
  fail(new DOMException('The file has changed', 'NotReadableError'))
  expect(await calls).toEqual(['IO', 'old'])
})

it('refuses a blob past the limit without reading it', async () => {
  const store = await opened()
  const huge = Object.defineProperty(slowBlob('').blob, 'size', { value: 2 ** 30 })
  expect(await codeOf(store.set('key', [huge]))).toBe('TOO_LARGE')
})

it('finishes the write of a blob before a transaction commits or the store closes', async () => {
  const store = await opened()
  await store.transact((tx) => {
    tx.set('a', new Blob(['a']))
    tx.set('b', 1)
  })
  expect(await store.keys()).toEqual(['a', 'b'])
  const writing = store.set('c', new Blob(['c']))
  await store.close()
  await expect(writing).resolves.toBe(undefined)
})

it('keeps blobs in a deque and an index, in order, and compares their bytes', async () => {
  const store = await opened()
  const deque = new Deque(store, 'uploads')
  await Promise.all([deque.push(new Blob(['a'])), deque.push(1), deque.set(1, new Blob(['b']))])
  expect([await deque.includes(new Blob(['b'])), await deque.count(new Blob(['c']))]).toEqual([
    true,
    0,
  ])
  expect(await deque.equals([new Blob(['a']), new Blob(['b'])])).toBe(true)
  expect(await textOf(deque.shift())).toBe('a')

  const index = new Index(store, 'files')
  await index.set('a', new Blob(['a']))
  expect(await textOf(index.setDefault('a', new Blob(['other'])))).toBe('a')
  expect(await index.equals({ a: new Blob(['a']) })).toBe(true)
  expect(await textOf(index.get(await index.push(new Blob(['b']))))).toBe('b')
})

it('passes the bytes of a streamed blob to a serializer', async () => {
  const flip = (bytes) => bytes.map((byte) => byte ^ 1)
  const store = await opened({ codec: { encode: flip, decode: flip } })
  await store.setStream('key', new Blob(['a'], { type: 'a/b' }))
  expect(await store.get('key')).toEqual(new Uint8Array([97]))
})
it('memoizes a blob', async () => {
  const store = await opened()
  const download = store.memoize(async () => new Blob(['a'], { type: 'a/b' }), { name: 'download' })
  await download()
  const { status, value } = await download.detailed()
  expect([status, value.type, await value.text()]).toEqual(['hit', 'a/b', 'a'])
})
