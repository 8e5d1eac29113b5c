/**
 * A worker enters the back/forward cache with its page and gets no event first, so it can be frozen
 * inside a transaction. Chromium evicts such a page when another has to wait. The others need help.
 */
import { ignore } from '../../basics/awaitable.js'
import { isFirefox, isWebKit } from './browsers.js'

/** Firefox does not cache a page whose worker holds a Web Lock. Returns a function to release it. */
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
