import { ignore } from '../../basics/awaitable.js'
import { CacheError, closed, messageOf } from '../../basics/errors.js'
import { inBackground, startTimer } from '../../basics/time.js'
import { withTimeout } from '../../basics/timeout.js'
import { CircuitBreaker } from './circuit-breaker.js'

/** Time is counted in steps, so that a pause of this process is not blamed on the server. */
const STEPS = 8

type Fail = (error: CacheError) => void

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
  /** How to fail each open request, oldest first. */
  readonly #requests = new Set<Fail>()
  /** Kept from one request to the next: a new iterator would step over all that were deleted. */
  #queue: Iterator<Fail, undefined> | undefined
  #oldest: Fail | undefined
  #connection: Connection<Client> | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  #closed = false
  readonly #breaker = new CircuitBreaker(() => this.#send((it) => this.#endpoint.ping?.(it)))

  constructor(endpoint: Endpoint<Client>) {
    this.#endpoint = endpoint
  }

  /**
   * Every failure is thrown as `UNAVAILABLE`, unless `request` throws a `CacheError` of its own.
   */
  run<T>(request: (client: Client) => T | PromiseLike<T>): Promise<T> {
    if (!this.#breaker.isOpen || this.#closed) return this.#send(request)
    return this.#breaker.admit().then(() => this.#send(request))
  }

  #send<T>(request: (client: Client) => T | PromiseLike<T>): Promise<T> {
    if (this.#closed) return Promise.reject(closed())
    return new Promise<T>((resolve, reject) => {
      const connection = this.#connection ?? this.#connect()
      if (this.#requests.add(reject).size === 1) {
        this.#queue = this.#requests.values()
        this.#timeNext()
      }
      connection.ready
        // A write that was reported as failed must not be sent after all.
        .then((client) => (this.#requests.has(reject) ? request(client) : Promise.reject()))
        .then(resolve, (cause) => {
          if (this.#requests.has(reject) && this.#endpoint.isTimeout?.(cause)) this.drop(cause)
          reject(this.#explain(cause))
        })
        .then(() => this.#finish(reject))
    })
  }

  /** Resolves once there is a connection. */
  connect(): Promise<void> {
    return this.run(ignore)
  }

  /** Fails the open requests. The next one connects again. */
  drop(cause: unknown): void {
    const error = this.#explain(cause)
    const noticed = this.#requests.size > 0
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
    connection.ready.catch(lost)
    this.#connection = connection
    return connection
  }

  async #hangUp(error: CacheError): Promise<void> {
    const connection = this.#connection
    this.#connection = undefined
    clearTimeout(this.#timer)
    for (const fail of this.#requests) fail(error)
    this.#requests.clear()
    try {
      await connection?.close()
    } catch {
      // It was broken already.
    }
  }

  /** Only the oldest request is timed, so a long queue does not fail while it moves. */
  #finish(request: Fail): void {
    if (!this.#requests.delete(request) || request !== this.#oldest) return
    clearTimeout(this.#timer)
    const { linger } = this.#endpoint
    if (this.#requests.size > 0) this.#timeNext()
    else if (linger) this.#timer = startTimer(() => this.#hangUp(closed()), linger)
  }

  #timeNext(): void {
    this.#oldest = this.#queue?.next().value
    this.#wait(STEPS)
  }

  #wait(steps: number): void {
    const { timeout } = this.#endpoint
    clearTimeout(this.#timer)
    if (steps === 0) {
      const error = this.#explain(new Error(`no answer in ${timeout} ms`))
      this.#breaker.open(error)
      this.drop(error)
      return
    }
    this.#timer = startTimer(() => this.#wait(steps - 1), timeout / (STEPS + 1))
    if (this.#breaker.isOpen) inBackground(this.#timer)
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
