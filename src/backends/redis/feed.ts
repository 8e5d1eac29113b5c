import { ignore } from '../../basics/awaitable.js'
import { randomId } from '../../basics/bytes.js'
import { inBackground, startTimer } from '../../basics/time.js'
import type { Change, ChangeListener, EntryChange } from '../backend.js'
import { Link } from '../servers/link.js'
import type { Host } from '../servers/location.js'
import { connectTo, type RedisSettings } from './connection.js'
import { fromFields, type Names, unescapeText } from './names.js'
import type { Nodes } from './nodes.js'

const RETRY_AFTER = 250

/** What a script needs to publish a message that this feed will know as its own. */
export interface Sender {
  readonly channel: string
  readonly origin: string
  readonly serial: string
}

/**
 * Hears the changes that scripts publish. It subscribes when the store opens, because `watch` must
 * miss nothing from the moment that it returns.
 */
export class Feed {
  readonly #nodes: Nodes
  readonly #names: Names
  readonly #link: Link<void>
  readonly #origin = randomId()
  readonly #channel: string
  readonly #listeners = new Set<ChangeListener>()
  /** Who waits for which of our own messages. */
  readonly #waiting = new Map<string, () => void>()
  #host: Host | undefined
  #serial = 0
  #subscribing: Promise<void> | undefined
  #subscribed = false
  #retry: ReturnType<typeof setTimeout> | undefined
  #closed = false

  constructor(settings: RedisSettings, nodes: Nodes, names: Names) {
    this.#nodes = nodes
    this.#names = names
    this.#channel = names.channel(settings.database)
    const channels = [this.#channel, this.#ownChannel]
    this.#link = new Link({
      ...settings,
      connect: (lost) => {
        const { ready, close } = connectTo(this.#host as Host, settings, lost)
        return { ready: ready.then((it) => it.subscribe(channels, this.#receive)), close }
      },
      onLost: () => this.#lose(),
    })
  }

  get hasListeners(): boolean {
    return this.#listeners.size > 0
  }

  get #ownChannel(): string {
    return `${this.#channel}:${this.#origin}`
  }

  listen(listener: ChangeListener): () => void {
    this.#listeners.add(listener)
    if (!this.#subscribed) this.#retryLater()
    return () => this.#listeners.delete(listener)
  }

  /** Subscribes if need be. What happened while nobody listened is reported as a `reset`. */
  async subscribe(): Promise<void> {
    if (this.#subscribed) return
    this.#subscribing ??= this.#subscribe().finally(() => {
      this.#subscribing = undefined
    })
    await this.#subscribing
  }

  /**
   * Runs a script that publishes, and waits for its message. A node's messages keep their order,
   * so by then all earlier changes to the script's slot have been reported.
   */
  async hear<T>(
    audience: 'all' | 'self',
    run: (sender: Sender) => Promise<T>,
    published: (reply: T) => boolean = () => true,
  ): Promise<T> {
    await this.subscribe()
    const serial = String(++this.#serial)
    const channel = audience === 'all' ? this.#channel : this.#ownChannel
    const heard = new Promise<void>((resolve) => this.#waiting.set(serial, resolve))
    try {
      const reply = await run({ channel, origin: this.#origin, serial })
      if (published(reply) && this.#subscribed && this.#waiting.has(serial)) {
        // The script has run, so losing the subscription now is no failure of this call.
        await this.#link.run(() => heard).catch(ignore)
      }
      return reply
    } finally {
      this.#waiting.delete(serial)
    }
  }

  close(): Promise<void> {
    this.#closed = true
    clearTimeout(this.#retry)
    return this.#link.close()
  }

  async #subscribe(): Promise<void> {
    await this.#nodes.tryEach((node) => {
      this.#host = node
      return this.#link.connect()
    })
    this.#subscribed = true
    this.#tell({ type: 'reset' }, false)
  }

  #lose(): void {
    this.#subscribed = false
    this.#waiting.clear()
    this.#retryLater()
  }

  #retryLater(): void {
    clearTimeout(this.#retry)
    if (this.#closed || !this.hasListeners) return
    this.#retry = inBackground(startTimer(() => this.subscribe().catch(ignore), RETRY_AFTER))
  }

  readonly #receive = (message: string): void => {
    // A message is a JSON array, and its origin comes right after the opening `["`.
    const local = message.startsWith(this.#origin, 2)
    if (!local && !this.hasListeners) return
    let changes: Change[]
    try {
      const [, serial = '', ...fields]: string[] = JSON.parse(message)
      if (local) {
        this.#waiting.get(serial)?.()
        this.#waiting.delete(serial)
      }
      changes = this.hasListeners ? this.#changesOf(fields) : []
    } catch {
      changes = [{ type: 'reset' }]
    }
    for (const change of changes) this.#tell(change, local)
  }

  #changesOf(fields: string[]): Change[] {
    return Array.from({ length: fields.length / 4 }, (_, at): Change => {
      const [type, index = '', text = '', tagFields = ''] = fields.slice(at * 4, at * 4 + 4)
      const collection = this.#names.collectionOf(index) as string
      const key = unescapeText(text)
      const tags = fromFields(tagFields)
      if (type === 'purge') return { type: 'invalidate', collection, prefix: key, tag: tags[0] }
      if (type === 'invalidate') return { type, collection, key }
      return { type: type as EntryChange['type'], collection, key, tags }
    })
  }

  #tell(change: Change, local: boolean): void {
    for (const listener of this.#listeners) listener(change, local)
  }
}
