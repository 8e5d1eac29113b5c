/** Opens the store of a command, with no more rights than the command needs. */

import { parseLocation } from '../api/location.js'
import type { OpenOptions } from '../api/options.js'
import type { Store } from '../api/store.js'
import { hasCode } from '../basics/errors.js'
import { open } from '../index.js'
import { warn } from './terminal/output.js'

/** Only `create` creates a store that does not exist. */
export type Access = 'read' | 'change' | 'create'

type Settings = Pick<OpenOptions, 'collection' | 'onCorrupt'>

export async function withStore<T>(
  location: string,
  access: Access,
  settings: Settings,
  use: (store: Store) => Promise<T>,
): Promise<T> {
  const store = await openStore(location, access, settings)
  try {
    return await use(store)
  } finally {
    await store.close()
  }
}

export async function openStore(
  location: string,
  access: Access,
  { collection, onCorrupt }: Settings,
): Promise<Store> {
  // Somebody who inspects a damaged store does not want it replaced by an empty one.
  onCorrupt ??= parseLocation(location).options.onCorrupt ?? 'throw'
  const options = { collection, onCorrupt, onError: (error: Error) => warn(error.message) }
  if (access === 'read') return open(location, { ...options, readOnly: true })
  if (access === 'change') await requireStore(location)
  return open(location, options)
}

/** Throws if there is no store. For a damaged one, `onCorrupt` decides what happens. */
async function requireStore(location: string): Promise<void> {
  try {
    await (await open(location, { onCorrupt: 'throw', readOnly: true })).close()
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error
  }
}
