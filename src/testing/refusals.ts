import type { Store } from '../api/store.js'
import type { Capability } from '../backends/backend.js'
import { codeOf, type Suite, times } from './harness.js'

/** So many that a backend which spreads its keys cannot have them all in one place. */
const SPREAD = times(64, (index) => [`key${index}`, index] as const)

const CALLS: Record<Exclude<Capability, 'storage'>, Record<string, (store: Store) => unknown>> = {
  listing: {
    keys: (store) => store.keys(),
    values: (store) => store.values(),
    entries: (store) => store.entries(),
    count: (store) => store.count(),
    scan: (store) => store.scan().next(),
    deleteWhere: (store) => store.deleteWhere({ prefix: 'k' }),
  },
  purge: { evict: (store) => store.evict('tag'), clear: (store) => store.clear() },
  atomic: {
    add: (store) => store.add('key0', 1),
    touch: (store) => store.touch('kept', { ttl: 0 }),
    pop: (store) => store.pop('kept'),
    incr: (store) => store.incr('kept'),
  },
  groups: {
    transact: (store) => store.transact((tx) => tx.set('key0', 1)),
    incrVersion: (store) => store.incrVersion('kept'),
  },
  transactions: {
    setMany: (store) => store.setMany(SPREAD),
    'transact on many keys': (store) =>
      store.transact((tx) => tx.setMany(SPREAD, { atomic: false })),
  },
  listingChecks: { 'keys in a transaction': (store) => store.transact((tx) => tx.keys()) },
  watch: { watch: (store) => store.watch({}, () => {}) },
  limits: {
    maxEntries: (store) => store.collection('limited', { maxEntries: 1 }),
    maxBytes: (store) => store.collection('limited', { maxBytes: 1 }),
  },
  sync: { sync: (store) => store.sync },
  snapshot: {
    snapshot: (store) => store.snapshot(),
    restore: (store) => store.restore(new Uint8Array(1)),
  },
}

/** The counterpart of every skip: a call that needs an undeclared capability must throw. */
export function refusals({ testWithout, expect, can }: Suite): void {
  for (const [capability, calls] of Object.entries(CALLS)) {
    for (const [name, call] of Object.entries(calls)) {
      testWithout(capability as Capability, `${name} answers UNSUPPORTED`, async ({ open }) => {
        const store = await open()
        await store.set('kept', 1, { tags: ['tag'] })
        expect(await codeOf(() => call(store))).toBe('UNSUPPORTED')
        const found = await store.getMany(['kept', ...SPREAD.map(([key]) => key)])
        expect([...found]).toEqual(can('storage') ? [['kept', 1]] : [])
      })
    }
  }

  testWithout('storage', 'a write is accepted and not kept', async ({ open }) => {
    const store = await open()
    await store.set('key', 1)
    expect(await store.has('key')).toBe(false)
  })
}
