import { ignore } from '../../basics/awaitable.js'
import { CacheError } from '../../basics/errors.js'
import { sleep } from '../../basics/time.js'
import type { BackendOptions } from '../backend.js'
import { Link } from '../servers/link.js'
import type { ServerLocation } from '../servers/location.js'
import { INDEXES, type Index } from './documents.js'
import {
  type Client,
  type Collection,
  isConflict,
  isMissingIndex,
  isTimeout,
  type OpenClient,
  type Session,
} from './driver.js'

const COLLECTION = 'isocache'
/** The driver keeps a process alive for as long as it is connected. */
const LINGER = 2000

/** Whatever the app has set on its client. */
const DECODING = {
  raw: false,
  promoteValues: true,
  promoteLongs: true,
  promoteBuffers: true,
  useBigInt64: false,
}

/** `local` reads the latest data, from one instant. */
const TRANSACTION = { readConcern: { level: 'local' }, readPreference: 'primary' }

/** The options of an operation that should use `index`. */
export type OptionsFor = (index?: Index) => object

/** Makes one request on the collection. */
export type Run = <T>(
  request: (collection: Collection, optionsFor: OptionsFor) => Promise<T>,
) => Promise<T>

interface Connected {
  readonly client: Client
  readonly collection: Collection
}

/** Runs requests on the store's collection. None outlives the timeout, here or on the server. */
export class Database {
  /** Known once there has been a connection. */
  hasTransactions = false
  readonly #link: Link<Connected>
  readonly #options: BackendOptions
  readonly #maxTimeMS: number
  #isAway = false

  constructor(location: ServerLocation, openClient: OpenClient, options: BackendOptions) {
    const { timeout, report, client: given } = options
    this.#options = options
    this.#maxTimeMS = Math.ceil(Math.min(timeout, 2 ** 31 - 1))
    // A client of our own has read the database's name from the URL.
    const name = given && location.path ? decodeURIComponent(location.path) : undefined
    this.#link = new Link({
      label: given ? 'the MongoClient' : location.label,
      secrets: location.secrets,
      timeout,
      linger: given ? undefined : LINGER,
      connect: (lost) => {
        // The first call of an outage waits for a restart. Later ones have no reason to.
        const { client, close } = openClient((cause) => this.#isAway && lost(cause))
        return { ready: this.#start(client, name), close }
      },
      ping: ({ client }) => client.db(name).command({ ping: 1 }),
      isTimeout,
      onLost: (error, noticed) => {
        this.#isAway = true
        if (!noticed) report(error)
      },
    })
  }

  connect(): Promise<void> {
    return this.#link.connect()
  }

  /** If the collection was dropped and has come back without its indexes, this creates them. */
  readonly run: Run = (request) =>
    this.#link.run(async ({ collection }) => {
      const attempt = (): ReturnType<typeof request> => request(collection, this.#optionsIn())
      return attempt().catch(async (error) => {
        if (!isMissingIndex(error)) throw error
        await collection.createIndexes(INDEXES)
        return attempt()
      })
    })

  /**
   * Commits when `work` returns, and runs it again after a conflict. Each request has the timeout
   * to itself.
   */
  async transaction<T>(work: (run: Run) => Promise<T>): Promise<T> {
    const { timeout } = this.#options
    const startedAt = performance.now()
    for (let round = 0; round < 4 || performance.now() - startedAt < timeout; round++) {
      const outcome = await this.#attempt(work)
      if (outcome) return outcome.value
      await sleep(Math.random() * Math.min(2 ** round, 64))
    }
    throw new CacheError('TIMEOUT', `For ${timeout} ms, other transactions held these keys.`)
  }

  close(): Promise<void> {
    return this.#link.close()
  }

  async #attempt<T>(work: (run: Run) => Promise<T>): Promise<{ value: T } | undefined> {
    const { client, collection } = await this.#link.run((it) => it)
    const session = client.startSession()
    let shouldRetry = false
    let lacksIndex = false
    const run: Run = (request) =>
      this.#link.run(() =>
        request(collection, this.#optionsIn(session)).catch((error) => {
          lacksIndex = isMissingIndex(error)
          shouldRetry = lacksIndex || isConflict(error)
          throw error
        }),
      )
    try {
      session.startTransaction({ ...TRANSACTION, maxCommitTimeMS: this.#maxTimeMS })
      const value = await work(run)
      await run(() => session.commitTransaction())
      return { value }
    } catch (error) {
      if (!shouldRetry) throw error
    } finally {
      // A server that is away must not be waited for again.
      session.endSession().catch(ignore)
    }
    if (lacksIndex) await this.run((it) => it.createIndexes(INDEXES))
    return undefined
  }

  /** A read-only store may find a collection without our indexes, so it leaves them to the planner. */
  #optionsIn(session?: Session): OptionsFor {
    return (index) => ({
      maxTimeMS: this.#maxTimeMS,
      ...(session && { session }),
      ...(index && !this.#options.readOnly && { hint: index.key }),
    })
  }

  async #start(client: Client, name: string | undefined): Promise<Connected> {
    const { readOnly } = this.#options
    await client.connect()
    const database = client.db(name)
    // A store must see its own writes.
    const settings = readOnly ? DECODING : { ...DECODING, readPreference: 'primary' }
    const collection = database.collection(COLLECTION, settings)
    // Either shows at once that a login or a right is missing.
    await (readOnly
      ? collection.find({ key: '' }, {}).toArray()
      : collection.createIndexes(INDEXES))
    const { setName, msg } = await database.command({ hello: 1 })
    this.hasTransactions = setName !== undefined || msg === 'isdbgrid'
    this.#isAway = false
    return { client, collection }
  }
}
