import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { loadClients } from '../servers/client.js'
import { parseServerLocation } from '../servers/location.js'
import { KeyvBackend } from './keyv-backend.js'
import type { KeyvStorage } from './source.js'

/** MongoDB's limit on a document, less room for the other fields. */
const MAX_RECORD_BYTES = 16 * 2 ** 20 - 1024
/** The driver keeps a process alive for as long as it is connected. */
const LINGER = 2000

interface Adapter extends KeyvStorage {
  /** Never rejects: a failure is only emitted. */
  readonly connect: Promise<unknown>
}

type Client = { default: new (options: object) => Adapter }

/** Opens `mongodb:` and `mongodb+srv:`, through `@keyv/mongo`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseServerLocation(url)
  const [{ default: KeyvMongo }] = await loadClients<[Client]>(location.scheme, '@keyv/mongo')
  // Short of our own timeout, so that the driver gives its reason and lets go of the process.
  const patience = Math.ceil(Math.min(options.timeout * 0.75, 2 ** 31 - 1))
  const settings = {
    url: location.url,
    collection: 'isocache',
    serverSelectionTimeoutMS: patience,
    connectTimeoutMS: patience,
  }
  // The adapter emits a bad URL from inside its constructor, before anyone can listen.
  const listening = (lost: (cause: unknown) => void): Adapter =>
    new (class extends KeyvMongo {
      emit(_event: 'error', cause: unknown): void {
        queueMicrotask(() => lost(cause))
      }
    })(settings)

  const backend = new KeyvBackend<Adapter>(
    {
      ...location,
      name: 'mongodb',
      iterates: 'prefix',
      maxRecordBytes: MAX_RECORD_BYTES,
      linger: LINGER,
      connect(lost) {
        const adapter = listening(lost)
        // The adapter's `getMany` reaches into the driver's private fields.
        adapter.getMany = undefined
        return { ready: adapter.connect.then(() => adapter), close: () => adapter.disconnect?.() }
      },
    },
    options,
  )
  return inOrder(await backend.open())
}
