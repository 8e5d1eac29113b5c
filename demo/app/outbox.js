// Every edit goes into a queue first, so none is lost to a reload or to a dead network.
import { cache, getCountry, network } from './data.js'
import { Deque, engine } from './engine.js'

const RETRY_MILLISECONDS = 3000

const outbox = new Deque(cache, 'outbox')

/** The notes that have yet to reach the API, oldest first. */
export const waitingNotes = () => outbox.toArray()

/** Calls `listener` when any tab queues or sends a note. */
export const watchNotes = (listener) => cache.watch({ prefix: 'last-edit' }, listener)

const announce = (note, state) => cache.set('last-edit', { state, ...note }, { ttl: '1h' })

export async function addNote(code, text) {
  const note = { id: crypto.randomUUID(), code, text }
  await outbox.push(note)
  await announce(note, 'queued')
  sendNotes()
}

/** Returns false if the note should be tried again later. */
async function send(note) {
  const path = `/api/countries/${note.code}/notes/${note.id}`
  const init = { method: 'PUT', body: note.text, signal: AbortSignal.timeout(10_000) }
  const response = await network(path, init)
  if (response.status >= 500) return false
  if (response.ok) await getCountry(note.code, { cache: 'reload' })
  // Only now does the note leave the queue. If the tab closes first it is sent again, which is
  // harmless, because it has an id. One that the API refuses leaves too, or it would block the rest.
  await outbox.remove(note)
  await announce(note, response.ok ? 'sent' : 'refused')
  return true
}

/** One tab sends at a time, so the notes arrive in order. */
export function sendNotes() {
  return navigator.locks.request(`outbox ${engine}`, { ifAvailable: true }, async (lock) => {
    while (lock) {
      const note = await outbox.at(0)
      if (!note || !(await send(note).catch(() => false))) return
    }
  })
}

// The browser says when the network is back, but not when the API is.
addEventListener('online', sendNotes)
setInterval(sendNotes, RETRY_MILLISECONDS)
