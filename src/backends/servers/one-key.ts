import type { Address, Batch } from '../backend.js'
import { unsupported } from '../capabilities.js'

/** The key of a batch, for a backend that cannot commit several together. */
export function soleAddress(
  backend: string,
  { operations, checks = [] }: Batch,
): Address | undefined {
  const [first, ...others] = [...operations, ...checks]
  if (others.every((it) => it.collection === first?.collection && it.key === first.key))
    return first
  throw unsupported(backend, 'groups', 'A commit on several keys')
}
