// Holds the page, its scripts and SQLite's WASM. The API's answers are isocache's job.

// The build fills this in. The names change with the contents, which renews this worker.
const FILES = ['./', ...BUILT_ASSETS]
const CACHE = `atlas ${FILES}`

async function install() {
  await (await caches.open(CACHE)).addAll(FILES)
  await self.skipWaiting()
}

async function activate() {
  const old = (await caches.keys()).filter((name) => name.startsWith('atlas ') && name !== CACHE)
  await Promise.all(old.map((name) => caches.delete(name)))
  await self.clients.claim()
}

const held = (request) => caches.match(request, { cacheName: CACHE, ignoreVary: true })

/** The network comes first for the page, so that a new build shows at once. */
function page(request) {
  return fetch(request, { signal: AbortSignal.timeout(3000) }).catch(() => held('./'))
}

async function asset(request) {
  return (await held(request)) ?? fetch(request)
}

self.addEventListener('install', (event) => event.waitUntil(install()))
self.addEventListener('activate', (event) => event.waitUntil(activate()))
self.addEventListener('fetch', (event) => {
  const { request } = event
  if (request.mode === 'navigate') event.respondWith(page(request))
  else if (new URL(request.url).pathname.includes('/assets/')) event.respondWith(asset(request))
})
