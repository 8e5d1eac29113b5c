import { ignore } from '../../basics/awaitable.js'
import { CacheError, closed, messageOf } from '../../basics/errors.js'
import { inBackground, startTimer } from '../../basics/time.js'
import { withTimeout } from '../../basics/timeout.js'
import { CircuitBreaker } from './circuit-breaker.js'

/** Time is counted in steps, so that a pause of this process is not blamed on the server. */
const STEPS = 8

/** A request, in the queue of those that have been made. */
interface Pending {
  /** Is removed once the request has settled. */
  fail: ((error: CacheError) => void) | undefined
  next: Pending | undefined
}

type Request<Client, T> = (client: Client) => T | PromiseLike<T>

type Recover<T> = (cause: unknown) => T | Promise<T>

function rethrow(cause: unknown): never {
  throw cause
}

export interface Connection<Client> {
  readonly ready: Promise<Client>
  /** Is also called on a connection that failed, or that is not ready yet. */
  close(): unknown
}

export interface Endpoint<Client> {
  /** Names the server in errors. */
  readonly label: string
  readonly secrets: readonly string[]
  readonly timeout: number
  /** The connection must not keep the process alive, and calls `lost` when it breaks. */
  connect(lost: (cause: unknown) => void): Connection<Client>
  /** A request that shows that the server answers, where a ready connection does not. */
  ping?(client: Client): unknown
  /** Whether the client gave up waiting, which counts as the link's own timeout does. */
  isTimeout?(cause: unknown): boolean
  /**
   * Disconnects after this many idle milliseconds, for a client that does keep the process alive.
   */
  readonly linger?: number | undefined
  onLost?(error: CacheError, noticed: boolean): void
}

/**
 * The connection to one server. It connects when there is a request, and again after a failure.
 * It fails requests that get no answer, and then later ones at once until the server is back. It
 * keeps the process alive only while there are requests.
 */
export class Link<Client> {
  readonly #endpoint: Endpoint<Client>
  /** The oldest request that is still open. */
  #oldest: Pending | undefined
  #newest: Pending | undefined
  #connection: Connection<Client> | undefined
  #ready: { readonly client: Client } | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  #closed = false
  readonly #breaker = new CircuitBreaker(() => this.#send((it) => this.#endpoint.ping?.(it)))

  constructor(endpoint: Endpoint<Client>) {
    this.#endpoint = endpoint
  }

  /**
   * Every failure is thrown as `UNAVAILABLE`, unless `request` throws a `CacheError` of its own.
   * `recover` gets the failure first, as a `catch` would, but what it starts is not timed here.
   */
  run<T>(request: Request<Client, T>, recover?: Recover<T>): Promise<T> {
    if (!this.#breaker.isOpen || this.#closed) return this.#send(request, recover)
    return this.#breaker.admit().then(() => this.#send(request, recover))
  }

  #send<T>(request: Request<Client, T>, recover: Recover<T> = rethrow): Promise<T> {
    if (this.#closed) return Promise.reject(closed())
    return new Promise<T>((resolve, reject) => {
      const connection = this.#connection ?? this.#connect()
      const pending = this.#enqueue(reject)
      const succeed = (reply: T): void => {
        resolve(reply)
        this.#finish(pending)
      }
      const fail = (cause: unknown): void => {
        if (!pending.fail) return
        try {
          resolve(recover(cause))
        } catch (error) {
          if (this.#endpoint.isTimeout?.(error)) this.drop(error)
          reject(this.#explain(error))
        }
        this.#finish(pending)
      }
      const start = (client: Client): void => {
        try {
          // A write that was reported as failed must not be sent after all.
          if (pending.fail) Promise.resolve(request(client)).then(succeed, fail)
        } catch (cause) {
          fail(cause)
        }
      }
      if (this.#ready) start(this.#ready.client)
      else connection.ready.then(start, fail)
    })
  }

  /** Resolves once there is a connection. */
  connect(): Promise<void> {
    return this.run(ignore)
  }

  /** Fails the open requests. The next one connects again. */
  drop(cause: unknown): void {
    const error = this.#explain(cause)
    const noticed = this.#oldest !== undefined
    if (this.#endpoint.isTimeout?.(cause)) this.#breaker.open(error)
    this.#hangUp(error)
    this.#endpoint.onLost?.(error, noticed)
  }

  async close(): Promise<void> {
    this.#closed = true
    await withTimeout(this.#hangUp(closed()), this.#endpoint.timeout)
  }

  #connect(): Connection<Client> {
    let connection: Connection<Client> | undefined
    const lost = (cause: unknown): void => {
      if (connection && this.#connection === connection) this.drop(cause)
    }
    try {
      connection = this.#endpoint.connect(lost)
    } catch (cause) {
      throw this.#explain(cause)
    }
    connection.ready.then((client) => {
      if (this.#connection === connection) this.#ready = { client }
    }, lost)
    this.#connection = connection
    return connection
  }

  async #hangUp(error: CacheError): Promise<void> {
    const connection = this.#connection
    this.#connection = undefined
    this.#ready = undefined
    this.#stopTimer()
    for (let pending = this.#oldest; pending; pending = pending.next) {
      pending.fail?.(error)
      pending.fail = undefined
    }
    this.#oldest = this.#newest = undefined
    try {
      await connection?.close()
    } catch {
      // It was broken already.
    }
  }

  #enqueue(fail: Pending['fail']): Pending {
    const pending = { fail, next: undefined }
    if (this.#newest) this.#newest.next = pending
    else {
      this.#oldest = pending
      this.#wait(STEPS)
    }
    this.#newest = pending
    return pending
  }

  /** Only the oldest request is timed, so a long queue does not fail while it moves. */
  #finish(pending: Pending): void {
    pending.fail = undefined
    if (pending !== this.#oldest) return
    while (this.#oldest && !this.#oldest.fail) this.#oldest = this.#oldest.next
    if (this.#oldest) this.#wait(STEPS)
    else this.#idle()
  }

  #idle(): void {
    const { linger } = this.#endpoint
    this.#newest = undefined
    this.#stopTimer()
    if (linger) this.#timer = startTimer(() => this.#hangUp(closed()), linger)
  }

  #wait(steps: number): void {
    const { timeout } = this.#endpoint
    this.#stopTimer()
    if (steps === 0) {
      const error = this.#explain(new Error(`no answer in ${timeout} ms`))
      this.#breaker.open(error)
      this.drop(error)
      return
    }
    this.#timer = startTimer(() => this.#wait(steps - 1), timeout / (STEPS + 1))
    if (this.#breaker.isOpen) inBackground(this.#timer)
  }

  #stopTimer(): void {
    // Node rebuilds its list of timers for each request, unless the last one was in the background.
    if (this.#timer) clearTimeout(inBackground(this.#timer))
    this.#timer = undefined
  }

  #explain(cause: unknown): CacheError {
    if (cause instanceof CacheError) return cause
    const { label, secrets } = this.#endpoint
    // Node tries each address of a host, and throws them all under an empty message.
    const said = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause)
    const reason = secrets.reduce((text, secret) => text.replaceAll(secret, '***'), said)
    // A client's error may hold its settings or the command that it sent.
    const bare = Object.assign(new Error(reason), { code: (cause as { code?: unknown })?.code })
    return new CacheError(
      'UNAVAILABLE',
      `Cannot use ${label} (${reason}). Check the server and the location. The store reconnects by itself.`,
      { cause: secrets.length > 0 ? bare : cause },
    )
  }
}
