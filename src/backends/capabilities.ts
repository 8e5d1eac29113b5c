import { CacheError } from '../basics/errors.js'
import type { Backend, Capability } from './backend.js'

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
