/** The base of the behaviour tests: new stores, a clock, and reasons for skips. */

import type { OpenOptions } from '../api/options.js'
import type { Store } from '../api/store.js'
import type { Capability } from '../backends/backend.js'
import { sleep, toMilliseconds } from '../basics/time.js'

/** The matchers that the suite uses. Vitest, Jest and `bun:test` have them all. */
export interface Matchers {
  toBe(expected: unknown): void
  toEqual(expected: unknown): void
  toStrictEqual(expected: unknown): void
  toMatchObject(expected: object): void
  toMatch(expected: RegExp | string): void
  toContain(expected: unknown): void
  toBeGreaterThan(expected: number): void
  toBeGreaterThanOrEqual(expected: number): void
  toBeLessThan(expected: number): void
  toBeLessThanOrEqual(expected: number): void
}

export type Expect = (actual: unknown) => Matchers
type Define = (name: string, body: () => Promise<void>, timeout?: number) => unknown

/** The backend under test, and the test runner's `describe`, `it` and `expect`. */
export interface SuiteOptions {
  name: string
  /** What the backend declares. The suite checks that the rest throws `UNSUPPORTED`. */
  capabilities: readonly Capability[]
  /** Opens storage that is empty and that no other call has used. The suite closes the store. */
  open(options: OpenOptions): Promise<Store>
  /**
   * Opens the storage of `first` once more, as another process would. `first` came from `open`, and
   * may be closed by now. Leave it out only if storage ends with its store, as memory does.
   */
  reopen?: ((first: Store, options: OpenOptions) => Promise<Store>) | undefined
  /** Milliseconds that one test may take. Default: two minutes. */
  timeout?: number | undefined
  describe(name: string, body: () => void): unknown
  it: Define & { skip: Define }
  expect: Expect
}

/**
 * Starts at the real time, since servers expire entries by that, and advances only when a test
 * moves it.
 */
export interface Clock {
  now(): number
  advance(duration: number | string): void
}

/** What one test gets. Every store is on `clock`, and is closed after the test. */
export interface Fixture {
  clock: Clock
  /** A new, empty store. */
  open(options?: OpenOptions): Promise<Store>
  /** Another handle on the storage of `first`. A test that calls this needs `'reopen'`. */
  reopen(first: Store, options?: OpenOptions): Promise<Store>
}

export type Need = Capability | 'reopen'
type Body = (fixture: Fixture) => Promise<void>

export interface Suite {
  describe(name: string, body: () => void): void
  /** Every test needs `'storage'`, besides what it names. */
  test(name: string, needs: readonly Need[], body: Body): void
  /** A test for the backends that lack `capability`. */
  testWithout(capability: Capability, name: string, body: Body): void
  can(capability: Capability): boolean
  expect: Expect
}

export function createSuite(options: SuiteOptions): Suite {
  const { it, timeout = 120_000 } = options
  const can = (capability: Capability): boolean => options.capabilities.includes(capability)
  return {
    describe: options.describe,
    expect: options.expect,
    can,
    test(name, needs, body): void {
      if (needs.includes('reopen') && !options.reopen) return
      const missing = (['storage', ...needs] as const).find((it) => it !== 'reopen' && !can(it))
      if (missing) it.skip(`${name} (needs '${missing}')`, () => run(options, body))
      else it(name, () => run(options, body), timeout)
    },
    testWithout(capability, name, body): void {
      if (can(capability)) return
      it(`without '${capability}', ${name}`, () => run(options, body), timeout)
    },
  }
}

async function run(options: SuiteOptions, body: Body): Promise<void> {
  let time = Date.now()
  const clock: Clock = {
    now: () => time,
    advance(duration): void {
      time += toMilliseconds(duration, 'The duration')
    },
  }
  const stores: Store[] = []
  const keep = async (opening: Promise<Store> | undefined): Promise<Store> => {
    if (!opening) throw new Error("A test that calls reopen must name 'reopen' among its needs.")
    const store = await opening
    stores.push(store)
    return store
  }
  try {
    await body({
      clock,
      open: (given) => keep(options.open({ clock: clock.now, ...given })),
      reopen: (first, given) => keep(options.reopen?.(first, { clock: clock.now, ...given })),
    })
  } finally {
    for (const store of stores) await store.close()
  }
}

export interface Failure extends Error {
  readonly code?: string
}

/** The error that a promise rejects with, or that a function throws. Success is an error. */
export async function failure(action: PromiseLike<unknown> | (() => unknown)): Promise<Failure> {
  try {
    await (typeof action === 'function' ? action() : action)
  } catch (error) {
    return error as Failure
  }
  throw new Error('The call should have failed, but it succeeded.')
}

/** The `code` of the `CacheError` that `action` fails with. Any other error is rethrown. */
export async function codeOf(action: PromiseLike<unknown> | (() => unknown)): Promise<string> {
  const error = await failure(action)
  if (error.name !== 'CacheError') throw error
  return error.code as string
}

/** Waits for something that happens in the background, such as another handle's write arriving. */
export async function eventually(condition: () => unknown, limit = 30_000): Promise<void> {
  const end = performance.now() + limit
  while (!(await condition())) {
    if (performance.now() > end) throw new Error(`Still false after ${limit} ms: ${condition}`)
    await sleep(5)
  }
}

/** The results of `make` for 0 up to `count`. */
export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index))
}

export async function collect<T>(iterable: AsyncIterable<T>): Promise<T[]> {
  const items: T[] = []
  for await (const item of iterable) items.push(item)
  return items
}

/** Writes without asking the backend to commit the entries together. */
export function fill(store: Store, keys: readonly string[], options = {}): Promise<void> {
  const pairs = keys.map((key) => [key, key] as const)
  return store.setMany(pairs, { ...options, atomic: false })
}
