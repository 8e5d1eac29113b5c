import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { cachedFetch } from '../../src/http/index.js'
import { open } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { serve } from './server.js'

export const START = Date.UTC(2030, 0, 1)

/** A store whose clock moves only with `pass`, and the errors that it has reported. */
export async function timedStore(options = {}, location = 'memory:') {
  let now = START
  const errors = []
  const onError = (error) => errors.push(error)
  const store = await open(location, { clock: () => now, onError, ...options })
  onTestFinished(() => store.close())
  const pass = (seconds) => {
    now += seconds * 1000
  }
  return { store, errors, pass }
}

/**
 * A cached fetch in front of a real server. `answer` is a listener, or the headers of responses
 * whose body is the number of the request.
 */
export async function rig(answer, options = {}, storeOptions = {}, location = 'memory:') {
  const timed = await timedStore(storeOptions, location)
  const requests = []
  const server = await serve((request, response) => {
    const count = requests.push(request)
    if (typeof answer === 'function') answer(request, response, count)
    else response.writeHead(200, answer).end(String(count))
  })
  const fetch = cachedFetch(timed.store, options)
  const get = (init = {}, path = '/') => fetch(server.url + path, init)
  const text = async (init = {}, path = '/') => (await get(init, path)).text()
  return { ...timed, ...server, requests, fetch, get, text }
}

export const statusOf = (response) => response.headers.get('cache-status')

/** A promise, and the function that resolves it. */
export function latch() {
  let release: () => void
  const released = new Promise<void>((resolve) => {
    release = resolve
  })
  return { released, release }
}

/** The backend under a store, for injecting faults. */
export const backendOf = (store) => contextOf(store).backend

/** A store's path in a fresh folder, and a way to read every byte in that folder. */
export function folder() {
  const root = mkdtempSync(join(tmpdir(), 'isocache-http-'))
  onTestFinished(() => rmSync(root, { recursive: true, force: true }))
  const contents = () =>
    readdirSync(root, { withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => readFileSync(join(root, entry.name), 'latin1'))
      .join()
  return { path: join(root, 'cache.db'), contents }
}
