import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { adoptLayout1 } from '../indexed/layout-1.js'
import { parseServerLocation, refuseDurability } from '../servers/location.js'
import { Database } from './database.js'
import { Keys } from './documents.js'
import { clientsOf, useClient } from './driver.js'
import { MongoBackend } from './mongo-backend.js'
import { oldDocuments } from './old-documents.js'

/** Opens `mongodb:` and `mongodb+srv:`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const { client, timeout } = options
  const location = parseServerLocation(url)
  const { scheme, namespace } = location
  refuseDurability('mongodb', options)
  const openClient = client ? useClient(client) : await clientsOf(scheme, location.url, timeout)
  const database = new Database(location, openClient, options)
  try {
    await database.connect()
    const keys = new Keys(namespace)
    const backend = new MongoBackend(database, keys)
    return inOrder(await adoptLayout1(backend, oldDocuments(database, keys), namespace, options))
  } catch (error) {
    await database.close()
    throw error
  }
}
