import { ignore } from '../../basics/awaitable.js'
import { randomId } from '../../basics/bytes.js'
import { CacheError, closed } from '../../basics/errors.js'
import { inBackground, startTimer } from '../../basics/time.js'
import type { ChangeListener } from '../backend.js'
import { Link } from '../servers/link.js'
import type { Host } from '../servers/location.js'
import { type LogTail, readLogTail } from './catch-up.js'
import type { RedisSettings } from './connection.js'
import { formatEcho, formatSender, type Message, parseMessages } from './messages.js'
import type { Names, Part } from './names.js'
import type { Nodes } from './nodes.js'

const RETRY_AFTER = 250

/** The subscription outlives its last listener by this long, as waiters for locks come and go. */
const LINGER = 1000

/** What a script needs to publish a message that this feed will know as its own. */
export interface Publisher {
  readonly channel: string
  readonly sender: string
  /** Where to publish if there are no changes. Set when the caller waits for the message. */
  readonly echo: string | undefined
}

interface Watcher {
  readonly listener: ChangeListener
  /** By `performance.now()`. */
  readonly startedAt: number
  /** For each slot, the time up to which changes are not reported. */
  after: number[]
}

/** Reports the changes that scripts publish. It is subscribed only while somebody listens. */
export class Feed {
  readonly #nodes: Nodes
  readonly #names: Names
  readonly #clustered: boolean
  readonly #report: (error: CacheError) => void
  readonly #link: Link<void>
  readonly #origin = randomId().slice(-12)
  readonly #channel: string
  readonly #ownChannel: string
  readonly #watchers = new Set<Watcher>()
  /** Who waits for which of our own messages. */
  readonly #waiting = new Map<string, () => void>()
  /** For each slot, the time of the last change that a reply has shown. */
  readonly #seen: number[] = []
  /** The time of the last change that has been reported. */
  #reported = 0
  /** The messages that arrive while the log is being read. */
  #held: Message[] | undefined
  #host: Host | undefined
  #serial = 0
  #subscribing: Promise<void> | undefined
  #subscribed = false
  /** Whether the server was out of reach, so that even its log may lack changes. */
  #interrupted = false
  #timer: ReturnType<typeof setTimeout> | undefined
  #closed = false

  constructor(
    settings: RedisSettings,
    nodes: Nodes,
    names: Names,
    report: (error: CacheError) => void,
  ) {
    this.#nodes = nodes
    this.#names = names
    this.#clustered = settings.clustered
    this.#report = report
    this.#channel = names.channel(settings.database)
    this.#ownChannel = `${this.#channel}:${this.#origin}`
    const channels = [this.#channel, this.#ownChannel]
    this.#link = new Link({
      ...settings,
      connect: (lost) => {
        const { ready, close } = settings.connector.forSubscribing(this.#host as Host, lost)
        return { ready: ready.then((it) => it.subscribe(channels, this.#receive)), close }
      },
      onLost: () => this.#lose(),
    })
  }

  get hasListeners(): boolean {
    return this.#watchers.size > 0
  }

  listen(listener: ChangeListener, prompt: boolean): () => void {
    const watcher = { listener, startedAt: performance.now(), after: [...this.#seen] }
    if (!this.hasListeners) this.#interrupted = false
    this.#watchers.add(watcher)
    this.subscribe().catch((error) => prompt && !this.#closed && this.#report(error))
    return () => {
      if (this.#watchers.delete(watcher) && !this.hasListeners)
        this.#reviewLater(prompt ? LINGER : 0)
    }
  }

  /** Subscribes if somebody listens. Changes that may have been missed are reported as a `reset`. */
  async subscribe(): Promise<void> {
    if (this.#subscribed || !this.hasListeners) return
    this.#subscribing ??= this.#subscribe().finally(() => {
      this.#subscribing = undefined
      this.#held = undefined
      this.#interrupted = !this.#subscribed
      this.#reviewLater()
    })
    await this.#subscribing
  }

  /** Notes that a reply came after the change at `time`, which later listeners then do not get. */
  saw(part: Part, time: number): void {
    this.#seen[part.number] = time
  }

  /**
   * Runs a script that publishes. While somebody listens, it waits for the message. A node's
   * messages keep their order, so by then all earlier changes to the slot have been reported.
   */
  publish<T>(part: Part, run: (publisher: Publisher) => Promise<T>): Promise<T> {
    return this.hasListeners ? this.#untilHeard(part, run) : run(this.#publisher(part, ''))
  }

  /** Resolves once the changes to the slot of `part` up to its `last` have been reported. */
  async drain(part: Part, last: number): Promise<void> {
    // On a cluster the caller also learns that the subscription, which serves all slots, is alive.
    if (!this.#clustered && this.#subscribed && last > 0 && last <= this.#reported) return
    await this.#untilHeard(part, ({ sender }) =>
      this.#nodes.request(part, (send) => send(['PUBLISH', this.#ownChannel, formatEcho(sender)])),
    )
  }

  close(): Promise<void> {
    this.#closed = true
    clearTimeout(this.#timer)
    return this.#link.close()
  }

  #publisher({ number }: Part, serial: string): Publisher {
    const sender = formatSender(this.#origin, serial, number)
    const echo = serial === '' ? undefined : this.#ownChannel
    return { channel: this.#channel, sender, echo }
  }

  async #untilHeard<T>(part: Part, run: (publisher: Publisher) => Promise<T>): Promise<T> {
    if (!this.#subscribed) await this.subscribe()
    const serial = (++this.#serial).toString(36)
    const heard = new Promise<void>((resolve) => this.#waiting.set(serial, resolve))
    try {
      const reply = await run(this.#publisher(part, serial))
      if (this.#subscribed && this.#waiting.has(serial)) {
        // The script has run, so losing the subscription now is no failure of this call.
        await this.#link.run(() => heard).catch(ignore)
      }
      return reply
    } finally {
      this.#waiting.delete(serial)
    }
  }

  async #subscribe(): Promise<void> {
    await this.#nodes.tryEach(async (node) => {
      // If the server hangs, the connection for commands finds out, so only one timeout passes.
      await node.link.run((send) => send(['PING']))
      this.#host = node
      this.#held = []
      await this.#link.connect()
    })
    const tails = this.#interrupted ? undefined : await this.#readLogs()
    const held = this.#held
    this.#held = undefined
    if (!held) throw new CacheError('UNAVAILABLE', 'The subscription to Redis broke. Try again.')
    this.#subscribed = true
    if (tails) this.#replay(tails)
    else this.#reset()
    for (const message of held) this.#deliver(message)
  }

  /** Returns `undefined` if some changes since the first listener came cannot be read. */
  async #readLogs(): Promise<LogTail[] | undefined> {
    const [first] = this.#watchers
    if (!first) return undefined
    const reading = this.#names.everySlot.map((part) =>
      readLogTail(this.#nodes, part, first.startedAt, first.after[part.number] ?? 0).catch(
        // A node that is away must not fail the calls on other nodes' keys.
        (error) => (this.#clustered ? undefined : Promise.reject(error)),
      ),
    )
    const tails = await Promise.all(reading)
    return tails.includes(undefined) ? undefined : (tails as LogTail[])
  }

  #replay(tails: LogTail[]): void {
    const logged = tails.flatMap((tail) => tail.messages.map((message) => ({ tail, message })))
    logged.sort((a, b) => a.message.time - b.message.time)
    for (const watcher of this.#watchers) {
      for (const { tail, message } of logged) {
        if (message.time >= tail.serverTime(watcher.startedAt)) this.#tell(watcher, message)
      }
      const { after } = watcher
      for (const { slot, last } of tails) after[slot] = Math.max(after[slot] ?? 0, last)
    }
    this.#reported = tails[0]?.last ?? 0
  }

  #reset(): void {
    for (const watcher of this.#watchers) {
      watcher.after = []
      watcher.listener({ type: 'reset' }, false)
    }
  }

  #lose(): void {
    this.#subscribed = false
    this.#interrupted = true
    this.#held = undefined
    this.#reported = 0
    this.#waiting.clear()
    this.#reviewLater()
  }

  /** Subscribes again after a failure, or hangs up when nobody listens any more. */
  #reviewLater(linger = LINGER): void {
    clearTimeout(this.#timer)
    if (this.#closed || this.#subscribed === this.hasListeners) return
    const review = (): void => {
      if (this.hasListeners) this.subscribe().catch(ignore)
      else if (this.#subscribed) this.#link.drop(closed())
    }
    this.#timer = inBackground(startTimer(review, this.hasListeners ? RETRY_AFTER : linger))
  }

  readonly #receive = (text: string): void => {
    const [message] = parseMessages(text)
    if (!message) this.#reset()
    else if (this.#held) this.#held.push(message)
    else if (this.#subscribed) this.#deliver(message)
  }

  #deliver(message: Message): void {
    const { time, origin, serial } = message
    if (origin === this.#origin) {
      this.#waiting.get(serial)?.()
      this.#waiting.delete(serial)
    }
    if (time > 0) this.#reported = time
    for (const watcher of this.#watchers) this.#tell(watcher, message)
  }

  #tell({ listener, after }: Watcher, { time, origin, slot, changes }: Message): void {
    if (time <= (after[slot] ?? 0)) return
    for (const change of changes) listener(change, origin === this.#origin)
  }
}
