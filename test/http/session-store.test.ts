import { promisify } from 'node:util'
import express from 'express'
import session from 'express-session'
import { expect, test, vi } from 'vitest'
import { cacheMiddleware, sessionStore } from '../../src/http/node.js'
import { backendOf, folder, latch, timedStore } from './rig.js'
import { serve } from './server.js'

/** An app behind the real middleware. `browser()` makes a client that keeps its cookie. */
async function site(options = {}, storeOptions = {}, location = 'memory:') {
  const timed = await timedStore(storeOptions, location)
  const sessions = sessionStore(timed.store)
  const [entered, slow] = [latch(), latch()]
  const common = { store: sessions, secret: 'a', resave: false, saveUninitialized: false }
  const app = express()
    .set('env', 'test')
    .use(session({ ...common, ...options }))
    .get('/login/:name', (request, response) =>
      request.session.regenerate(() => {
        request.session.user = request.params.name
        response.send(request.sessionID)
      }),
    )
    .get('/logout', (request, response) => request.session.destroy(() => response.end()))
    .get('/reload', (request, response) => {
      request.session.user = 'changed'
      request.session.reload(() => response.send(request.session.user))
    })
    .get('/left', (request, response) => response.json(request.session.cookie.maxAge))
    .get('/slow', (_, response) => {
      entered.release()
      slow.released.then(() => response.end())
    })
    .get('/page', cacheMiddleware(timed.store, { ttl: '1m' }), greet)
    .get('/', greet)
  const { url } = await serve(app)
  const browser = (jar = { cookie: '' }) =>
    Object.assign(
      async (path = '/') => {
        const response = await fetch(url + path, { headers: jar })
        jar.cookie = response.headers.getSetCookie()[0]?.split(';')[0] ?? jar.cookie
        return response.ok ? response.text() : response.status
      },
      { jar },
    )
  const call = (method, ...args) => promisify(sessions[method]).apply(sessions, args)
  return { ...timed, browser, call, entered, slow }
}

const greet = (request, response) => response.send(request.session.user ?? 'nobody')

test('each visitor has a session, from login to logout', async () => {
  const { browser, call } = await site()
  const [ada, alan] = [browser(), browser()]
  const first = await ada('/login/ada')
  await alan('/login/alan')
  expect([await ada(), await alan(), await ada('/reload')]).toEqual(['ada', 'alan', 'ada'])
  expect([await ada('/page'), await alan('/page')]).toEqual(['ada', 'alan'])
  expect(await ada('/login/ada')).not.toBe(first)
  expect(await call('get', first)).toBeUndefined()
  await ada('/logout')
  expect([await ada(), await alan(), await call('length')]).toEqual(['nobody', 'alan', 1])
})

test('a session outlives its process', async () => {
  const { path } = folder()
  const before = await site({}, {}, path)
  const ada = before.browser()
  await ada('/login/ada')
  await before.store.close()
  expect(await (await site({}, {}, path)).browser(ada.jar)()).toBe('ada')
})

test.each([
  [{ cookie: { maxAge: 3_600_000 } }, { ttl: '1m' }, 3600],
  [{}, { ttl: '2h' }, 7200],
  [{}, {}, 86_400],
])('with %j and %j, a session lasts %i s from its last use', async (options, stored, seconds) => {
  const { browser, pass } = await site(options, stored)
  const ada = browser()
  await ada('/login/ada')
  for (const _ of [1, 2]) {
    pass(seconds - 60)
    expect(await ada()).toBe('ada')
  }
  pass(seconds + 1)
  expect(await ada()).toBe('nobody')
})

test("a touch shows in the cookie's remaining time", async () => {
  const { browser, call } = await site({ cookie: { maxAge: 600_000 } })
  const ada = browser()
  const id = await ada('/login/ada')
  await call('touch', id, { cookie: { expires: new Date(Date.now() + 7_200_000) } })
  expect(Number(await ada('/left'))).toBeGreaterThan(7_000_000)
})

test.each([
  ['with', undefined],
  ['without', ['storage']],
])('%s atomic operations, a slow request does not undo a logout', async (_, capabilities) => {
  const { browser, store, entered, slow } = await site()
  if (capabilities) Object.defineProperty(backendOf(store), 'capabilities', { value: capabilities })
  const ada = browser()
  await ada('/login/ada')
  expect(await ada()).toBe('ada')
  const pending = ada('/slow')
  await entered.released
  await ada('/logout')
  slow.release()
  await pending
  expect(await ada()).toBe('nobody')
})

test('an unchanged session is not written again, and its cookie keeps its attributes', async () => {
  const cookie = { maxAge: 600_000, sameSite: 'strict', httpOnly: false }
  const { browser, store, call } = await site({ cookie })
  const ada = browser()
  const id = await ada('/login/ada')
  const set = vi.spyOn(store, 'set')
  await ada()
  expect(set).not.toHaveBeenCalled()
  const loaded = await call('load', id)
  expect(loaded).toBeInstanceOf(session.Session)
  expect(loaded.cookie).toBeInstanceOf(session.Cookie)
  expect(loaded.cookie).toMatchObject({ sameSite: 'strict', httpOnly: false })
  loaded.user = 'countess'
  await promisify(loaded.save).call(loaded)
  expect(await ada()).toBe('countess')
})

test("all and clear see the sessions, and none of the store's other entries", async () => {
  const { browser, store, call } = await site()
  await store.set('mine', 1)
  const id = await browser()('/login/ada')
  expect(await call('all')).toEqual({ [id]: { user: 'ada', cookie: expect.any(Object) } })
  await call('clear')
  expect([await call('length'), await store.keys()]).toEqual([0, ['mine']])
})

test('a store that fails is an error, and not a visitor who is signed out', async () => {
  const { browser, store } = await site()
  const ada = browser()
  await ada('/login/ada')
  vi.spyOn(backendOf(store), 'get').mockRejectedValue(new Error('disk on fire'))
  expect(await ada()).toBe(500)
  expect(() => sessionStore({})).toThrow(/store must be/)
})
