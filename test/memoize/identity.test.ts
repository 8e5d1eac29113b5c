import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { hashKey, open, type Store, scache } from '../../src/index.js'
import { counter } from '../../src/testing/memoize-probes.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
let store: Store
let warnings = []
beforeEach(async () => {
  store = await open('memory:')
  warnings = []
  vi.spyOn(console, 'warn').mockImplementation((message) => warnings.push(message))
})
afterEach(() => {
  vi.restoreAllMocks()
  return store.close()
})

const oneWarning = (cure) => [expect.stringContaining(cure)]

class Table {
  constructor(name) {
    this.name = name
  }
  get(id) {
    return `${this.name} ${id}`
  }
}

describe('a function whose source is hidden', () => {
  const hide = {
    bound: (table) => table.get.bind(table),
    proxied: (table) => new Proxy(table.get, { apply: (get, _, args) => get.apply(table, args) }),
    promisified: (table) =>
      promisify(function get(id, done) {
        done(null, table.get(id))
      }),
  }

  test.each(Object.keys(hide))('%s: never gets the results of an earlier program', async (how) => {
    const path = join(folder(), 'cache.db')
    for (const name of ['users', 'orders']) {
      warnings.length = 0
      const cache = await open(path)
      const get = cache.memoize(hide[how](new Table(name)))
      expect([await get(1), (await get.detailed(1)).status]).toEqual([`${name} 1`, 'hit'])
      expect(warnings).toEqual(oneWarning('`name`'))
      await cache.close()
    }
  })

  test('with a name it is found again, without a warning', async () => {
    await store.memoize(hide.bound(new Table('users')), { name: 'users' })(1)
    expect(await store.memoize(hide.bound(new Table('users')), { name: 'users' }).has(1)).toBe(true)
    await store.memoize(Math.sqrt)(4)
    expect(warnings).toEqual([])
  })
})

test('a module that is evaluated again works, and invalidates what its first version stored', async () => {
  const app = folder()
  mkdirSync(app, { recursive: true })
  writeFileSync(
    join(app, 'users.mjs'),
    `const { greeting } = globalThis.app
     export const greet = globalThis.app.store.memoize(async function greet(name) {
       return greeting + name
     })`,
  )
  onTestFinished(() => delete globalThis.app)
  const versions = []
  for (const greeting of ['Hello ', 'Hi ', 'Hey ']) {
    globalThis.app = { store, greeting }
    const url = `${pathToFileURL(join(app, 'users.mjs'))}?t=${versions.length}`
    const { greet } = await import(url)
    expect(await greet('Ada')).toBe(`${greeting}Ada`)
    versions.push(greet)
  }
  expect(warnings).toEqual(oneWarning('`name`'))
  await versions[2].invalidate('Ada')
  expect(await versions[0].has('Ada')).toBe(false)
})

test('closures from one factory never share results', async () => {
  const adder = (by) =>
    function add(to) {
      return to + by
    }
  const adders = [1, 2, 3].map((by) => store.memoize(adder(by)))
  for (const _ of ['miss', 'hit']) {
    expect(await Promise.all(adders.map((add) => add(1)))).toEqual([2, 3, 4])
  }
  expect([adders[2].stats().hits, warnings]).toEqual([1, oneWarning('`name`')])
})

describe('a method on several objects', () => {
  const call = (fn) => ['a', 'b', 'c'].map((name) => fn.call(new Table(name), 1))

  test('warns once, and names key', () => {
    call(scache({ store })(Table.prototype.get))
    expect(warnings).toEqual(oneWarning('`key`'))
  })

  test('does not warn with a key, on one object, or without `this`', () => {
    function key(id) {
      return [this.name, id]
    }
    expect(call(scache({ store, key })(Table.prototype.get))).toEqual(['a 1', 'b 1', 'c 1'])
    call(scache({ store, name: 'pure' })((id) => id))
    const table = Object.assign(new Table('a'), { get: scache({ store })(Table.prototype.get) })
    expect([table.get(1), table.get(2), table.get.has(1)]).toEqual(['a 1', 'a 2', true])
    expect(warnings).toEqual([])
  })
})

describe('an index as an extra argument', () => {
  test.each([
    ['map', (fn) => [1, 2].map(fn), async (id) => id],
    ['map, with an optional parameter', (fn) => [1, 2].map(fn), async (id, _ = {}) => id],
    ['Array.from', (fn) => Array.from([1, 2], fn), async (id) => id],
  ])('from %s warns once, and names the cure', async (_, each, fn) => {
    expect(await Promise.all(each(store.memoize(fn, { name: 'fn' })))).toEqual([1, 2])
    expect(warnings).toEqual(oneWarning('(item) => fn(item)'))
  })

  test('a number that the function takes is no index', async () => {
    for (const fn of [(a, b) => a + b, (a, b = 1) => a + b, (...all) => all.length]) {
      await store.memoize(fn, { name: 'fn' })(1, 0)
    }
    await Promise.all([1, 2].map(store.memoize((id) => id, { name: 'keyed', key: (id) => id })))
    expect(warnings).toEqual([])
  })
})

describe('one call in several spellings', () => {
  const { signal } = new AbortController()
  const groups = [
    [[1], [1, undefined], [1, undefined, undefined, undefined, undefined], [1, {}]],
    [[1], [1, { page: undefined }], [1, { signal }], [1, undefined, { signal: undefined }]],
    [[{ a: { b: 1 } }], [{ a: { b: 1, c: undefined } }], [{ a: { b: 1 }, d: undefined }]],
    [[], [undefined], [{}]],
  ]

  test.each(groups)('is invalidated as one: %j', async (...spellings) => {
    const fn = store.memoize((..._) => 'result', { name: 'fn' })
    await fn(2, undefined)
    for (const invalidated of spellings) {
      for (const args of spellings) await fn(...args)
      expect(await fn.invalidate(...invalidated)).toBe(true)
      expect(await store.keys()).toEqual([fn.key(2, undefined)])
    }
  })

  test('refresh drops the other spellings', async () => {
    const fn = store.memoize(counter(), { name: 'fn' })
    await fn(1, undefined)
    expect([await fn.refresh(1), await fn(1, undefined), await fn(1)]).toEqual([2, 3, 2])
  })

  test('keeps its own hash, and is invalidated though it was stored without the tag', async () => {
    const fn = store.memoize(counter(), { name: 'fn' })
    await store.set(`fn:${hashKey([1, undefined])}`, 'old')
    expect([await fn(1, undefined), await fn.invalidate(1), await store.count()]).toEqual([
      'old',
      true,
      0,
    ])
  })

  test('invalidating one call leaves the runs of others to be shared', async () => {
    let finish = (_) => {}
    const gate = new Promise((resolve) => {
      finish = resolve
    })
    const run = vi.fn(() => gate)
    const fn = store.memoize(run, { name: 'fn', tags: () => ['tag'] })
    const first = fn({ id: 1 })
    await fn.invalidate({ id: 2 })
    const second = fn({ id: 1 })
    finish('done')
    expect([await first, await second, run.mock.calls.length]).toEqual(['done', 'done', 1])
  })
})
