/** The parts of the package `mongodb` that the backend uses. */
import { ignore } from '../../basics/awaitable.js'
import { invalid } from '../../basics/errors.js'
import { loadClients, needVersion } from '../servers/client.js'

export interface Session {
  startTransaction(options: object): void
  commitTransaction(): Promise<unknown>
  /** Aborts a transaction that is still open. */
  endSession(): Promise<void>
}

export interface Cursor<T> {
  toArray(): Promise<T[]>
}

export interface Collection {
  find<T>(filter: object, options: object): Cursor<T>
  aggregate<T>(pipeline: object[], options: object): Cursor<T>
  replaceOne(filter: object, document: object, options: object): Promise<{ matchedCount: number }>
  deleteMany(filter: object, options: object): Promise<{ deletedCount: number }>
  bulkWrite(operations: object[], options: object): Promise<{ matchedCount: number }>
  createIndexes(indexes: object[]): Promise<unknown>
}

export interface Client {
  connect(): Promise<unknown>
  db(name?: string): {
    collection(name: string, options: object): Collection
    command(command: object): Promise<{ setName?: string; msg?: string }>
  }
  startSession(): Session
  on(
    event: 'topologyDescriptionChanged',
    listener: (it: { newDescription: Topology }) => void,
  ): void
  close(): Promise<void>
}

/** What the driver knows of the servers. */
interface Topology {
  readonly servers: Map<string, { readonly error?: { readonly cause?: unknown } | null }>
}

/**
 * Returns a client, and the way to close it if it is the backend's own. Such a client calls
 * `onRefused` when every server refuses connections, while the driver would go on waiting for one.
 */
export type OpenClient = (onRefused: (cause: unknown) => void) => {
  client: Client
  close(): unknown
}

interface DriverError {
  readonly name?: string
  readonly code?: unknown
  readonly message?: string
  hasErrorLabel?(label: string): boolean
}

const errorOf = (error: unknown): DriverError => (error ?? {}) as DriverError

export const isDuplicateKey = (error: unknown): boolean => errorOf(error).code === 11000

/** The transaction was not made, because another wrote the same documents. */
export function isConflict(error: unknown): boolean {
  const { name, hasErrorLabel } = errorOf(error)
  const isRefusal = name === 'MongoServerError' || name === 'MongoBulkWriteError'
  const isTransient = isRefusal && hasErrorLabel?.call(error, 'TransientTransactionError')
  return isTransient || isDuplicateKey(error)
}

export const isMissingIndex = (error: unknown): boolean =>
  /hint provided does not correspond/.test(errorOf(error).message ?? '')

export const isTimeout = (error: unknown): boolean =>
  /^Mongo(ServerSelection|NetworkTimeout|OperationTimeout|WaitQueueTimeout)Error$/.test(
    errorOf(error).name ?? '',
  )

export function useClient(given: object): OpenClient {
  const client = given as Client
  if (![client.connect, client.db, client.startSession].every((it) => typeof it === 'function')) {
    throw invalid('With mongodb:, client', "a MongoClient of the package 'mongodb'", given)
  }
  return () => ({ client, close: ignore })
}

export async function clientsOf(scheme: string, url: string, timeout: number): Promise<OpenClient> {
  type Driver = { MongoClient: new (url: string, options: object) => Client }
  const [{ MongoClient }] = await loadClients<[Driver]>(scheme, 'mongodb')
  await needVersion(scheme, 'mongodb', '6')
  // Short of our own timeout, so that the driver gives its reason and lets go of the process.
  const connectTimeout = Math.ceil(Math.min(timeout * 0.75, 2 ** 31 - 1))
  const options = { serverSelectionTimeoutMS: connectTimeout, connectTimeoutMS: connectTimeout }
  return (onRefused) => {
    const client = new MongoClient(url, options)
    client.on('topologyDescriptionChanged', ({ newDescription }) => {
      const errors = [...newDescription.servers.values()].map(({ error }) => error)
      const areRefusals = errors.every((it) => errorOf(it?.cause).code === 'ECONNREFUSED')
      if (errors.length > 0 && areRefusals) onRefused(errors[0])
    })
    return { client, close: () => client.close() }
  }
}
