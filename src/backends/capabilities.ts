import { CacheError } from '../basics/errors.js'
import type { Backend, Capability } from './backend.js'

/** What both engines can do, in a file, in IndexedDB and in memory. SQLite's can do more. */
export const ENGINE_CAPABILITIES: readonly Capability[] = [
  'storage',
  'listing',
  'purge',
  'atomic',
  'groups',
  'transactions',
  'listingChecks',
  'watch',
  'limits',
]

export function can(backend: Backend, capability: Capability): boolean {
  return backend.capabilities.includes(capability)
}

export function unsupported(backend: string, capability: Capability, what: string): CacheError {
  return new CacheError(
    'UNSUPPORTED',
    `${what} needs the '${capability}' capability, which the ${backend} backend does not have.`,
  )
}

export function need(backend: Backend, capability: Capability, what: string): void {
  if (!can(backend, capability)) throw unsupported(backend.name, capability, what)
}
