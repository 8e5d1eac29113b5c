import { EventEmitter } from 'node:events'
import type { Store } from '../api/store.js'
import { can } from '../backends/capabilities.js'
import { contextOf } from '../store/context.js'

/** What the store needs to know of a session. The rest is the application's. */
interface SessionData {
  cookie: { expires?: Date | string | null | undefined; originalMaxAge?: number | null | undefined }
}

/** What express-session adds to a request. */
interface SessionRequest {
  sessionID: string
  session?: SessionData | undefined
}

// biome-ignore lint/suspicious/noExplicitAny: each application declares its own session's type
type Session = any
type Callback<T = void> = (error: Error | null, result?: T) => void

/** The key of a session is this and its id. */
const PREFIX = 'session:'
/** For a cookie that lasts until the browser closes, in a store without a `ttl`. */
const DEFAULT_TTL = 86_400_000

/** Implements express-session's `Store` without importing it. */
class SessionStore extends EventEmitter {
  /** Starts a new session for a request. express-session sets this when it is passed the store. */
  declare generate?: (request: SessionRequest) => void
  readonly #store: Store
  #sample: SessionData | undefined

  constructor(store: Store<unknown, object>) {
    super()
    contextOf(store).calls.check()
    this.#store = store as Store
  }

  get(id: string, callback: Callback<Session>): void {
    this.#settle(this.#read(id), callback)
  }

  set(id: string, session: SessionData, callback?: Callback): void {
    this.#settle(this.#write(id, session), callback)
  }

  /** Extends a session's life. The stored data, which another request may have changed, stays. */
  touch(id: string, session: SessionData, callback?: Callback): void {
    this.#settle(this.#touch(id, session), callback)
  }

  destroy(id: string, callback?: Callback): void {
    this.#settle(this.#store.delete(PREFIX + id), callback && ((error) => callback(error)))
  }

  /** Passes all live sessions, by id. */
  all(callback: Callback<Record<string, Session>>): void {
    const byId = (entries: Array<[string, unknown]>): Record<string, unknown> =>
      Object.fromEntries(entries.map(([key, session]) => [key.slice(PREFIX.length), session]))
    this.#settle(this.#store.entries({ prefix: PREFIX }).then(byId), callback)
  }

  length(callback: Callback<number>): void {
    this.#settle(this.#store.count({ prefix: PREFIX }), callback)
  }

  /** Removes all sessions, and none of the store's other entries. */
  clear(callback?: Callback): void {
    const removal = this.#store.deleteWhere({ prefix: PREFIX })
    this.#settle(removal, callback && ((error) => callback(error)))
  }

  regenerate(request: SessionRequest, callback: Callback): void {
    this.destroy(request.sessionID, (error) => {
      this.#generate(request)
      callback(error)
    })
  }

  /** Passes a session that has its methods, such as `save`, outside of any request. */
  load(id: string, callback: Callback<Session>): void {
    const request = { sessionID: id, sessionStore: this, headers: {} }
    const loading = this.#read(id).then((data) => data && this.createSession(request, data))
    this.#settle(loading, callback)
  }

  /** Turns stored data into `request.session`. */
  createSession(request: SessionRequest, data: SessionData): Session {
    // A session that express-session has made leads to its classes, without importing it.
    this.#sample ??= this.#generate(Object.create(request))
    const { expires, originalMaxAge, ...attributes } = data.cookie
    const cookie = Object.create(Object.getPrototypeOf(this.#sample.cookie))
    // In this order, because setting `expires` overwrites `originalMaxAge`.
    data.cookie = Object.assign(cookie, { path: '/', httpOnly: true }, attributes, {
      expires: typeof expires === 'string' ? new Date(expires) : (expires ?? null),
      originalMaxAge: originalMaxAge ?? null,
    })
    request.session = Reflect.construct(this.#sample.constructor, [request, data])
    return request.session
  }

  #generate(request: SessionRequest): SessionData {
    if (!this.generate) throw new TypeError('Pass this store to express-session before using it.')
    this.generate(request)
    return request.session as SessionData
  }

  async #read(id: string): Promise<SessionData | undefined> {
    const entry = await this.#store.entry(PREFIX + id)
    const session = entry?.value as SessionData | undefined
    if (!entry?.expiresAt || !session?.cookie?.expires) return session
    // `touch` moves the entry's expiry, and leaves the date in the value behind.
    const expires = Date.now() + entry.expiresAt - contextOf(this.#store).now()
    if (expires - new Date(session.cookie.expires).getTime() < 1000) return session
    return { ...session, cookie: { ...session.cookie, expires: new Date(expires).toISOString() } }
  }

  /** As JSON, because that is how express-session decides whether a session has changed. */
  async #write(id: string, session: SessionData): Promise<void> {
    const ttl = this.#ttlOf(session)
    await this.#store.set(PREFIX + id, JSON.parse(JSON.stringify(session)), { ttl })
  }

  async #touch(id: string, session: SessionData): Promise<void> {
    const [store, key, ttl] = [this.#store, PREFIX + id, this.#ttlOf(session)]
    if (can(contextOf(store).backend, 'atomic')) return void (await store.touch(key, { ttl }))
    const current = await store.get(key)
    if (current) await store.set(key, current, { ttl })
  }

  #ttlOf({ cookie }: SessionData): number {
    if (cookie?.expires) return new Date(cookie.expires).getTime() - Date.now()
    const { ttl } = contextOf(this.#store)
    return ttl < Infinity ? ttl : DEFAULT_TTL
  }

  /** Without a callback, a failure goes to the store's `error` event. */
  #settle<T>(work: Promise<T>, callback: Callback<T> | undefined): void {
    work.then(
      (result) => callback?.(null, result),
      callback ?? contextOf(this.#store).session.errors.report,
    )
  }
}

/**
 * A store for express-session. A session is kept until its cookie expires. If that has no expiry,
 * it is kept for the store's `ttl`, or else a day, after its last use.
 *
 * @example
 * app.use(session({ store: sessionStore(cache.collection('sessions')), secret }))
 */
export function sessionStore(store: Store<unknown, object>): SessionStore {
  return new SessionStore(store)
}
