import type { StandardSchema } from '../values/schema.js'
import { codeOf, failure, type Suite } from './harness.js'

/** An asynchronous Standard Schema, which takes `{ name }` and returns the name. */
const named: StandardSchema<string> = {
  '~standard': {
    async validate(value) {
      const { name } = value as { name?: unknown }
      if (typeof name === 'string') return { value: name }
      return { issues: [{ message: 'expected text', path: ['name'] }] }
    },
  },
}

class Money {
  constructor(readonly cents: bigint) {}
}

const moneyCodec = {
  Money: {
    is: (value: unknown) => value instanceof Money,
    encode: (money: Money) => money.cents,
    decode: (cents: bigint) => new Money(cents),
  },
}

export function conversions({ describe, test, expect }: Suite): void {
  describe('schemas', () => {
    test('a function converts on read, and leaves the stored value', [], async ({ open }) => {
      const store = await open()
      await store.set('price', '7.5')
      expect(await store.get('price', { schema: Number })).toBe(7.5)
      expect((await store.entry('price', { schema: Number }))?.value).toBe(7.5)
      expect((await store.getMany(['price'], { schema: Number })).get('price')).toBe(7.5)
      expect(await store.get('price')).toBe('7.5')
      expect(await store.get('missing', { schema: Number, default: 'none' })).toBe('none')
    })

    test('a value that does not match throws VALIDATION, with its key', [], async ({ open }) => {
      const store = await open()
      await store.set('user:1', { name: 'Ada' })
      await store.set('user:2', { name: 2 })
      expect(await store.get('user:1', { schema: named })).toBe('Ada')
      const error = await failure(store.get('user:2', { schema: named }))
      expect(error.code).toBe('VALIDATION')
      expect(error.message).toMatch(/user:2.*name: expected text/)
      expect(await codeOf(store.get('user:1', { schema: Number }))).toBe('VALIDATION')
    })

    test('schemas apply by call, then by key, then by store', [], async ({ open }) => {
      const store = await open({ schema: () => 'store', schemas: { a: () => 'key' } })
      await store.setMany({ a: 1, constructor: 1 }, { atomic: false })
      expect(await store.get('a', { schema: () => 'call' })).toBe('call')
      expect([await store.get('a'), await store.get('constructor')]).toEqual(['key', 'store'])
    })

    test('listings apply the schemas too', ['listing'], async ({ open }) => {
      const store = await open({ schema: Number, schemas: { user: named } })
      await store.setMany({ price: '7.5', user: { name: 'Ada' } }, { atomic: false })
      expect(await store.values()).toEqual([7.5, 'Ada'])
      expect((await store.scan({ prefix: 'user' }).next()).value).toEqual(['user', 'Ada'])
    })

    test('pop leaves a value that does not match', ['atomic'], async ({ open }) => {
      const store = await open()
      await store.set('key', 'text')
      expect(await codeOf(store.pop('key', { schema: Number }))).toBe('VALIDATION')
      expect(await store.get('key')).toBe('text')
    })
  })

  describe('codecs', () => {
    test('a class is stored at any depth, and needs its codec to be read', [], async (t) => {
      const plain = await t.open()
      const store = plain.collection('default', { codec: moneyCodec })
      const order = { lines: new Map([['tea', [new Money(250n)]]]) }
      await store.set('order', order)
      expect(await store.get('order')).toStrictEqual(order)
      expect(await codeOf(plain.get('order'))).toBe('VALIDATION')
    })

    test('a serializer encodes whole values', [], async ({ open }) => {
      const store = await open({
        codec: {
          encode: (money: Money) => new TextEncoder().encode(String(money.cents)),
          decode: (bytes: Uint8Array) => new Money(BigInt(new TextDecoder().decode(bytes))),
        },
      })
      await store.set('k', new Money(1234n))
      expect(await store.get('k')).toStrictEqual(new Money(1234n))
      expect((await store.entry('k'))?.size).toBe(5)
    })
  })
}
