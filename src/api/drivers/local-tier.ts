import type { Backend } from '../../backends/backend.js'
import { withLocalTier } from '../../backends/local/local-tier.js'
import { toMilliseconds } from '../../basics/time.js'
import type { LocalOptions } from '../options.js'

/** Closes `server` if it cannot have a local tier. */
export async function addLocalTier(
  server: Backend,
  { maxBytes = 64 * 2 ** 20, maxEntries = 100_000, ttl = null }: LocalOptions,
): Promise<Backend> {
  try {
    return withLocalTier(server, { maxBytes, maxEntries, ttl: toMilliseconds(ttl, 'ttl') })
  } catch (error) {
    await server.close()
    throw error
  }
}
