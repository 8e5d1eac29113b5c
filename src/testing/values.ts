import { codeOf, failure, type Suite, times } from './harness.js'

function samples(): Record<string, unknown> {
  return {
    digits: '456',
    jsonText: '{"a":1}',
    dateText: '2024-02-29T12:00:00.000Z',
    oddText: '\ufeffa\0b\ud800 😀\udc00\r\n',
    zero: 0,
    empty: '',
    no: false,
    nothing: null,
    absent: undefined,
    numbers: [Number.NaN, -0, Infinity, -Infinity, 0.1, 2 ** 53, 5e-324],
    big: -(2n ** 80n),
    dated: { at: new Date(1_700_000_000_123), gap: undefined },
    pattern: /^a\/[b-d]+$/giu,
    map: new Map<unknown, unknown>([
      [1, 'number'],
      ['1', new Set([1n, 'a'])],
    ]),
    bytes: new Uint8Array(times(256, (byte) => byte)),
    noBytes: new Uint8Array(0),
    buffer: new Uint8Array([0, 255, 0]).buffer,
    views: [new Float64Array([0.5, -0]), new BigInt64Array([-1n]), new Int16Array([1, 2, 3])],
    nested: { list: [1, [2, { three: null }]], '': {}, 'é 😀': [] },
  }
}

export function values({ describe, test, expect }: Suite): void {
  describe('values', () => {
    test('each type comes back as it went in, and is a hit', [], async ({ open }) => {
      const store = await open()
      for (const [key, value] of Object.entries(samples())) await store.set(key, value)
      for (const [key, value] of Object.entries(samples())) {
        expect([key, await store.get(key, { default: 'a miss' })]).toStrictEqual([key, value])
        expect(await store.has(key)).toBe(true)
      }
      expect((await store.stats()).misses).toBe(0)
    })

    test('each type survives closing and opening', ['reopen'], async ({ open, reopen }) => {
      const store = await open()
      await store.setMany(samples(), { atomic: false })
      await store.close()
      const found = await (await reopen(store)).getMany(Object.keys(samples()))
      expect(Object.fromEntries(found)).toStrictEqual(samples())
    })

    test('a URL comes back as a URL', [], async ({ open }) => {
      const store = await open()
      await store.set('url', new URL('https://example.com/a?b=c#d'))
      const url = await store.get('url')
      expect([url instanceof URL, String(url)]).toEqual([true, 'https://example.com/a?b=c#d'])
    })

    test('dates and the like come back inside records', [], async ({ open }) => {
      const store = await open()
      const records = times(50, (id) => ({
        id: BigInt(id),
        at: id % 7 === 0 ? null : new Date(id),
        note: id % 5 === 0 ? undefined : 'é'.repeat(id),
      }))
      await store.set('records', records)
      expect(await store.get('records')).toStrictEqual(records)
    })

    test('an error comes back with its class, cause and properties', [], async ({ open }) => {
      const store = await open()
      const cause = new DOMException('Stopped', 'AbortError')
      const error = Object.assign(new TypeError('Failed', { cause }), { at: new Date(5) })
      await store.set('result', { errors: [error] })
      const [copy] = ((await store.get('result')) as { errors: [typeof error] }).errors
      expect([copy instanceof TypeError, copy.cause instanceof DOMException]).toEqual([true, true])
      expect([copy.message, copy.stack, copy.at]).toEqual(['Failed', error.stack, error.at])
      expect(String(copy.cause)).toBe('AbortError: Stopped')
    })

    test('a blob and a file come back with their bytes and details', [], async ({ open }) => {
      const store = await open()
      const details = { type: 'text/csv', lastModified: 5 }
      const file = new File(['a,é'], 'list.csv', details)
      await store.set('upload', [new Blob([]), new Uint8Array([1]), new Map([['file', file]])])
      type Upload = [Blob, Uint8Array, Map<string, File>]
      const [blob, bytes, files] = (await store.get('upload')) as Upload
      const copy = files.get('file') as File
      expect([blob instanceof Blob, blob instanceof File, blob.size]).toEqual([true, false, 0])
      expect([copy instanceof File, copy.name, copy.type]).toEqual([true, 'list.csv', 'text/csv'])
      expect([copy.lastModified, await copy.text(), [...bytes]]).toEqual([5, 'a,é', [1]])
    })

    test('calls keep their order while a blob is read', [], async ({ open }) => {
      const store = await open()
      const list = [1]
      const calls = [
        store.set('key', new Blob(['first'])),
        store.get<Blob>('key').then((blob) => blob?.text()),
        store.set('key', list),
        store.get('key'),
        store.set('key', new Blob(['last'])),
        store.delete('key'),
      ]
      list.push(2)
      expect(await Promise.all(calls)).toEqual([
        undefined,
        'first',
        undefined,
        [1],
        undefined,
        true,
      ])
      expect(await store.has('key')).toBe(false)
    })

    test('a cycle comes back as a cycle', [], async ({ open }) => {
      const store = await open()
      const node: Record<string, unknown> = { name: 'root' }
      node.self = node
      await store.set('node', node)
      const copy = (await store.get('node')) as typeof node
      expect([copy.name, copy.self === copy, copy === node]).toEqual(['root', true, false])
    })

    test('changing a value after set or get leaves the stored one alone', [], async ({ open }) => {
      const store = await open()
      const list = [1]
      const bytes = new Uint8Array([1])
      const writes = [store.set('list', list), store.set('bytes', bytes)]
      list[0] = bytes[0] = 2
      await Promise.all(writes)
      for (const key of ['list', 'bytes']) {
        const copy = (await store.get(key)) as number[]
        copy[0] = 3
        expect([...((await store.get(key)) as number[])]).toEqual([1])
      }
    })

    test('what cannot be stored is refused by its path, and changes nothing', [], async (t) => {
      const store = await t.open()
      await store.set('key', 'old')
      for (const part of [() => {}, Symbol('s'), new WeakMap(), new (class Account {})()]) {
        const error = await failure(store.set('key', { users: [{ part }] }))
        expect(error.code).toBe('UNSERIALIZABLE')
        expect(error.message).toMatch('users[0].part')
      }
      expect(await store.get('key')).toBe('old')
    })

    test('500 levels of nesting are kept, and far more are refused', [], async ({ open }) => {
      const store = await open()
      const nest = (depth: number): unknown => times(depth, () => 0).reduce<unknown>((v) => [v], 1)
      await store.set('deep', nest(500))
      expect(await codeOf(store.set('deep', nest(100_000)))).toBe('TOO_LARGE')
      expect(JSON.stringify(await store.get('deep'))).toBe(JSON.stringify(nest(500)))
    })

    test('values of several megabytes replace each other whole', [], async ({ open }) => {
      const store = await open()
      const text = 'é😀 0123456789'.repeat(150_000)
      await store.set('large', text)
      expect((await store.get('large')) === text).toBe(true)
      const bytes = new Uint8Array(1_500_000).map((_, index) => index % 251)
      await store.set('large', bytes)
      const copy = (await store.get('large')) as Uint8Array
      expect(copy.length).toBe(bytes.length)
      expect(copy.every((byte, index) => byte === bytes[index])).toBe(true)
      await store.set('large', 'small')
      expect(await store.get('large')).toBe('small')
    })
  })
}
