import { codeOf, failure, type Suite } from './harness.js'

export function streams({ describe, test, expect }: Suite): void {
  describe('streams', () => {
    test('a blob or a stream comes back as a stream of its bytes', [], async ({ open }) => {
      const store = await open()
      for (const text of ['', '0123456789é'.repeat(60_000)]) {
        for (const source of [new Blob([text]), new Blob([text]).stream()]) {
          await store.setStream('file', source, { tags: ['tag'] })
          expect((await new Response(await store.getStream('file')).text()) === text).toBe(true)
        }
      }
      expect(await store.entry('file')).toMatchObject({ tags: ['tag'], size: 720_004 })
    })

    test('a blob keeps its type, and a file its name', [], async ({ open }) => {
      const store = await open()
      await store.setStream('blob', new Blob(['<p>'], { type: 'text/html' }))
      await store.setStream('file', new File(['a'], 'a.txt'))
      expect((await store.get<Blob>('blob'))?.type).toBe('text/html')
      expect((await store.get<File>('file'))?.name).toBe('a.txt')
      expect(await new Response(await store.getStream('blob')).text()).toBe('<p>')
    })

    test('a source may fill one buffer again and again', [], async ({ open }) => {
      const store = await open()
      async function* source(): AsyncGenerator<Uint8Array> {
        const buffer = new Uint8Array(2)
        for (const byte of [1, 2]) yield buffer.fill(byte)
      }
      await store.setStream('file', source())
      expect(await store.get('file')).toStrictEqual(new Uint8Array([1, 1, 2, 2]))
    })

    test('a source that fails leaves the old value', [], async ({ open }) => {
      const store = await open()
      await store.set('file', 'old')
      const reason = new Error('connection lost')
      async function* source(): AsyncGenerator<Uint8Array> {
        yield new Uint8Array(10)
        throw reason
      }
      expect(await failure(store.setStream('file', source()))).toBe(reason)
      expect(await store.get('file')).toBe('old')
    })

    test('only bytes go in or come out', [], async ({ open }) => {
      const store = await open()
      await store.set('text', 'abc')
      expect(await store.getStream('missing')).toBe(undefined)
      expect(await codeOf(store.getStream('text'))).toBe('VALIDATION')
      expect(await codeOf(store.setStream('file', 'abc' as never))).toBe('INVALID_ARGUMENT')
    })
  })
}
