import { codeOf, fill, type Suite } from './harness.js'

export function namespaces({ describe, test, expect }: Suite): void {
  describe('collections', () => {
    test('no choice of collection and key collides with another', [], async ({ open }) => {
      const store = await open()
      const places = [':', '/', '\0', '.', ' '].flatMap((joint) => [
        ['a', `b${joint}c`],
        [`a${joint}b`, 'c'],
      ]) as Array<[string, string]>
      places.push(['A', 'b:c'], ['..', 'c'], ['\ud800', 'c'], ['\ufffd', 'c'])
      for (const [name, key] of places) await store.collection(name).set(key, [name, key])
      for (const [name, key] of places) {
        expect(await store.collection(name).get(key)).toEqual([name, key])
      }
    })

    test('the same name returns the same object, unless it has options', [], async ({ open }) => {
      const store = await open({ collection: 'first' })
      expect(store.collection('a')).toBe(store.collection('b').collection('a'))
      expect(store.collection('first')).toBe(store)
      expect(store.collection('a', { ttl: '1h' }) === store.collection('a')).toBe(false)
    })

    test("a collection has its own options over the store's", [], async ({ open, clock }) => {
      const store = await open({ ttl: '10m' })
      await store.collection('a').set('key', 1)
      await store.collection('b', { ttl: '1h' }).set('key', 1)
      clock.advance('10m')
      expect(await store.collection('a').has('key')).toBe(false)
      expect(await store.collection('b').has('key')).toBe(true)
    })

    test('collections names those that have entries', ['listing'], async ({ open }) => {
      const store = await open()
      for (const name of ['b', 'a*', 'emptied']) await store.collection(name).set('key', 1)
      await store.collection('emptied').delete('key')
      expect(await store.collections()).toEqual(['a*', 'b'])
      expect(await store.keys()).toEqual([])
    })
  })

  describe('prefixes and versions', () => {
    test('no choice of prefix, version and key collides with another', [], async ({ open }) => {
      const store = await open()
      const places = ['', 'a', 'a:1', 'a:'].flatMap((prefix) =>
        [1, 2].flatMap((version) =>
          ['k', '1:k', 'a:1:k', '⟦a:1⟧k'].map((key) => ({ prefix, version, key })),
        ),
      )
      for (const { key, ...options } of places) {
        await store.collection('c', options).set(key, [key, options])
      }
      for (const { key, ...options } of places) {
        expect(await store.collection('c', options).get(key)).toEqual([key, options])
      }
    })

    test("a call's version overrides the store's", [], async ({ open }) => {
      const store = await open({ version: 2 })
      await store.set('key', 'two')
      await store.set('key', 'three', { version: 3 })
      expect(await store.get('key', { version: 2 })).toBe('two')
      expect(await store.has('key', { version: 1 })).toBe(false)
      expect(await store.delete('key')).toBe(true)
      expect((await store.getMany(['key'], { version: 3 })).get('key')).toBe('three')
    })

    test('listings show one prefix and version, without either', ['listing'], async ({ open }) => {
      const plain = await open()
      const prefixed = plain.collection('default', { prefix: 'app' })
      await fill(plain, ['a'])
      await fill(plain, ['b'], { version: 2 })
      await fill(prefixed, ['c', 'cc'])
      expect([await plain.keys(), await plain.count()]).toEqual([['a'], 1])
      expect(await plain.keys({ version: 2 })).toEqual(['b'])
      expect(await prefixed.keys({ pattern: 'c?' })).toEqual(['cc'])
      expect((await prefixed.stats()).entries).toBe(2)
    })

    test('clear and evict affect every version, and no other prefix', ['purge'], async (t) => {
      const store = await t.open()
      for (const call of ['clear', 'evict'] as const) {
        const stores = ['', 'app', 'app2'].map((prefix) => store.collection(call, { prefix }))
        for (const each of stores) {
          for (const version of [1, 2]) await each.set('key', 1, { version, tags: ['tag'] })
        }
        for (const each of stores) {
          for (const version of [1, 2]) expect(await each.has('key', { version })).toBe(true)
          await (call === 'clear' ? each.clear() : each.evict('tag'))
          for (const version of [1, 2]) expect(await each.has('key', { version })).toBe(false)
        }
      }
    })

    test('incrVersion moves an entry with its expiry and tags', ['groups'], async (t) => {
      const store = await t.open()
      await store.set('key', 'value', { ttl: '1h', tags: ['tag'] })
      const expiresAt = t.clock.now() + 3_600_000
      t.clock.advance('1m')
      expect(await store.incrVersion('key')).toBe(2)
      expect(await store.has('key')).toBe(false)
      expect(await store.incrVersion('key', 3, { version: 2 })).toBe(5)
      expect(await store.decrVersion('key', 4, { version: 5 })).toBe(1)
      expect(await store.entry('key')).toMatchObject({ value: 'value', expiresAt, tags: ['tag'] })
      expect(await codeOf(store.incrVersion('missing'))).toBe('NOT_FOUND')
    })

    test('makeKey decides the stored key', [], async ({ open }) => {
      const makeKey = (key: string, prefix: string, version: number): string =>
        `${prefix}.${version}.${key}`
      const plain = await open()
      const made = plain.collection('default', { prefix: 'app', version: 3, makeKey })
      await made.set('key', 1)
      expect([await made.get('key'), await plain.get('app.3.key')]).toEqual([1, 1])
    })

    test(
      'clear removes only the keys that makeKey marks as ours',
      ['purge', 'listing'],
      async (t) => {
        const plain = await t.open()
        const site = plain.collection('default', { makeKey: (key) => `site/${key}` })
        await Promise.all([plain.set('key', 1), site.set('key', 1)])
        const folded = plain.collection('default', {
          prefix: 'app',
          makeKey: (key) => key.slice(-1),
        })
        expect(await codeOf(folded.clear())).toBe('UNSUPPORTED')
        expect([await site.clear(), await plain.keys()]).toEqual([1, ['key']])
      },
    )

    test('keys are listed only if makeKey can be reversed', ['listing'], async ({ open }) => {
      const store = await open({ makeKey: (key) => `site/${key}` })
      await store.set('key', 1)
      expect(await store.keys()).toEqual(['key'])
      const folded = store.collection('other', { makeKey: (key) => key.toLowerCase() })
      expect(await codeOf(folded.keys())).toBe('UNSUPPORTED')
    })
  })
}
