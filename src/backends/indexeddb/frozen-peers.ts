/** What a page or worker cannot give up before it enters the back/forward cache, others must end. */
import { ignore } from '../../basics/awaitable.js'
import { isFirefox, isWebKit } from './browsers.js'
import { watchPage } from './page-lifecycle.js'

/** Milliseconds between attempts to evict a page that may be blocking an open request. */
const EVICTION_INTERVAL = 500

/**
 * An open request cannot be cancelled. If it is creating the database when its page is cached,
 * Chromium blocks all later ones. It does evict a cached page that receives a message, so a page
 * that is suspended while `opening` listens for one, and a page that has to wait sends them.
 */
export function evictFrozenOpeners(name: string, opening: Promise<unknown>): void {
  if (typeof BroadcastChannel === 'undefined') return
  let channel: BroadcastChannel | undefined
  const listen = (): BroadcastChannel => {
    channel ??= Object.assign(new BroadcastChannel(`isocache-opening:${name}`), {
      onmessage: ignore,
    })
    return channel
  }
  const timer = setInterval(() => listen().postMessage(null), EVICTION_INTERVAL)
  const unwatch = watchPage(listen)
  opening.catch(ignore).then(() => {
    clearInterval(timer)
    unwatch()
    channel?.close()
  })
}

/**
 * A worker is cached with its page and gets no event first, so it can be frozen inside a
 * transaction. Chromium evicts the page when another has to wait, and Firefox does not cache it if
 * the worker holds a Web Lock. Returns a function that releases that lock.
 */
export function preventFreezing(): () => void {
  let release = ignore
  if ('DedicatedWorkerGlobalScope' in globalThis && isFirefox()) {
    const released = new Promise<void>((resolve) => {
      release = resolve
    })
    navigator.locks?.request('isocache', { mode: 'shared' }, () => released).catch(ignore)
  }
  return release
}

/**
 * WebKit closes the connections of frozen pages and workers when an upgrade is requested, so this
 * requests one and aborts it. Other stores close their connections too, and then reconnect.
 */
export function disconnectFrozen({ name, version }: IDBDatabase): void {
  if (!isWebKit()) return
  const request = indexedDB.open(name, version + 1)
  request.onupgradeneeded = () => request.transaction?.abort()
  request.onsuccess = () => request.result.close()
}
