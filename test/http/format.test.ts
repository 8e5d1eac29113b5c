/** What is stored has been released. These values may never change. */
import { expect, test } from 'vitest'
import { cachedFetch, cachePage, fragmentKey } from '../../src/http/index.js'
import { backendOf, START, timedStore } from './rig.js'

const headers = { 'cache-control': 'max-age=60', etag: '"a"', vary: 'Accept' }
const respond = () => new Response('hello', { statusText: 'OK', headers })
const request = () =>
  new Request('https://site.test/a?b', { headers: { accept: 'text/plain', cookie: 'c' } })

async function contents(store, name) {
  const rows = []
  for (const [key, value] of await store.collection(name).entries()) {
    const { tags, expiresAt } = await backendOf(store).get(name, key)
    rows.push({ key, value, tags: [...tags].sort(), expiresAt })
  }
  return rows
}

const FETCH_KEY =
  'GET https://site.test/a 6678e669338e2ec1f987bf15a2c06dc891395e08cadd922edfee61871d18d53d'
const VARIANT = '32f9a33f1d7737abb38e2ac2dfe8a72846a12ddd20f5d65a901ccf560f5d098c'

/** The list of variants under `key`, then the one variant. */
function entries(key, tags, expiresAt, added) {
  const value = {
    status: 200,
    statusText: 'OK',
    headers: [
      ['cache-control', 'max-age=60'],
      ['content-type', 'text/plain;charset=UTF-8'],
      ['etag', '"a"'],
      ...added,
      ['vary', 'Accept'],
    ],
    body: new TextEncoder().encode('hello'),
    requestedAt: START,
    receivedAt: START,
  }
  return [
    { key, tags, expiresAt, value: { vary: ['accept'], since: START } },
    { key: `${key} ${VARIANT}`, tags, expiresAt, value },
  ]
}

test('the entries of cachedFetch keep their form', async () => {
  const { store } = await timedStore()
  await (await cachedFetch(store, { fetch: respond })(request())).text()
  const tags = ['isocache:url:37c23ebfe15e5ff08334b957629090f0f8d17377dfeefe84c3818fde37240d10']
  expect(await contents(store, 'default/fetch')).toEqual(
    entries(FETCH_KEY, tags, 1894060860000, []),
  )
})

test('the entries of the page cache keep their form', async () => {
  const { store } = await timedStore()
  await (await cachePage(store, respond)(request())).text()
  const key =
    'page:GET https://site.test/a 5a78e7da4f1f2433d2880d99ed20533a9f9253d241eb6134b67451c87ba9ca21'
  const tags = [
    'isocache:page:055539df4a0b804c58caf46c0cd2941af10d64c1395ddd8e50b5f55d945841e6',
    'isocache:page:6cac634ecb2d0985f3bc7fde1f98fdd3eabeea0814a3904006131d644827195a',
    'isocache:page:8b254528839dcc65de20b28ea8d645e24edd17f0bf30be14c50071ae646330fc',
  ]
  const added = [['expires', 'Tue, 01 Jan 2030 00:01:00 GMT']]
  expect(await contents(store, 'default')).toEqual(entries(key, tags, 1893456060000, added))
})

test.each([{}, { ttl: '1m', offline: '1h' }])(
  'a response under the key of format 1 hits with %j',
  async (options) => {
    const { store } = await timedStore()
    const [, { value }] = entries('', [], null, [])
    const stored = { ...value, headers: value.headers.filter(([name]) => name !== 'vary') }
    await store.collection('default/fetch').set(FETCH_KEY, stored)
    const fetch = cachedFetch(store, { ...options, fetch: () => new Response('network') })
    expect(await (await fetch(request())).text()).toBe('hello')
  },
)

test('the key of a fragment keeps its form', () => {
  expect(fragmentKey('sidebar', ['ada', 1])).toBe(
    'fragment:sidebar:2316b0efde1654b70a38748f60bc55eb1661f82f91d47ba899008a2a3d77c223',
  )
})
