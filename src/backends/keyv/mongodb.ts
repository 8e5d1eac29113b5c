/** `mongodb:` is `@keyv/mongo`, on a connection of ours. */
import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { loadClients } from '../servers/client.js'
import type { Connection } from '../servers/link.js'
import { parseServerLocation } from '../servers/location.js'
import { KeyvBackend } from './keyv-backend.js'
import type { KeyvStorage } from './source.js'

const COLLECTION = 'isocache'
/** MongoDB's limit on a document, less room for the other fields. */
const MAX_RECORD_BYTES = 16 * 2 ** 20 - 1024
/** The driver keeps a process alive for as long as it is connected. */
const LINGER = 2000

/** The adapter's own. By the second, the server drops what has expired. */
const INDEXES = [
  { key: { key: 1 }, unique: true },
  { key: { expiresAt: 1 }, expireAfterSeconds: 0 },
]

interface Collection {
  createIndexes(indexes: object[]): Promise<unknown>
  findOne(filter: object): Promise<unknown>
}

interface Client {
  connect(): Promise<unknown>
  db(): { collection(name: string): Collection }
  close(): Promise<void>
}

type Clients = [
  { default: { prototype: KeyvStorage } },
  { MongoClient: new (url: string, options: object) => Client },
]

/** Opens `mongodb:` and `mongodb+srv:`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseServerLocation(url)
  const clients = await loadClients<Clients>(location.scheme, '@keyv/mongo', 'mongodb')
  const backend = new KeyvBackend(
    {
      ...location,
      name: 'mongodb',
      iterates: 'prefix',
      maxRecordBytes: MAX_RECORD_BYTES,
      linger: LINGER,
      connect: () => connect(clients, location.url, options),
    },
    options,
  )
  return inOrder(await backend.open())
}

/**
 * The adapter's constructor connects and makes indexes, which a reader may not do. If that fails it
 * keeps the client to itself, and the process never exits. So the adapter is made without it.
 */
function connect(
  [{ default: KeyvMongo }, { MongoClient }]: Clients,
  url: string,
  { readOnly, timeout }: BackendOptions,
): Connection<KeyvStorage> {
  // Short of our own timeout, so that the driver gives its reason and lets go of the process.
  const patience = Math.ceil(Math.min(timeout * 0.75, 2 ** 31 - 1))
  const client = new MongoClient(url, {
    serverSelectionTimeoutMS: patience,
    connectTimeoutMS: patience,
  })

  const start = async (): Promise<KeyvStorage> => {
    await client.connect()
    const store = client.db().collection(COLLECTION)
    // Either shows at once that a login or a right is missing.
    await (readOnly ? store.findOne({ key: '' }) : store.createIndexes(INDEXES))
    return Object.assign(Object.create(KeyvMongo.prototype), {
      opts: { collection: COLLECTION },
      connect: Promise.resolve({ store }),
      // It reaches into the driver's private fields.
      getMany: undefined,
    })
  }
  return { ready: start(), close: () => client.close() }
}
