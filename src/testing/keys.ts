import { codeOf, fill, type Suite } from './harness.js'

/** In code point order. Pairs among them are the same to a backend that trims, folds or decodes. */
const ODD_KEYS = [
  '',
  ' ',
  '%',
  '%25',
  '*',
  '.',
  '..',
  '../up',
  '/u?id=1',
  '/u?id=2',
  '1',
  '1.0',
  'A',
  'CON',
  '__proto__',
  'a',
  'a\0b',
  'a\0c',
  'a\r\nb',
  'a ',
  'a b',
  "a'; DROP TABLE entries; --",
  'a/b',
  'a:b',
  'a\\b',
  'e\u0301',
  '{a}',
  'é',
  '⟦',
  '⟦:2⟧a',
  '⟦⟦',
  '\ud800',
  '\ud801',
  '\ufeffa',
  '\ufffd',
  '😀',
]

export function keys({ describe, test, expect }: Suite): void {
  describe('keys', () => {
    test('keys that look alike are distinct', [], async ({ open }) => {
      const store = await open()
      await fill(store, ODD_KEYS)
      for (const key of ODD_KEYS) expect(await store.get(key)).toBe(key)
    })

    test('keys are listed as given, in code point order', ['listing'], async ({ open }) => {
      const store = await open()
      await fill(store, [...ODD_KEYS].reverse())
      expect(await store.keys()).toEqual(ODD_KEYS)
      expect(await store.keys({ reverse: true })).toEqual([...ODD_KEYS].reverse())
      for (const prefix of ODD_KEYS) {
        expect(await store.keys({ prefix })).toEqual(ODD_KEYS.filter((it) => it.startsWith(prefix)))
      }
    })

    test('keys of 64 KiB that differ only at the end are distinct', [], async ({ open }) => {
      const store = await open()
      const stem = 'k'.repeat(65_535)
      await store.set(`${stem}a`, 'a')
      await store.set(`${stem}b`, 'b')
      expect([await store.get(`${stem}a`), await store.get(`${stem}b`)]).toEqual(['a', 'b'])
    })

    test('a key past the limit is refused, and the store still works', [], async ({ open }) => {
      const store = await open()
      expect(await codeOf(store.set('k'.repeat(2 ** 20), 1))).toBe('TOO_LARGE')
      await store.set('key', 1)
      expect(await store.get('key')).toBe(1)
    })

    test('a key that is not a string is refused', [], async ({ open }) => {
      const store = await open()
      for (const key of [1, null, undefined, ['a'], {}] as never[]) {
        expect(await codeOf(store.set(key, 1))).toBe('INVALID_ARGUMENT')
        expect(await codeOf(store.get(key))).toBe('INVALID_ARGUMENT')
        expect(await codeOf(store.delete(key))).toBe('INVALID_ARGUMENT')
      }
    })
  })
}
