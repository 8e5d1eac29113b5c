import type { Observable, Snapshot } from '../store/observable.js'
import { eventually, type Need, type Suite } from './harness.js'

/** Subscribes, and returns a function that waits for a settled snapshot with `value`. */
function follow(live: Observable<unknown>): (value: unknown) => Promise<void> {
  let last: Snapshot<unknown> | undefined
  live.subscribe((snapshot) => {
    last = snapshot
  })
  return (value) => eventually(() => last?.value === value && !last?.loading && !last?.stale)
}

/** Live values, which work whether or not the backend can watch. */
export function liveValues({ describe, test, can }: Suite): void {
  describe('live values', () => {
    for (const needs of [[], ['reopen']] as Need[][]) {
      const writer = needs.length > 0 ? 'another program' : 'this store'

      test(`observe follows the writes of ${writer}`, needs, async (t) => {
        const store = await t.open()
        const other = needs.length > 0 ? await t.reopen(store) : store
        const shows = follow(store.observe('key'))
        await shows(undefined)
        await other.set('key', 1)
        await shows(1)
        await (can('purge') ? other.clear() : other.delete('key'))
        await shows(undefined)
      })

      test(`an observed call loads again when ${writer} invalidates it`, needs, async (t) => {
        const store = await t.open()
        const other = needs.length > 0 ? await t.reopen(store) : store
        const options = { name: 'fn', tags: () => ['tag'] }
        let source = 1
        const shows = follow(store.memoize(() => source, options).observe())
        await shows(1)
        const theirs = other.memoize(() => 0, options)
        source = 2
        await theirs.invalidate()
        await shows(2)
        source = 3
        await (can('purge') ? other.evict('tag') : theirs.invalidate())
        await shows(3)
      })
    }
  })
}
