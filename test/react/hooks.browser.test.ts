import { createElement as h, StrictMode } from 'react'
import { createRoot, hydrateRoot } from 'react-dom/client'
import { renderToString } from 'react-dom/server'
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { createStore, type Store } from '../../src/index.js'
import { useEntry, useMemoized } from '../../src/react/index.js'
import { manual } from '../../src/testing/memoize-probes.js'

let location = ''
let store: Store
let container: HTMLElement
beforeEach(() => {
  location = `react-${crypto.randomUUID()}`
  store = createStore(location)
  container = document.body.appendChild(document.createElement('div'))
  vi.spyOn(console, 'error')
})
afterEach(async () => {
  expect(console.error).not.toHaveBeenCalled()
  vi.restoreAllMocks()
  container.remove()
  await store.close()
})

const shows = (text) =>
  vi.waitFor(() => expect(container.textContent).toBe(text), { timeout: 30_000, interval: 10 })

const textOf = ({ value, error, loading, stale }) =>
  `[${error?.message ?? value ?? ''}${loading ? '…' : ''}${stale ? '?' : ''}]`

function mount(...children) {
  const root = createRoot(container)
  const render = (...next) => root.render(h(StrictMode, null, ...next))
  render(...children)
  onTestFinished(() => root.unmount())
  return render
}

/** A page of the same origin that opens the store on its own. */
async function otherTab() {
  const frame = document.body.appendChild(document.createElement('iframe'))
  const url = new URL('../../src/index.ts', import.meta.url).href
  const other = await frame.contentWindow.eval(
    `import(${JSON.stringify(url)}).then(({ open }) => open(${JSON.stringify(location)}))`,
  )
  onTestFinished(() => other.close().then(() => frame.remove()))
  return other
}

const Entry = ({ name }) => textOf(useEntry(store, name))
// The argument is a new object on every render.
const User = ({ get, id }) => textOf(useMemoized(get, { id }))

test('useEntry follows its key, this page and another tab', async () => {
  await store.setMany({ a: 1, b: 2 })
  const render = mount(h(Entry, { name: 'a' }))
  await shows('[1]')
  await store.set('a', 3)
  await shows('[3]')
  render(h(Entry, { name: 'b' }))
  await shows('[2]')
  const other = await otherTab()
  await other.set('b', 'theirs')
  await shows('[theirs]')
  await other.set('b', 'brief', { ttl: 300 })
  await shows('[]')
})

test('useMemoized runs the function once under StrictMode, and again when invalidated', async () => {
  const { fn, run, runs } = manual()
  const get = store.memoize(fn, { name: 'user', tags: ['users'] })
  mount(h(User, { get, id: 1 }), h(User, { get, id: 1 }))
  await shows('[…][…]')
  ;(await run(1)).resolve('Ada')
  await shows('[Ada][Ada]')
  await (await otherTab()).evict('users')
  await shows('[Ada…?][Ada…?]')
  ;(await run(2)).reject(new Error('down'))
  await shows('[down?][down?]')
  expect(runs.length).toBe(2)
})

test('a slow result for the previous arguments is never shown', async () => {
  const { fn, run } = manual()
  const get = store.memoize(fn, { name: 'user' })
  const render = mount(h(User, { get, id: 1 }))
  const slow = await run(1)
  render(h(User, { get, id: 2 }))
  ;(await run(2)).resolve('Alan')
  await shows('[Alan]')
  slow.resolve('Ada')
  await vi.waitUntil(() => get.has({ id: 1 }), { timeout: 30_000 })
  expect(container.textContent).toBe('[Alan]')
})

test('a server render loads nothing, and hydrates though the page has the value', async () => {
  const load = vi.fn(() => 'Ada')
  const get = store.memoize(load, { name: 'user' })
  const app = h(StrictMode, null, h('p', null, h(Entry, { name: 'a' }), h(User, { get, id: 1 })))
  container.innerHTML = renderToString(app)
  await store.set('a', 1)
  expect([container.textContent, load.mock.calls.length]).toEqual(['[…][…]', 0])

  const live = store.observe('a')
  onTestFinished(live.subscribe(() => {}))
  await vi.waitUntil(() => live.getSnapshot().value, { timeout: 30_000 })
  const onRecoverableError = vi.fn()
  const root = hydrateRoot(container, app, { onRecoverableError })
  onTestFinished(() => root.unmount())
  await shows('[1][Ada]')
  expect(onRecoverableError).not.toHaveBeenCalled()
})
