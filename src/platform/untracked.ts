/**
 * What Node's build calls in place of `Date.now` and `Math.random` (see vite.config.ts).
 *
 * With `cacheComponents`, Next.js replaces both, and fails a prerender that calls either, because
 * the result might end up in the page. A store only uses them to decide expiry and to tell writes
 * apart, as a database does. So under Next.js it takes them from a new realm, and elsewhere from the
 * globals, where fake timers can replace them. Write `new Date(Date.now())`, since `new Date()`
 * is watched too and is not replaced.
 */

type Realm = Pick<typeof globalThis, 'Date' | 'Math'>

let realm: Realm | undefined

function chooseRealm(): Realm {
  // Next.js sets this global. It is checked first because Deno needs a permission to read `env`.
  const inNext = 'AsyncLocalStorage' in globalThis && process.env.NEXT_RUNTIME
  return inNext ? process.getBuiltinModule('vm').runInNewContext('({ Date, Math })') : globalThis
}

export function now(): number {
  realm ??= chooseRealm()
  return realm.Date.now()
}

export function random(): number {
  realm ??= chooseRealm()
  return realm.Math.random()
}
